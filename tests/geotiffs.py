"""Writes small rasters for the tests."""

import warnings

import numpy as np
import pytest

rasterio = pytest.importorskip("rasterio")
Affine = rasterio.Affine

UTM = "EPSG:32632"
NORTH_UP = Affine(10, 0, 500_000, 0, -10, 5_500_000)


def geotiff(bands, name="grid.tif", transform=NORTH_UP, crs=UTM, mask=None, profile=None, **properties):
    """`bands` are [band, row, column], or one band. `properties` are such as descriptions and scales."""
    bands = np.asarray(bands)
    bands = bands[None] if bands.ndim == 2 else bands
    count, height, width = bands.shape
    shape = {"count": count, "height": height, "width": width, "dtype": bands.dtype}
    with warnings.catch_warnings(action="ignore"):
        file = rasterio.open(name, "w", "GTiff", transform=transform, crs=crs, **shape, **profile or {})
    with file:
        for key, value in properties.items():
            setattr(file, key, value)
        file.write(bands)
        if mask is not None:
            file.write_mask(np.asarray(mask, bool))
    return name
