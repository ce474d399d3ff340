"""Weighs the plant file as a suspect, against the meters, for a mismatch that was always there."""
