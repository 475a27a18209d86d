"""A result on its way to a file: rows that pass through, and columns that spacefill adds."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, Texts
from spacefill_cli.errors import DataError, counted, note
from spacefill_cli.files.numerals import text_in
from spacefill_cli.files.shapes import (
    CURVES,
    MEASURES,
    ShapeArray,
    Simplified,
    convert_or_blank,
    converted,
    has_uneven_positions,
    to_shape,
)
from spacefill_cli.files.table import Geometry, Table, picked, unique_names
from spacefill_cli.files.widened import Widened, as_read
from spacefill_cli.space import crs as systems
from spacefill_cli.spelling import mention


@dataclass(eq=False, repr=False)
class Part:
    """Some rows of one table."""

    table: Table
    rows: Ints | None = None
    """None for all of them."""
    points: Floats | None = None
    """For every row of the table, in the sheet's CRS."""
    overrides: dict[str, Any] = field(default_factory=dict)
    """Cells to write in place of the table's, for every row of it, by the sheet's column name."""
    moved: bool = False
    """Whether `points` differ from the table's own geometries, which are in another CRS."""
    merged: Sequence[int] = ()
    """Columns whose values `overrides` carries, so that they are not written a second time."""
    attached: dict[str, Any] = field(default_factory=dict)
    """Columns from other files, for every row of the table."""
    ids: Texts | None = None
    """For every row of the table. They may come from an attached column."""

    def __post_init__(self) -> None:
        if self.ids is None:
            self.ids = self.table.ids
        # Writers pass a file's rows through in its own form, which has no room for further columns.
        if isinstance(self.table, Widened):
            self.attached = self.table.extra_cells
            self.table = self.table.own

    @property
    def size(self) -> int:
        return self.table.size if self.rows is None else len(self.rows)

    @property
    def positions(self) -> Ints:
        """Of its rows in the table."""
        return np.arange(self.table.size) if self.rows is None else self.rows

    def pick(self, cells: Any) -> Any:
        return cells if self.rows is None else picked(cells, self.rows)

    def stored(self, column: int) -> Any:
        """Its cells in one of the table's columns, for writing."""
        return self.table.stored(column) if self.rows is None else self.table.stored_at(column, self.rows)

    @property
    def has_places(self) -> bool:
        """Whether the points can be drawn on a map."""
        return self.points is not None and self.points.shape[1] in (2, 3)

    def require_places(self) -> None:
        """Refuse rows that cannot be drawn on a map."""
        if not self.has_places:
            raise DataError(
                "A geographic file needs two coordinates for each row, and these rows have not. "
                f"Use {mention('to', 'csv')}."
            )

    def as_points(self) -> list[Geometry | None]:
        """A point for each row, or None where it has no coordinates."""
        self.require_places()
        return [
            {"type": "Point", "coordinates": point} if np.isfinite(point).all() else None
            for point in self.pick(self.points).tolist()
        ]

    def own_geometries(self) -> list[Geometry | None]:
        return self.as_points() if self.table.geometries is None else list(self.pick(self.table.geometries))


class NewColumn(NamedTuple):
    """Cells over the rows of all parts."""

    cells: Any
    is_added: bool
    """spacefill worked them out, so they are not a user's text."""


def _shape_of(geometry: Geometry | None) -> Any:
    import shapely

    if isinstance(geometry, Simplified) and geometry.wkb and geometry.lacks == {MEASURES}:
        return shapely.from_wkb(geometry.wkb)
    return to_shape(geometry)


def _note_simplified(source: str, geometries: list[Geometry | None], keeps: Collection[str]) -> None:
    simplified = [geometry for geometry in geometries if isinstance(geometry, Simplified)]
    lost = [one for one in simplified if one.wkb is None or not one.lacks <= set(keeps)]
    for what, fate in ((MEASURES, "are left out"), (CURVES, "are written as short straight lines")):
        if count := sum(what in one.lacks for one in lost if one):
            note(f"The {what} of {counted(count, 'feature')} in {source} {fate}. Keep that file if you need them.")
    if count := sum(not one for one in lost):
        note(f"The geometry of {counted(count, 'feature')} in {source} could not be read, and is left out.")


def _attached_cells(part: Part, name: str, model: Any) -> Any:
    """Of a part's rows. One that had the column already gives its own cells, in the type of `model` if they fit it."""
    if name in part.attached:
        return part.pick(part.attached[name])
    own = part.table.matches(name)
    if not own:
        return np.ma.masked_array(np.zeros(part.size, model.dtype), True)
    if model.dtype.kind == "O":
        return np.array([text_in(cell) or None for cell in plain(part.stored(own[0]))], object)
    numbers = part.pick(part.table.numbers(own[:1])[:, 0]) if part.table.is_text else part.stored(own[0])
    numbers = np.ma.masked_invalid(np.array(plain(numbers), float))
    is_whole = model.dtype.kind != "f" and bool((numbers.filled(0) % 1 == 0).all())
    return np.ma.masked_array(numbers.filled(0).astype(np.int64), numbers.mask) if is_whole else numbers


