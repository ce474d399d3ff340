"""Starter plants for `steamwarden init`, and their sample data."""
