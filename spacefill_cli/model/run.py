"""What one search produces."""

from dataclasses import dataclass
from typing import NamedTuple

from spacefill_cli.arrays import Ints


class Swap(NamedTuple):
    """One candidate in place of another, and the criterion's value afterwards."""

    removed: int
    added: int
    value: float


@dataclass(frozen=True, eq=False)
class Run:
    """Designs are positions among the problem's candidates, with the fixed ones first."""

    start: Ints
    design: Ints
    history: list[Swap] | None = None
    """The swaps that lead from the start to the design, if the search was one of swaps."""
    owners: Ints | None = None
    """With capacities: for each row of the demand, the position of its site in the design, or `UNSERVED`."""
