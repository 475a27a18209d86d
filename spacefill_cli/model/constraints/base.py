"""What every constraint provides: the moves that it allows, what a design violates, and its rows in a program."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple, TypeAlias

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.model.instance import Instance

ROUNDING_OF_SUM = 4e-12
"""The share by which a sum of costs, loads or weights may pass its limit, and still equal it."""

MoveRule: TypeAlias = Callable[[Flags, Sequence[int], int], None]
"""`rule(closed, sites, known)` marks in `closed` the candidates that may not join `sites`.

The first `known` sites have had their say in `closed` already, so a design that grows pays only for its new sites.
"""


class LinearRows(NamedTuple):
    """Rows of an integer program that has a 0-1 variable for each candidate: lower <= row . x <= upper.

    The entries of row i are at `starts[i]:starts[i + 1]`.
    """

    starts: Ints
    candidates: Ints
    coefficients: Floats
    lower: Floats | float
    upper: Floats | float


class Constraint(ABC):
    """A search takes a problem only if it declares that it honours each of its constraints."""

    option: ClassVar[str]
    """The option that asks for it, as `spelling.mention` takes it."""

    @abstractmethod
    def move_rule(self, instance: Instance) -> MoveRule:
        """Says where a site may go, given the others. It is made once for a search, so it may keep an index."""

    @abstractmethod
    def violation(self, instance: Instance, design: Ints) -> str | None:
        """What is wrong with a design, as a clause for a message, or None. This is the exact test."""

    @abstractmethod
    def linear_rows(self, instance: Instance) -> LinearRows:
        """Rows that exactly the designs without a violation satisfy."""
