"""Leaving nobody far from a site: the least radius for a number of sites, and the fewest sites for a radius."""

from dataclasses import replace
from functools import partial

import numpy as np

from spacefill_cli.arrays import Floats, Ints, distinct, flags_at, greatest_in_groups
from spacefill_cli.errors import InfeasibleError
from spacefill_cli.kernels.packing import adjacency
from spacefill_cli.kernels.set_cover import CoverKernel, Lists
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.annealing.schedule import anneal
from spacefill_cli.search.streams import copies_of
from spacefill_cli.space.radius_index import Pairs
from spacefill_cli.spelling import mention

# The kernel returns after this much work, so that Ctrl-C is heard.
_WORK_PER_CALL = 20_000_000
# A row keeps about this many of its coverers. More find better covers, in more memory.
_LONGEST_LIST = 1000
_MOST_CLASHES = 20_000_000
# What it costs to find the corners of a design's cells in a region, in the kernel's steps.
_WORK_FOR_CELLS = 4e5
_WORK_PER_CELL = 3e3


def uncovered_rows(problem: Problem, sites: Ints, radius: float, rng: np.random.Generator, jobs: int = 0) -> Ints:
    """A telling few of the rows beyond `radius`: each site's farthest, and some at random."""
    if not len(sites):
        return rng.permutation(len(problem.demand))[:64]
    found = problem.metric.reach(problem.demand, problem.candidates[sites], jobs=jobs)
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
        return points[self._metric.to_nearest(points, sites) > radius]


class Covering:
    """Covers the demand at a radius that may shrink. Only rows that have been found uncovered take part."""

    def __init__(self, problem: Problem, sites: Ints, radius: float, rng: np.random.Generator, jobs: int) -> None:
        self.problem, self.sites, self.radius, self.rng, self.jobs = problem, sites, radius, rng, jobs
        self.work, count = 0.0, len(problem.candidates)
        self._index = problem.metric.radius_index(problem.candidates)
        self._has_every_row = False
        self._outskirts: _Outskirts | None = None
        self._pairs = Pairs(np.zeros(1, np.intp), np.zeros(0, np.int32), np.zeros(0))
        self._weights = np.zeros(0, np.int64)
        self._luck = np.where(flags_at(sites, count), 0, rng.random(count))
        clashes = np.zeros((0, 2), np.intp)
        if problem.spacing:
            index = problem.metric.radius_index(problem.candidates, undirected=True)
            if count * index.mean_count(problem.candidates, problem.spacing) > _MOST_CLASHES:
                raise InfeasibleError(
                    f"Too many rows lie within {mention('min_distance')} of each other. Thin the rows first."
                )
            clashes = index.clashes(problem.spacing)
        self._too_close = Lists(*adjacency(clashes, count))
        self._kernel: CoverKernel | None = None
        share = self._index.mean_count(problem.demand, radius)
        if share < 40 and share * len(problem.demand) < 5e6:
            self._activate(problem.demand)
            self._has_every_row = True

    def _activate(self, rows: Floats) -> None:
        new, old = self._index.pairs(rows, self.radius), self._pairs
        self.work += 40 * len(new.partners)
        if (sizes := np.diff(new.starts)).max(initial=0) > _LONGEST_LIST:
            # Long lists keep the same lucky candidates, so that one of them can still cover many rows.
            new = new.only(self._luck[new.partners] * sizes[new.holders] < _LONGEST_LIST)
        starts = np.r_[old.starts, old.starts[-1] + new.starts[1:]]
        self._pairs = Pairs(starts, np.r_[old.partners, new.partners], np.r_[old.distances, new.distances])
        usual = int(np.median(self._weights)) if len(self._weights) else 1
        self._weights = np.r_[self._weights, np.full(len(rows), usual)]
        self._kernel = None

    def _new_kernel(self) -> CoverKernel:
        pairs = self._pairs
        self.work += 3 * len(pairs.partners) + 10 * len(self.problem.candidates) + 1e5
        return CoverKernel(Lists(pairs.starts, pairs.partners), self._too_close, self._weights, self.sites, self.rng)

    def shrink(self, radius: float) -> None:
        self.radius = radius
        self._pairs = self._pairs.only(self._pairs.distances <= radius)
        self._kernel = None

    def seek(self, size: int, until: float, allowance: Allowance, total: float) -> bool:
        """Search until at most `size` sites cover every row, or `work` reaches `until`. Returns whether they do."""
        problem = self.problem
        while self.work < until and allowance.progress(self.work / total) < 1 and np.diff(self._pairs.starts).all():
            kernel = self._kernel = self._kernel or self._new_kernel()
            quota = int(min(_WORK_PER_CALL, until - self.work)) + 1
            self.work += kernel.seek(problem.fixed, size, quota)
            self.sites = kernel.sites
            if not kernel.covers_all:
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


