"""Keeping sites far from each other."""
