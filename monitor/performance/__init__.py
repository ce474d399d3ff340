"""What is fitted, summed and advised from reconciled results. No I/O and no clock.

Values are in the units of the results: MW, t/h, degC, bar and percent.
"""