def _work_for(problem: Problem, allowance: Allowance) -> float:
    return allowance.effort * min(2.2e8, 1e6 + 3e3 * len(problem.demand) * len(problem.candidates))


def _tighten(problem: Problem, design: Ints, rng: np.random.Generator, allowance: Allowance) -> tuple[float, Ints]:
    # The radius that shrinks here is that of a region's nodes, so only they are to be covered.
    problem = replace(problem, region=None)
    radius, total = problem.value(design), _work_for(problem, allowance)
    try:
        covering = Covering(problem, design, radius, rng, allowance.jobs)
    except InfeasibleError:
        return radius, design
    while radius > 0:
        covering.shrink(float(np.nextafter(radius, 0)))
        if not covering.seek(problem.size, total, allowance, total):
            break
        design = covering.sites
        radius = float(problem.metric.reach(problem.demand, problem.candidates[design], jobs=1).distances.max())
    return radius, design


def minimax(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None = None) -> Run:
    """A steep anneal, then covers at ever smaller radii. `start` may lack some sites."""
    run = anneal(problem, rng, allowance.part(0, 0.3, 0.6), start)
    found = copies_of(partial(_tighten, problem, run.design), 2, rng, allowance.part(0.3, 1))
    return Run(run.start, min(found, key=lambda one: one[0])[1])


def _completed(
    problem: Problem, sites: Ints, radius: float, rng: np.random.Generator, allowance: Allowance
) -> Covering:
    """With sites added greedily until all is covered. That is not optional, so it ignores the clock."""
    covering = Covering(problem, sites, radius, rng, allowance.jobs)
    limit = _work_for(problem, allowance) if problem.spacing else np.inf
    if not covering.seek(len(problem.candidates), limit, Allowance(), np.inf):
        other = f", shorten {mention('min_distance')}" if problem.spacing else ""
        raise InfeasibleError(
            f"No design was found that meets {mention('within')}. Raise it{other}, or add candidates."
        )
    return covering


def _annealed(covering: Covering, rng: np.random.Generator, allowance: Allowance) -> Covering:
    """A smaller cover, if annealing finds one. Each try's radius says how many sites the next needs."""
    problem, radius, size, tries = covering.problem, covering.radius, 0.7 * len(covering.sites), 2
    for number in range(tries):
        sized = replace(problem, size=int(min(size, len(covering.sites) - 1)))
        if sized.free < 1 or allowance.expired:
            break
        trial = anneal(sized, rng, allowance.turn(number, tries).with_effort(0.25)).design
        found = problem.metric.reach(problem.demand, problem.candidates[trial], jobs=allowance.jobs)
        covering = min(covering, _completed(problem, trial, radius, rng, allowance), key=lambda one: len(one.sites))
        # The few rows that lie far from all others say nothing about the rest, and are covered one by one.
        usual = float(np.quantile(found.distances[greatest_in_groups(found.distances, found.owners)], 0.95))
        size = 1 + sized.size * min(usual / radius, 2) ** min(problem.demand.shape[1], 3) * 1.03
    return covering


def fewest_sites(problem: Problem, radius: float, rng: np.random.Generator, allowance: Allowance) -> Run:
    """The smallest cover found. Every row must have a candidate within `radius`, in the metric's unit."""
    covering = _completed(problem, np.arange(problem.fixed), radius, rng, allowance)
    start, total, least = covering.sites, _work_for(problem, allowance), max(problem.fixed + 1, 1)
    # With many rows to a site, swapping one site at a time cannot undo the holes of a greedy cover in time.
    has_many_rows = len(problem.demand) > max(3000, 20 * len(start))
    if has_many_rows and problem.metric.has_coordinates and not problem.spacing:
        covering, allowance = _annealed(covering, rng, allowance.part(0, 0.5)), allowance.part(0.5, 1)
    design, step, covering.work = covering.sites, 1 + len(covering.sites) // 30, 0
    while len(design) > least:
        until = total if step == 1 else min(total, covering.work + total / 5)
        if covering.seek(max(len(design) - step, least), until, allowance, total):
            design = covering.sites
        elif step > 1:
            step = max(step // 3, 1)
        else:
            break
    return Run(start, design)
