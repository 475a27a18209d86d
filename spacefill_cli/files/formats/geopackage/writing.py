"""Writes one layer of a GeoPackage, and leaves the rest. GDAL writes the geometries, and SQLite the cells."""

import os
import re
import shutil
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from spacefill_cli.errors import counted, note
from spacefill_cli.files import gdal
from spacefill_cli.files.atomic import Installer, Outputs, is_stream
from spacefill_cli.files.formats.geopackage import database
from spacefill_cli.files.formats.geopackage.columns import Column, column_of, columns_of, family_of
from spacefill_cli.files.formats.geopackage.reading import GeoPackageTable, declared_types, stored_rows
from spacefill_cli.files.formats.ogr import wkb
from spacefill_cli.files.formats.ogr.reading import quoted
from spacefill_cli.files.formats.ogr.writing import (
    FIXED_TIME,
    WRITING_FIX,
    field_of,
    layer_type,
    packed_geometries,
    write_layer,
)
from spacefill_cli.files.shapes import CURVES, MEASURES
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.files.table import Table, unique_names

# The spatial index's triggers name these, but call them only when a geometry or a key changes.
_INDEX_FUNCTIONS = ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY")
_BOOKKEEPING = re.compile("gpkg_|rtree_|sqlite_")


class _Layer(NamedTuple):
    """A table or view of the file that is written into."""

    name: str
    is_view: bool
    geometry_type: str | None
    last_change: str | None


def _layers(path: Path) -> dict[str, _Layer]:
    """By their names in lower case, since SQL ignores case."""
    if not path.exists():
        return {}
    with closing(database.connect(path)) as connection:
        kinds = dict(connection.execute("SELECT name, type FROM sqlite_master WHERE type IN ('table', 'view')"))
        if kinds and "gpkg_contents" not in kinds:
            raise ValueError("it is a SQLite database, but no GeoPackage")

        def listed_in(index: str, column: str) -> dict[str, str]:
            return dict(connection.execute(f"SELECT table_name, {column} FROM {index}")) if index in kinds else {}

        changes = listed_in("gpkg_contents", "last_change")
        shapes = listed_in("gpkg_geometry_columns", "geometry_type_name")
    return {
        name.lower(): _Layer(name, kind == "view", shapes.get(name), changes.get(name))
        for name, kind in kinds.items()
        if not _BOOKKEEPING.match(name)
    }


def _fill(path: Path, layer: str, key: str, keys: list[int], columns: dict[str, Column]) -> None:
    """Sets some columns of a layer's rows, and adds those that it lacks."""
    if not columns:
        return
    with closing(database.connect(path)) as connection:
        for function in _INDEX_FUNCTIONS:
            connection.create_function(function, 1, lambda geometry: None)
        connection.execute("BEGIN")
        present = declared_types(connection, layer)
        for name, column in columns.items():
            if name not in present:
                connection.execute(f"ALTER TABLE {quoted(layer)} ADD COLUMN {quoted(name)} {column.type}")
        settings = ", ".join(f"{quoted(name)} = ?" for name in columns)
        rows = zip(*(column.cells for column in columns.values()), keys, strict=True)
        connection.executemany(f"UPDATE {quoted(layer)} SET {settings} WHERE {quoted(key)} = ?", rows)
        connection.execute("COMMIT")


def _keys(sheet: Sheet, columns: dict[str, Column]) -> tuple[str, list[int]]:
    """The key's name and values: the first table's own, as long as they still tell the rows apart."""
    first = sheet.parts[0]
    size = sheet.size
    if isinstance(table := first.table, GeoPackageTable) and table.key_name:
        if table.key_name in table.names:
            keys = columns[table.key_name].cells
            is_free = True
        else:
            keys = list(first.pick(table.keys))
            last = max((key for key in table.keys if type(key) is int), default=0)
            keys += range(last + 1, last + 1 + size - len(keys))
            is_free = table.key_name.casefold() not in map(str.casefold, columns)
        # GDAL takes -1 for "no key".
        if is_free and len({key for key in keys if type(key) is int and key != -1}) == size:
            return table.key_name, keys
    return unique_names(["fid"], list(columns))[0], list(range(1, size + 1))


