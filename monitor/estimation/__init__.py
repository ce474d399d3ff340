"""Reconciliation, observability and uncertainty. Knows no equipment."""
