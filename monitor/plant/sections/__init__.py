"""The sections of the plant file, as they are written."""