class _Writer:
    """Puts a sheet into `path`, which is a copy of the file `old` or does not exist yet."""

    def __init__(self, sheet: Sheet, path: Path, old: Path | None) -> None:
        self.sheet, self.path, self.old = sheet, path, old
        self.layers = _layers(path)

    def _lies_in(self, table: Table, layer: _Layer) -> bool:
        is_same_file = self.old is not None and table.path is not None and self.old.samefile(table.path)
        return is_same_file and table.layer == layer.name

    def _whole_part(self, layer: _Layer) -> Part | None:
        """The part of the sheet that holds every row of a layer."""
        whole = (part for part in self.sheet.parts if part.rows is None or len(set(part.rows)) == part.table.size)
        return next((part for part in whole if self._lies_in(part.table, layer)), None)

    def _marks(self, layer: _Layer) -> dict[str, Column] | None:
        """The new columns, if adding them to the layer that was read is all there is to do."""
        sheet = self.sheet
        part = sheet.parts[0]
        table = part.table
        if len(sheet.parts) > 1 or self._whole_part(layer) is None or part.size != table.size:
            return None
        if layer.is_view or not isinstance(table, GeoPackageTable) or not table.key_name:
            return None
        has_own_geometries = table.geometries is not None and table.geometries is table.stored_geometries
        if has_own_geometries and sheet.geometry_crs != table.stored_crs:
            return None
        columns = {sheet.spelling(name): column_of([cells]) for name, cells in sheet.added.items()}
        if {table.key_name.casefold(), table.geometry_name.casefold()} & set(map(str.casefold, columns)):
            return None
        if any(family_of(table.types.get(name, new.type)) != family_of(new.type) for name, new in columns.items()):
            return None
        return columns

    def _lost_rows(self, layer: _Layer, columns: dict[str, Column]) -> int:
        """How many rows of a layer are no chosen sites, and are not in the result. A repeated command loses none."""
        added = [name.casefold() for name in self.sheet.added]
        if not added:
            return 0
        with closing(database.connect(self.path)) as connection:
            old_names = {name.casefold() for name in declared_types(connection, layer.name)}
            passing = [name for name in columns if name.casefold() in old_names.difference(added)]
            query = f"SELECT {', '.join(['1', *map(quoted, passing)])} FROM {quoted(layer.name)}"
            if (marker := added[-1]) in old_names:
                query += f" WHERE {quoted(marker)} IS NOT 1"
            old_rows = Counter(connection.execute(query))
        # The 1 keeps the rows countable where no column passes through.
        new_rows = Counter(zip([1] * self.sheet.size, *(columns[name].cells for name in passing), strict=True))
        return (old_rows - new_rows).total()

    def _note_replaced(self, layer: _Layer, columns: dict[str, Column]) -> None:
        """Nothing proves that a layer is only a result, so the user is told wherever it may have been more."""
        if self._whole_part(layer):
            return
        if layer.last_change != FIXED_TIME:
            note(f'The layer "{layer.name}" has the columns of an earlier result, and is replaced.')
        elif lost := self._lost_rows(layer, columns):
            note(f'The layer "{layer.name}" is replaced. It had {counted(lost, "row")} that the new result has not.')

    def _may_replace(self, layer: _Layer, kinds: set[str | None], names: list[str], columns: dict[str, Column]) -> bool:
        """Only by all of its own rows; or, if it was not read, when it is an earlier result."""
        if layer.is_view or layer.geometry_type is None:
            return False
        if part := self._whole_part(layer):
            # A conversion loses curves and M values, and cannot be undone exactly.
            if self.sheet.needs_converting(part, self.sheet.to_crs):
                return False
            return part.table.geometries is getattr(part.table, "stored_geometries", part.table.geometries)
        tables = [*self.sheet.sources, *(part.table for part in self.sheet.parts)]
        if any(self._lies_in(table, layer) for table in tables):
            return False
        if layer.last_change == FIXED_TIME:
            return True
        # An earlier result that another program has touched still has the same columns and geometry.
        with closing(database.connect(self.path)) as connection:
            old_names = declared_types(connection, layer.name)
        is_same_kind = {layer.geometry_type.upper()} == {str(kind).upper() for kind in kinds}
        has_same_columns = {name.casefold() for name in old_names} == {name.casefold() for name in names}
        # So has a user's own layer that was once marked in place, but that holds rows of its own.
        return is_same_kind and has_same_columns and not self._lost_rows(layer, columns)

    def _free_name(self, wanted: str, kinds: set[str | None], names: list[str], columns: dict[str, Column]) -> str:
        name = wanted
        number = 1
        while (layer := self.layers.get(name.lower())) and not self._may_replace(layer, kinds, names, columns):
            name = f"{wanted}_sites" if number == 1 else f"{wanted}_sites_{number}"
            number += 1
        if name != wanted:
            note(f'The layer "{wanted}" stays as it is, and the result is in the layer "{name}".')
        return layer.name if layer else name

    def _check_unchanged(self, layer: _Layer) -> None:
        """An edit that was saved during the search is not in the sheet."""
        part = self._whole_part(layer)
        if self.old and part and isinstance(part.table, GeoPackageTable):
            with closing(database.connect(self.path)) as connection:
                if hash(stored_rows(connection, layer.name)) != part.table.fingerprint:
                    raise database.changed_meanwhile(self.old)

    def _keep_date(self, layer: _Layer) -> None:
        """The fixed date marks a result that may be replaced, which the user's own layer is not."""
        with closing(database.connect(self.path)) as connection:
            update = "UPDATE gpkg_contents SET last_change = ? WHERE table_name = ?"
            connection.execute(update, [layer.last_change, layer.name])

    def write(self, wanted: str) -> None:
        """Mark the layer `wanted` if that is enough, and else write a whole layer."""
        first = self.sheet.parts[0]
        layer = self.layers.get(wanted.lower())
        marks = layer and self._marks(layer)
        if layer and marks is not None and isinstance(first.table, GeoPackageTable):
            _fill(self.path, layer.name, first.table.key_name, first.pick(first.table.keys), marks)
        else:
            self._write_whole(wanted)

    def _write_whole(self, wanted: str) -> None:
        sheet = self.sheet
        main = sheet.parts[0].table
        columns = columns_of(sheet)
        key, keys = _keys(sheet, columns)
        columns.pop(key, None)
        own_name = main.geometry_name if isinstance(main, GeoPackageTable) else ""
        geometry_name = unique_names([own_name or "geom"], [key, *columns])[0]
        packed = packed_geometries(sheet, keeps=(MEASURES, CURVES))
        headers = wkb.headers_of(packed)
        kinds = {header.kind for header in headers}
        name = self._free_name(wanted, kinds, [key, geometry_name, *columns], columns)
        if replaced := self.layers.get(name.lower()):
            self._check_unchanged(replaced)
            self._note_replaced(replaced, columns)
        only_kind = next(iter(headers)).kind if len(headers) == 1 else None
        write_layer(
            self.path,
            packed,
            {key: field_of([keys])},
            sheet.geometry_crs,
            layer=name,
            driver="GPKG",
            geometry_type=layer_type(only_kind, headers) if only_kind else "Unknown",
            layer_options={"FID": key, "GEOMETRY_NAME": geometry_name},
            dataset_options={"VERSION": "1.2"},
        )
        _fill(self.path, name, key, keys, columns)
        if replaced and replaced.last_change and self._whole_part(replaced):
            self._keep_date(replaced)
        if not self.layers.keys() <= _layers(self.path).keys():
            # pyogrio starts a file afresh when GDAL cannot open it.
            raise ValueError("its other layers cannot be kept")


