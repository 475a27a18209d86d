"""An id for every row that can be a site, also where its own file gives it none."""

from collections.abc import Sequence

import numpy as np

from spacefill_cli.arrays import Texts
from spacefill_cli.workflows.inputs.existing import twins_between
from spacefill_cli.workflows.inputs.layer import Layer


def names_beside(main: Layer, sites: Layer) -> Texts:
    """For every row of a file of sites: its id, else that of the input's row at its place, else its file and line."""
    table = sites.table
    names = np.full(table.size, "", object) if table.ids is None else table.ids.copy()
    rows = np.flatnonzero(sites.used)
    if main.ids is not None and (names[rows] == "").any():
        twins = twins_between(sites, main).one_to_one()
        twins = twins.only(np.flatnonzero(names[rows[twins.sites]] == ""))
        names[rows[twins.sites]] = main.ids[twins.rows]
    for row in np.flatnonzero(names == "").tolist():
        names[row] = table.locate(row)
    return names


def names_of(main: Layer, existing: Sequence[Layer]) -> Texts:
    """For every row of the output. A bare number could be another site's id, so a generated row is "row 7"."""
    own = main.table.ids
    if own is None:
        own = np.array([f"row {number}" for number in range(1, main.table.size + 1)], object)
    return np.concatenate([own, *(names_beside(main, layer) for layer in existing)])
