"""Finding designs. `solve.solve` is the entry point."""
