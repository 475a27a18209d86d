"""Adds to rows the values of the rasters, and the columns of the polygons, that they lie in."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, chunks
from spacefill_cli.errors import DataError, UsageError, counted, listed, note
from spacefill_cli.files import shapes
from spacefill_cli.files.coordinates import Located
from spacefill_cli.files.formats.raster.sampling import is_raster
from spacefill_cli.files.formats.raster.table import RasterTable
from spacefill_cli.files.numerals import text_of
from spacefill_cli.files.sheet import plain
from spacefill_cli.files.table import Table, unique_names
from spacefill_cli.files.widened import Widened, as_read
from spacefill_cli.space import crs as systems
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.values import File, name_of

if TYPE_CHECKING:
    from spacefill_cli.files.formats.raster.sampling import Raster

# Each point becomes an object of shapely's, so only this many are held at once.
_POINTS_AT_ONCE = 200_000


class _Found(NamedTuple):
    """What one file has for every row of a table."""

    source: str
    crs: str | None
    columns: dict[str, Any]
    is_outside: Flags
    lacks_data: Flags
    """Outside, or in any band of a raster."""
    decimal: str | None = None


def _in_crs(located: Located, crs: str | None) -> Floats:
    """A point that has no place in that system is outside whatever is drawn there."""
    if crs is None or located.crs is None or systems.same(crs, located.crs):
        return located.points
    systems.note_ballpark(located.points, located.crs, crs)
    points = systems.convert_unchecked(located.points, located.crs, crs)
    return np.where(np.isfinite(points), points, np.nan)


def _is_blank(cells: Any) -> Flags:
    return np.isnan(np.ma.filled(cells.astype(float), np.nan))


def _of_raster(raster: "Raster", source: str, located: Located) -> _Found:
    bands = raster.values_at(_in_crs(located, raster.crs))
    blanks = [_is_blank(band) for band in bands]
    columns = dict(zip(raster.names, bands, strict=True))
    return _Found(source, raster.crs, columns, np.logical_and.reduce(blanks), np.logical_or.reduce(blanks))


def _typed(cells: list[Any]) -> Any:
    """As one array of a type that every format can write. Blanks are masked."""
    kinds = {type(cell) for cell in cells if cell is not None}
    is_blank = [cell is None for cell in cells]
    if kinds and (kinds <= {int, float} or kinds == {bool}):
        numbers = np.array([False if cell is None else cell for cell in cells])
        if numbers.dtype.kind != "O":
            return np.ma.masked_array(numbers, is_blank)
    return np.ma.masked_array(np.array([text_of(cell) for cell in cells], object), is_blank)


def columns_at(table: Table, rows: Ints) -> dict[str, Any]:
    """A file of shapes' columns, at some of its rows. Row -1 is blank."""
    names = unique_names(table.names)
    own = [column for column in range(len(names)) if not shapes.is_wkt(table, column)]
    return {names[column]: _typed([*plain(table.stored(column)), None])[rows] for column in own}


def _polygons_holding(points: Floats, drawn: Sequence[Any]) -> Ints:
    """For each point, the first polygon that it lies in or on, or else -1."""
    import shapely

    found = np.full(len(points), len(drawn))
    for chunk in chunks(len(points), cells=_POINTS_AT_ONCE):
        # The polygons are the queries, since shapely then prepares each for its many points.
        polygons, own = shapely.STRtree(shapely.points(points[chunk])).query(drawn, "intersects")
        np.minimum.at(found[chunk], own, polygons)
    return np.where(found < len(drawn), found, -1)


def _of_polygons(table: Table, located: Located, reader: Reader) -> _Found:
    from spacefill_cli.workflows.inputs import polygons

    drawn = polygons.areas_by_row(table, reader.rows.skip_invalid)
    own = polygons.crs_of_shapes(drawn, located, table)
    rows = _polygons_holding(polygons.beside_shapes(_in_crs(located, own), drawn, own), drawn)
    columns = columns_at(table, rows)
    if not columns:
        raise DataError(
            f"{table.source} has no columns to attach. To use only the rows inside it, give it as {mention('region')}."
        )
    return _Found(table.source, table.crs, columns, rows < 0, rows < 0, table.usual_mark)


