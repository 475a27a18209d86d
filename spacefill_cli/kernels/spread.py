"""Annealing on the spread criterion. A site's gap is log2 of its d_p squared, to the other sites."""

from typing import Any

import numpy as np

from spacefill_cli.kernels.coverage import cost, move_site, with_site
from spacefill_cli.kernels.geometry import (
    MATRIX,
    ZERO,
    draw_lane,
    propose,
    to_box,
    to_point,
    trials_to_candidate,
)
from spacefill_cli.kernels.jit import helper, inline, kernel, whole
from spacefill_cli.kernels.lane_math import exp2, log2
from spacefill_cli.kernels.lanes import WIDTH, bits, first_lane, least, load, minimum, splat, store, total, where
from spacefill_cli.kernels.random import below, uniform

_ALONE = np.float32(60)


@inline
def _sites_to(space: Any, candidates: Any, state: Any, trials: Any, first: int, candidate: int) -> Any:
    if space.kind != MATRIX:
        return to_point(space, state.site_columns, first, candidates.columns, candidate)
    for lane in range(WIDTH):
        site = state.sites[first + lane]
        trials.gaps[lane] = space.links[candidate, site] if site >= 0 else 1e30
    return load(trials.gaps, 0)


@helper
def _gap(space: Any, candidates: Any, law: Any, state: Any, trials: Any, site: int) -> Any:
    gaps = splat(_ALONE)
    for first in range(0, len(state.sites), WIDTH):
        squared = _sites_to(space, candidates, state, trials, first, site)
        if bits(squared < law.reach):
            gaps = with_site(law, gaps, where(squared <= 0, 1e30, squared))
    nearest = least(gaps)
    return nearest - law.softness * log2(splat(total(exp2((nearest - gaps) * law.hardness))))


@helper
def _energies(space: Any, candidates: Any, law: Any, state: Any, trials: Any) -> tuple[Any, int]:
    """What each trial place adds to the sum, or infinity where it is too close to a site. And the work done."""
    own, energies, closest, work = splat(_ALONE), splat(ZERO), splat(np.float32(1e30)), 20 + len(state.sites) // 64
    for first in range(0, len(state.sites), WIDTH):
        apart = splat(ZERO)
        if space.kind != MATRIX:
            apart = to_point(space, state.site_columns, first, trials.columns, 0)
            apart = minimum(apart, to_box(space, state.site_columns, first, trials.box))
        near = bits(apart < law.reach)
        while near:
            site = state.sites[first + first_lane(near)]
            near &= near - 1
            if site < 0:
                continue
            squared = trials_to_candidate(space, candidates, trials, site)
            own, closest = with_site(law, own, squared), minimum(closest, squared)
            # At p = q the sum is one over pairs, and the other site's own neighbours drop out.
            if law.hardness == -law.steepness:
                energies += cost(law, log2(squared))
                work += 1
            else:
                rest = _gap(space, candidates, law, state, trials, site)
                energies += cost(law, with_site(law, rest, squared)) - cost(law, rest)
                work += 4 + len(state.sites) // 64
    return where(closest < law.spacing, np.inf, energies + cost(law, own)), work


@kernel
def anneal(space: Any, candidates: Any, law: Any, state: Any, trials: Any, moves: Any, quota: int) -> None:
    work = 0
    while work < quota:
        slot, chance = moves.slots[below(trials.random, len(moves.slots))], uniform(trials.random)
        current = anchor = state.sites[slot]
        scatter = moves.stride >> below(trials.random, moves.halvings) if chance < moves.strides else 0
        if chance > 1 - moves.jumps:
            anchor = below(trials.random, candidates.size)
            scatter = moves.stride >> below(trials.random, moves.halvings)
        propose(space, candidates, trials, whole(current), whole(anchor), scatter)
        move_site(state, candidates, slot, whole(-1))
        energies, done = _energies(space, candidates, law, state, trials)
        store(trials.gaps, 0, energies)
        trials.gaps[0] = min(trials.gaps[0], 1e35)
        for lane in range(1, WIDTH):
            if state.taken[trials.chosen[lane]]:
                trials.gaps[lane] = np.inf
        move_site(state, candidates, slot, trials.chosen[draw_lane(trials, load(trials.gaps, 0), moves.temperature)])
        work += done
