"""The places of a problem, and the distances between them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.model.features import Features
from spacefill_cli.space.metrics import Metric

if TYPE_CHECKING:
    from spacefill_cli.space.regions import Region


class Ground(NamedTuple):
    """Where the candidates lie on the map, for a problem that is posed among covariates."""

    points: Floats
    """As `metric` takes them."""
    metric: Metric


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Instance:
    """All that a criterion or a constraint needs in order to judge a design.

    A design is an array of positions in `candidates`. The first `fixed` candidates open every design. The rest are
    distinct places, unless their cost, stratum or capacity tells them apart.
    """

    demand: Floats
    """The points that are to be served."""
    weights: Floats
    """One for each row of `demand`. All are positive, but for rows that have a load."""
    candidates: Floats
    fixed: int
    metric: Metric
    size: int = 0
    """The number of sites, fixed ones included. It is 0 while that is left open."""
    region: "Region | None" = None
    """The area that the demand fills, if it stands for one."""
    radius: float | None = None
    """A row is covered if its site is no farther than this."""
    costs: Floats | None = None
    """For each candidate. The fixed ones cost 0."""
    strata: Ints | None = None
    """For each candidate, the number of its stratum."""
    capacities: Floats | None = None
    """For each candidate."""
    loads: Floats | None = None
    """For each row of `demand`, if there are capacities."""
    features: Features | None = None
    """The covariates or the trend, for a criterion that reads them itself."""
    ground: Ground | None = None
    """Where a least distance between sites is measured, if that is not by `metric`."""

    @property
    def on_ground(self) -> Self:
        """The same candidates, with the points and the metric by which their spacing is measured."""
        if self.ground is None:
            return self
        points, metric = self.ground
        return replace(self, candidates=points, metric=metric, demand=points[:0], weights=self.weights[:0], ground=None)

    @property
    def free(self) -> int:
        """The number of sites that the search chooses."""
        return self.size - self.fixed

    def covers(self, distances: Floats) -> Flags:
        """Which of some distances are within the radius."""
        assert self.radius is not None
        return distances <= self.radius

    def gaps(self, design: Ints) -> Floats:
        """From each new site to the nearest other. Nothing can be done about the gaps between fixed sites."""
        return self.metric.nearest_other(self.candidates[design])[self.fixed :]
