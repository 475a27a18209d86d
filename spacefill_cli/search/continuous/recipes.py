"""The ways to place sites anywhere in a region that a criterion can name. Each searches widely, then polishes.

A problem here has the existing sites as its candidates, and the region's nodes as its demand. Designs are sites on
the ground's flat map, the existing ones first.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import shapely

from spacefill_cli.arrays import Floats
from spacefill_cli.kernels.placing import Walk, new_walk
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.criteria.coverage import Coverage, minimax
from spacefill_cli.model.criteria.spread import maximin
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.annealing.schedule import anneal
from spacefill_cli.search.continuous import hopping, polishing, wandering
from spacefill_cli.search.continuous.gradient import polish_coverage
from spacefill_cli.search.dispersion.spreading import spread_out
from spacefill_cli.search.streams import copies_of
from spacefill_cli.space.ground import Ground
from spacefill_cli.space.lattices.demand import nodes_and_border
from spacefill_cli.space.planes import Sinusoidal
from spacefill_cli.space.polygons import pulled_into
from spacefill_cli.space.regions import Region

# Shares of the time at which a stage ends: an anneal on the nodes, or a quick one and then the wandering.
_NODES_END = 0.7
_QUICK_START_END = 0.2
_WANDERING_END = 0.8
# Wandering is too slow to arrange more sites than this from random places, so they get that quick start.
_MOST_SITES_FROM_RANDOM = 100
_QUICK_START_EFFORT = 0.3

# However little ground is open to the sites, each has this many nodes to choose from.
_LEAST_NODES_PER_SITE = 50

# The work of all the wandering or hopping, in about nanoseconds: less for few sites, and growing with the root of many.
_WORK = 3e9
_FEW_SITES = 8
_MANY_SITES = 200
# Work beyond one anneal's need goes to more copies. They come in twos, to keep two cores busy.
_COPY_PAIRS_PER_EFFORT = 30
_MOST_COPY_PAIRS = 200
# The random points that sites may jump to.
_POOL_PER_SITE = 20
_LEAST_POOL = 1000
# Existing sites often lie on a grid, whose ties the kernels do not expect.
_JITTER = 1e-7

# Each trial of a hop looks at every pair of sites, so past this many the wandering does better.
_MOST_HOPPING_SITES = 1000
# Chains of hops run side by side. More would use more cores, and each would be shorter.
_HOPPERS = 2
# On broken ground the wandering's many cheap jumps deal the sites out better, so it goes first and hops get less.
_SHARE_BEFORE_HOPS = 0.6
_LATER_HOPS_EFFORT = 0.6

# Polishing steps, and how many designs are kept after them: a few steps for many, then more for the fewer that lead.
_HEATS = ((0, 16), (4, 4), (12, 1), (40, 1))
# With many sites each step is dear, so only the best design gets any: a few, and this many over the sites.
_FEWEST_STEPS = 5
_STEPS_TIMES_SITES = 4000


def is_too_wide_for_map(region: Region) -> bool:
    """Whether it spans so much of the globe that no flat map keeps its distances."""
    return isinstance(region.plane, Sinusoidal)


def on_nodes(
    problem: Problem, ground: Ground, criterion: Criterion, rng: np.random.Generator, allowance: Allowance
) -> Floats:
    """The best design on the region's fine lattice, where the kernels for rows anneal far faster."""
    places = problem.demand
    if ground.is_confined:
        share = ground.room_shape.area / ground.shape.area
        places, _ = nodes_and_border(ground.room, max(int(share * len(places)), _LEAST_NODES_PER_SITE * problem.size))
    nodes = replace(problem, candidates=np.vstack([problem.candidates, places]), criterion=criterion)
    search = anneal if criterion.uses_demand else spread_out
    return ground.flatten(nodes.candidates[search(nodes, rng, allowance).design])


def _work(problem: Problem, allowance: Allowance) -> float:
    free = problem.free
    return _WORK * allowance.effort * min(1, free / _FEW_SITES) * max(1, free / _MANY_SITES) ** 0.5


def _is_broken_up(problem: Problem, ground: Ground) -> bool:
    """Whether new sites must be dealt out among islands, open patches, or the gaps between existing sites."""
    return problem.fixed > 0 or ground.is_confined or shapely.get_num_geometries(ground.shape) > 1


def _inside(ground: Ground, start: Floats, fixed: int, sites: Floats) -> Floats:
    """With the fixed sites exactly as they started, and the others in the region."""
    return np.vstack([start[:fixed], pulled_into(ground.room_shape, sites[fixed:])])


def _hopped(
    model: hopping.Model,
    problem: Problem,
    ground: Ground,
    start: Floats,
    rng: np.random.Generator,
    allowance: Allowance,
) -> list[Floats]:
    work = _work(problem, allowance) / _HOPPERS

    def one_copy(stream: np.random.Generator, own: Allowance) -> Floats:
        return hopping.Hopper(model, ground, start, problem.fixed, stream).best_design(work, own)

    return [_inside(ground, start, problem.fixed, sites) for sites in copies_of(one_copy, _HOPPERS, rng, allowance)]


class Recipe(ABC):
    @property
    def needs_true_map(self) -> bool:
        """Whether the criterion is measured on the flat map, even where that distorts."""
        return False

    @abstractmethod
    def designs(
        self, problem: Problem, ground: Ground, rng: np.random.Generator, allowance: Allowance
    ) -> tuple[Floats, list[Floats]]:
        """The design that it started from, and those among which the exact criterion is to choose."""


