"""One chain of the search under capacities. Each of its stages lists near pairs afresh, and anneals among them."""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, distinct
from spacefill_cli.kernels.capacitated import CapacityKernel, Pace, State, Terms
from spacefill_cli.kernels.ledger import PRICE
from spacefill_cli.kernels.service import NO_CANDIDATE, Links
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.capacity.cells import Cells
from spacefill_cli.search.capacity.links import PairList, nearest_few, too_close
from spacefill_cli.search.capacity.objective import Objective
from spacefill_cli.search.capacity.pool import pool_for
from spacefill_cli.search.rations import FIRST_PRICE, Rations

# A row is linked to the candidates that are as near as this many sites. More let it go farther, and slow every move.
_SITES_IN_VIEW = 6
# A row that lacks room is linked to this many sites that have some, however far they are.
_REFUGES = 3
# So many unserved rows bring their nearest candidate into the pool.
_MOST_PLEAS = 2000
# The moves of a round, for each site. With fewer, the prices change more often.
_SITE_MOVES = 4
_ROW_MOVES = 2
# The first and the least price of overload: a site's mean load then costs these shares of a site's worth.
_FIRST_PRICE = 1.0
_LEAST_PRICE = 0.3
# One call of the kernel does this much work, in a few hundredths of a second, and at most this share of a stage.
_WORK_PER_CALL = 30_000_000
_LEAST_CALLS = 12


class Stage(NamedTuple):
    """Each pair is a first and a last value, between which the stage moves by equal factors."""

    heat: tuple[float, float]
    """The temperature, as a share of a site's worth."""
    rise: tuple[float, float]
    """The share by which a price rises in a round that leaves its site overloaded."""
    leniency: tuple[float, float]
    """The fall of the other prices, over that rise. About this share of the full sites are overloaded."""
    rounds: float
    work: float
    """The stage ends when its rounds or its work are used up."""
    moves_sites: bool = True
    is_local: bool = False
    """Whether the sites have found their neighbourhoods, so that near places matter most."""
    is_thrifty: bool = True
    """Whether money has a price. Without one, what is left of a budget is spent."""
    is_for_travel: bool = False
    """Whether a site's worth is its rows' travel, even where that only breaks ties."""
    ends_when_feasible: bool = False
    """If so, it runs on past a time limit, since there is nothing to return yet."""


class Found(NamedTuple):
    """A state that overloads no site and serves what it must."""

    loss: float
    state: State


def _between(ends: tuple[float, float], done: float) -> float:
    return ends[0] ** (1 - done) * ends[1] ** done


