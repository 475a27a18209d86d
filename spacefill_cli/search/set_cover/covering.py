"""Leaving nobody far from a site: the least radius for a number of sites, and the fewest sites for a radius."""

from dataclasses import replace
from functools import partial

import numpy as np

from spacefill_cli.arrays import Floats, Ints, distinct, flags_at, greatest_in_groups
from spacefill_cli.errors import InfeasibleError
from spacefill_cli.kernels import set_cover as kernels
from spacefill_cli.kernels.random import new_state
from spacefill_cli.kernels.set_cover import Cover, Lists
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.annealing.schedule import anneal
from spacefill_cli.search.packing import adjacency
from spacefill_cli.search.settings import Budget, copies_of
from spacefill_cli.space.metrics import Matrix
from spacefill_cli.space.proximity import reach, to_nearest
from spacefill_cli.space.radius_index import Finder, Pairs

_WORK_PER_CALL = 20_000_000
_LONGEST_LIST = 1000
_MOST_CLASHES = 20_000_000
# What it costs to find the corners of a design's cells in a region, in the kernel's steps.
_WORK_FOR_CELLS = 4e5
_WORK_PER_CELL = 3e3


def uncovered_rows(problem: Problem, sites: Ints, radius: float, rng: np.random.Generator, jobs: int = 0) -> Ints:
    """A telling few of the rows beyond `radius`: each site's farthest, and some at random."""
    if not len(sites):
        return rng.permutation(len(problem.demand))[:64]
    found = reach(problem.metric, problem.demand, problem.candidates[sites], jobs=jobs)
    beyond = np.flatnonzero(found.distances > radius)
    farthest = beyond[greatest_in_groups(found.distances[beyond], found.owners[beyond])]
    return distinct(np.r_[farthest, rng.permutation(beyond)[: min(len(beyond) // 8, 8 + len(sites))]])


class _Outskirts:
    """Finds the spots of a region that a design leaves uncovered, which may lie between any two of its nodes."""

    def __init__(self, problem: Problem, sites: int) -> None:
        from spacefill_cli.space.ground import Ground

        assert problem.region is not None
        self._metric, self._ground = problem.metric, Ground(problem.region, sites)

    def beyond(self, sites: Floats, radius: float) -> Floats:
        """The corners of the sites' cells that are too far, and at most the farthest one of each cell."""
        from spacefill_cli.space.voronoi import far_spots

        spots = far_spots(self._ground, self._ground.embed(sites))
        points = self._ground.coordinates(spots.points[greatest_in_groups(spots.distances, spots.owners[:, 0])])
        return points[to_nearest(self._metric, points, sites) > radius]


class Covering:
    """Covers the demand at a radius that may shrink. Only rows that have been found uncovered take part."""

    def __init__(self, problem: Problem, sites: Ints, radius: float, rng: np.random.Generator, jobs: int) -> None:
        self.problem, self.sites, self.radius, self.rng, self.jobs = problem, sites, radius, rng, jobs
        self.work, count = 0.0, len(problem.candidates)
        self._finder = Finder(problem.metric, problem.candidates)
        self._has_every_row = False
        self._outskirts: _Outskirts | None = None
        self._pairs = Pairs(np.zeros(1, np.intp), np.zeros(0, np.int32), np.zeros(0))
        self._weights = np.zeros(0, np.int64)
        self._luck = np.where(flags_at(sites, count), 0, rng.random(count))
        clashes = np.zeros((0, 2), np.intp)
        if problem.spacing:
            finder = Finder(problem.metric, problem.candidates, undirected=True)
            if count * finder.mean_count(problem.candidates, problem.spacing) > _MOST_CLASHES:
                raise InfeasibleError("Too many rows lie within --min-distance of each other. Thin the rows first.")
            clashes = finder.clashes(problem.spacing)
        self._too_close = Lists(*adjacency(clashes, count))
        self._state: Cover | None = None
        share = self._finder.mean_count(problem.demand, radius)
        if share < 40 and share * len(problem.demand) < 5e6:
            self._activate(problem.demand)
            self._has_every_row = True

    def _activate(self, rows: Floats) -> None:
        new, old = self._finder.pairs(rows, self.radius), self._pairs
        self.work += 40 * len(new.partners)
        if (sizes := np.diff(new.starts)).max(initial=0) > _LONGEST_LIST:
            # Long lists keep the same lucky candidates, so that one of them can still cover many rows.
            new = new.only(self._luck[new.partners] * sizes[new.holders] < _LONGEST_LIST)
        starts = np.r_[old.starts, old.starts[-1] + new.starts[1:]]
        self._pairs = Pairs(starts, np.r_[old.partners, new.partners], np.r_[old.distances, new.distances])
        usual = int(np.median(self._weights)) if len(self._weights) else 1
        self._weights = np.r_[self._weights, np.full(len(rows), usual)]
        self._state = None

    def _rebuild(self) -> Cover:
        pairs, count, rows = self._pairs, len(self.problem.candidates), len(self._weights)
        self._coverers = Lists(pairs.starts, pairs.partners)
        self._covers = Lists(np.cumsum(np.bincount(pairs.partners, minlength=count + 1)), np.empty_like(pairs.partners))
        kernels.transpose(self._coverers, *self._covers)
        sites = np.zeros(count, np.int32)
        sites[: len(self.sites)] = self.sites
        state = Cover(
            sites=sites,
            tally=np.array([len(self.sites), rows, 0]),
            weights=self._weights,
            moved=np.full(count, -9),
            random=new_state(self.rng),
            **{name: np.zeros(rows, np.int32) for name in ("counts", "owners")},
            **{name: np.arange(rows, dtype=np.int32) for name in ("uncovered", "ranks")},
            **{name: np.zeros(count, np.int64) for name in ("losses", "rebates")},
            **{name: np.zeros(count + 1, np.int32) for name in ("clashes", "blame", "touched")},
        )
        kernels.add_all(self._covers, self._too_close, state)
        self.work += 3 * len(pairs.partners) + 10 * count + 1e5
        return state

    def shrink(self, radius: float) -> None:
        self.radius, self._pairs, self._state = radius, self._pairs.only(self._pairs.distances <= radius), None

    def seek(self, size: int, until: float, budget: Budget, total: float) -> bool:
        """Whether `sites` came to cover every row with at most `size`, before `work` reached `until`."""
        problem = self.problem
        while self.work < until and budget.progress(self.work / total) < 1 and np.diff(self._pairs.starts).all():
            state = self._state = self._state or self._rebuild()
            quota = int(min(_WORK_PER_CALL, until - self.work)) + 1
            self.work += kernels.seek(self._coverers, self._covers, self._too_close, state, problem.fixed, size, quota)
            self.sites = state.sites[: state.tally[0]].astype(np.intp)
            if state.tally[1]:
                continue
            if not len(missed := self._missed()):
                return True
            self._activate(missed)
        return False

    def _missed(self) -> Floats:
        """Some places that the sites leave uncovered, though they cover all that take part."""
        problem = self.problem
        if problem.region is not None and len(self.sites):
            self._outskirts = self._outskirts or _Outskirts(problem, len(self.sites))
            self.work += _WORK_FOR_CELLS + _WORK_PER_CELL * len(self.sites)
            return self._outskirts.beyond(problem.candidates[self.sites], self.radius)
        if self._has_every_row:
            return problem.demand[:0]
        pairs = len(problem.demand) * min(len(self.sites), 1000)
        self.work += 2e5 + 10 * len(problem.demand) + min(pairs / 4, 5e5 + pairs / 20)
        return problem.demand[uncovered_rows(problem, self.sites, self.radius, self.rng, self.jobs)]


def _work_for(problem: Problem, budget: Budget) -> float:
    return budget.effort * min(2.2e8, 1e6 + 3e3 * len(problem.demand) * len(problem.candidates))


def _tighten(problem: Problem, design: Ints, rng: np.random.Generator, budget: Budget) -> tuple[float, Ints]:
    # The radius that shrinks here is that of a region's nodes, so only they are to be covered.
    problem = replace(problem, region=None)
    radius, total = problem.value(design), _work_for(problem, budget)
    try:
        covering = Covering(problem, design, radius, rng, budget.jobs)
    except InfeasibleError:
        return radius, design
    while radius > 0:
        covering.shrink(float(np.nextafter(radius, 0)))
        if not covering.seek(problem.size, total, budget, total):
            break
        design = covering.sites
        radius = float(reach(problem.metric, problem.demand, problem.candidates[design], jobs=1).distances.max())
    return radius, design


def minimax(problem: Problem, rng: np.random.Generator, budget: Budget, start: Ints | None = None) -> Run:
    run = anneal(problem, rng, budget.part(0, 0.3, 0.6), start)
    found = copies_of(partial(_tighten, problem, run.design), 2, rng, budget.part(0.3, 1))
    return Run(run.start, min(found, key=lambda one: one[0])[1])


def _completed(problem: Problem, sites: Ints, radius: float, rng: np.random.Generator, budget: Budget) -> Covering:
    """With sites added greedily until all is covered. That is not optional, so it ignores the clock."""
    covering = Covering(problem, sites, radius, rng, budget.jobs)
    limit = _work_for(problem, budget) if problem.spacing else np.inf
    if not covering.seek(len(problem.candidates), limit, Budget(), np.inf):
        other = ", shorten --min-distance" * bool(problem.spacing)
        raise InfeasibleError(f"No design was found that meets --within. Raise it{other}, or add candidates.")
    return covering


def _annealed(covering: Covering, rng: np.random.Generator, budget: Budget) -> Covering:
    """A smaller cover, if annealing finds one. Each try's radius says how many sites the next needs."""
    problem, radius, size, tries = covering.problem, covering.radius, 0.7 * len(covering.sites), 2
    for number in range(tries):
        sized = replace(problem, size=int(min(size, len(covering.sites) - 1)))
        if sized.free < 1 or budget.expired:
            break
        trial = anneal(sized, rng, budget.turn(number, tries, 1).part(0, 1, 0.25)).design
        found = reach(problem.metric, problem.demand, problem.candidates[trial], jobs=budget.jobs)
        covering = min(covering, _completed(problem, trial, radius, rng, budget), key=lambda one: len(one.sites))
        # The few rows that lie far from all others say nothing about the rest, and are covered one by one.
        usual = float(np.quantile(found.distances[greatest_in_groups(found.distances, found.owners)], 0.95))
        size = 1 + sized.size * min(usual / radius, 2) ** min(problem.demand.shape[1], 3) * 1.03
    return covering


def fewest_sites(problem: Problem, radius: float, rng: np.random.Generator, budget: Budget) -> Run:
    """Every row must have a candidate within `radius`."""
    covering = _completed(problem, np.arange(problem.fixed), radius, rng, budget)
    start, total, least = covering.sites, _work_for(problem, budget), max(problem.fixed + 1, 1)
    # With many rows to a site, swapping one site at a time cannot undo the holes of a greedy cover in time.
    if len(problem.demand) > max(3000, 20 * len(start)) and not (problem.spacing or isinstance(problem.metric, Matrix)):
        covering, budget = _annealed(covering, rng, budget.part(0, 0.5)), budget.part(0.5, 1)
    design, step, covering.work = covering.sites, 1 + len(covering.sites) // 30, 0
    while step and len(design) > least:
        until = total if step == 1 else min(total, covering.work + total / 5)
        if covering.seek(max(len(design) - step, least), until, budget, total):
            design = covering.sites
        else:
            step = max(step // 3, step > 1)
    return Run(start, design)
