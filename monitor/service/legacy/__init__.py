"""Readers of the state that earlier releases stored."""
