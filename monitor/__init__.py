"""Steamwarden's application package."""
