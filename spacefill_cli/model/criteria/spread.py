"""How far the sites are from each other: spread, and its limit maximin."""

from copy import copy
from typing import TYPE_CHECKING, Self

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.errors import UsageError, note
from spacefill_cli.model.criteria.base import Measures, PowerCriterion, Scorer, power_sum, soft_pair
from spacefill_cli.model.instance import Instance
from spacefill_cli.space import lengths
from spacefill_cli.space.metrics import soft_minimum
from spacefill_cli.spelling import mention

if TYPE_CHECKING:
    from spacefill_cli.space.ruler import Ruler


class Spread(PowerCriterion):
    """S = (sum over sites u of d_p(u, the other sites)^q)^(1/q), with p < 0 and q < 0. Greater is better."""

    maximised = True
    uses_demand = False
    search = "spread"
    unit: str | None = None
    """Of the distances, for messages."""

    def __init__(self, p: float, q: float, name: str = "spread", meaning: str = "spread") -> None:
        if not (p < 0 and q < 0):
            raise UsageError(
                f"For spread, {mention('p')} and {mention('q')} must both be negative. The defaults are -16 and -16."
            )
        super().__init__(p, q, name, meaning)
        if self.is_maximin:
            self.search = self.bound = self.placing = "maximin"

    @property
    def is_maximin(self) -> bool:
        return self.p == self.q == -np.inf

    def in_units_of(self, ruler: "Ruler") -> Self:
        converted = copy(self)
        converted.unit = ruler.unit
        return converted

    def value(self, instance: Instance, sites: Floats) -> float:
        metric = instance.metric
        gaps = metric.nearest_other(sites) if self.p == -np.inf else metric.apart_from_others(sites, self.p)
        return float(power_sum(gaps, np.ones(len(gaps)), self.q))

    def reported_value(self, instance: Instance, measures: Measures) -> float:
        sites = measures.sites
        value = self.value(instance, sites)
        if value == np.inf and len(sites) > 1:
            note(
                f"The distances have no pair between any two of the sites, so {self.name} is inf, and all such designs "
                "tie. To tell them apart, give the distances between far sites too."
            )
        if self.is_maximin and 0 < instance.fixed < len(sites):
            gap = instance.metric.nearest_other(sites)[instance.fixed :].min()
            if gap > value:
                kept = lengths.in_words(float(gap), self.unit)
                note(f"Two fixed sites set the criterion's value. The new sites keep {kept} from all others.")
        return value

    def scorer(self, instance: Instance) -> Scorer:
        def scores(others: Ints, trials: Ints) -> Floats:
            sites = instance.candidates[others]
            rest = instance.metric.apart_from_others(sites, self.p)
            if self.is_maximin:
                # Two fixed sites that are close would make all designs score alike.
                rest[others < instance.fixed] = np.inf
            values = np.empty(len(trials))
            for part in chunks(len(trials), len(others)):
                apart = instance.metric.apart(instance.candidates[trials[part]], sites)
                gaps = np.column_stack([soft_pair(rest, apart, self.p), soft_minimum(apart, self.p)])
                values[part] = power_sum(gaps, np.ones(gaps.shape[1]), self.q)
            return -values

        return scores


def spread(p: float = -16.0, q: float = -16.0) -> Spread:
    """A smooth maximin, in which the gaps beyond the least count a little too."""
    return Spread(p, q)


def maximin() -> Spread:
    """The least distance between two sites."""
    return Spread(-np.inf, -np.inf, "maximin", "least distance between two sites")
