"""All that talks to the outside: sources, sinks, files and the store."""
