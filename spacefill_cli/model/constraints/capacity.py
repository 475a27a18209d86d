"""A limit on the load that each site serves."""

from collections.abc import Sequence

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.model.constraints.base import ROUNDING_OF_SUM, Constraint, LinearRows, MoveRule
from spacefill_cli.model.instance import Instance
from spacefill_cli.text import amount

UNSERVED = -1
"""The owner of a row that no site serves."""


def loads_served(instance: Instance, design: Ints, owners: Ints) -> Floats:
    """By each site. `owners` has a position in the design for each row of the demand, or `UNSERVED`."""
    assert instance.loads is not None
    is_served = owners != UNSERVED
    return np.bincount(owners[is_served], instance.loads[is_served], len(design)).astype(float)


class Capacity(Constraint):
    """Each row is served wholly by one site, within the site's capacity. Only with a radius may a row go unserved.

    The sites alone show only whether they have room enough in all. `overload` is the exact test.
    """

    option = "capacity"

    def _needed(self, instance: Instance) -> float:
        assert instance.loads is not None
        return float(instance.loads.sum()) / (1 + ROUNDING_OF_SUM) if instance.radius is None else 0.0

    def move_rule(self, instance: Instance) -> MoveRule:
        def close(closed: Flags, sites: Sequence[int], known: int) -> None:
            """No site is ruled out by the others."""

        return close

    def violation(self, instance: Instance, design: Ints) -> str | None:
        assert instance.capacities is not None
        room = float(instance.capacities[design].sum())
        return None if room >= self._needed(instance) else f"the sites have room for only {amount(room)}"

    def linear_rows(self, instance: Instance) -> LinearRows:
        assert instance.capacities is not None
        count = len(instance.candidates)
        return LinearRows(np.array([0, count]), np.arange(count), instance.capacities, self._needed(instance), np.inf)

    def overload(self, instance: Instance, design: Ints, owners: Ints) -> str | None:
        """What is wrong with an assignment, as a clause for a message, or None."""
        assert instance.capacities is not None
        served = loads_served(instance, design, owners)
        if (is_over := served > instance.capacities[design] * (1 + ROUNDING_OF_SUM)).any():
            return f"a site serves a load of {amount(served[is_over.argmax()])}"
        rows = np.flatnonzero(owners != UNSERVED)
        if instance.radius is None:
            return None if len(rows) == len(owners) else "a row has no site"
        trips = instance.metric.paired(instance.demand[rows], instance.candidates[design[owners[rows]]])
        return "a row is served from beyond the radius" if (trips > instance.radius).any() else None
