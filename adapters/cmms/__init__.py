"""Maintenance systems that take work orders."""
