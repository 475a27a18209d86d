"""What one search produces."""

from dataclasses import dataclass
from typing import NamedTuple

from spacefill_cli.arrays import Ints


class Swap(NamedTuple):
    removed: int
    added: int
    value: float


@dataclass(frozen=True, eq=False)
class Run:
    """Designs are positions among the problem's candidates, with the fixed ones first."""

    start: Ints
    design: Ints
    history: list[Swap] | None = None
