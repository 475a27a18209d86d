"""One chain of the search under capacities. Each of its stages lists near pairs afresh, and anneals among them."""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.kernels.capacitated import CapacityKernel, State, Terms
from spacefill_cli.kernels.ledger import PRICE, Ledger
from spacefill_cli.kernels.service import NO_CANDIDATE
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.capacity.cells import Cells, with_elbow_room
from spacefill_cli.search.capacity.links import too_close
from spacefill_cli.search.capacity.objective import Objective
from spacefill_cli.search.capacity.outlook import Outlook
from spacefill_cli.search.capacity.stage import Scale, Stage, anneal
from spacefill_cli.search.rations import FIRST_PRICE, Rations


class Found(NamedTuple):
    """A state that overloads no site, and serves what it must."""

    loss: float
    state: State


def _for_stage(state: State, cells: Cells, pool: Ints, terms: Terms, scale: Scale) -> State:
    """A chain's state, for the cells and the pool. A price of 0 has not been set yet."""
    owners = state.owners[cells.heads]
    return State(
        sites=np.searchsorted(pool, state.sites),
        prices=np.where(state.prices > 0, state.prices, scale.price),
        owners=np.where(owners == NO_CANDIDATE, NO_CANDIDATE, np.searchsorted(pool, owners)),
        fines=state.fines[cells.heads] * terms.least_fines,
    )


def _for_chain(state: State, cells: Cells, pool: Ints, terms: Terms) -> State:
    """The inverse of `_for_stage`."""
    owners = np.where(state.owners == NO_CANDIDATE, NO_CANDIDATE, pool[state.owners])
    markups = state.fines / terms.least_fines
    return State(pool[state.sites], state.prices, owners[cells.of_rows], markups[cells.of_rows])


class Chain:
    """Its state is for the problem's own rows and candidates, and has each fine as a multiple of the least."""

    def __init__(self, objective: Objective, sites: Ints, rng: np.random.Generator) -> None:
        self.objective = objective
        self.problem = objective.problem
        self.rng = rng
        rows = len(self.problem.demand)
        self.state = State(np.sort(sites), np.zeros(len(sites)), np.full(rows, NO_CANDIDATE), np.ones(rows))
        self.found: Found | None = None
        """The best so far."""
        self.work = 0
        self._price_of_money = 0.0

    def _ledger(self, pool: Ints, sites: Ints, worth: float) -> Ledger:
        rations = Rations.of(self.problem).at(pool)
        usual_price = rations.usual_price(sites, worth)
        return rations.ledger(sites, self._price_of_money or FIRST_PRICE * usual_price, usual_price)

    def drop_sites(self, sites: Ints) -> None:
        """Their rows are left unserved."""
        state = self.state
        stays = ~np.isin(state.sites, sites)
        owners = np.where(np.isin(state.owners, sites), NO_CANDIDATE, state.owners)
        self.state = State(state.sites[stays], state.prices[stays], owners, state.fines)

    def run(self, stage: Stage, cells: Cells, allowance: Allowance) -> None:
        """Carry the state through a stage. Only one whose cells are single rows can find anything feasible."""
        objective, sites = self.objective, self.state.sites
        outlook = Outlook(self.problem, cells, sites, allowance.jobs)
        cells, trips = outlook.cells, outlook.usual_trips
        pool = outlook.pool(stage.is_local, self.rng) if stage.moves_sites else sites
        worth = objective.worth(sites, trips)
        terms = cells.merged(objective.terms(pool, worth * len(sites)))
        if not cells.is_exact and self.problem.radius is None:
            terms = with_elbow_room(terms, np.searchsorted(pool, sites))
        if stage.holds_size:
            terms = terms._replace(is_size_open=False)
        if stage.is_for_travel:
            worth = objective.travel(trips) / len(sites)
        scale = Scale(worth, objective.usual_load(sites))
        state = _for_stage(self.state, cells, pool, terms, scale)
        links, state = outlook.linked(pool, terms, state, objective.length, self.rng)
        ledger = self._ledger(pool, state.sites, worth if stage.is_thrifty else 0.0)
        kernel = CapacityKernel(
            links, too_close(self.problem, pool), terms, ledger, state, scale.stiffness(stage), self.rng
        )
        self.work += anneal(kernel, stage, scale, allowance)
        self._price_of_money = float(ledger.purse[PRICE])
        self.state = _for_chain(kernel.state, cells, pool, terms)
        if cells.is_exact and kernel.least_loss < (self.found.loss if self.found else np.inf):
            self.found = Found(kernel.least_loss, _for_chain(kernel.best, cells, pool, terms))
