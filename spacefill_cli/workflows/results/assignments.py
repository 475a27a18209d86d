"""The rows that are served, each with its site."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError
from spacefill_cli.files.coordinates import Located
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.files.table import Table
from spacefill_cli.model.constraints.capacity import UNSERVED
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer, generated
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.results.destinations import Destinations
from spacefill_cli.workflows.results.marking import ASSIGNMENT_COLUMNS, borrowed_text, scattered
from spacefill_cli.workflows.results.service import Service


class Block(NamedTuple):
    """One pass over the demand. Its services share the rows out between them."""

    services: Sequence[Service]
    labels: Mapping[str, str] = MappingProxyType({})
    """What tells it from the other blocks, by column."""
    site_names: Sequence[Any] | None = None
    """For each service, where the sites need not be the network's rows."""


def _own_columns(network: Network) -> list[str]:
    return [*ASSIGNMENT_COLUMNS, "covered"] if network.study.within is not None else [*ASSIGNMENT_COLUMNS]


def _require_free(network: Network, labels: Sequence[str], replace: bool) -> None:
    layer = network.demand.layer
    for name in [*labels, *_own_columns(network)]:
        if layer is not None and layer.table.matches(name) and not replace:
            raise DataError(
                f'{layer.table.source} already has a column "{name}", which {mention("assignments")} adds. '
                f"Pass {mention('replace', True)} to overwrite it there."
            )


def _nodes(network: Network, points: Floats) -> Layer:
    main = network.main.located
    return generated(points, main.names, main.crs, "the region", main.table.format)


def settled(destinations: Destinations, network: Network, replace: bool, labels: Sequence[str] = ()) -> Destinations:
    """With the format of the assignments, which are checked before the search. `labels` are the blocks' columns."""
    _require_free(network, labels, replace)
    if (layer := network.demand.layer) is None:
        return destinations.for_assignments(_nodes(network, network.study.demand))
    return destinations.for_assignments(Layer(layer.original or layer.located, layer.used))


def _columns(block: Block, size: int) -> dict[str, Any]:
    """For every row of a table of this size. Rows that are no demand get blanks."""
    rows, sites, distances, has_site, covered = [], [], [], [], []
    site_names = block.site_names or [one.network.site_names(one.rows) for one in block.services]
    for service, names in zip(block.services, site_names, strict=True):
        trips = service.of_demand
        rows.append(service.network.demand_rows)
        sites.append(names[trips.owners])
        distances.append(trips.distances)
        has_site.append(trips.owners != UNSERVED)
        if service.solution.problem.radius is not None:
            covered.append(service.solution.problem.covers(trips.distances).astype(np.int32))
    demand, served = np.concatenate(rows), np.concatenate(has_site)
    columns = {name: np.full(size, label, object) for name, label in block.labels.items()}
    for name, values in zip(ASSIGNMENT_COLUMNS, (sites, distances), strict=True):
        columns[name] = scattered(np.concatenate(values)[served], demand[served], size)
    if covered:
        columns["covered"] = scattered(np.concatenate(covered), demand, size)
    return columns


def _stacked(pieces: Sequence[Any]) -> Any:
    return pieces[0] if len(pieces) == 1 else np.ma.concatenate(pieces)  # type: ignore[no-untyped-call]


def _nodes_of(blocks: Sequence[Block]) -> tuple[Located, Floats]:
    """A polygon has no rows, so the nodes that stand for its ground are written, with their shares of its area."""
    studies = [block.services[0].network.study for block in blocks]
    points = np.vstack([study.demand for study in studies])
    shares = np.concatenate([study.weights for study in studies if study.weights is not None])
    return _nodes(blocks[0].services[0].network, points).located, shares


def sheet_of(blocks: Sequence[Block], replace: bool, site_tables: Sequence[Table]) -> Sheet:
    """Every row of the demand's file, once for each block. The sites' names come from `site_tables`."""
    network = blocks[0].services[0].network
    _require_free(network, list(blocks[0].labels), replace)
    layer, rows, added = network.demand.layer, None, {}
    if layer is None:
        located, added["area_share"] = _nodes_of(blocks)
        pieces = [_columns(block, len(block.services[0].network.study.demand)) for block in blocks]
    else:
        located = layer.original or layer.located
        pieces = [_columns(block, layer.table.size) for block in blocks]
        if len(blocks) > 1:
            rows = np.tile(np.arange(layer.table.size), len(blocks))
    added |= {name: _stacked([piece[name] for piece in pieces]) for name in pieces[0]}
    style = (network.style or network.main.table) if located.table.is_generated else None
    borrowed = [*blocks[0].labels, *borrowed_text(site_tables)]
    return Sheet([Part(located.table, rows, located.points)], added, located.crs, style, borrowed=borrowed)
