"""Picks the rows and the candidates of a patch: finely round its sites, and ever more coarsely farther away."""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, distinct
from spacefill_cli.search.kriging.cells import Tree, greatest_in_cells
from spacefill_cli.search.kriging.land import Land

# A merged cell's squared height, as a share of its variance.
_HEIGHT = 0.6
# How steeply a site's share of the rows, and of the candidates, falls with its rank by distance from the patch.
_FALL_OF_ROWS = 2
_FALL_OF_CANDIDATES = 5
# A cell of candidates offers one at random, or with these chances its cheapest, or that with the oddest trend.
_CHANCE_OF_CHEAPEST = 0.5
_CHANCE_OF_ODDEST = 0.5
# The rows that carry a trend's scatter have large terms and this share of the weight, too little to move a mean.
_WEIGHT_OF_SCATTER = 1e-6
_TINY = 1e-300


class Rows(NamedTuple):
    """Each stands for a cell of the demand."""

    points: Floats
    weights: Floats
    terms: Floats
    squared_heights: Floats
    """A merged cell floats above its centre. Otherwise a site there would seem to tell all about it."""
    is_sample: Flags
    """Whether it is one row that has the weight of several."""


class _Territories:
    """Some points in the order of a tree, each with its nearest site."""

    def __init__(self, land: Land, points: Floats, tree: Tree | None, design: Ints) -> None:
        problem = land.problem
        reach = problem.metric.reach(points, problem.candidates[design], jobs=land.jobs)
        self.tree = tree or Tree(np.lexsort((reach.distances, reach.owners)))
        self.order = self.tree.order
        self.owners = reach.owners[self.order]
        self.trips = reach.distances[self.order]

    def totals(self, values: Floats) -> Floats:
        """For each point, the sum over all that share its site."""
        return np.bincount(self.owners, values).astype(float)[self.owners]

    def shares(self, values: Floats) -> Floats:
        return values / (self.totals(values) + _TINY)