def _attached_columns(parts: Sequence[Part]) -> dict[str, Any]:
    models = {name: cells for part in parts for name, cells in part.attached.items()}
    return {
        name: np.ma.concatenate([_attached_cells(part, name, model) for part in parts])  # type: ignore[no-untyped-call]
        for name, model in models.items()
    }


@dataclass(eq=False, repr=False)
class Sheet:
    parts: list[Part]
    added: dict[str, Any] = field(default_factory=dict)
    """Arrays over the rows of all parts. NaN, None and masked cells are blank."""
    crs: str | None = None
    style: Table | None = None
    """A table whose way of writing to follow, when the rows are spacefill's own."""
    sources: Sequence[Table] = ()
    """Every table that the command read. Writing into one of their files must not destroy them."""
    borrowed: Collection[str] = ()
    """The added columns that hold a user's text, from a format in which it could not act as a formula."""
    marker: str | None = None
    """The added column that marks the chosen rows, if there is one."""
    to_crs: str | None = None
    """The CRS that the user wants the geometries in. `crs` is still that of the parts' points."""

    def __post_init__(self) -> None:
        self.style = self.style and as_read(self.style)
        attached = _attached_columns(self.parts)
        self.added = attached | self.added
        self.borrowed = [*self.borrowed, *(name for name, cells in attached.items() if cells.dtype.kind == "O")]

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    def only(self, kept: Flags) -> "Sheet":
        """With some of its rows."""
        parts = [replace(part, rows=part.positions[kept[span]]) for part, span in self.spans()]
        return replace(self, parts=parts, added={name: cells[kept] for name, cells in self.added.items()})

    def note_overwritten(self) -> None:
        # The marker, which comes last, is expected in a file that an earlier run wrote.
        worked_out = [name for name in self.added if not any(name in part.attached for part in self.parts)]
        for part in self.parts[1:]:
            for name in worked_out[:-1]:
                if set(part.table.matches(name)) <= set(part.merged):
                    continue
                note(f'The column "{name}" of {part.table.source} gives way to the new one. Rename it to keep it.')

    def note_unwritten_keys(self) -> None:
        for part in self.parts:
            if key := part.table.telling_key:
                note(f"The feature ids ({key}) of {part.table.source} are not written. GeoPackage output keeps them.")

    @cached_property
    def names(self) -> list[str]:
        """The columns that pass through: the first table's, then any more that later ones bring."""
        names = list(self.parts[0].table.names)
        for part in self.parts[1:]:
            known = {name.strip().casefold() for name in (*names, *self.added)}
            own = [name for column, name in enumerate(unique_names(part.table.names)) if column not in part.merged]
            names += [name for name in own if name.casefold() not in known]
        return names

    def crs_of(self, part: Part) -> str | None:
        """The CRS that a part's geometries are in."""
        keeps_own = part.table.geometries is not None and (part.table.located_by_columns or part.moved)
        return part.table.crs if keeps_own else self.crs

    @property
    def geometry_crs(self) -> str | None:
        """To write them in. Features that are chosen by their columns have a CRS of their own, beside `crs`."""
        return self.to_crs or self.crs_of(self.parts[0])

    @property
    def is_converted(self) -> bool:
        """Whether the first table's geometries are to be written in another CRS than theirs."""
        return self.needs_converting(self.parts[0], self.to_crs)

    def points(self, part: Part, crs: str) -> Floats:
        """Of a part's rows, in `crs`. Their own must be known."""
        assert self.crs is not None
        return convert_or_blank(part.pick(part.points), self.crs, crs)

    def needs_converting(self, part: Part, crs: str | None) -> bool:
        own = self.crs_of(part)
        return own is not None and crs is not None and not systems.same(own, crs)

    def geometries(self, part: Part, crs: str | None, keeps: Collection[str] = ()) -> list[Geometry | None]:
        """A part's geometries: in `crs`, if both that and their own are known.

        `keeps` says which of `MEASURES` and `CURVES` the output can hold. The user is told of the others.
        """
        found = part.own_geometries()
        own = self.crs_of(part)
        if own and crs and self.needs_converting(part, crs):
            _note_simplified(part.table.source, found, keeps=())
            return converted(found, own, crs, blanks_allowed=self.to_crs is not None)
        _note_simplified(part.table.source, found, keeps)
        return found

    def all_geometries(self, keeps: Collection[str] = ()) -> list[Geometry | None]:
        """For the formats other than GeoJSON, where all positions of a geometry have the same axes."""
        for part in self.parts:
            if part.table.may_have_uneven_positions and any(map(has_uneven_positions, part.own_geometries())):
                note(
                    f"Some positions of {part.table.source} have more numbers than their neighbours, or more than "
                    "four, and lose the extra ones. GeoJSON output keeps them."
                )
        return [geometry for part in self.parts for geometry in self.geometries(part, self.geometry_crs, keeps)]

    def _shapes_of(self, part: Part, crs: str | None) -> Any:
        import shapely

        own = part.table.geometries
        is_converted = self.needs_converting(part, crs)
        if isinstance(own, ShapeArray) and not is_converted:
            return part.pick(own.shapes)
        # Coordinates without a CRS, beside geometries that have one, may be no places at all.
        if own is None and (not part.has_places or (crs and not self.crs)):
            return np.full(part.size, None)
        if own is None and (not is_converted or self.to_crs):
            points = self.points(part, crs) if crs and is_converted else part.pick(part.points)
            return np.where(np.isfinite(points).all(axis=1), shapely.points(np.nan_to_num(points)), None)
        return np.array([_shape_of(geometry) for geometry in self.geometries(part, crs, [MEASURES])], object)

    def shapes(self, crs: str | None, parts: Sequence[Part] | None = None) -> Any:
        """An array of shapely's geometries in `crs`, for all rows or those of `parts`. None is for no place."""
        return np.concatenate([self._shapes_of(part, crs) for part in parts or self.parts])

    def replaced(self, name: str) -> int | None:
        """The passing column that an added one takes the place of."""
        return next(iter(self.parts[0].table.matches(name)), None)

    def spelling(self, name: str) -> str:
        """An added column's name, as the column that it replaces spells it."""
        column = self.replaced(name)
        return name if column is None else self.parts[0].table.names[column]

    def placed(self, beside: dict[str, Any]) -> tuple[dict[int, NewColumn], dict[str, NewColumn]]:
        """The columns `beside` and the added ones: those in the place of one of `names`, and those after them all."""
        replacing, appended = {}, {}
        folded = [name.strip().casefold() for name in self.names]
        for name, cells in beside.items():
            # A second file may bring its own lon and lat, which must not appear twice.
            if name in folded:
                replacing[folded.index(name)] = NewColumn(cells, is_added=False)
            else:
                appended[name] = NewColumn(cells, is_added=False)
        for name, cells in self.added.items():
            new = NewColumn(cells, is_added=name not in self.borrowed)
            if (column := self.replaced(name)) is None:
                appended[name] = new
            else:
                replacing[column] = new
        return replacing, appended

    def own_column(self, part: Part, column: int) -> int | None:
        """Where a part's table has one of `names`, if it does."""
        if part is self.parts[0]:
            return column if column < len(part.table.names) else None
        wanted = self.names[column].strip().casefold()
        folded = [name.casefold() for name in unique_names(part.table.names)]
        return folded.index(wanted) if wanted in folded else None

    def cells(self, part: Part, column: int) -> Any:
        """A part's cells in one of `names`; None if it has no such column."""
        name = self.names[column]
        if name in part.overrides:
            return part.pick(part.overrides[name])
        own = self.own_column(part, column)
        return None if own is None else part.stored(own)

    def extra_columns(self, parts: Collection[Part] | None = None) -> dict[str, list[Any]]:
        """What the rows hold beside their columns, such as ids: of all parts, or only of `parts`."""
        extras = [part.table.extra_columns() if parts is None or part in parts else {} for part in self.parts]
        names = list(dict.fromkeys(name for extra in extras for name in extra))
        return {
            distinct: [
                cell
                for part, extra in zip(self.parts, extras, strict=True)
                for cell in part.pick(extra.get(name, [None] * part.table.size))
            ]
            for name, distinct in zip(names, unique_names(names, [*self.names, *self.added]), strict=True)
        }

    def spans(self) -> list[tuple[Part, slice]]:
        """Each part, with its place in the added columns."""
        stops = np.cumsum([part.size for part in self.parts]).tolist()
        return [(part, slice(stop - part.size, stop)) for part, stop in zip(self.parts, stops, strict=True)]

    def fields(self) -> dict[str, list[Any]]:
        """Every column under a distinct name, as one piece for each part."""
        spans = self.spans()
        pieces = [
            [[None] * part.size if (cells := self.cells(part, column)) is None else cells for part in self.parts]
            for column in range(len(self.names))
        ]
        names = list(self.names)
        for name, cells in self.added.items():
            own = [cells[span] for _, span in spans]
            if (column := self.replaced(name)) is None:
                names.append(name)
                pieces.append(own)
            else:
                pieces[column] = own
        return dict(zip(distinct_names(names), pieces, strict=True))


def distinct_names(names: Sequence[str]) -> list[str]:
    """For a format that cannot repeat a name. The user is told of those that change."""
    distinct = unique_names(names)
    if renamed := [new for old, new in zip(names, distinct, strict=True) if new != old.strip()]:
        note(f"This format needs distinct column names, so some are now called {', '.join(renamed)}.")
    return distinct


def note_unknown_crs() -> None:
    """For a format that states its CRS."""
    note(f"The coordinates have no known CRS, so the file states none. Pass {mention('crs')} to give it one.")


def plain(cells: Any) -> list[Any]:
    """Cells as Python values, with None for blanks."""
    values = cells.tolist() if isinstance(cells, np.ndarray) else cells
    return [None if isinstance(value, float) and value != value else value for value in values]
