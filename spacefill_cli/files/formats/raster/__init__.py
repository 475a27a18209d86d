"""GeoTIFF and ASCII grids, through rasterio."""
