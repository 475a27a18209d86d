"""GeoJSON, and sequences of its features."""
