"""Savings against a fixed baseline, and why an efficiency changed."""
