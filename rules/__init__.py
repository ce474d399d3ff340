"""Decisions on plain numbers: screening, steady state, diagnosis, alarms and work orders."""
