"""What there is to draw, as plain arrays."""

from collections.abc import Sequence
from typing import NamedTuple

from spacefill_cli.arrays import Floats


class Scene(NamedTuple):
    """One design on its demand. All points are in the user's coordinates, whose columns are `names`."""

    title: str
    caption: str
    names: list[str]
    demand: Floats
    distances: Floats | None
    """From each row of the demand to its nearest site."""
    unit: str | None
    groups: dict[str, Floats]
    """Points by their role, in the order of drawing."""
    moves: list[Floats]
    """Where sites started and where they ended, or nothing."""
    outline: list[Floats]
    """A region's closed rings, or nothing."""
    is_area: bool
    """The demand is a lattice that stands for the ground within the outline."""
    in_degrees: bool
    is_map: bool
    """The coordinates share a unit, so the axes keep a true aspect."""


class Comparison(NamedTuple):
    """Several designs on one demand."""

    title: str
    scenes: list[Scene]


class Curve(NamedTuple):
    """For each number of sites: the criterion's value, and the mean and worst distances, which are in `unit`."""

    title: str
    criterion: str
    unit: str | None
    sizes: Sequence[int]
    values: Sequence[float]
    means: Sequence[float]
    worsts: Sequence[float]
