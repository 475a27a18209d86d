"""Solving each group of rows apart, in one run. Only a command that has groups imports these modules."""
