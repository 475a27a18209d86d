"""Merges rows that lie close together, so that sites with very many rows can still be moved often."""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, Ints, greatest_in_groups
from spacefill_cli.kernels.capacitated import Terms
from spacefill_cli.model.problem import Problem


class Cells(NamedTuple):
    """A cell is served as one row, at the place of its head."""

    heads: Ints
    """For each cell, one of its rows."""
    of_rows: Ints
    """For each row, its cell."""

    @classmethod
    def single(cls, rows: int) -> "Cells":
        """Each row by itself."""
        return cls(np.arange(rows), np.arange(rows))

    @property
    def is_exact(self) -> bool:
        return len(self.heads) == len(self.of_rows)

    def in_order(self, order: Ints) -> "Cells":
        """The same cells, numbered as `order` lists them."""
        numbers = np.empty_like(order)
        numbers[order] = np.arange(len(order))
        return Cells(self.heads[order], numbers[self.of_rows])

    def sums(self, values: Floats) -> Floats:
        return np.bincount(self.of_rows, values, len(self.heads)).astype(float)

    def merged(self, terms: Terms) -> Terms:
        return terms._replace(
            rates=self.sums(terms.rates),
            loads=self.sums(terms.loads),
            least_fines=self.sums(terms.least_fines),
            claims=self.sums(terms.claims),
        )


def with_elbow_room(terms: Terms, sites: Ints) -> Terms:
    """Merged terms in which each site has about a cell to spare. Cells cannot fill sites to the brim as rows can."""
    most = 1 + len(sites) / len(terms.loads)
    room = terms.capacities[sites].sum()
    stretch = np.clip(most * terms.loads.sum() / room, 1, most) if room else 1
    return terms._replace(capacities=stretch * terms.capacities)


def _drawn_by_importance(problem: Problem, count: int, rng: np.random.Generator) -> Ints:
    """Heavy rows are likelier, so that no cell comes near a site's capacity, and empty country still gets some."""
    assert problem.loads is not None
    importance = sum(values / values.mean() for values in (problem.weights, problem.loads) if values.any()) + 1
    return np.sort(np.argpartition(rng.exponential(size=len(problem.demand)) / importance, count)[:count])


def cells_of(problem: Problem, count: int, rng: np.random.Generator, jobs: int) -> Cells:
    """About `count` cells, each of the rows that are nearest to one hub."""
    rows = len(problem.demand)
    if count >= rows:
        return Cells.single(rows)
    if problem.metric.has_coordinates:
        hubs = problem.demand[_drawn_by_importance(problem, count, rng)]
    elif len(problem.candidates) >= count:
        # Such a metric need not know the way from one row to another.
        hubs = rng.choice(problem.candidates, count, replace=False)
    else:
        return Cells.single(rows)
    reach = problem.metric.reach(problem.demand, hubs, jobs=jobs)
    groups = np.where(reach.distances < np.inf, reach.owners, count + np.arange(rows))
    of_rows = np.unique(groups, return_inverse=True)[1]
    return Cells(greatest_in_groups(-reach.distances, of_rows), of_rows)
