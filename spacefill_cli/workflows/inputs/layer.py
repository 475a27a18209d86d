"""A table's located rows, and which of them are in use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, Texts
from spacefill_cli.files.coordinates import Located
from spacefill_cli.files.table import Table, table_of
from spacefill_cli.space import crs as systems
from spacefill_cli.spelling import mention

if TYPE_CHECKING:
    from spacefill_cli.space.twins import Places


@dataclass(frozen=True, eq=False, repr=False)
class Layer:
    """Its methods give and take a value for each row in use, unless they say otherwise."""

    located: Located
    used: Flags
    original: Located | None = None
    """The points as the file has them, if they were converted from its own CRS."""
    existing: Flags | None = None
    """For every row of the table: whether a file of existing sites has its id. None if no file has any."""
    first_key: int | None = None
    """Where points are keys and not coordinates, as under a table of costs, the rows' keys count up from this one."""
    barred: Flags | None = None
    """For every row of the table: whether it lies on ground where no new site may go."""

    @property
    def table(self) -> Table:
        return self.located.table

    @property
    def size(self) -> int:
        return int(self.used.sum())

    @property
    def moved(self) -> bool:
        return self.original is not None

    @property
    def points(self) -> Floats:
        return self.all_points if self.used.all() else self.all_points[self.used]

    @property
    def all_points(self) -> Floats:
        """For every row of the table."""
        if self.first_key is None:
            return self.located.points
        return self.first_key + np.arange(self.table.size, dtype=float)[:, None]

    @property
    def ids(self) -> Texts | None:
        """As text, if the rows have them. They all differ, but a site of a further file may have "" for none."""
        return None if self.table.ids is None else self.table.ids[self.used]

    def require_ids(self, option: str) -> None:
        """If the rows have ids, each one in use must have its own. `option` named their column."""
        if self.table.ids is None:
            return
        from spacefill_cli.workflows.inputs import ids

        ids.require_filled(self.table, self.used, option)
        ids.require_distinct(self.table, self.used, option)

    def only(self, rows: Ints) -> "Layer":
        """With a table of only these rows, counted among all."""
        table = self.table.only(rows)

        def cut(located: Located) -> Located:
            return replace(located, table=table, points=located.points[rows])

        return Layer(cut(self.located), self.used[rows], self.original and cut(self.original))

    def where_is(self, position: int) -> str:
        """The file, the line and the id of a row, for a message."""
        return self.table.locate(int(np.flatnonzero(self.used)[position]))

    def places(self, positions: Ints) -> "Places":
        """Some rows, with how finely the file states each."""
        from spacefill_cli.space import twins

        rows = np.flatnonzero(self.used)[positions]
        points, crs = self.located.points[rows], self.located.crs
        if self.original is not None and self.original.crs and crs:
            return twins.Places(points, twins.converted_blurs(self.original.points[rows], self.original.crs, crs))
        return twins.Places(points, twins.blurs_of(points, systems.is_geographic(crs)))

    def without(self, positions: Ints) -> "Layer":
        used = self.used.copy()
        used[np.flatnonzero(used)[positions]] = False
        return replace(self, used=used)

    def flags(self, column: str | None, option: str) -> Flags:
        """The rows that a column marks; none without a column. `option` named it."""
        if column is None:
            return np.zeros(self.size, bool)
        return self.table.flags(column, mention(option), self.used)[self.used]

    def fixed(self, column: str | None) -> Flags:
        """The rows that are sites already: those that a column marks, and those that are existing sites by their id."""
        marked = self.flags(column, "fixed")
        return marked if self.existing is None else marked | self.existing[self.used]

    def amounts(self, name: str, option: str, zero_allowed: bool = True, needed: Flags | None = None) -> Floats:
        """A column that cannot be negative. Only the rows that are `needed` are checked; by default, all."""
        column = self.table.column(name, mention(option))
        values = self.table.numbers([column])[:, 0]
        checked = self.used if needed is None else self.without(np.flatnonzero(~needed)).used
        faults = {"is not a number": np.isnan(values), "is negative": values < 0}
        if not zero_allowed:
            faults["is not positive"] = values == 0
        least = "of 0 or more" if zero_allowed else "above 0"
        fix = f"{mention(option)} needs a number {least} on every row; {mention('where')} can leave rows out."
        for problem, bad in faults.items():
            if (bad & checked).any():
                raise self.table.fault(bad & checked, column, problem, fix)
        return values[self.used]


def generated(points: Floats, names: list[str], crs: str | None, source: str, format: str) -> Layer:
    """Rows for points that no file has."""
    table = table_of(source, dict(zip(names, points.T, strict=True)), format)
    table.coordinate_columns = columns = list(range(len(names)))
    return Layer(Located(table, points, names, columns, crs), np.ones(len(points), bool))


def default_names(crs: str | None, axes: int = 2) -> list[str]:
    if systems.is_geographic(crs):
        return ["lon", "lat"]
    further = [f"x{axis + 1}" for axis in range(3, axes)]
    return ["x", "y", "z", *further][:axes]


def stacked(layers: Sequence[Layer], axes: int = 2) -> Floats:
    """The points of several layers, or of none."""
    return np.vstack([np.zeros((0, axes)), *(layer.points for layer in layers)])
