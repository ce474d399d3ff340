"""What is fitted, summed and advised from reconciled results. No I/O and no clock."""
