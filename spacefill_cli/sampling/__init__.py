"""Probability samples that are spread out in space."""
