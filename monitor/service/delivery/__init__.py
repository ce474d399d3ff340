"""Results on their way to the sinks."""
