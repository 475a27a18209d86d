"""Finding designs. The entry points are in `solve`, `sizing` and `continuous.place`."""
