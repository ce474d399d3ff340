"""The physics and the controls of the simulated plants."""
