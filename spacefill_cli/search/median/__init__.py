"""The exact finish of p-median. It is plain NumPy, so that a small job loads no kernel for it."""
