"""The engine's stored state."""