def _build(sheet: Sheet, draft: Path, old: Path | None) -> Installer | None:
    main = sheet.parts[0].table
    wanted = main.layer if main.layer and main.format == "gpkg" else draft.stem
    action = f"write {draft.name}"
    fix = "Check the free space, or name another file." if old else WRITING_FIX
    with gdal.plain_failures(action, fix), gdal.scratch("layer.gpkg", draft.parent) as path, ExitStack() as stack:
        rewrite = old and stack.enter_context(closing(database.Rewrite(old)))
        if rewrite:
            rewrite.copy_to(path)
        _Writer(sheet, path, old).write(wanted)
        shutil.move(path, draft)
        held = stack.pop_all()
    if not rewrite:
        return None

    def install() -> None:
        with held, gdal.plain_failures(action, fix):
            if not rewrite.holds_same_as(draft):
                rewrite.replace_with(draft)

    return install


def library() -> object:
    """Fails if the extra is missing."""
    return gdal.library()


def write(sheet: Sheet, name: str, format: str, outputs: Outputs) -> None:
    """Add the file `name` to `outputs`."""
    target = Path(os.path.realpath(name))
    old = target if not is_stream(name) and database.is_database(target) else None
    # SQLite would play an old file's journal into the new one.
    leftovers = tuple(target.suffix.lower() + ending for ending in database.SIDECARS)
    outputs.build(name, lambda draft: _build(sheet, draft, old), leftovers)
