"""Leaving nobody farther from a site than a radius."""
