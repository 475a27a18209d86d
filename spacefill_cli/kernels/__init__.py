"""The compiled loops: arrays in, numbers out, no validation. numba is imported only when one has to be compiled."""
