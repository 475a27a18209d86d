"""Metropolis moves on free coordinates, for three kinds of energy: of cells, of pairs, and of Ripley's K."""

import math
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.kernels.cells import MOST_SIDES, cell_energy, frame_around, is_inside, new_workspace, trace_cell
from spacefill_cli.kernels.jit import helper, kernel, whole
from spacefill_cli.kernels.random import below, new_state, uniform
from spacefill_cli.kernels.ripley import count_pairs, disc_weights, tally

# Lengths are on a map where each site has an area of 1.
# The share of moves that go anywhere. They are seldom kept, but only they carry a site to another part of the region.
_JUMPS = 0.03
# Keeps two sites that jump to one point of the pool from lying exactly on each other.
_JITTER = 1e-6
# Most moves are short, and a few are long enough to free a site that is wedged.
_LONG_MOVES = 0.1
_LONG_STEPS = 8
# The step grows after a move that is kept and shrinks after any other. It settles where a third are kept.
_FIRST_STEP = 0.3
_GROWTH = 1.002
_SHRINKAGE = 0.999
_LONGEST_STEP = 1.0
_SHORTEST_STEP = 1e-5
# A pair is left out where its term falls below about exp(-24), or somewhat more at low powers.
_PAIR_REACH = 24
# A pair's term before it is squared stays below this, so that it cannot overflow.
_CLOSEST_PAIR = 1e4


class Walk(NamedTuple):
    """Sites that move about in a region."""

    sites: Any  # [site, axis]; the fixed ones come first
    fixed: int
    edges: Any  # [edge, (x0, y0, x1, y1)] of the border
    fences: Any  # the same, round the ground where sites may go
    pool: Any  # uniform points, for jumps
    step: Any  # [0]: the usual length of a move, which adapts; [1], [2]: where the moved site was
    random: Any


def new_walk(
    sites: Floats, fixed: int, edges: Floats, pool: Floats, rng: np.random.Generator, fences: Floats | None = None
) -> Walk:
    """The moves change `sites` in place."""
    return Walk(
        sites, fixed, edges, edges if fences is None else fences, pool, np.array([_FIRST_STEP, 0, 0]), new_state(rng)
    )


@helper
def _copy(source: Any, target: Any) -> None:
    for position in range(len(source)):
        target[position] = source[position]


@helper
def _propose(walk: Any) -> int:
    """Move a site, and return it; or -1 if its new place is outside."""
    site = walk.fixed + below(walk.random, len(walk.sites) - walk.fixed)
    if uniform(walk.random) < _JUMPS:
        place = below(walk.random, len(walk.pool))
        x, y = walk.pool[place, 0] + _JITTER * uniform(walk.random), walk.pool[place, 1]
    else:
        length = walk.step[0] * (_LONG_STEPS if uniform(walk.random) < _LONG_MOVES else 1)
        x = walk.sites[site, 0] + length * (2 * uniform(walk.random) - 1)
        y = walk.sites[site, 1] + length * (2 * uniform(walk.random) - 1)
    if not is_inside(walk.fences, x, y):
        walk.step[0] *= _SHRINKAGE
        return -1
    walk.step[1], walk.step[2] = walk.sites[site, 0], walk.sites[site, 1]
    walk.sites[site, 0], walk.sites[site, 1] = x, y
    return site


@helper
def _settle(walk: Any, site: int, rise: float, temperature: float) -> bool:
    """Keep the move or undo it, and adapt the step. Returns whether it was kept."""
    kept = rise <= 0 or rise < -temperature * math.log(1 - uniform(walk.random))
    step = walk.step[0] * (_GROWTH if kept else _SHRINKAGE)
    walk.step[0] = max(min(step, _LONGEST_STEP), _SHORTEST_STEP)
    if not kept:
        walk.sites[site, 0], walk.sites[site, 1] = walk.step[1], walk.step[2]
    return kept


@kernel
def _move_cells(
    walk: Any, frame: Any, work: Any, energies: Any, links: Any, touched: Any, q: float, temperature: float, moves: int
) -> None:
    """Rebuilds only the cells that a move touches. Row 0 of `energies` and `links` is the design's, 1 a trial's."""
    # Move -1 moves nothing, and builds every cell.
    for move in range(-1, moves):
        site = _propose(walk) if move >= 0 else whole(0)
        if site < 0:
            continue
        touched[0] = site
        count = 1
        rise = 0.0
        rank = 0
        if move < 0:
            count = len(walk.sites)
            for other in range(count):
                touched[other] = other
        while rank < count:
            cell = whole(touched[rank])
            stretches = trace_cell(walk.sites, walk.edges, frame, work, cell, links[0, cell], links[1, cell])
            energies[1, cell] = cell_energy(work.outline, stretches, q)
            rise += energies[1, cell] - energies[0, cell]
            # The moved site's neighbours, from before the move and after, are touched too.
            for version in range(2 if rank == 0 and move >= 0 else 0):
                for other in links[version, site, 1 : links[version, site, 0] + 1]:
                    known = False
                    for earlier in touched[:count]:
                        known |= earlier == other
                    touched[count] = other
                    count += not known
            rank += 1
        if move < 0 or _settle(walk, site, rise, temperature):
            for cell in touched[:count]:
                energies[0, cell] = energies[1, cell]
                for entry in range(links[1, cell, 0] + 1):
                    links[0, cell, entry] = links[1, cell, entry]


