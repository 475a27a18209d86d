"""Smaller copies of a large problem with a radius, whose pairs are few enough to list."""

from dataclasses import replace

import numpy as np

from spacefill_cli.arrays import Floats, Ints, distinct, first_equal_row, greatest_in_groups, ranks_in_groups
from spacefill_cli.model.constraints.budget import costs_of
from spacefill_cli.model.constraints.quotas import strata_of
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.clashes import MOST_CLASHES, clash_count

MOST_PAIRS = 2_000_000
"""In one set of lists. More are truer, take longer to list, and make each move dearer."""
_MOST_PAIRS_WITHOUT_GAPS = 12_000_000
# Rows and candidates are merged in the cells of a grid, with this many cells to the radius, ever coarser.
_CELLS_PER_RADIUS = (16, 11, 8, 5.5, 4, 3)
# Beyond this many dimensions, a grid merges next to nothing, and a sample takes its place.
_MOST_GRID_AXES = 3
# A sample keeps at least this many rows and candidates, unless it has more sites to place.
_LEAST_SAMPLE = 1500
_SAMPLED_PER_SITE = 4
# Around its sites, a design is offered at most so many candidates each.
_MOST_NEIGHBOURS = 40
_LEAST_NEIGHBOURS = 3


def pair_count(problem: Problem) -> float:
    """About how many pairs of a row and a candidate are within the radius."""
    assert problem.radius is not None
    index = problem.metric.radius_index(problem.candidates)
    return len(problem.demand) * index.mean_count(problem.demand, problem.radius)


def is_listable(problem: Problem) -> bool:
    # Without distances between sites, nothing tells which candidates are worth a closer look.
    most_pairs = MOST_PAIRS if problem.metric.knows_gaps else _MOST_PAIRS_WITHOUT_GAPS
    return pair_count(problem) <= most_pairs and clash_count(problem) <= MOST_CLASHES


def _cells(problem: Problem, points: Floats, cells_per_radius: float) -> Floats:
    assert problem.radius is not None
    metric = problem.metric
    return np.floor(metric.embed(points) * (cells_per_radius / metric.embedded_length(problem.radius)))


def _thinned(problem: Problem, cells_per_radius: float, rng: np.random.Generator) -> Ints:
    """The cheapest candidate of each stratum in each cell."""
    order = rng.permutation(len(problem.candidates))
    cells = np.column_stack([_cells(problem, problem.candidates, cells_per_radius), strata_of(problem)])
    return order[greatest_in_groups(-costs_of(problem)[order], first_equal_row(cells[order]))]


def _merged(problem: Problem, cells_per_radius: float) -> Problem:
    """Each cell's weight goes to its row that is nearest to their centre."""
    groups = first_equal_row(_cells(problem, problem.demand, cells_per_radius))
    weights = np.bincount(groups, problem.weights)
    offsets = sum(
        (axis - np.bincount(groups, axis * problem.weights)[groups] / weights[groups]) ** 2
        for axis in problem.metric.embed(problem.demand).T
    )
    rows = greatest_in_groups(-np.asarray(offsets), groups)
    return replace(problem, demand=problem.demand[rows], weights=weights[groups[rows]].astype(float))


def _sampled(problem: Problem, members: Ints, sites: int, rng: np.random.Generator) -> tuple[Problem, Ints]:
    """With as large a share of the rows, drawn by weight, and of some candidates as can be listed."""
    among = problem.among(members)
    share = min(MOST_PAIRS / max(pair_count(among), 1), MOST_CLASHES / 2 / max(clash_count(among), 1)) ** 0.5
    least = max(_LEAST_SAMPLE, _SAMPLED_PER_SITE * sites)
    members = rng.permutation(members)[: max(least, int(share * len(members)))]
    draws = max(least, int(share * len(problem.demand)))
    if draws >= len(problem.demand):
        return problem, members
    running = np.cumsum(problem.weights)
    drawn = np.searchsorted(running, (np.arange(draws) + rng.random(draws)) * (running[-1] / draws))
    rows, repeats = np.unique(np.minimum(drawn, len(running) - 1), return_counts=True)
    return replace(problem, demand=problem.demand[rows], weights=repeats.astype(float)), members


def _has_grid(problem: Problem) -> bool:
    return problem.metric.has_coordinates and problem.demand.shape[1] <= _MOST_GRID_AXES and bool(problem.radius)


def coarsened(problem: Problem, design: Ints, rng: np.random.Generator) -> tuple[Problem, Ints]:
    """The problem with fewer rows, and some of its candidates, among which are those of a design."""
    coarse, members = problem, np.arange(len(problem.candidates))
    for cells_per_radius in _CELLS_PER_RADIUS if _has_grid(problem) else ():
        coarse = _merged(coarse, cells_per_radius)
        members = members[_thinned(problem.among(members), cells_per_radius, rng)]
        if is_listable(coarse.among(members)):
            break
    else:
        coarse, members = _sampled(coarse, members, len(design), rng)
    return coarse, distinct(np.r_[members, design])


def around(problem: Problem, design: Ints, share_of_radius: float, rng: np.random.Generator) -> Ints:
    """A design's candidates, and as many others within a share of the radius of its sites as can be listed."""
    assert problem.radius is not None
    sites = problem.candidates[design[problem.fixed :]]
    if not len(sites):
        return design
    pairs_of_design = pair_count(problem.among(design))
    each = int(np.clip(MOST_PAIRS / max(pairs_of_design, 1), _LEAST_NEIGHBOURS, _MOST_NEIGHBOURS))
    if not problem.metric.knows_gaps:
        return distinct(np.r_[design, rng.permutation(len(problem.candidates))[: each * len(sites)]])
    found = problem.metric.reach(problem.candidates, sites, jobs=1)
    # Those within about the share come in random order, and then the nearest beyond it.
    keys = np.maximum(found.distances, share_of_radius * problem.radius * rng.uniform(1, 2, len(found.owners)))
    return distinct(np.r_[design, np.flatnonzero(ranks_in_groups(keys, found.owners) < each)])
