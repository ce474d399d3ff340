"""An area's readings as a problem for the solver. Diagnosis and reconciliation share it."""
