"""What each row can see during a stage: its nearest sites, and the candidates that are as near as those."""

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, distinct
from spacefill_cli.kernels.capacitated import State, Terms
from spacefill_cli.kernels.service import NO_CANDIDATE, Links
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.capacity.cells import Cells
from spacefill_cli.search.capacity.links import PairList, nearest_few
from spacefill_cli.search.capacity.pool import pool_for

# A row's horizon is at this many sites. More let it go farther for room, and slow every move.
_SITES_IN_VIEW = 6
# A row that lacks room is linked to the nearest few sites that have some, however far they are, and to as many at
# random, since the nearest may not have enough for all.
_REFUGES = 3
# So many of the rows that see no site bring their nearest candidate into the pool.
_MOST_PLEAS = 2000


class Outlook:
    """For the cells of a stage, from the sites with which it begins."""

    def __init__(self, problem: Problem, cells: Cells, sites: Ints, jobs: int) -> None:
        self._problem = problem
        self._sites = sites
        self._jobs = jobs
        heads = problem.demand[cells.heads]
        near, trips = nearest_few(problem.metric, heads, problem.candidates[sites], _SITES_IN_VIEW, jobs)
        # Cells that a move touches then lie together in memory, which doubles the speed of a large problem.
        order = np.lexsort(near.T[1::-1])
        self.cells = cells.in_order(order)
        self._points = heads[order]
        self._near = near[order]
        self._trips = trips[order]
        self._limit = float(np.finfo(float).max) if problem.radius is None else problem.radius
        has_enough_sites = len(sites) >= _SITES_IN_VIEW
        self._horizons = np.minimum(
            self._trips[:, -1] if has_enough_sites else np.full(len(order), np.inf), self._limit
        )

    @property
    def usual_trips(self) -> Floats:
        """For each of the problem's rows, or infinite if it sees no site. Two sites count, since one may be at it."""
        nearest = self._trips[:, 0]
        both = self._trips[:, :2]
        trips = np.where(both[:, -1] <= self._limit, both.mean(axis=1), nearest)
        return np.where(nearest <= self._limit, trips, np.inf)[self.cells.of_rows]

    def pool(self, is_local: bool, rng: np.random.Generator) -> Ints:
        """The candidates for a stage that moves sites, in ascending order."""
        problem = self._problem
        pool = pool_for(problem, self._sites, self._points, self._horizons, is_local, rng, self._jobs)
        stranded = np.flatnonzero(self._trips[:, 0] > self._limit)
        if len(pool) == len(problem.candidates) or not len(stranded):
            return pool
        pleading = self._points[rng.permutation(stranded)[:_MOST_PLEAS]]
        return distinct(np.r_[pool, problem.metric.reach(pleading, problem.candidates, jobs=self._jobs).owners])

    def _add_usable(self, pairs: PairList, rows: Ints, candidates: Ints, trips: Floats) -> Flags:
        """Those of some pairs that may be served, which the result marks."""
        is_usable = trips <= self._limit
        pairs.add(rows[is_usable], candidates[is_usable], trips[is_usable])
        return is_usable

    def _add_table(self, pairs: PairList, rows: Ints, candidates: Ints, trips: Floats) -> None:
        """`candidates` and `trips` have a line for each of the rows."""
        self._add_usable(pairs, np.repeat(rows, trips.shape[1]), candidates.ravel(), trips.ravel())

    def _add_owners(self, pairs: PairList, places: Floats, owners: Ints) -> Ints:
        """Returns the owners that can stay. That of a cell's head may be too far from a row of the cell."""
        served = np.flatnonzero(owners != NO_CANDIDATE)
        kept = owners.copy()
        if len(served):
            trips = self._problem.metric.paired(self._points[served], places[owners[served]])
            kept[served[~self._add_usable(pairs, served, owners[served], trips)]] = NO_CANDIDATE
        return kept

    def _add_refuges(
        self, pairs: PairList, places: Floats, terms: Terms, state: State, rng: np.random.Generator
    ) -> None:
        is_served = state.owners != NO_CANDIDATE
        room = terms.capacities - np.bincount(state.owners[is_served], terms.loads[is_served], len(places))
        needy = np.flatnonzero(~is_served | (room[state.owners] < 0))
        if not len(needy) or not is_served.any():
            return
        least_room = min(np.median(terms.loads[needy]), room[state.sites].max())
        roomy = state.sites[room[state.sites] >= least_room]
        near, trips = nearest_few(self._problem.metric, self._points[needy], places[roomy], _REFUGES, self._jobs)
        self._add_table(pairs, needy, roomy[near], trips)
        drawn = rng.choice(roomy, (len(needy), _REFUGES))
        self._add_table(pairs, needy, drawn, self._problem.metric.paired(self._points[needy, None], places[drawn]))

    def linked(
        self, pool: Ints, terms: Terms, state: State, length: float, rng: np.random.Generator
    ) -> tuple[Links, State]:
        """From each cell to the pool within its horizon, to its owner and to any refuges, and the state that fits."""
        places = self._problem.candidates[pool]
        pairs = PairList(len(self._points), length)
        if len(pool) == len(self._sites):
            self._add_table(pairs, np.arange(len(self._points)), self._near, self._trips)
        else:
            pairs.add_within(self._problem.metric, self._points, places, self._horizons)
        state = state._replace(owners=self._add_owners(pairs, places, state.owners))
        self._add_refuges(pairs, places, terms, state, rng)
        return pairs.links(), state
