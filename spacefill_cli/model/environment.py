"""What is known of a study's rows beside their places."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats, rows_at
from spacefill_cli.model.features import Feature, Features
from spacefill_cli.model.instance import Ground
from spacefill_cli.space.ruler import Ruler


@dataclass(frozen=True, eq=False, repr=False)
class Environment:
    """The covariates, or the terms of a trend, of the rows of all files.

    A study that has one holds keys in place of coordinates: each point is one number, its row here.
    """

    columns: Sequence[Feature]
    cells: Sequence[Any]
    """For each column, an array in the file's own precision. Rows that are not in use may hold anything."""
    places: Floats
    """The user's coordinates. It has no columns if the rows have none."""
    ruler: Ruler
    """Of the map."""
    is_space: bool
    """Whether distances are taken among the columns, as covariates, and not on the map."""

    def values(self, keys: Floats) -> Floats:
        """[key, column]."""
        rows = keys[:, 0].astype(np.intp)
        values = np.empty((len(rows), len(self.cells)))
        for position, cells in enumerate(self.cells):
            values[:, position] = cells[rows]
        return values

    def coordinates(self, keys: Floats) -> Floats:
        return rows_at(self.places, keys[:, 0].astype(np.intp))

    def features(self, sites: Floats, demand: Floats) -> Features:
        """Of two sets of keys. Where they are the same, so are their arrays."""
        of_sites = self.values(sites)
        return Features(self.columns, of_sites, of_sites if np.array_equal(sites, demand) else self.values(demand))

    @property
    def has_ground(self) -> bool:
        """Whether there is a map apart from the space that the sites are spread in."""
        return self.is_space and self.places.shape[1] > 0

    def ground(self, keys: Floats) -> Ground | None:
        return Ground(self.ruler.measured(self.coordinates(keys)), self.ruler.metric) if self.has_ground else None