class _Smooth(Recipe):
    """For coverage: the anneal on the nodes, and then down the gradient."""

    def designs(
        self, problem: Problem, ground: Ground, rng: np.random.Generator, allowance: Allowance
    ) -> tuple[Floats, list[Floats]]:
        criterion = problem.criterion
        start = on_nodes(problem, ground, criterion, rng, allowance.part(0, _NODES_END))
        nodes = ground.embed(problem.demand[problem.weights == problem.weights[0]])
        polished = polish_coverage(ground, start, problem.fixed, nodes, criterion.powers, allowance.part(_NODES_END, 1))
        return start, [start, polished]


@dataclass(frozen=True)
class _Wandering(Recipe):
    """Metropolis moves on free coordinates, or hops if the criterion has a model for them."""

    cool: Callable[[Ground, Walk, float, Allowance], None]
    work_per_site: float
    """What one anneal needs."""
    start_q: float = 2
    """Of the coverage that gives many sites their start."""
    terms: polishing.Measure | None = None
    """What polishing lowers, if the criterion is the worst of some distances."""
    discs: hopping.Model | None = None
    """What stands in for the criterion while hopping."""
    on_nodes: Criterion | None = None
    """The same criterion for rows, if there is one. It takes the wandering's place where no flat map is true."""

    @property
    def needs_true_map(self) -> bool:
        return self.on_nodes is None

    def designs(
        self, problem: Problem, ground: Ground, rng: np.random.Generator, allowance: Allowance
    ) -> tuple[Floats, list[Floats]]:
        if self.on_nodes is not None and is_too_wide_for_map(ground.region):
            start = on_nodes(problem, ground, self.on_nodes, rng, allowance.part(0, _NODES_END))
            return start, self._polished(problem, ground, [start], allowance.part(_NODES_END, 1))
        start = np.vstack([ground.flatten(problem.candidates), ground.scatter_sites(problem.free, rng)])
        if problem.free > _MOST_SITES_FROM_RANDOM:
            quick = allowance.part(0, _QUICK_START_END, _QUICK_START_EFFORT)
            start = on_nodes(problem, ground, Coverage(q=self.start_q), rng, quick)
        found = self._searched(problem, ground, start, rng, allowance.part(_QUICK_START_END, _WANDERING_END))
        return start, self._polished(problem, ground, found, allowance.part(_WANDERING_END, 1))

    def _searched(
        self, problem: Problem, ground: Ground, start: Floats, rng: np.random.Generator, allowance: Allowance
    ) -> list[Floats]:
        if self.discs is None or self.terms is None or problem.size > _MOST_HOPPING_SITES:
            return self._cooled(problem, ground, start, rng, allowance)
        if not _is_broken_up(problem, ground):
            return _hopped(self.discs, problem, ground, start, rng, allowance)
        cooled = self._cooled(problem, ground, start, rng, allowance.part(0, _SHARE_BEFORE_HOPS))
        worst = [self.terms(ground, ground.embed_flat(flat), problem.fixed).values.max() for flat in cooled]
        for_hops = allowance.part(_SHARE_BEFORE_HOPS, 1, _LATER_HOPS_EFFORT)
        return cooled + _hopped(self.discs, problem, ground, cooled[np.argmin(worst)], rng, for_hops)

    def _cooled(
        self, problem: Problem, ground: Ground, start: Floats, rng: np.random.Generator, allowance: Allowance
    ) -> list[Floats]:
        fixed, free = problem.fixed, problem.free
        work = _work(problem, allowance)
        most_pairs = min(_COPY_PAIRS_PER_EFFORT * allowance.effort + 1, _MOST_COPY_PAIRS)
        copies = 2 * int(np.clip(work / self.work_per_site / free / 2, 1, most_pairs))
        pool = ground.scatter_sites(_POOL_PER_SITE * problem.size + _LEAST_POOL, rng)
        edges = ground.edges

        def one_copy(stream: np.random.Generator, own: Allowance) -> Floats:
            sites = start + _JITTER * stream.normal(size=start.shape)
            self.cool(ground, new_walk(sites, fixed, edges, pool, stream, ground.room_edges), work / copies, own)
            return sites

        return [_inside(ground, start, fixed, sites) for sites in copies_of(one_copy, copies, rng, allowance)]

    def _polished(self, problem: Problem, ground: Ground, designs: list[Floats], allowance: Allowance) -> list[Floats]:
        if self.terms is None:
            return designs
        walls = polishing.Walls(ground)
        heats: tuple[tuple[int, int], ...] = _HEATS
        if problem.size >= _MANY_SITES:
            heats = ((0, 1), (int(_FEWEST_STEPS + _STEPS_TIMES_SITES / problem.size), 1))
        for number, (steps, kept) in enumerate(heats):
            polished = [
                polishing.polish_worst(ground, walls, flat, problem.fixed, self.terms, steps, allowance)
                for flat in designs
            ]
            polished.sort(key=lambda worst_and_sites: worst_and_sites[0])
            designs = [flat for _, flat in polished[: int(kept * max(1, allowance.effort))]]
            allowance.progress((number + 1) / len(heats))
        return designs


RECIPES: dict[str, Recipe] = {
    "coverage": _Smooth(),
    "minimax": _Wandering(
        wandering.cool_radii, 6e6, start_q=8, terms=polishing.radius_terms, discs=hopping.COVERING, on_nodes=minimax()
    ),
    "maximin": _Wandering(
        wandering.cool_pairs, 3e6, terms=polishing.gap_terms, discs=hopping.PACKING, on_nodes=maximin()
    ),
    "svb": _Wandering(wandering.cool_svb, 3e7),
    "fractal": _Wandering(wandering.cool_counts, 1e7),
}
"""By `Criterion.placing`."""
