"""A raster's cells as rows. Each band stays as it was stored, and is decoded only where it is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, chunks
from spacefill_cli.errors import note
from spacefill_cli.files.formats.raster.bands import Band
from spacefill_cli.files.formats.raster.grid import Grid
from spacefill_cli.files.formats.raster.sampling import Raster
from spacefill_cli.files.sheet import plain
from spacefill_cli.files.table import Table, picked, unique_names
from spacefill_cli.space import crs as systems


def column_names(source: str, others: Sequence[str], crs: str | None) -> list[str]:
    """Those of the two coordinates, and then the others, which give way to them."""
    axes = ["lon", "lat"] if systems.is_geographic(crs) else ["x", "y"]
    distinct = unique_names(others, axes)
    for old, new in zip(others, distinct, strict=True):
        if new != old:
            note(f"{source} has a band named {old}, as a coordinate is, so its column is {new}.")
    return [*axes, *distinct]


@dataclass(kw_only=True, eq=False, repr=False)
class RasterTable(Table):
    """Its first two columns are those of `centres`."""

    centres: Floats
    grid: Grid
    raster: Raster
    bands: dict[int, Band]
    """By column."""
    integer_columns: frozenset[int]

    def declare_crs(self, crs: str) -> None:
        self.crs = self.raster.crs = crs
        self.names = column_names(self.source, self.names[2:], crs)

    @property
    def has_distinct_centres(self) -> bool:
        return not (systems.is_geographic(self.crs) and self.grid.repeats_places_on_a_globe)

    def cell_areas(self) -> Floats | None:
        return self.grid.areas_at(self.centres[:, 1]) if systems.is_geographic(self.crs) else None

    def values_at(self, points: Floats) -> dict[int, Any]:
        return dict(zip(self.bands, self.raster.values_at(points), strict=True))

    def _decoded(self, column: int, rows: Ints | slice) -> Any:
        band, stored = self.bands[column], self.columns[column][rows]
        return band.integers(stored) if column in self.integer_columns else band.decoded(stored)

    def stored(self, column: int) -> Any:
        return self._decoded(column, slice(None)) if column in self.bands else self.columns[column]

    def stored_at(self, column: int, rows: Ints) -> Any:
        return self._decoded(column, rows) if column in self.bands else super().stored_at(column, rows)

    def cells(self, column: int) -> Sequence[Any]:
        return self.stored(column).tolist() if column in self.bands else super().cells(column)

    def cell(self, row: int, column: int) -> Any:
        return plain(self.stored_at(column, np.array([row])))[0]

    def sample(self, column: int) -> Sequence[Any]:
        return plain(self.stored_at(column, np.arange(0, self.size, self.sample_step)))

    def array(self, column: int) -> Any:
        if column not in self.bands:
            return super().array(column)
        return self.stored(column) if self.bands[column].is_scaled else self.columns[column]

    def numbers(self, columns: Sequence[int], hemispheres: Sequence[str] = ()) -> Floats:
        if not all(column in self.bands for column in columns):
            return super().numbers(columns, hemispheres)
        values = np.empty((self.size, len(columns)))
        for rows in chunks(self.size):
            for position, column in enumerate(columns):
                values[rows, position] = self._decoded(column, rows)
        return values

    def missing(self, column: int) -> Flags:
        return np.zeros(self.size, bool) if column in self.bands else super().missing(column)

    def only(self, rows: Ints) -> Table:
        columns = [picked(cells, rows) for cells in self.columns]
        return replace(self, size=len(rows), columns=columns, centres=self.centres[rows], **self.naming_of(rows))

    def position(self, row: int) -> str:
        x, y = self.centres[row]
        return f"cell ({x:.10g}, {y:.10g})"