@helper
def _pair_energy(sites: Any, site: int, x: float, y: float, gap: float, squarings: int) -> float:
    reach = gap * gap * (1 + _PAIR_REACH / (1 << squarings))
    energy = 0.0
    for other in range(len(sites)):
        squared = (sites[other, 0] - x) ** 2 + (sites[other, 1] - y) ** 2
        if squared < reach and other != site:
            term = min(gap * gap / (squared + 1e-300), _CLOSEST_PAIR)
            for _ in range(squarings):
                term *= term
            energy += term
    return energy


@kernel
def _move_pairs(walk: Any, gap: float, squarings: int, temperature: float, moves: int) -> None:
    for _ in range(moves):
        site = _propose(walk)
        if site >= 0:
            after = _pair_energy(walk.sites, site, walk.sites[site, 0], walk.sites[site, 1], gap, squarings)
            before = _pair_energy(walk.sites, site, walk.step[1], walk.step[2], gap, squarings)
            _settle(walk, site, after - before, temperature)


@kernel
def _move_counts(
    walk: Any, period: Any, radii: Any, slopes: Any, weights: Any, counts: Any, temperature: float, moves: int
) -> None:
    """`counts` is [the design's, a trial's]. The last row of `weights` is scratch."""
    sites = walk.sites
    for _ in range(moves):
        site = _propose(walk)
        if site < 0:
            continue
        x, y = sites[site, 0], sites[site, 1]
        _copy(counts[0], counts[1])
        _copy(weights[site], weights[-1])
        sites[site, 0], sites[site, 1] = walk.step[1], walk.step[2]
        tally(sites, period, radii, weights, site, -1.0, counts[1])
        sites[site, 0], sites[site, 1] = x, y
        disc_weights(walk.edges, period, radii, x, y, weights[site])
        tally(sites, period, radii, weights, site, 1.0, counts[1])
        rise = 0.0
        for rank in range(len(radii)):
            if counts[1, rank] != counts[0, rank]:
                rise -= slopes[rank] * math.log((counts[1, rank] + 1) / (counts[0, rank] + 1))
        if _settle(walk, site, rise, temperature):
            _copy(counts[1], counts[0])
        else:
            _copy(weights[-1], weights[site])


class CellMoves:
    """Each cell costs its radius to the power q, or for q = 0 its mean squared deviation from a circle."""

    def __init__(self, walk: Walk, bounds: tuple[float, float, float, float]) -> None:
        """`bounds` are the region's: (west, south, east, north)."""
        count = len(walk.sites)
        workspace = new_workspace(len(walk.edges))
        links = np.zeros((2, count, MOST_SIDES + 1), np.int32)
        touched = np.zeros(count + 1, np.int32)
        self._energies = np.zeros((2, count))
        self._given = (walk, frame_around(bounds), workspace, self._energies, links, touched)

    @property
    def energies(self) -> Floats:
        """Each cell's cost, as of the last call of `move`."""
        return self._energies[0]

    def move(self, q: float, temperature: float, moves: int) -> None:
        """Try so many moves. With none, it only works out the energies."""
        _move_cells(*self._given, q, temperature, moves)


def move_pairs(walk: Walk, gap: float, squarings: int, temperature: float, moves: int) -> None:
    """Try so many moves, where each pair costs (gap / distance) to the power 2^(squarings + 1)."""
    _move_pairs(walk, gap, squarings, temperature, moves)


class CountMoves:
    """The cost is minus the slope of log K(r) on log r."""

    def __init__(self, walk: Walk, period: Floats, radii: Floats, slopes: Floats) -> None:
        """`slopes` weigh the logarithms of the counts at the `radii`. `ripley.pair_counts` explains `period`."""
        self._walk = walk
        self._period = period
        self._radii = radii
        self._slopes = slopes
        self._weights = np.empty((len(walk.sites) + 1, len(radii) + 1))
        self._counts = np.zeros((2, len(radii)))

    def move(self, temperature: float, moves: int) -> None:
        """Count the pairs anew, since rounding errors add up, and try so many moves."""
        walk = self._walk
        count_pairs(walk.sites, walk.edges, self._period, self._radii, self._weights, self._counts[0])
        _move_counts(walk, self._period, self._radii, self._slopes, self._weights, self._counts, temperature, moves)
