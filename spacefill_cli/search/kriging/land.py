"""A problem as the search for the least kriging variance sees it."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.model.criteria.variance import ForecastVariance
from spacefill_cli.model.kriging.system import VAGUE
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.annealing.levels import LOCAL_AXES
from spacefill_cli.search.kriging.cells import tree_of
from spacefill_cli.space.metrics import Metric
from spacefill_cli.space.metrics.coordinates import CoordinateMetric


class _Embedded(Metric):
    """Between points of a metric's embedding, where cells have centres. An ellipsoid is a sphere there."""

    name = "embedded"

    def __init__(self, metric: CoordinateMetric) -> None:
        self._metric = metric

    def paired(self, demand: Floats, sites: Floats) -> Floats:
        return self._metric.true_length(self._metric.embedded_distance(demand, sites))

    def between(self, demand: Floats, sites: Floats) -> Floats:
        # NumPy's inner loop then runs along the rows, which are many.
        return self.paired(np.asfortranarray(demand)[None], sites[:, None]).T

    def is_symmetric(self) -> bool:
        return True


class Judged(NamedTuple):
    """A design, and what it leaves on all the rows, as shares of the field's own variance."""

    design: Ints
    value: float
    variances: Floats


class Land:
    """What stays the same throughout a search."""

    def __init__(self, problem: Problem, criterion: ForecastVariance, jobs: int) -> None:
        self.problem = problem
        self.criterion = criterion
        metric = problem.metric
        self.seen = problem
        """With the points and the metric by which correlations are worked out."""
        self.row_tree = self.candidate_tree = None
        self.can_merge = False
        self.jobs = 1
        """The threads for measuring distances."""
        if isinstance(metric, CoordinateMetric):
            rows, candidates = metric.embed(problem.demand), metric.embed(problem.candidates)
            self.seen = replace(problem, demand=rows, candidates=candidates, metric=_Embedded(metric))
            self.row_tree = tree_of(rows, jobs)
            self.candidate_tree = self.row_tree if problem.candidates is problem.demand else tree_of(candidates, jobs)
            self.can_merge = rows.shape[1] <= LOCAL_AXES
            self.jobs = jobs
        self.field = criterion.field(self.seen)

    def distances(self, sites: Floats, rows: Floats) -> Floats:
        """[site, row], between points of `seen`."""
        return self.seen.metric.between(rows, sites).T

    def judged(self, design: Ints) -> Judged:
        variances = self.field.variances(self.field.kriging(design, VAGUE), design, self.jobs)
        return Judged(design, self.criterion.summarised(self.seen, variances), variances.shares)

    @cached_property
    def _slopes(self) -> Floats:
        """[candidate, term], without the constant."""
        return self.field.terms_of_sites(slice(None))[:, 1:]

    @cached_property
    def oddness(self) -> Floats:
        """For each candidate, how far its trend is from the usual. Such places settle a trend best."""
        squares = np.square(self._slopes - self._slopes.mean(axis=0))
        return (squares / np.maximum(squares.mean(axis=0), np.finfo(float).tiny)).sum(axis=1)

    @cached_property
    def extremes(self) -> Ints:
        """The oddest candidate, and those at either end of each term of the trend, so that no class is lacking."""
        return np.r_[self.oddness.argmax(), self._slopes.argmin(axis=0), self._slopes.argmax(axis=0)]
