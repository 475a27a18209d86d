"""The rows on their way out, with the columns that say what was chosen."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spacefill_cli.arrays import Ints, flags_at
from spacefill_cli.errors import DataError, UsageError, note
from spacefill_cli.files.coordinates.notation import cells_in
from spacefill_cli.files.shapes import wkt_column
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.files.table import Table
from spacefill_cli.model.constraints.capacity import UNSERVED
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.options import Output
from spacefill_cli.workflows.results.service import Service, as_counts

ASSIGNMENT_COLUMNS = ("site", "site_distance")
_OWN_SITE = "own_site"


def _coordinate_columns(network: Network, output: Output) -> list[str]:
    return [] if output.generate is None else [output.generate + name for name in network.main.located.names]


def role_column(network: Network, is_cut: bool = False) -> list[str]:
    """Its name, if the rows need one. A cut makes no site new, so there fixed rows need no role."""
    has_fixed_rows = bool(network.study.fixed.any()) and not is_cut
    return ["role"] if network.has_existing or has_fixed_rows else []


def column_of_names(network: Network, output: Output) -> list[str]:
    """Its name, if the assignments need one to be joined on: the sites are written alone, and not all have an id."""
    if not output.only_selected or output.assignments is None:
        return []
    if all(layer.ids is not None and (layer.ids != "").all() for layer in network.layers):
        return []
    return [_OWN_SITE if output.assign or network.main.table.matches("site") else "site"]


def added_names(output: Output, own: Sequence[str]) -> list[str]:
    """Of the columns that marked rows gain, but for copies of their coordinates. `own` are the verb's."""
    assigned = ASSIGNMENT_COLUMNS if output.assign else ()
    return [*own, *assigned, *(["served"] if output.served else []), output.genmarker]


def check_names(network: Network, output: Output, own: Sequence[str]) -> None:
    """Refuse added columns that would overwrite the input's, or each other."""
    if not output.genmarker.strip():
        raise UsageError(f"{mention('genmarker')} needs a name.")
    if output.generate is not None and not network.main.located.names:
        raise UsageError(f"{mention('generate')} copies coordinates, and the rows have none. Leave it out.")
    table, taken = network.main.table, set()
    for name in [*_coordinate_columns(network, output), *added_names(output, own)]:
        folded = name.strip().casefold()
        if folded in taken:
            raise UsageError(
                f'Two added columns would be named "{name}". '
                f"Choose another {mention('genmarker')} or {mention('generate')}."
            )
        taken.add(folded)
        if table.matches(name) and not output.replace:
            fix = f"Pass {mention('replace', True)} to overwrite it"
            if name == output.genmarker:
                fix += f", or choose another name with {mention('genmarker')}"
            raise DataError(f'{table.source} already has a column "{name}". {fix}.')
    if output.assign and table.is_raster and output.assignments is None:
        note(
            f"Only the chosen cells of a raster are written, so {mention('assign')} gives each its own number. "
            f"For the site of every cell, add {mention('assignments', 'FILE')}."
        )


def scattered(values: Any, rows: Ints, size: int) -> Any:
    """A column of `size` cells, with values on some rows, and blank on the rest."""
    values = np.asarray(values)
    column = np.zeros(size, values.dtype)
    column[rows] = values
    return np.ma.MaskedArray(column, ~flags_at(rows, size))


def filled(network: Network, rows: Ints, values: Any) -> Any:
    """The same for a network's rows."""
    return scattered(values, rows, len(network.points))


def borrowed_text(tables: Sequence[Table]) -> list[str]:
    """The added columns that hold ids from these tables, unless those were in delimited text already."""
    is_foreign = any(table.ids is not None and not table.is_text for table in tables)
    return ["site", _OWN_SITE] if is_foreign else []


def roles(network: Network, sites: Ints) -> Any:
    return filled(network, network.rows[sites], np.where(network.study.fixed[sites], "existing", "new"))


def assigned(network: Network, services: Sequence[Service]) -> dict[str, Any]:
    """Each row's site, and its distance. Both are blank where no site has room, or can be reached."""
    rows, sites, distances = [], [], []
    for service in services:
        trips = service.of_points
        has_site = trips.owners != UNSERVED
        rows.append(service.network.rows[has_site])
        sites.append(service.rows[trips.owners[has_site]])
        distances.append(trips.distances[has_site])
    values = network.site_names(np.concatenate(sites)), np.concatenate(distances)
    with_site = np.concatenate(rows)
    return {name: filled(network, with_site, own) for name, own in zip(ASSIGNMENT_COLUMNS, values, strict=True)}


