"""The compiled search for coverage."""
