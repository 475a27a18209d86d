"""How far the sites are from each other: spread, and its limit maximin."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.errors import UsageError, note
from spacefill_cli.model.criteria.base import Criterion, Scorer, power_sum, soft_pair
from spacefill_cli.space.proximity import apart_from_others, nearest_other, soft_minimum
from spacefill_cli.text import rounded

if TYPE_CHECKING:
    from spacefill_cli.model.problem import Problem


@dataclass(frozen=True)
class Spread(Criterion):
    """S = (sum over sites u of d_p(u, the other sites)^q)^(1/q), with p < 0 and q < 0. Greater is better."""

    p: float = -16.0
    q: float = -16.0
    name: str = "spread"
    meaning: str = "spread"
    maximised = True
    uses_demand = False

    def __post_init__(self) -> None:
        if not (self.p < 0 and self.q < 0):
            raise UsageError("For spread, -p and -q must both be negative. The defaults are -16 and -16.")

    @property
    def parameters(self) -> dict[str, float]:
        return {"p": self.p, "q": self.q}

    @property
    def is_maximin(self) -> bool:
        return self.p == self.q == -np.inf

    def value(self, problem: "Problem", sites: Floats) -> float:
        metric = problem.metric
        gaps = nearest_other(metric, sites) if self.p == -np.inf else apart_from_others(metric, sites, self.p)
        return float(power_sum(gaps, np.ones(len(gaps)), self.q))

    def warn(self, problem: "Problem", sites: Floats, value: float) -> None:
        if self.is_maximin and 0 < problem.fixed < len(sites):
            gap = nearest_other(problem.metric, sites)[problem.fixed :].min()
            if gap > value:
                note(f"Two fixed sites set the criterion's value. The new sites keep {rounded(gap)} from all others.")

    def scorer(self, problem: "Problem") -> Scorer:
        def scores(others: Ints, trials: Ints) -> Floats:
            sites, values = problem.candidates[others], np.empty(len(trials))
            rest = apart_from_others(problem.metric, sites, self.p)
            if self.is_maximin:
                # Two fixed sites that are close would make all designs score alike.
                rest[others < problem.fixed] = np.inf
            for part in chunks(len(trials), len(others)):
                apart = problem.metric.apart(problem.candidates[trials[part]], sites)
                gaps = np.column_stack([soft_pair(rest, apart, self.p), soft_minimum(apart, self.p)])
                values[part] = power_sum(gaps, np.ones(gaps.shape[1]), self.q)
            return -values

        return scores


def maximin() -> Spread:
    return Spread(-np.inf, -np.inf, "maximin", "least distance between two sites")