class Survey:
    """How the rows and the candidates stand to a design. It serves for a round, in which each site moves once."""

    def __init__(self, land: Land, design: Ints, worries: Floats | None, reach: float) -> None:
        """For a design of the land's problem.

        Args:
            worries: for the worst case, how likely each row is to be the worst of its cell. None for the mean.
            reach: where candidates begin to thin out, as a share of the usual distance to a site.
        """
        self._land = land
        problem = land.problem
        sites = land.seen.candidates[design]
        self._apart = land.distances(sites, sites)
        self._rows = rows = _Territories(land, problem.demand, land.row_tree, design)
        is_shared = problem.candidates is problem.demand
        self._candidates = near = (
            rows if is_shared else _Territories(land, problem.candidates, land.candidate_tree, design)
        )
        self._points = land.seen.demand[rows.order]
        self._terms = land.field.terms_of_rows(rows.order)
        self._worries = None if worries is None else worries[rows.order]
        self._weights = (
            problem.weights[rows.order] / problem.weights.max() if worries is None else np.ones(len(worries))
        )
        self._row_shares = rows.shares(self._weights)
        trips = np.minimum(near.trips, np.finfo(np.float32).max)
        usual_trips = near.totals(trips) / near.totals(np.ones(len(trips))) + _TINY
        self._candidate_shares = near.shares(1 / (1 + np.square(trips / usual_trips / reach)))

    def nearest(self, slot: int, among: Ints, count: int) -> Ints:
        """Of some positions in the design, those whose sites are nearest to one of them."""
        return among[np.argsort(self._apart[slot, among], kind="stable")[:count]]

    def _nearness(self, slots: Ints) -> Floats:
        """For each site: 1 in the patch, 1/2 where as many again lie between, and so on."""
        gaps = self._apart[slots].min(axis=0)
        ranks = np.argsort(np.argsort(gaps, kind="stable"))
        return np.minimum(len(slots) / (ranks + 1), 1)

    def rows(self, slots: Ints, count: int, rng: np.random.Generator) -> Rows:
        """About `count` that stand for all, in judging the moves of the sites at these positions in the design."""
        territories = self._rows
        importance = self._row_shares * (self._nearness(slots) ** _FALL_OF_ROWS)[territories.owners]
        starts = territories.tree.cut(importance, count)
        if self._worries is not None:
            return self._single(greatest_in_cells(self._worries, starts), np.ones(len(starts)))
        return self._merged(starts) if self._land.can_merge else self._sampled(starts, rng)

    def _single(self, positions: Ints, weights: Floats) -> Rows:
        count = len(positions)
        return Rows(self._points[positions], weights, self._terms[positions], np.zeros(count), np.zeros(count, bool))

    def _sampled(self, starts: Ints, rng: np.random.Generator) -> Rows:
        """A row of each cell, drawn by weight."""
        lots = np.log(self._weights + _TINY) + rng.gumbel(size=len(self._weights))
        # A row at a site would hold the site there by the weight of its whole cell.
        lots[self._rows.trips == 0] = -np.inf
        drawn = self._single(greatest_in_cells(lots, starts), np.add.reduceat(self._weights, starts))
        return drawn._replace(is_sample=np.diff(starts, append=len(lots)) > 1)

    def _merged(self, starts: Ints) -> Rows:
        sizes = np.diff(starts, append=len(self._points))
        weights = np.add.reduceat(self._weights, starts) + _TINY

        def means(values: Floats) -> Floats:
            return np.add.reduceat(values * self._weights[:, None], starts) / weights[:, None]

        # From each cell's first row, so that a cell of one row is at its very place.
        offsets = self._points - np.repeat(self._points[starts], sizes, axis=0)
        shifts = means(offsets)
        variances = np.maximum(means(np.square(offsets)) - np.square(shifts), 0).sum(axis=1)
        squared_heights = np.square(self._land.problem.metric.true_length(np.sqrt(_HEIGHT * variances)))
        cells = Rows(
            self._points[starts] + shifts, weights, means(self._terms), squared_heights, np.zeros(len(starts), bool)
        )
        return cells if self._terms.shape[1] <= 1 else self._with_scatter(cells)

    def _with_scatter(self, cells: Rows) -> Rows:
        """With rows beyond any site's reach that carry what the trend varies within the cells, which merging hides."""
        scatter = (self._terms.T * self._weights) @ self._terms - (cells.terms.T * cells.weights) @ cells.terms
        sizes, directions = np.linalg.eigh(scatter)
        count = len(sizes)
        weight = _WEIGHT_OF_SCATTER * cells.weights.sum()
        terms = (directions * np.sqrt(np.maximum(sizes, 0) / weight)).T
        points = np.repeat(cells.points[:1], count, axis=0)
        beyond = Rows(points, np.full(count, weight), terms, np.full(count, np.inf), np.zeros(count, bool))
        return Rows(*(np.concatenate(parts) for parts in zip(cells, beyond, strict=True)))

    def candidates(self, slots: Ints, count: int, rng: np.random.Generator) -> Ints:
        """About `count` for the sites at these positions in the design. Some may be sites already."""
        land, territories = self._land, self._candidates
        order = territories.order
        if count >= len(order):
            return np.arange(len(order))
        importance = self._candidate_shares * (self._nearness(slots) ** _FALL_OF_CANDIDATES)[territories.owners]
        starts = territories.tree.cut(importance, count)
        positions = starts + rng.integers(np.diff(starts, append=len(order)))
        extremes = np.zeros(0, np.intp)
        if land.criterion.trend:
            oddest = greatest_in_cells(land.oddness[order], starts)
            positions = np.where(rng.random(count) < _CHANCE_OF_ODDEST, oddest, positions)
            extremes = land.extremes
        if land.problem.costs is not None and land.problem.budget < np.inf:
            cheapest = greatest_in_cells(-land.problem.costs[order], starts)
            positions = np.where(rng.random(count) < _CHANCE_OF_CHEAPEST, cheapest, positions)
        return distinct(np.r_[order[positions], extremes])
