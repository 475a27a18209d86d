"""Metrics, transforms, coordinate systems, regions and lattices."""
