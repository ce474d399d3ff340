"""Time-series databases that take results."""
