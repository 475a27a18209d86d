"""What there is to draw, as plain arrays."""

from collections.abc import Sequence
from typing import NamedTuple

from spacefill_cli.arrays import Floats


class Scene(NamedTuple):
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
    is_area: bool
    in_degrees: bool
    is_map: bool
    """The coordinates share a unit, so the axes keep a true aspect."""


class Comparison(NamedTuple):
    title: str
    scenes: list[Scene]


class Curve(NamedTuple):
    title: str
    criterion: str
    unit: str | None
    sizes: Sequence[int]
    values: Sequence[float]
    means: Sequence[float]
    worsts: Sequence[float]
