"""Fuels, fire and flue gas: the parts that fired types share."""
