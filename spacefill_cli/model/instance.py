"""The places of a problem, and the distances between them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.space.metrics import Metric

if TYPE_CHECKING:
    from spacefill_cli.space.regions import Region


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Instance:
    """All that a criterion or a constraint needs in order to judge a design.

    A design is an array of positions in `candidates`. The first `fixed` candidates open every design, and the rest
    are distinct places.
    """

    demand: Floats
    """The points that are to be served."""
    weights: Floats
    """One for each row of `demand`, all positive."""
    candidates: Floats
    fixed: int
    metric: Metric
    region: "Region | None" = None
    """The area that the demand fills, if it stands for one."""

    def gaps(self, design: Ints) -> Floats:
        """From each new site to the nearest other. Nothing can be done about the gaps between fixed sites."""
        return self.metric.nearest_other(self.candidates[design])[self.fixed :]
