"""Searches on NumPy alone, for any criterion that can score a swap."""
