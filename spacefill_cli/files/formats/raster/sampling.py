"""A raster's values at some points."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import DataError, held_notes
from spacefill_cli.files.formats.raster.bands import Band
from spacefill_cli.files.formats.raster.dataset import Dataset, Window, opened
from spacefill_cli.files.formats.registry import FORMATS, by_suffix, raster_format
from spacefill_cli.files.source import Source, read_source, start_of
from spacefill_cli.space import crs as systems

# A file may be one block. A window is held to this many cells a side, so that memory does not grow with the raster.
_LONGEST_SIDE = 2048


def is_raster(file: object) -> bool:
    """Whether a path names a GeoTIFF or an ASCII grid, by its start or else its suffix. A frame and "-" do not."""
    if not isinstance(file, str):
        return False
    start = start_of(file)
    if start is not None and raster_format(start.content):
        return True
    named = by_suffix(file)
    return named is not None and FORMATS[named].is_raster


def _by_block(dataset: Dataset, rows: Ints, columns: Ints) -> Iterator[Ints]:
    """The positions of the cells that lie in each block, in the file's order."""
    height, width = np.minimum(dataset.block_shape, _LONGEST_SIDE)
    blocks = rows // height * dataset.grid.width + columns // width
    order = np.argsort(blocks, kind="stable")
    if len(order):
        yield from np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1)


def _column(band: Band, stored: Any, has_data: Flags) -> Any:
    known = stored[has_data]
    if band.holds_integers(known):
        integers = band.integers(known)
        column = np.ma.masked_array(np.zeros(len(stored), integers.dtype), True)
        column[has_data] = integers
        return column
    values = np.full(len(stored), np.nan)
    values[has_data] = band.decoded(known)
    return values


class Raster:
    """A raster of any size. It holds no file open."""

    def __init__(self, source: Source, dataset: Dataset) -> None:
        self._source = source
        self.crs: str | None = dataset.crs
        self.names: list[str] = [band.name for band in dataset.bands]
        """One for each band, all different: its description, else band1, band2."""

    def values_at(self, points: Floats) -> list[Any]:
        """For each band, an array with the value of the cell that each point lies in, after scale and offset.

        `points` are [point, (x, y)] in the raster's own CRS. Longitudes may run from -180 or from 0, whichever the
        raster's do. Only the blocks that points fall in are read.

        A value is blank for a point that is NaN or outside, and where its band has no data. If a band's values are all
        whole, its array is a masked one of integers, so that it is written as 3 and not 3.0. Any other is of doubles
        that print as the values do (0.3 for a single-precision 0.3), with NaN for blanks. A `Table` and a `Sheet` take
        both as they are, and `np.ma.filled(array.astype(float), np.nan)` makes floats with NaN of either.
        """
        # What there is to say about the file was said when it was first opened.
        with held_notes(), opened(self._source) as dataset, np.errstate(invalid="ignore"):
            points = dataset.grid.wrapped(points) if systems.is_geographic(self.crs) else points[:, :2]
            inside, rows, columns = dataset.grid.cells_at(points)
            positions = np.flatnonzero(inside)
            stored = np.zeros((len(dataset.bands), len(points)), dataset.bands[0].dtype)
            has_data = np.zeros(stored.shape, bool)
            for group in _by_block(dataset, rows, columns):
                down, across = rows[group], columns[group]
                window = Window(slice(down.min(), down.max() + 1), slice(across.min(), across.max() + 1))
                values, flags = dataset.read(window)
                cells = (slice(None), down - down.min(), across - across.min())
                stored[:, positions[group]] = values[cells]
                has_data[:, positions[group]] = flags[cells]
        return [_column(*band) for band in zip(dataset.bands, stored, has_data, strict=True)]


def open_raster(path: str) -> Raster:
    """The GeoTIFF or ASCII grid at a path, which may be gzipped. Only its header is read."""
    source = start_of(path)
    if source is None or not raster_format(source.content):
        source = read_source(path)
    if not raster_format(source.content):
        raise DataError(f"{source.name} is not a GeoTIFF or an ASCII grid. Export it as one of those.")
    with opened(source) as dataset:
        return Raster(source, dataset)
