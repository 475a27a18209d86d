"""One design on its way through the priced annealing, with the price of every row."""

import copy
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.kernels.coverage import strides_for
from spacefill_cli.kernels.geometry import EUCLIDEAN, MANHATTAN, SPHERE, Cloud, Snapper, cloud_of, space_of
from spacefill_cli.kernels.priced_cover import Field, PricedCoverKernel, Rules, rows_of
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.layout import covering_length

# Prices and temperatures are in the cost of one site.
_HOT, _COLD = 0.07, 0.02
_SWEEPS = 4
_RISE = 1.1
_STEP = 0.001
_CEILING = 3
# Prices forget ever more slowly, so that they settle where they keep their rows just covered.
_FIRST_FALL, _LAST_FALL = 0.003, 0.0003

# A cheap cover is made of the cheaper candidates. No site may be free, or the chain would gather them without end.
_USUAL_COST_QUANTILE = 0.25
_COST_RANGE = (0.01, 1e4)

# A row takes part while its price is above this, and enters at the next when it is found uncovered.
_LEAST_PRICE = 0.003
_ENTRY_PRICE = 0.02
_DEAR_PRICE = 0.02
# The farthest row of a block takes part if it is beyond this share of the radius, since a small move would lose it.
_EDGE = 0.8
# Distances are exact up to this many radii. Beyond, one uncovered row is as good a pick as another.
_REACH = 1.3

# To finish a cover, each short round is cooler than the last, and prices rise faster and never fall.
_FINISHING_ROUNDS = 200
_FINISHING_WORK_PER_SITE = 600
_FINISHING_SWEEPS = 2
_FINISHING_COOLING = 0.8
_FINISHING_RISE = 0.01
_FINISHING_STEP_GROWTH = 1.2
# After these, a site moves only for a gain. Among equal places it would keep losing rows that take no part.
_WARM_ROUNDS = 15

# A row that its nearest candidate only just covers is left to the exact search, as rounding may go either way.
_SURELY_COVERED = 1 - 1e-5


def _site_costs(problem: Problem) -> Floats:
    """With a usual site's at 1. They count only in a cover whose size is open."""
    if problem.costs is None or problem.size or not problem.costs.any():
        return np.ones(len(problem.candidates), np.float32)
    usual = np.quantile(problem.costs[problem.costs > 0], _USUAL_COST_QUANTILE)
    return np.clip(problem.costs / usual, *_COST_RANGE).astype(np.float32)


class Terrain:
    """A problem as the kernel sees it, which all chains share."""

    def __init__(self, problem: Problem, expected_sites: int, rng: np.random.Generator, jobs: int) -> None:
        self._problem = problem
        weights = np.ones(len(problem.demand), np.float32)
        self.layout = layout = problem.metric.layout(problem.demand, weights, problem.candidates, jobs)
        is_shared = layout.candidates is layout.demand
        # Chords are in the order of their arcs, and quicker to measure.
        space = space_of(EUCLIDEAN) if layout.space.kind == SPHERE else layout.space
        candidates = cloud_of(layout.candidates)
        self.demand: Cloud = candidates if is_shared else cloud_of(layout.demand)
        self.homes = np.arange(candidates.size) if is_shared else Snapper(space, candidates, rng).nearest(layout.demand)
        norm = 1 if space.kind == MANHATTAN else 2
        self._home_gaps = np.linalg.norm(layout.demand - layout.candidates[:, self.homes], norm, axis=0) ** 2
        self.sites_per_row = expected_sites / self.demand.size
        """About the mean price, since the prices of a settled chain add up to about its sites."""
        stride, halvings = strides_for(candidates, expected_sites)
        self.field = Field(space, candidates, _site_costs(problem)[layout.order], problem.fixed, stride, halvings)
        self.ceiling = np.float32(_CEILING * max(1, self.field.costs.max()))
        """A price that pays for any site."""

    def goal(self, radius: float) -> "Goal":
        """What it means here to cover within a radius in the metric's unit."""
        length = covering_length(self._problem, self.layout, radius)
        if self.layout.space.kind == SPHERE:
            diameter = 2 / np.sqrt(float(self.layout.space.curvature))
            length = diameter * np.sin(min(length / diameter, np.pi / 2))
        return Goal(np.float32(length**2), np.flatnonzero(self._home_gaps > length**2 * _SURELY_COVERED))

    def nearest_to_unreached(self, radius: float) -> Ints:
        """The problem's candidates that come closest to the rows that none covers. No chain has cause to visit them."""
        return self.layout.order[self.homes[self.goal(radius).out_of_reach]].astype(np.intp)


