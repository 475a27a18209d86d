"""What sets rows apart beside their places: costs, strata, capacities and loads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, Ints, first_equal_row


class Traits(NamedTuple):
    """Each array has a value for each row that is or may become a site, unless it says otherwise."""

    costs: Floats | None = None
    strata: Ints | None = None
    """Positions in `stratum_names`."""
    stratum_names: Sequence[str] = ()
    capacities: Floats | None = None
    loads: Floats | None = None
    """For each row of the demand."""

    def first_alike(self, rows: Ints, first_at_place: Ints) -> Ints:
        """For each of some rows, the position of the first that could stand in for it as a site."""
        if self.capacities is not None:
            # Two sites at one place have twice the room of one.
            return np.arange(len(rows))
        marks = [values[rows] for values in (self.costs, self.strata) if values is not None]
        if not marks:
            return first_at_place
        return first_equal_row(np.column_stack([first_at_place, *marks]).astype(float))


NO_TRAITS = Traits()