class Chain:
    """Its state is for the problem's own rows and candidates, and has each fine as a multiple of the least."""

    def __init__(self, objective: Objective, sites: Ints, rng: np.random.Generator) -> None:
        self.objective = objective
        self.problem = objective.problem
        self.rng = rng
        rows = len(self.problem.demand)
        self.state = State(np.sort(sites), np.zeros(len(sites)), np.full(rows, NO_CANDIDATE), np.ones(rows))
        self.found: Found | None = None
        self._price_of_money: float | None = None

    def _horizons(self, trips: Floats) -> Floats:
        """How far each row looks, given its trips to the nearest sites."""
        radius = self.problem.radius
        limit = float(np.finfo(float).max) if radius is None else radius
        if trips.shape[1] < _SITES_IN_VIEW:
            return np.full(len(trips), limit)
        return np.minimum(trips[:, -1], limit)

    def _pleas(self, points: Floats, is_unserved: Flags, jobs: int) -> Ints:
        """The candidates nearest to some unserved rows, which a random pool may have nothing for."""
        unserved = self.rng.permutation(np.flatnonzero(is_unserved))[:_MOST_PLEAS]
        if not len(unserved):
            return unserved
        return self.problem.metric.reach(points[unserved], self.problem.candidates, jobs=jobs).owners

    def _add_usable(self, pairs: PairList, rows: Ints, candidates: Ints, distances: Floats) -> Flags:
        """Those of the pairs that may be served, which are marked in the result."""
        is_usable = distances < np.inf if self.problem.radius is None else self.problem.covers(distances)
        pairs.add(rows[is_usable], candidates[is_usable], distances[is_usable])
        return is_usable

    def _add_refuges(self, pairs: PairList, points: Floats, terms: Terms, state: State, pool: Ints, jobs: int) -> None:
        """Link the rows that lack room to the nearest sites that have some."""
        is_served = state.owners != NO_CANDIDATE
        room = terms.capacities - np.bincount(state.owners[is_served], terms.loads[is_served], len(pool))
        needy = np.flatnonzero(~is_served | (room[state.owners] < 0))
        if not len(needy) or not is_served.any():
            return
        least_room = min(np.median(terms.loads[needy]), room[state.sites].max())
        roomy = state.sites[room[state.sites] >= least_room]
        places = self.problem.candidates[pool[roomy]]
        near, trips = nearest_few(self.problem.metric, points[needy], places, _REFUGES, jobs)
        self._add_usable(pairs, np.repeat(needy, near.shape[1]), roomy[near.ravel()], trips.ravel())

    def _linked(
        self, pairs: PairList, points: Floats, terms: Terms, state: State, pool: Ints, jobs: int
    ) -> tuple[Links, State]:
        """With each row's owner and its refuges. A row loses an owner that cannot serve it, as its cell's may not."""
        served = np.flatnonzero(state.owners != NO_CANDIDATE)
        owners = state.owners.copy()
        if len(served):
            trips = self.problem.metric.paired(points[served], self.problem.candidates[pool[owners[served]]])
            owners[served[~self._add_usable(pairs, served, owners[served], trips)]] = NO_CANDIDATE
        state = state._replace(owners=owners)
        self._add_refuges(pairs, points, terms, state, pool, jobs)
        return pairs.links(), state

    def run(self, stage: Stage, cells: Cells, allowance: Allowance) -> None:
        """Carry the state through a stage, and keep the best that is feasible for the rows themselves."""
        problem, objective, jobs = self.problem, self.objective, allowance.jobs
        sites = self.state.sites
        points = problem.demand[cells.heads]
        near, trips = nearest_few(problem.metric, points, problem.candidates[sites], _SITES_IN_VIEW, jobs)
        horizons = self._horizons(trips)
        is_in_view = trips <= horizons[:, None]
        usual = np.where(is_in_view[:, :2].all(axis=1), trips[:, :2].mean(axis=1), trips[:, 0])
        usual = np.where(is_in_view[:, 0], usual, np.inf)[cells.of_rows]
        worth = objective.worth(sites, usual)
        terms = cells.merged(objective.terms(worth * len(sites)))
        if stage.is_for_travel:
            worth = objective.travel(usual) / len(sites)
        owners = self.state.owners[cells.heads]
        pairs = PairList(len(points), objective.length)
        if stage.moves_sites:
            pool = pool_for(problem, sites, points, horizons, stage.is_local, self.rng, jobs)
            if len(pool) < len(problem.candidates):
                pool = distinct(np.r_[pool, self._pleas(points, ~is_in_view[:, 0], jobs)])
            pairs.add_within(problem.metric, points, problem.candidates[pool], horizons)
        else:
            pool = sites
            pairs.add(np.nonzero(is_in_view)[0], near[is_in_view], trips[is_in_view])
        terms = terms._replace(capacities=terms.capacities[pool], fees=terms.fees[pool])
        load = (
            min(terms.loads.sum(), terms.capacities[np.searchsorted(pool, sites)].sum()) / len(sites)
            or terms.loads.mean()
            or 1.0
        )
        unit_price = float(worth / load)
        state = State(
            sites=np.searchsorted(pool, sites),
            prices=np.where(self.state.prices > 0, self.state.prices, _FIRST_PRICE * unit_price),
            owners=np.where(owners == NO_CANDIDATE, NO_CANDIDATE, np.searchsorted(pool, owners)),
            fines=self.state.fines[cells.heads] * terms.least_fines,
        )
        links, state = self._linked(pairs, points, terms, state, pool, jobs)
        rations = Rations.of(problem).at(pool)
        usual_price = rations.usual_price(state.sites, worth) if stage.is_thrifty else 0.0
        ledger = rations.ledger(state.sites, self._price_of_money or FIRST_PRICE * usual_price, usual_price)
        kernel = CapacityKernel(links, too_close(problem, pool), terms, ledger, state, self.rng)
        _anneal(kernel, stage, worth, unit_price, allowance)
        self._price_of_money = float(ledger.purse[PRICE])

        def in_full(state: State) -> State:
            owners = np.where(state.owners == NO_CANDIDATE, NO_CANDIDATE, pool[state.owners])
            fines = state.fines / terms.least_fines
            return State(pool[state.sites], state.prices, owners[cells.of_rows], fines[cells.of_rows])

        self.state = in_full(kernel.state)
        if cells.is_exact and kernel.least_loss < (self.found.loss if self.found else np.inf):
            self.found = Found(kernel.least_loss, in_full(kernel.best))


def _anneal(kernel: CapacityKernel, stage: Stage, worth: float, unit_price: float, allowance: Allowance) -> None:
    rounds = work = 0
    done = 0.0
    while done < 1:
        rise = _between(stage.rise, done)
        pace = Pace(
            temperature=worth * _between(stage.heat, done),
            site_moves=_SITE_MOVES * kernel.size if stage.moves_sites else 0,
            row_moves=_ROW_MOVES * kernel.size,
            rise=1 + rise,
            fall=1 / (1 + rise * _between(stage.leniency, done)),
            least_price=_LEAST_PRICE * unit_price,
        )
        quota = min(_WORK_PER_CALL, stage.work / _LEAST_CALLS)
        more_rounds, more_work = kernel.run(pace, 1 + int(stage.rounds / _LEAST_CALLS), 1 + int(quota))
        rounds += more_rounds
        work += more_work
        done = max(rounds / stage.rounds, work / stage.work)
        if not stage.ends_when_feasible:
            done = allowance.progress(done)
        elif kernel.least_loss < np.inf:
            return