class Goal(NamedTuple):
    squared_radius: np.float32
    out_of_reach: Ints
    """The rows that no candidate covers."""


class Chain:
    """Only the rows that have a price, or lie near the edge of a site's reach, take part in a round.

    So a round costs about the same however many rows a site covers.
    """

    def __init__(self, terrain: Terrain, design: Ints, rng: np.random.Generator) -> None:
        self._terrain = terrain
        self._rng = rng
        self._kernel = PricedCoverKernel(terrain.field, terrain.demand, rng)
        self._sites = terrain.layout.positions(design)
        self._prices: Floats = np.zeros(terrain.demand.size, np.float32)

    @property
    def design(self) -> Ints:
        """The problem's candidates, the fixed ones first. They may leave some rows uncovered."""
        return self._terrain.layout.order[self._sites].astype(np.intp)

    @property
    def dear_rows(self) -> Ints:
        """The rows of the demand that have been hard to keep covered."""
        return self._terrain.layout.demand_order[self._prices > _DEAR_PRICE]

    def _taking_part(self, goal: Goal, least_price: float) -> tuple[Ints, Flags]:
        """The rows for the next round, and which of all the rows are uncovered."""
        gaps, farthest = self._kernel.survey(
            self._sites, goal.squared_radius * np.float32(_REACH**2), goal.out_of_reach
        )
        is_uncovered = gaps > goal.squared_radius
        takes_part = self._prices > least_price
        takes_part[farthest[gaps[farthest] > goal.squared_radius * _EDGE**2]] = True
        others = np.flatnonzero(is_uncovered & ~takes_part)
        takes_part[others[self._rng.random(len(others)) * len(others) < len(self._sites)]] = True
        takes_part[goal.out_of_reach] = False
        return np.flatnonzero(takes_part), is_uncovered

    def _anneal(self, members: Ints, is_uncovered: Flags, rules: Rules, quota: int) -> None:
        terrain = self._terrain
        entry_prices = np.where(is_uncovered[members], max(_ENTRY_PRICE, terrain.sites_per_row), _LEAST_PRICE)
        prices = np.maximum(self._prices[members], entry_prices)
        cloud = cloud_of(terrain.layout.demand[:, members])
        rows = rows_of(cloud, terrain.homes[members], np.zeros(len(members)), prices)
        self._sites = self._kernel.anneal(rows, rules, self._sites, quota)
        self._prices[members] = rows.prices[: len(members)]

    def _rules(self, goal: Goal, done: float) -> Rules:
        return Rules(
            squared_radius=goal.squared_radius,
            temperature=np.float32(_HOT * (_COLD / _HOT) ** done),
            sweeps=_SWEEPS,
            rise=np.float32(_RISE),
            step=np.float32(_STEP),
            ceiling=self._terrain.ceiling,
            fall=np.float32(_FIRST_FALL * (_LAST_FALL / _FIRST_FALL) ** done),
            fewest=0,
            most=self._terrain.field.candidates.size,
        )

    def round(self, goal: Goal, done: float, quota: int) -> None:
        """Do `quota` work, as suits a search that is the share `done` of the way."""
        members, is_uncovered = self._taking_part(goal, _LEAST_PRICE)
        if len(members):
            self._anneal(members, is_uncovered, self._rules(goal, done), quota)

    def cover(self, goal: Goal, done: float, allowance: Allowance) -> Ints:
        """A design near the present one that covers every row in reach, if time allows. The chain stays as it is."""
        branch = copy.copy(self)
        branch._prices = self._prices.copy()
        rules = self._rules(goal, done)._replace(sweeps=_FINISHING_SWEEPS, fall=np.float32(0))
        for number in range(_FINISHING_ROUNDS):
            members, is_uncovered = branch._taking_part(goal, 0)
            if not is_uncovered.any() or allowance.expired:
                break
            branch._anneal(members, is_uncovered, rules, _FINISHING_WORK_PER_SITE * (1 + len(branch._sites)))
            rules = rules._replace(
                temperature=rules.temperature * np.float32(_FINISHING_COOLING if number < _WARM_ROUNDS else 0),
                rise=rules.rise + np.float32(_FINISHING_RISE),
                step=min(rules.step * np.float32(_FINISHING_STEP_GROWTH), rules.ceiling),
            )
        return branch.design
