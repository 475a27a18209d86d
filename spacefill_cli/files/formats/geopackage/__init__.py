"""GeoPackage: layers of features in a SQLite database."""