def served(network: Network, services: Sequence[Service]) -> dict[str, Any]:
    """The weight that each site serves, over all the designs that it is in."""
    rows = np.concatenate([service.rows for service in services])
    sums = np.bincount(rows, np.concatenate([service.weights for service in services]))
    return {"served": filled(network, rows, as_counts(sums[rows]))}


def of_service(network: Network, services: Sequence[Service], output: Output) -> dict[str, Any]:
    """The columns on who is served where that were asked for."""
    columns = assigned(network, services) if output.assign else {}
    return columns | served(network, services) if output.served else columns


def _marks(network: Network, sites: Ints, output: Output, own: dict[str, Any]) -> dict[str, Any]:
    """The added columns, with the marker last. `sites` are among the study's points."""
    rows = network.rows[sites]
    names = _coordinate_columns(network, output)
    columns = {name: filled(network, rows, network.points[rows, axis]) for axis, name in enumerate(names)}
    columns |= own
    columns |= {name: filled(network, rows, network.site_names(rows)) for name in column_of_names(network, output)}
    columns[output.genmarker] = np.zeros(len(network.points), np.int32)
    columns[output.genmarker][rows] = 1
    return columns


def _in_main_wkt(network: Network, layer: Layer) -> dict[str, Any]:
    """A second file's points, for the column of WKT that holds the first one's, if there is one."""
    main = network.main.located
    if main.table.holds_features or not main.names or (column := wkt_column(main.table)) is None:
        return {}
    cells = [None if np.isnan(x) else f"POINT ({x!r} {y!r})" for x, y in layer.located.points.tolist()]
    return {main.table.names[column]: cells}


def _in_main_columns(network: Network, layer: Layer) -> dict[str, Any]:
    """A second file's coordinates, for the columns that hold the first one's, unless its own cells will do."""
    from spacefill_cli.files.coordinates.positions import position_cells

    main, located = network.main.located, layer.located
    if not main.columns:
        return position_cells(main.table, layer.table, located.points) or _in_main_wkt(network, layer)
    if main.notation:
        return cells_in(main.table, main.notation, located.points)
    has_same_names = [name.casefold() for name in located.names] == [name.casefold() for name in main.names]
    has_same_mark = (layer.table.usual_mark or ".") == ((network.style or main.table).usual_mark or ".")
    if located.columns and has_same_names and has_same_mark and not layer.moved and not located.notation:
        return {}
    names = [main.table.names[column] for column in main.columns]
    return dict(zip(names, located.points.T, strict=True))


def _merged_columns(network: Network, layer: Layer) -> Sequence[int]:
    """A second file's columns of coordinates, if the first one's take their place."""
    from spacefill_cli.files.coordinates.positions import position_cells

    main, located = network.main.located, layer.located
    has_a_place = bool(main.columns or position_cells(main.table, layer.table, located.points[:1]))
    return located.columns if has_a_place and not layer.moved else []


def sheet_of(network: Network, columns: dict[str, Any], rows: Ints | None = None, marker: str | None = None) -> Sheet:
    """All rows, or only `rows`, file by file. `columns` match the rows written."""

    def between(start: int, stop: int) -> Ints | None:
        return None if rows is None else rows[(start <= rows) & (rows < stop)] - start

    main = network.main
    start = main.table.size
    parts = [Part(main.table, between(0, start), main.located.points)]
    for layer in network.existing:
        stop = start + layer.table.size
        overrides = _in_main_columns(network, layer)
        merged = _merged_columns(network, layer)
        parts.append(Part(layer.table, between(start, stop), layer.located.points, overrides, layer.moved, merged))
        start = stop
    borrowed = borrowed_text([layer.table for layer in network.layers])
    return Sheet(parts, columns, main.located.crs, network.style, borrowed=borrowed, marker=marker)


def marked_sheet(network: Network, sites: Ints, output: Output, own: dict[str, Any]) -> Sheet:
    """The rows with the usual marks, and the verb's `own` columns. `sites` are among the study's points.

    Of a raster, only the chosen cells are given.
    """
    columns = _marks(network, sites, output, own)
    if not output.only_selected and not network.main.table.is_raster:
        return sheet_of(network, columns, marker=output.genmarker)
    rows = np.sort(network.rows[sites])
    return sheet_of(network, {name: column[rows] for name, column in columns.items()}, rows, output.genmarker)
