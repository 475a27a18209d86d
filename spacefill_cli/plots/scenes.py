"""What there is to draw, as plain arrays."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple, Protocol

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints

CHOSEN = ("site", "kept", "new", "existing")
"""The roles that are part of a design."""
LABELLED = (*CHOSEN, "spare", "node", "dropped site")
MOST_PANELS = 12
"""With more designs side by side, each would be too small to read."""
MOST_HISTOGRAMS = 36


class Records(Protocol):
    """What the files say of some points. It is read only if it is to be shown."""

    def labels(self) -> list[str]:
        """A short name for each point."""

    def columns(self) -> Iterator[tuple[str, list[str]]]:
        """Each column's name and its cells, the most telling first."""


class Served(NamedTuple):
    """For each row of a scene's demand."""

    owners: Ints
    """Its site's position among the scene's `sites`, or -1."""
    records: Records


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
    rings: list[Floats]
    """The closed borders of the region that is filled, or nothing."""
    is_area: bool
    """The demand is a lattice that stands for the ground within the rings."""
    in_degrees: bool
    is_map: bool
    """The coordinates share a unit, so the axes keep a true aspect."""
    left_out: Flags | None = None
    """With a radius: the rows of the demand that are not covered."""
    circles: Floats | None = None
    """[site, corner, axis]: the edge of each site's reach, if it can be drawn."""
    radius: str = ""
    """With its unit."""
    lines: Mapping[str, Floats] = MappingProxyType({})
    """Roads, outlines and the like by their roles, each as one line that rows of NaN break."""
    crs: str | None = None
    has_own_coordinates: bool = True
    """If not, the points were laid out by their distances or their covariates, and nothing else fits beneath them."""
    demand_label: str = "rows"
    sites: Floats = np.zeros((0, 2))
    """In the order of the design, whatever their roles."""
    served: Callable[[], Served] | None = None
    records: Mapping[str, Records] = MappingProxyType({})
    """By role."""
    is_raster: bool = False
    """The demand is a raster's cells, which are drawn as ground and not as dots."""
    has_labels: bool = False
    is_shaded: bool = True
    """If not, distances play no part in the design, and the demand has one colour."""

    @property
    def shaded(self) -> Flags:
        """The demand that is coloured by its distance. A row that is left out has a mark, which a dot would blur."""
        assert self.distances is not None
        if self.left_out is None or self.is_area:
            return np.isfinite(self.distances)
        return ~self.left_out

    @property
    def worst_row(self) -> int | None:
        """None if a row has no site, since that row is worse off, and has its own mark."""
        if self.distances is None or not self.is_shaded or not 0 < self.distances.max(initial=0) < np.inf:
            return None
        return int(self.distances.argmax())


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

    @property
    def outcomes(self) -> dict[str, Sequence[float]]:
        """What is drawn beside the distances, by its label. The covered weight would only repeat the covered share."""
        outcomes = {}
        if self.criterion != "max-cover":
            outcomes[f"{self.criterion} criterion"] = self.values
        if self.shares:
            outcomes[f"share covered within {self.radius}"] = self.shares
        return outcomes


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
    caption: str = ""


Picture = Scene | Comparison | Curve | Curves | Histograms | Intervals


def scenes_of(picture: Picture) -> list[Scene]:
    """Its maps, of which a chart has none."""
    if isinstance(picture, Comparison):
        return picture.scenes
    scene = picture.scene if isinstance(picture, Histograms) else picture
    return [scene] if isinstance(scene, Scene) else []
