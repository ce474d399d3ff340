"""From samples to the record: each instrument's own numbers, on a grid of time."""
