"""Samples and time in, results out. No I/O and no clock."""