def _opened(file: File, reader: Reader) -> "Raster | Table":
    if is_raster(file):
        return reader.shelf.raster(str(file))
    # A raster in a zip or a pipe shows itself only once it is read.
    table = reader.shelf.kept_table(file)
    return table.raster if isinstance(table, RasterTable) else table


def _of_file(file: File, located: Located, reader: Reader) -> _Found:
    opened = _opened(file, reader)
    return (
        _of_polygons(opened, located, reader)
        if isinstance(opened, Table)
        else _of_raster(opened, name_of(file), located)
    )


def read_all(reader: Reader) -> None:
    from spacefill_cli.workflows.inputs.polygons import areas_by_row

    for file in reader.ground.attach or ():
        if isinstance(opened := _opened(file, reader), Table):
            areas_by_row(opened, reader.rows.skip_invalid)


def _require_some_inside(found: _Found, table: Table) -> None:
    if not found.is_outside.all():
        return
    fix = f"Check that they are of one area, and name the rows' system with {mention('crs')}."
    if found.crs is None:
        fix = "It states no CRS, and was read in that of the rows. Save it with its own."
    raise DataError(
        f"No row of {table.source} lies where {found.source} has data, so there is nothing to attach. {fix}"
    )


class Attachment(NamedTuple):
    located: Located
    """With the columns."""
    found: Sequence[_Found]

    def note_outside(self, used: Flags) -> None:
        """Once it is known which rows take part."""
        table = self.located.table
        for found in self.found:
            if (outside := found.lacks_data & used).any():
                note(
                    f"{found.source} has no data for {counted(int(outside.sum()), 'row')} of {table.source}, the "
                    f"first at {table.position(int(outside.argmax()))}. Attached columns are blank there."
                )


def _bands_of_input(main: Located, located: Located) -> dict[str, Any]:
    bands = main.table.values_at(located.points)
    return {main.table.names[column]: cells for column, cells in bands.items()}


def attachment(located: Located, main: Located, reader: Reader, with_bands: bool = False) -> Attachment:
    """The columns of each file to attach, under the names that they have beside the `main` table's own.

    Any other table keeps a column that it has already. `with_bands` adds those of a main table that is a raster.
    """
    table, is_main = located.table, located is main
    files = reader.ground.attach or ()
    if len(located.names) != 2:
        raise UsageError(
            f"{mention('attach')} needs two coordinates for the rows of {table.source}. "
            f"Name them with {mention('coords')}."
        )
    columns = _bands_of_input(main, located) if with_bands else {}
    taken = list(table.names if is_main else as_read(main.table).names)
    # Polygons that an earlier run marked bring this column along.
    taken.append("selected")
    sources = []
    for found in (_of_file(file, located, reader) for file in files):
        names = unique_names(list(found.columns), [name.strip() for name in taken])
        taken += names
        renamed = [f"{old} as {new}" for old, new in zip(found.columns, names, strict=True) if old != new]
        if renamed and is_main:
            note(f"To overwrite nothing, {found.source} is attached with {listed(renamed)}.")
        if is_main and not table.is_generated:
            _require_some_inside(found, table)
        if not all(map(table.matches, names)):
            sources.append(found)
        columns |= zip(names, found.columns.values(), strict=True)
    columns = {name: cells for name, cells in columns.items() if not table.matches(name)}
    if not columns:
        return Attachment(located, [])
    decimal = next((found.decimal for found in sources if found.decimal), None)
    return Attachment(replace(located, table=Widened.of(table, columns, decimal)), sources)


def widened_layer(layer: Layer, main: Located, reader: Reader, with_bands: bool) -> Layer:
    made = attachment(layer.located, main, reader, with_bands)
    made.note_outside(layer.used)
    original = layer.original and replace(layer.original, table=made.located.table)
    return replace(layer, located=made.located, original=original)
