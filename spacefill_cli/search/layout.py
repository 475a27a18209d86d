"""Hands a problem to the compiled searches, which work in float32, and keeps its exact spacing all the same."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.kernels.layout import Layout
from spacefill_cli.kernels.spacing import NO_MAP_SPACING, MapSpacing, map_spacing
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run

STEEPEST_Q = 64
"""A kernel's powers stop here, or float32 would lose all but the worst term."""
Q_FOR_INFINITY = 48.0
"""Near enough to the worst case, and smooth enough to anneal on."""

# What float32 can do to a distance: a share of itself, and a length in the layout's unit, usually and at worst.
_SHARE_OF_ERROR = 1e-5
_USUAL_ERROR = 2e-5
_WORST_ERROR = 1e-4
# A metric that strays more than this from its embedding is not worth a lenient try.
_MOST_SLACK = 1e-6
# The allowance for rounding grows with the farthest point. This share of the radius keeps an outlier from inflating it.
_MOST_LENIENCY = 1e-3


def lay_out(problem: Problem, jobs: int) -> Layout:
    """With weights that average 1. A criterion that looks only at the sites gets the candidates as its demand."""
    criterion = problem.criterion
    demand = problem.demand if criterion.uses_demand else problem.candidates
    # The worst row is the worst whatever it weighs.
    is_weighted = criterion.uses_demand and criterion.powers.q != np.inf
    weights = problem.weights / problem.weights.max() if is_weighted else np.ones(len(demand))
    return problem.metric.layout(demand, (weights / weights.mean()).astype(np.float32), problem.candidates, jobs)


def covering_length(problem: Problem, layout: Layout, radius: float) -> float:
    """The radius for a float32 search, in the layout's unit. What it covers must still be checked exactly."""
    length = radius / layout.unit
    if problem.metric.slack > _MOST_SLACK:
        return length * (1 - problem.metric.slack)
    # Lenient, since on a grid many rows lie at exactly the radius.
    return min(length * (1 + _SHARE_OF_ERROR) + _USUAL_ERROR, length * (1 + _MOST_LENIENCY))


class Spacing(NamedTuple):
    """The least distance between sites as the kernels take it: in the layout itself, or on a map beside it."""

    squared: float = 0.0
    """In the layout's unit."""
    on_map: MapSpacing = NO_MAP_SPACING
    """For the layout's candidates."""


def _lengths_to_try(spacing: float, slack: float) -> list[float]:
    """What a float32 search is asked to keep, in a layout's unit. The last one allows for the worst of rounding."""
    strict = spacing * (1 + 2 * slack + _SHARE_OF_ERROR) + _WORST_ERROR
    if slack > _MOST_SLACK:
        return [strict]
    # The first try is lenient, since on a grid many pairs lie at exactly the least spacing.
    return [max(spacing * (1 - _SHARE_OF_ERROR) - _USUAL_ERROR, spacing / 2), strict]


def spacings_to_try(problem: Problem, layout: Layout, jobs: int) -> list[Spacing]:
    """For `spaced_search`."""
    if not problem.spacing:
        return [Spacing()]
    if problem.ground is None:
        return [Spacing(length**2) for length in _lengths_to_try(problem.spacing / layout.unit, problem.metric.slack)]
    points, metric = problem.ground
    ground = metric.layout(points, np.ones(len(points), np.float32), points, jobs)
    places = ground.positions(layout.order)
    return [
        Spacing(on_map=map_spacing(length**2, ground.space, ground.candidates, places))
        for length in _lengths_to_try(problem.spacing / ground.unit, metric.slack)
    ]


def spaced_search(problem: Problem, spacings: list[Spacing], start: Ints, search: Callable[[Spacing], Run]) -> Run:
    """Run a float32 search so that the exact spacing holds. If it never does, the design is `start`."""
    for spacing in spacings:
        run = search(spacing)
        if not problem.spacing or problem.allows(run.design):
            return run
    return Run(start, start)
