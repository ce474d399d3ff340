"""Each kind of unit against its own past."""
