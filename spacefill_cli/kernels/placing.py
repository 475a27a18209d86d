"""Metropolis moves on free coordinates, for three kinds of energy: of cells, of pairs, and of Ripley's K."""

import math
from typing import Any, NamedTuple

from spacefill_cli.kernels.cells import cell_energy, is_inside
from spacefill_cli.kernels.jit import helper, kernel, whole
from spacefill_cli.kernels.random import below, uniform
from spacefill_cli.kernels.ripley import disc_weights, tally


class Walk(NamedTuple):
    sites: Any  # [site, axis]; the fixed ones come first
    fixed: int
    edges: Any
    pool: Any  # uniform points, for jumps
    step: Any  # [0]: the usual length of a move, which adapts; [1], [2]: where the moved site was
    random: Any


@helper
def _copy(source: Any, target: Any) -> None:
    for position in range(len(source)):
        target[position] = source[position]


@helper
def _propose(walk: Any) -> int:
    """Move a site, and return it; or -1 if its new place is outside."""
    site = walk.fixed + below(walk.random, len(walk.sites) - walk.fixed)
    if uniform(walk.random) < 0.03:
        place = below(walk.random, len(walk.pool))
        x, y = walk.pool[place, 0] + 1e-6 * uniform(walk.random), walk.pool[place, 1]
    else:
        # Most moves are short, and a few are long enough to free a site that is wedged.
        length = walk.step[0] * (8 if uniform(walk.random) < 0.1 else 1)
        x = walk.sites[site, 0] + length * (2 * uniform(walk.random) - 1)
        y = walk.sites[site, 1] + length * (2 * uniform(walk.random) - 1)
    if not is_inside(walk.edges, x, y):
        walk.step[0] *= 0.999
        return -1
    walk.step[1], walk.step[2] = walk.sites[site, 0], walk.sites[site, 1]
    walk.sites[site, 0], walk.sites[site, 1] = x, y
    return site


@helper
def _accept(walk: Any, site: int, rise: float, temperature: float) -> bool:
    """Keep the move, or undo it. The step adapts so that about a third are kept."""
    kept = rise <= 0 or rise < -temperature * math.log(1 - uniform(walk.random))
    walk.step[0] = max(min(walk.step[0] * (1.002 if kept else 0.999), 1.0), 1e-5)
    if not kept:
        walk.sites[site, 0], walk.sites[site, 1] = walk.step[1], walk.step[2]
    return kept


@kernel
def move_cells(
    walk: Any, frame: Any, work: Any, energies: Any, links: Any, touched: Any, q: float, temperature: float, moves: int
) -> None:
    """Rebuilds only the cells that a move touches. Row 0 of `energies` and `links` is the design's, 1 a trial's."""
    for move in range(-1, moves):
        site, count = _propose(walk) if move >= 0 else whole(0), 1
        if site < 0:
            continue
        touched[0], rise, rank = site, 0.0, 0
        if move < 0:
            count = len(walk.sites)
            for other in range(count):
                touched[other] = other
        while rank < count:
            cell = whole(touched[rank])
            energies[1, cell] = cell_energy(
                walk.sites, walk.edges, frame, work, cell, links[0, cell], links[1, cell], q
            )
            rise += energies[1, cell] - energies[0, cell]
            for version in range(2 if rank == 0 and move >= 0 else 0):
                for other in links[version, site, 1 : links[version, site, 0] + 1]:
                    known = False
                    for earlier in touched[:count]:
                        known |= earlier == other
                    touched[count] = other
                    count += not known
            rank += 1
        if move < 0 or _accept(walk, site, rise, temperature):
            for cell in touched[:count]:
                energies[0, cell] = energies[1, cell]
                for entry in range(links[1, cell, 0] + 1):
                    links[0, cell, entry] = links[1, cell, entry]


@helper
def _pair_energy(sites: Any, site: int, x: float, y: float, gap: float, squarings: int) -> float:
    energy, reach = 0.0, gap * gap * (1 + 24 / (1 << squarings))
    for other in range(len(sites)):
        squared = (sites[other, 0] - x) ** 2 + (sites[other, 1] - y) ** 2
        if squared < reach and other != site:
            term = min(gap * gap / (squared + 1e-300), 1e4)
            for _ in range(squarings):
                term *= term
            energy += term
    return energy


@kernel
def move_pairs(walk: Any, gap: float, squarings: int, temperature: float, moves: int) -> None:
    """Each pair costs (gap / distance) to the power 2^(squarings + 1)."""
    for _ in range(moves):
        site = _propose(walk)
        if site >= 0:
            after = _pair_energy(walk.sites, site, walk.sites[site, 0], walk.sites[site, 1], gap, squarings)
            before = _pair_energy(walk.sites, site, walk.step[1], walk.step[2], gap, squarings)
            _accept(walk, site, after - before, temperature)


@kernel
def move_counts(
    walk: Any, period: Any, radii: Any, slopes: Any, weights: Any, counts: Any, temperature: float, moves: int
) -> None:
    """`counts` is [the design's, a trial's]. The last row of `weights` is scratch."""
    sites = walk.sites
    for _ in range(moves):
        site = _propose(walk)
        if site < 0:
            continue
        x, y, rise = sites[site, 0], sites[site, 1], 0.0
        _copy(counts[0], counts[1])
        _copy(weights[site], weights[-1])
        sites[site, 0], sites[site, 1] = walk.step[1], walk.step[2]
        tally(sites, period, radii, weights, site, -1.0, counts[1])
        sites[site, 0], sites[site, 1] = x, y
        disc_weights(walk.edges, period, radii, x, y, weights[site])
        tally(sites, period, radii, weights, site, 1.0, counts[1])
        for rank in range(len(radii)):
            if counts[1, rank] != counts[0, rank]:
                rise -= slopes[rank] * math.log((counts[1, rank] + 1) / (counts[0, rank] + 1))
        if _accept(walk, site, rise, temperature):
            _copy(counts[1], counts[0])
        else:
            _copy(weights[-1], weights[site])
