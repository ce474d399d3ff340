"""From the sources' samples to those that the engine gets."""
