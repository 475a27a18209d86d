"""As many sites as fit at a distance from each other: an independent set in the graph of the pairs that clash."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints, first_equal_row
from spacefill_cli.kernels.packing import Packing
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance

# A unit of work is one update of a place's clashes. The kernel returns after this much, so that Ctrl-C is heard...
_WORK_PER_CALL = 4_000_000
# ...and at least this often, so that its daring can fall by steps.
_FEWEST_CALLS = 20
_WORK_PER_PAIR = 2e4
_MOST_WORK = 1e8
# When a size must be reached, falling short ends in a refusal, so it is worth more.
_MOST_WORK_FOR_SIZE = 6e8
# How readily two sites give way to one at first, over the number of sites. Few sites can afford to lose one and look
# for a new arrangement; among thousands the losses would add up.
_DARING = 0.03
# The clashes that are listed: more keep more places to choose from, and take more memory and time.
_MOST_PAIRS = 2_000_000
_MORE_PAIRS_PER_PLACE = 10
# Crowds are thinned to one place in each cell of a grid, with this many cells to the distance, ever coarser.
_CELLS_PER_DISTANCE = (16, 8, 4)
# Up to this many places, asking for each site's neighbours is done before the kernel would have loaded.
_MOST_PLACES_ONE_BY_ONE = 5000
# With more clashes for each place, listing them all takes longer than halving the places.
_MOST_CLASHES_IN_BULK = 30


def pack(pairs: Ints, order: Ints, wanted: int, work: float, rng: np.random.Generator, allowance: Allowance) -> Ints:
    """The largest set found that holds none of the pairs. It starts greedily in `order`, and stops at `wanted`."""
    packing = Packing(pairs, order, rng)
    best = packing.sites
    calls = max(_FEWEST_CALLS, int(work / _WORK_PER_CALL))
    for call in range(calls):
        done = allowance.progress(call / calls)
        if len(best) >= wanted or done == 1 or not len(pairs):
            break
        packing.shuffle(wanted, daring=_DARING * (1 - done) ** 2 / len(best), quota=int(work / calls) + 1)
        best = max(best, packing.sites, key=len)
    return best


def clashes_among(problem: Problem, places: Ints, distance: float) -> Ints:
    """[pair, 2]: the positions in `places` of each two candidates that are closer than `distance`."""
    return problem.metric.radius_index(problem.candidates[places], undirected=True).clashes(distance)


def clear_of(problem: Problem, places: Ints, sites: Ints, distance: float) -> Ints:
    """Those of the candidates in `places` that are at least `distance` from all the `sites`."""
    gaps = problem.metric.apart_from_nearest(problem.candidates[places], problem.candidates[sites])
    return places[gaps >= distance]


def manageable(problem: Problem, places: Ints, distance: float, rng: np.random.Generator) -> Ints:
    """Few enough of the places that their clashes can be listed. Crowds lose members, and lone places stay."""
    metric = problem.metric
    most_pairs = _MOST_PAIRS + _MORE_PAIRS_PER_PLACE * len(places)

    def crowding(kept: Ints) -> float:
        """About how many pairs clash, as a multiple of the most."""
        points = problem.candidates[kept]
        return len(kept) * metric.radius_index(points, undirected=True).mean_count(points, distance) / 2 / most_pairs

    if len(places) ** 2 < 2 * most_pairs or not metric.has_coordinates or crowding(places) <= 1:
        return places
    for parts in _CELLS_PER_DISTANCE:
        points = metric.embed(problem.candidates[places])
        cells = np.floor(points * (parts / metric.embedded_length(distance)))
        places = places[first_equal_row(cells) == np.arange(len(places))]
        excess = crowding(places)
        if excess <= 1:
            return places
    # The pairs fall with the square of the places.
    return np.sort(rng.choice(places, int(len(places) / excess**0.5), replace=False))


def _taken_in_bulk(problem: Problem, order: Ints) -> Ints:
    """As `_taken_greedily`, from a list of the clashes. Where they are too many, the first half goes first."""
    points, spacing = problem.candidates[order], problem.spacing
    index = problem.metric.radius_index(points, undirected=True)
    if index.mean_count(points, spacing) <= _MOST_CLASHES_IN_BULK:
        # Taking in order draws no random number.
        return order[Packing(index.clashes(spacing), np.arange(len(order)), np.random.default_rng(0)).sites]
    earlier, later = np.array_split(order, 2)
    taken = _taken_greedily(problem, earlier)
    return np.r_[taken, _taken_greedily(problem, clear_of(problem, later, taken, spacing))]


def _taken_greedily(problem: Problem, order: Ints) -> Ints:
    """Each candidate in turn, unless it is too close to one that was taken."""
    if len(order) > _MOST_PLACES_ONE_BY_ONE and problem.metric.has_coordinates:
        return _taken_in_bulk(problem, order)
    index = problem.metric.radius_index(problem.candidates[order], undirected=True)
    spacing = problem.spacing
    closed = np.zeros(len(order), bool)
    taken = []
    for position in range(len(order)):
        if not closed[position]:
            taken.append(position)
            closed[index.around(index.places[position], spacing)] = True
    return order[taken]


def most_sites(
    problem: Problem,
    rng: np.random.Generator,
    allowance: Allowance,
    enough: int | None = None,
    priority: Floats | None = None,
) -> Ints:
    """A design that keeps the problem's spacing, and to which no candidate can be added.

    Args:
        enough: a size, fixed sites included, at which the search may stop.
        priority: a value for each candidate. One is then left out only for another that ranks at least as high.
    """
    problem = problem.on_ground
    spacing = problem.spacing
    fixed = np.arange(problem.fixed)
    places = clear_of(problem, np.arange(problem.fixed, len(problem.candidates)), fixed, spacing)
    if priority is not None:
        highest_first = places[np.argsort(-priority[places], kind="stable")]
        return np.r_[fixed, _taken_greedily(problem, highest_first)]
    pool = manageable(problem, places, spacing, rng)
    pairs = clashes_among(problem, pool, spacing)
    loneliest_first = np.argsort(np.bincount(pairs.ravel(), minlength=len(pool)), kind="stable")
    wanted = len(pool) if enough is None else enough - problem.fixed
    most_work = _MOST_WORK if enough is None else _MOST_WORK_FOR_SIZE
    work = allowance.effort * min(most_work, _WORK_PER_PAIR * len(pairs))
    sites = pool[pack(pairs, loneliest_first, wanted, work, rng, allowance)]
    if len(pool) < len(places):
        sites = np.r_[sites, _taken_greedily(problem, clear_of(problem, places, sites, spacing))]
    return np.r_[fixed, sites]
