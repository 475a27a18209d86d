"""Reads the cells that have data in every band, a strip at a time."""

import math
import shlex
from collections.abc import Iterator
from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError, counted, listed
from spacefill_cli.files.formats.raster.dataset import Dataset, Window, opened
from spacefill_cli.files.formats.raster.grid import Grid
from spacefill_cli.files.formats.raster.sampling import Raster
from spacefill_cli.files.formats.raster.table import RasterTable, column_names
from spacefill_cli.files.limits import MOST_ROWS, require_memory_to_read
from spacefill_cli.files.source import Hints, Source
from spacefill_cli.files.table import Table

# Larger strips take fewer calls to GDAL, and smaller ones less memory.
_VALUES_IN_A_STRIP = 1 << 20
_BYTES_PER_CENTRE = 16


def _how_to_coarsen(source: Source, grid: Grid) -> str:
    factor = max(2, math.ceil(math.sqrt(grid.size / MOST_ROWS)))
    width, height = (max(1, side // factor) for side in (grid.width, grid.height))
    name = "IN.tif" if source.path is None else shlex.quote(source.name)
    return (
        f"Crop it, or coarsen it: gdalwarp -ts {width} {min(height, MOST_ROWS)} -r average {name} coarse.tif "
        "(with -r sum for counts, or -r mode for classes)."
    )


def _check_size(source: Source, dataset: Dataset) -> None:
    grid = dataset.grid
    fix = _how_to_coarsen(source, grid)
    if grid.size > MOST_ROWS:
        raise DataError(
            f"{source.name} has {grid.size:,} cells ({grid.width:,} by {grid.height:,}), "
            f"and the limit is {MOST_ROWS:,}. {fix}"
        )
    bytes_per_cell = _BYTES_PER_CENTRE + sum(np.dtype(band.dtype).itemsize for band in dataset.bands)
    require_memory_to_read(source.name, grid.size * bytes_per_cell, fix)


def _strips(dataset: Dataset) -> Iterator[Window]:
    """Whole rows of whole blocks, so that no block is unpacked twice."""
    grid = dataset.grid
    block_height = dataset.block_shape[0]
    values_in_a_row_of_blocks = block_height * grid.width * len(dataset.bands)
    height = block_height * max(1, _VALUES_IN_A_STRIP // values_in_a_row_of_blocks)
    for top in range(0, grid.height, height):
        yield Window(slice(top, min(top + height, grid.height)), slice(0, grid.width))


def _without_data(name: str, empty_bands: list[str]) -> DataError:
    if not empty_bands:
        return DataError(f"No cell of {name} has data in every band. Export only the bands that you need.")
    return DataError(
        f"{name} has {counted(len(empty_bands), 'band')} with no data in any cell: {listed(empty_bands)}. "
        "Check its nodata value, or export only the bands that you need."
    )


def _cells_with_data(dataset: Dataset, name: str) -> tuple[Floats, list[Any]]:
    """Their centres, and what each band stores for them."""
    # The ends of these arrays stay untouched where cells lack data, and so take no memory.
    centres = np.empty((dataset.grid.size, 2))
    columns = [np.empty(dataset.grid.size, band.dtype) for band in dataset.bands]
    is_empty = np.ones(len(columns), bool)
    count = 0
    for strip in _strips(dataset):
        stored, has_data = dataset.read(strip)
        is_empty &= ~has_data.any(axis=(1, 2))
        is_row = has_data.all(axis=0)
        rows = slice(count, count + int(np.count_nonzero(is_row)))
        for axis in range(2):
            centres[rows, axis] = dataset.grid.centres(strip.rows, axis)[is_row]
        for column, values in zip(columns, stored, strict=True):
            column[rows] = values[is_row]
        count = rows.stop
    if not count:
        raise _without_data(name, [dataset.bands[band].name for band in np.flatnonzero(is_empty)])
    return centres[:count], [column[:count] for column in columns]


def read(source: Source, hints: Hints) -> Table:
    """A row for each cell with data, in the file's order: row by row."""
    with opened(source) as dataset:
        _check_size(source, dataset)
        raster = Raster(source, dataset)
        centres, stored = _cells_with_data(dataset, source.name)
    columns = [*centres.T, *stored]
    bands = dict(enumerate(dataset.bands, start=2))
    return RasterTable(
        source=source.name,
        names=column_names(source.name, raster.names, dataset.crs),
        size=len(centres),
        columns=columns,
        crs=dataset.crs,
        centres=centres,
        grid=dataset.grid,
        raster=raster,
        bands=bands,
        integer_columns=frozenset(column for column, band in bands.items() if band.holds_integers(columns[column])),
    )
