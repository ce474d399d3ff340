"""From a plant file to a validated, unit-free flowsheet."""
