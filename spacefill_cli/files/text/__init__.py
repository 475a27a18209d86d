"""Delimited text: its dialect, its records, and writing it back as it came."""
