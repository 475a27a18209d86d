"""What there is to draw, as plain arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats

CHOSEN = ("site", "kept", "new", "existing")
"""The roles that are part of a design."""
MOST_PANELS = 12
"""With more designs side by side, each would be too small to read."""
MOST_HISTOGRAMS = 36


class Scene(NamedTuple):
    """One design on its demand. All points are in the user's coordinates, whose columns are `names`."""

    title: str
    caption: str
    names: list[str]
    demand: Floats
    distances: Floats | None
    """From each row of the demand to its site. It is infinite where no site has room for the row."""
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
    left_out: Flags | None = None
    """With a radius: the rows of the demand that are not covered."""
    circles: Floats | None = None
    """[site, corner, axis]: the edge of each site's reach, if it can be drawn."""
    radius: str = ""
    """With its unit."""
    roads: Floats | None = None
    """The lines that sites lie on, or distances are measured along, as one line that rows of NaN break."""

    @property
    def shaded(self) -> Flags:
        """The demand that is coloured by its distance. A row that is left out has a mark, which a dot would blur."""
        assert self.distances is not None
        if self.left_out is None or self.is_area:
            return np.isfinite(self.distances)
        return ~self.left_out


class Comparison(NamedTuple):
    """Several designs on one demand."""

    title: str
    scenes: list[Scene]
    unshown: int = 0
    """The number of further ones, which have no scene."""


class Histogram(NamedTuple):
    """One covariate, as shares from 0 to 1 in the bars between its `edges`."""

    name: str
    edges: Floats
    rows: Floats
    sites: dict[str, Floats]
    """For each design, by its label in the legend."""
    labels: Sequence[str] = ()
    """Of the bars, if they are classes."""
    has_tails: bool = False
    """Whether the outer bars also hold what lies beyond them."""


class Histograms(NamedTuple):
    """How the sites' covariates compare with the rows'."""

    title: str
    caption: str
    rows_label: str
    histograms: list[Histogram]
    unshown: int
    """The number of further covariates."""
    scene: Scene | None
    """The map, if there is one design and it has coordinates."""


class Curve(NamedTuple):
    """For each number of sites: the criterion's value, and the mean and worst distances, which are in `unit`."""

    title: str
    criterion: str
    unit: str | None
    sizes: Sequence[int]
    values: Sequence[float]
    means: Sequence[float]
    worsts: Sequence[float]
    shares: Sequence[float] = ()
    """With a radius: what is covered, from 0 to 1."""
    radius: str = ""
    stranding: Sequence[int] = ()
    """The positions of the sizes whose designs leave rows with no way to a site, and so out of the distances."""


class Curves(NamedTuple):
    """A curve for each group, by its name."""

    title: str
    curves: dict[str, Curve]


class Interval(NamedTuple):
    label: str
    estimate: float
    lower: float
    upper: float


class Intervals(NamedTuple):
    """Estimates, by the heading of the panel that they share."""

    title: str
    panels: dict[str, list[Interval]]


Picture = Scene | Comparison | Curve | Curves | Histograms | Intervals
