"""A lattice's nodes have no columns, so each takes its cost, stratum or capacity from the ground beneath it."""

from typing import TYPE_CHECKING

import numpy as np

from spacefill_cli.errors import UsageError, note
from spacefill_cli.files.coordinates import Located
from spacefill_cli.files.table import Table
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.inputs.polygons import nearest_polygons
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.options import Limits

if TYPE_CHECKING:
    from spacefill_cli.workflows.inputs.traits import Source


def cells_for_nodes(
    network: Network, limits: Limits, polygons: Table | None, rows: Layer | None, reader: Reader
) -> "Source | None":
    """The region's `polygons` if they have the columns, and else the input's nearest rows. None if none is named."""
    named = {"cost": limits.cost, "strata": limits.strata, "capacity": limits.capacity}
    columns = {option: column for option, column in named.items() if isinstance(column, str)}
    columns = {option: column for option, column in columns.items() if not network.main.table.matches(column)}
    if not columns:
        return None
    from spacefill_cli.workflows.inputs.traits import Source

    if polygons is not None and (rows is None or all(map(polygons.matches, columns.values()))):
        used = reader.rows_in_use(polygons) if rows is None else np.ones(polygons.size, bool)
        layer = Layer(Located(polygons, np.empty((polygons.size, 0)), [], [], polygons.crs), used)
        return Source(layer, nearest_polygons(network.main.located, polygons, used, is_input=rows is None))
    if rows is None:
        raise UsageError(
            f"{mention(next(iter(columns)))} names a column, and nodes have none. They can take it from the polygons "
            f"of {mention('region')}, from {mention('attach')}, or from the nearest row of an {mention('INPUT')}."
        )
    note(f"Each node takes its {' and '.join(columns.values())} from the nearest row of {rows.table.source}.")
    ruler = network.study.ruler.straight or network.study.ruler
    return Source(rows, ruler.metric.reach(ruler.measured(network.main.points), ruler.measured(rows.points)).owners)
