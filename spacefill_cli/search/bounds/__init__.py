"""Bounds that no design can beat."""
