"""The rows on their way out, with the columns that say what was chosen."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spacefill_cli.arrays import Ints, flags_at
from spacefill_cli.errors import DataError, UsageError
from spacefill_cli.files.shapes import wkt_column
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.space.proximity import reach
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.inputs.reader import Layer
from spacefill_cli.workflows.options import Output


def _coordinate_columns(network: Network, output: Output) -> list[str]:
    return [] if output.generate is None else [output.generate + name for name in network.main.located.names]


def check_names(network: Network, output: Output, own: Sequence[str] = ()) -> None:
    """Refuse added columns that would overwrite the input's, or each other."""
    names = [*_coordinate_columns(network, output), *own, *["site", "site_distance"] * output.assign, output.genmarker]
    folded, table = [name.strip().casefold() for name in names], network.main.table
    if not folded[-1]:
        raise UsageError("--genmarker needs a name.")
    for at, name in enumerate(names):
        if folded[at] in folded[:at]:
            raise UsageError(f'Two added columns would be named "{name}". Choose another --genmarker or --generate.')
        if table.matches(name) and not output.replace:
            other = ", or choose another name with --genmarker" * (name == output.genmarker)
            raise DataError(f'{table.source} already has a column "{name}". Pass --replace to overwrite it{other}.')


def filled(network: Network, rows: Ints, values: Any) -> Any:
    """A column with values on some rows, and blank on the rest."""
    values = np.asarray(values)
    column = np.zeros(len(network.points), values.dtype)
    column[rows] = values
    return np.ma.MaskedArray(column, ~flags_at(rows, len(column)))


def roles(network: Network, sites: Ints) -> Any:
    return filled(network, network.rows[sites], np.where(network.study.fixed[sites], "existing", "new"))


def _assignments(network: Network, sites: Ints) -> dict[str, Any]:
    study, sites = network.study, np.sort(sites)
    found = reach(study.ruler.metric, study.measured, study.measured[sites])
    return {
        "site": filled(network, network.rows, network.rows[sites][found.owners] + 1),
        "site_distance": filled(network, network.rows, found.distances),
    }


def marks(network: Network, sites: Ints, output: Output, own: dict[str, Any]) -> dict[str, Any]:
    """The added columns, with the marker last. `sites` are among the study's points."""
    rows = network.rows[sites]
    names = _coordinate_columns(network, output)
    columns = {name: filled(network, rows, network.points[rows, axis]) for axis, name in enumerate(names)} | own
    columns |= _assignments(network, sites) if output.assign else {}
    return columns | {output.genmarker: flags_at(rows, len(network.points)).astype(np.int32)}


def _in_main_columns(network: Network, layer: Layer) -> dict[str, Any]:
    """A second file's coordinates, for the columns that hold the first one's, unless its own cells will do."""
    main, located = network.main.located, layer.located
    if not main.columns:
        if main.table.row_word == "feature" or not main.names or (column := wkt_column(main.table)) is None:
            return {}
        return {
            main.table.names[column]: [f"POINT ({x!r} {y!r})" if x == x else None for x, y in located.points.tolist()]
        }
    names = [main.table.names[column] for column in main.columns]
    alike = [name.casefold() for name in located.names] == [name.casefold() for name in main.names]
    same_mark = (layer.table.usual_mark or ".") == ((network.style or main.table).usual_mark or ".")
    return (
        {}
        if located.columns and alike and same_mark and not layer.moved
        else dict(zip(names, located.points.T, strict=True))
    )


def sheet_of(network: Network, columns: dict[str, Any], rows: Ints | None = None) -> Sheet:
    """All rows, or only `rows`, file by file. `columns` match the rows written."""
    main = network.main
    parts = [Part(main.table, None if rows is None else rows[rows < main.table.size], main.located.points)]
    start = main.table.size
    for layer in network.existing:
        stop = start + layer.table.size
        own = None if rows is None else rows[(start <= rows) & (rows < stop)] - start
        merged = layer.located.columns if main.located.columns and not layer.moved else []
        parts.append(
            Part(layer.table, own, layer.located.points, _in_main_columns(network, layer), layer.moved, merged)
        )
        start = stop
    return Sheet(parts, columns, main.located.crs, network.style)


def marked_sheet(network: Network, sites: Ints, output: Output, own: dict[str, Any]) -> Sheet:
    columns = marks(network, sites, output, own)
    if not output.only_selected:
        return sheet_of(network, columns)
    rows = np.sort(network.rows[sites])
    return sheet_of(network, {name: column[rows] for name, column in columns.items()}, rows)


def has_roles(network: Network, thins: bool = False) -> bool:
    """A cut makes no site new, so its fixed rows need no role."""
    return bool(network.existing) or (bool(network.study.fixed.any()) and not thins)
