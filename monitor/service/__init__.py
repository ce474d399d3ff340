"""The live service: sources, engine, store and sinks, wired together."""
