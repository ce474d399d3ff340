"""Sources, sinks and alarm outputs, built from the plant file."""
