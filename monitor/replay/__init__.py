"""Runs the engine over history files, and writes what it finds."""
