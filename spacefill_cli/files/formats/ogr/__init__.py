"""What the formats that GDAL reads and writes share."""
