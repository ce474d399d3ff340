"""Statements of totals, and months that have been closed."""
