"""The compiled loops: arrays in, numbers out, no validation. Importing any module here imports numba."""
