"""Pure functions on NumPy arrays, in SI units (Pa, K, kg, mol, J, W)."""
