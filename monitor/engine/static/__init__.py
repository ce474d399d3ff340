"""Single operating points, which have no past: rows of a table, and the survey."""
