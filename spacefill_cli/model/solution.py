"""A design with its exact measures."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.model.criteria.coverage import Coverage
from spacefill_cli.model.criteria.regional import CoveringRadius
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.space.proximity import Reach, nearest_other, reach


@dataclass(frozen=True, eq=False)
class Solution:
    """A design, how it was found, and its exact measures, each worked out when first asked for."""

    problem: Problem
    design: Ints
    method: str | None = None
    runs: list[Run] = field(default_factory=list)
    neighbours: int | None = None
    bound: float | None = None
    seconds: float = 0.0
    jobs: int = 0

    @property
    def sites(self) -> Floats:
        return self.problem.candidates[self.design]

    @cached_property
    def reach(self) -> Reach:
        criterion = self.problem.criterion
        p = criterion.p if isinstance(criterion, Coverage) else -math.inf
        return reach(self.problem.metric, self.problem.demand, self.sites, p, self.jobs)

    @cached_property
    def value(self) -> float:
        criterion = self.problem.criterion
        if not isinstance(criterion, Coverage):
            value = self.problem.value(self.design)
            criterion.warn(self.problem, self.sites, value)
            return value
        return self.max_distance if criterion.is_minimax else criterion.value_of(self.problem, self.reach)

    @property
    def mean_distance(self) -> float:
        return float(np.average(self.reach.distances, weights=self.problem.weights / self.problem.weights.max()))

    @cached_property
    def max_distance(self) -> float:
        if self.problem.region is not None:
            return CoveringRadius().value(self.problem, self.sites)
        return float(self.reach.distances.max())

    @cached_property
    def min_spacing(self) -> float | None:
        return float(nearest_other(self.problem.metric, self.sites).min()) if len(self.design) > 1 else None

    def value_of(self, design: Ints) -> float:
        return self.value if design is self.design else self.problem.value(design)


def proved(solution: Solution, bound: float, design: Ints) -> Solution:
    """A proof may come upon a better design on its way."""
    runs = solution.runs if design is solution.design else [*solution.runs, Run(solution.design, design)]
    return replace(solution, problem=replace(solution.problem, size=len(design)), design=design, runs=runs, bound=bound)
