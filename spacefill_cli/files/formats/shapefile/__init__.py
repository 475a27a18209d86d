"""The Shapefile, which is several files."""
