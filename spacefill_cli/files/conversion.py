"""A sheet in another CRS. Geometries and generated points move, while a table keeps its cells and gains columns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError, held_notes, note
from spacefill_cli.files.axis_names import converted_names
from spacefill_cli.files.shapes import convert_or_blank, position_of
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.files.table import unique_names
from spacefill_cli.space import crs as systems
from spacefill_cli.spelling import mention

_SHAPES_NAME = "crs_wkt"
# About a centimetre. A place that is converted there and back may move by a few millimetres.
_SAME_DEGREES = 1e-7
_SAME_UNITS = 0.01


def _gains_columns(sheet: Sheet) -> bool:
    """Whether cells of the user's own say where the rows are."""
    table = sheet.parts[0].table
    is_in_cells = table.located_by_columns or not table.holds_features
    return is_in_cells and not table.is_generated and sheet.crs is not None


def _has_shapes_in_cells(sheet: Sheet) -> bool:
    """Whether a column of WKT holds more than a pair of coordinates could."""
    table = sheet.parts[0].table
    if table.located_by_columns or table.geometries is None:
        return False
    return any(geometry and position_of(geometry) is None for geometry in table.geometries)


def gained_names(sheet: Sheet, crs: str) -> list[str]:
    """The columns that the rows may gain in this CRS."""
    if not _gains_columns(sheet):
        return []
    return [*converted_names(systems.is_geographic(crs)), *([_SHAPES_NAME] if _has_shapes_in_cells(sheet) else [])]


def _own_columns(part: Part, names: Sequence[str]) -> list[int]:
    return [column for name in names for column in part.table.matches(name)[:1]]


def _stated(sheet: Sheet, part: Part, crs: str) -> Floats | None:
    """For a part's rows: the numbers in its columns of the gained names, if they are its places in `crs` already."""
    is_geographic = systems.is_geographic(crs)
    columns = _own_columns(part, converted_names(is_geographic))
    if len(columns) != 2:
        return None
    with held_notes():
        points = sheet.points(part, crs)
    stated = part.pick(part.table.numbers(columns, ("EW", "NS") if is_geographic else ()))
    known = ~np.isnan(points).any(axis=1)
    tolerance = _SAME_DEGREES if is_geographic else _SAME_UNITS
    return stated if np.allclose(stated[known], points[known], rtol=0, atol=tolerance) else None


def require_free_names(sheet: Sheet, crs: str) -> None:
    """Refuse to overwrite a column, unless it holds what would be written there."""
    names = gained_names(sheet, crs)
    for part in sheet.parts if names else ():
        own = {name.strip().casefold() for name in part.table.names}
        if _stated(sheet, part, crs) is not None:
            own.difference_update(names[:2])
        taken = own.union(name.casefold() for name in part.attached)
        for name in taken.intersection(names):
            raise DataError(
                f'{part.table.source} already has a column "{name}", which {mention("to_crs")} adds. '
                f"Pass {mention('replace', True)} to overwrite it."
            )


def _overriding(part: Part, names: Sequence[str], points: Floats) -> dict[str, Any]:
    """`points` are for the part's rows, while overrides are for all of its table's."""
    cells = np.full((part.table.size, 2), np.nan)
    cells[part.positions] = points
    return dict(zip(names, cells.T, strict=True))


def _in_stated_columns(sheet: Sheet, crs: str) -> Sheet:
    """The first table has the columns already, so only the rows of the others lack cells."""
    first, *further = sheet.parts
    columns = _own_columns(first, converted_names(systems.is_geographic(crs)))
    names = [first.table.names[column] for column in columns]
    note(f"{','.join(names)} of {first.table.source} are in {systems.label(crs)} already, so no columns are added.")
    parts = [first]
    for part in further:
        if _stated(sheet, part, crs) is None:
            part = replace(part, overrides=_overriding(part, names, sheet.points(part, crs)) | part.overrides)
        parts.append(part)
    return replace(sheet, parts=parts)


def _with_added(sheet: Sheet, columns: dict[str, Any]) -> Sheet:
    """They go before the other added columns, since the marker comes last."""
    spellings = {name.casefold(): name for name in sheet.added}
    gained = {spellings.get(name, name): cells for name, cells in columns.items()}
    return replace(sheet, added=gained | sheet.added | gained)


def _with_coordinates(sheet: Sheet, crs: str) -> Sheet:
    if _stated(sheet, sheet.parts[0], crs) is not None:
        return _in_stated_columns(sheet, crs)
    names = converted_names(systems.is_geographic(crs))
    parts, points = [], []
    for part in sheet.parts:
        stated = _stated(sheet, part, crs)
        points.append(sheet.points(part, crs) if stated is None else stated)
        parts.append(part if stated is None else replace(part, merged=[*part.merged, *_own_columns(part, names)]))
    return _with_added(replace(sheet, parts=parts), dict(zip(names, np.vstack(points).T, strict=True)))


def _with_shapes(sheet: Sheet, crs: str) -> Sheet:
    import shapely

    return _with_added(sheet, {_SHAPES_NAME: shapely.to_wkt(sheet.shapes(crs), rounding_precision=-1)})


def _giving_way(others: Sequence[str], axes: Sequence[str]) -> dict[str, str]:
    """New names for the columns that are called as generated coordinates are to be."""
    clashing = [name for name in others if name.strip().casefold() in axes]
    renamed = dict(zip(clashing, unique_names(clashing, [*axes, *others]), strict=True))
    for old, new in renamed.items():
        note(f'The column "{old}" is named as a coordinate of {mention("to_crs")} is, so it is now "{new}".')
    return renamed


def _regenerated(sheet: Sheet, crs: str) -> Sheet:
    """The first two columns of generated rows are their coordinates."""
    first, *further = sheet.parts
    assert first.points is not None and sheet.crs is not None
    axes = ["lon", "lat"] if systems.is_geographic(crs) else ["x", "y"]
    others = first.table.names[2:]
    renamed = _giving_way([*others, *sheet.added], axes)

    def under_new_names(columns: dict[str, Any]) -> dict[str, Any]:
        return {renamed.get(name, name): cells for name, cells in columns.items()}

    table = replace(
        first.table,
        names=[*axes, *(renamed.get(name, name) for name in others)],
        columns=[*convert_or_blank(first.points, sheet.crs, crs).T, *first.table.columns[2:]],
    )
    parts = [replace(first, table=table)]
    parts += [replace(part, overrides=_overriding(part, axes, sheet.points(part, crs))) for part in further]
    parts = [replace(part, attached=under_new_names(part.attached)) for part in parts]
    borrowed = [renamed.get(name, name) for name in sheet.borrowed]
    return replace(sheet, parts=parts, added=under_new_names(sheet.added), borrowed=borrowed)


def in_crs(sheet: Sheet, crs: str, may_overwrite: bool) -> Sheet:
    """The CRS of the sheet's own places must be known."""
    if not may_overwrite:
        require_free_names(sheet, crs)
    own = sheet.geometry_crs
    assert own is not None
    is_same = systems.same(own, crs)
    sheet = replace(sheet, to_crs=own if is_same else crs)
    if sheet.parts[0].table.is_generated:
        return sheet if is_same else _regenerated(sheet, crs)
    if not _gains_columns(sheet):
        return sheet
    return _with_coordinates(_with_shapes(sheet, crs) if _has_shapes_in_cells(sheet) else sheet, crs)
