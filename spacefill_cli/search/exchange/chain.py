"""One design on its way through the annealing by exchanges."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels import exchange
from spacefill_cli.kernels.buffers import padded_size
from spacefill_cli.kernels.exchange import (
    BEST_COST,
    BEST_SCORE,
    BEST_SHORTFALL,
    BEST_SIZE,
    MOVES,
    SIZE,
    SPENT,
    Design,
    Exchange,
    Rules,
)
from spacefill_cli.kernels.lanes import WIDTH
from spacefill_cli.kernels.ledger import PRICE, Ledger
from spacefill_cli.kernels.offers import UNSERVED_WEIGHT, Market, settle
from spacefill_cli.kernels.random import new_state
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.exchange.lists import Lists
from spacefill_cli.search.rations import FIRST_PRICE, Rations, held_at

# A unit of work is one offer. The kernel returns after this much, so that Ctrl-C is heard.
_WORK_PER_CALL = 30_000_000
# The temperature follows the worth of a site, which is measured this many times in an anneal.
_STEPS = 12
# A step cannot be cut short, so under a time limit each must be a small part of it.
_WORK_PER_SECOND = 5e8
# A chain settles down in runs that begin with this work and double, until its sites grow by no more than this factor.
_FIRST_WORK = 100_000
_SETTLED_GROWTH = 1.05
# Well above rounding, and below any difference that matters.
_UNDERCUT = 1 - 1e-9


class Chain:
    """For one thread."""

    def __init__(self, lists: Lists, rules: Rules, start: Ints, rng: np.random.Generator) -> None:
        problem = lists.problem
        rows, count = len(lists.penalties), len(problem.candidates)
        self.rules = rules
        padding = (0, padded_size(count) - count)
        self.rations = Rations.of(problem)
        self.rations = self.rations._replace(costs=np.pad(self.rations.costs, padding))
        self.penalties: Floats = lists.penalties.copy()
        self.price: float | None = None
        """Of money. None stands for the usual one."""
        self.refusals = self.rations.refusals
        self.undercuts = False
        """Whether its budget is just below the cost of its best design."""
        self.candidates = count
        self._too_close = lists.too_close
        self._market = Market(
            by_row=lists.by_row,
            by_candidate=lists.by_candidate,
            bundles=lists.bundles,
            weights=lists.weights,
            floors=lists.floors,
            penalties=self.penalties,
            paid=np.zeros(rows),
            owners=np.zeros(rows, np.int32),
            counts=np.zeros(rows, np.int32),
            gains=np.pad(np.zeros(count), padding, constant_values=-np.inf),
            is_open=np.zeros(count, bool),
            totals=np.zeros(2),
        )
        self._design = Design(
            sites=np.zeros(count, np.int32),
            slots=np.zeros(count, np.int32),
            clashes=np.zeros(count, np.int32),
            losses=np.zeros(count),
            best=np.zeros(count, np.int32),
            record=np.array([np.inf, np.inf, np.inf, 0]),
            tally=np.zeros(exchange.TALLIES, np.int64),
            pool=np.zeros(padded_size(count) // WIDTH, np.uint32),
            stamps=np.zeros(padded_size(count) // WIDTH, np.int64),
            needy=np.zeros(rows, np.int32),
            closed=np.zeros(exchange.MOST_EXCHANGED, np.int64),
            opened=np.zeros(exchange.MOST_EXCHANGED, np.int64),
            random=new_state(rng),
        )
        self.restart(start)

    @property
    def sites(self) -> Ints:
        return self._design.sites[: self._design.tally[SIZE]].astype(np.intp)

    @property
    def best(self) -> Ints:
        """The best design so far, by the rules."""
        return self._design.best[: self._design.tally[BEST_SIZE]].astype(np.intp)

    @property
    def record(self) -> tuple[float, ...]:
        """What the best design falls short of the target by, its objective, and its cost."""
        return tuple(self._design.record[[BEST_SHORTFALL, BEST_SCORE, BEST_COST]].tolist())

    @property
    def meets_target(self) -> bool:
        return bool(self._market.totals[UNSERVED_WEIGHT] <= self.rules.target)

    @property
    def has_met_target(self) -> bool:
        return self.record[0] == 0

    @property
    def moves_in_sweep(self) -> int:
        return max(int(self._design.tally[SIZE]) - self.rules.fixed, exchange.FEWEST_MOVES_IN_SWEEP)

    def restart(self, sites: Ints) -> None:
        """Go on from a design that keeps the constraints."""
        design, too_close = self._design, self._too_close
        design.sites[: len(sites)] = sites
        design.slots[sites] = np.arange(len(sites))
        design.tally[SIZE] = len(sites)
        design.record[SPENT] = self.rations.costs[sites].sum()
        settle(self._market, sites)
        if len(too_close.partners):
            is_beside_site = np.repeat(self._market.is_open, np.diff(too_close.starts))
            design.clashes[:] = np.bincount(too_close.partners[is_beside_site], minlength=len(design.clashes))

    @property
    def worth(self) -> float:
        """Of a typical free site: what the rows would lose without it."""
        losses = self._design.losses[self.sites[self.rules.fixed :]]
        if (losses > 0).any():
            return float(np.median(losses[losses > 0]))
        return max(float(self._market.gains.max()), 0) or self.rules.scale

    def _ledger(self, worth: float, holds_price: bool) -> Ledger:
        sites = self.sites
        rations = self.rations._replace(refusals=self.refusals)
        if self.undercuts:
            rations = rations._replace(budget=self._design.record[BEST_COST] * _UNDERCUT)
        usual = rations.usual_price(sites[self.rules.fixed :], worth)
        price = FIRST_PRICE * usual if self.price is None else self.price
        ledger = rations.ledger(sites, price, usual, is_priced=self.rules.steers_to_target)
        return held_at(ledger, price) if holds_price else ledger

    def run(self, hot: float, cold: float, quota: float, holds_price: bool = False) -> int:
        """Make moves at temperatures that are shares of a site's worth. Returns the work done."""
        worth = self.worth
        ledger = self._ledger(worth, holds_price)
        state = Exchange(self._market, self._too_close, ledger, self._design)
        work = 0
        while work < quota and not (work and self._has_stopped):
            step = int(min(quota - work, _WORK_PER_CALL)) + 1
            work += 1 + exchange.anneal(state, self.rules, float(hot * worth), float(cold * worth), step)
        self.price = float(ledger.purse[PRICE])
        return work

    @property
    def _has_stopped(self) -> bool:
        return self.rules.stops and self.meets_target

    def settle_down(self, allowance: Allowance) -> float:
        """Go downhill for a sweep, and until the number of sites stops growing. Returns the work of a sweep."""
        tally = self._design.tally
        quota = float(_FIRST_WORK)
        while True:
            size, moves = tally[SIZE], tally[MOVES]
            work = self.run(0, 0, quota)
            sweep = float(work / max(tally[MOVES] - moves, 1) * self.moves_in_sweep)
            has_settled = work >= min(sweep, _WORK_PER_CALL) and tally[SIZE] <= size * _SETTLED_GROWTH
            if has_settled or self._has_stopped or allowance.expired:
                return sweep
            quota = min(2 * quota, _WORK_PER_CALL)

    def cool(self, hot: float, cold: float, work: float, allowance: Allowance) -> int:
        """One anneal, at temperatures that are shares of a site's worth. Returns the work done."""
        self.restart(self.sites)
        quota = min(min(work, allowance.seconds * _WORK_PER_SECOND) / _STEPS, _WORK_PER_CALL) + 1
        spent = 0
        while (done := allowance.progress(spent / work)) < 1 and not self._has_stopped:
            first, last = (hot * (cold / hot) ** share for share in (done, min(done + quota / work, 1)))
            spent += self.run(first, last, quota)
        return spent
