"""Annealing on the spread criterion. A site's gap is log2 of its d_p squared, to the other sites."""

from typing import Any

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.kernels.coverage import Law, Moves, cost, move_site, new_state, put_sites, strides_for, with_site
from spacefill_cli.kernels.geometry import (
    FAR,
    MATRIX,
    ZERO,
    Cloud,
    Space,
    draw_lane,
    new_trials,
    propose,
    to_box,
    to_point,
    trials_to_candidate,
)
from spacefill_cli.kernels.jit import helper, inline, kernel, whole
from spacefill_cli.kernels.lane_math import exp2, log2
from spacefill_cli.kernels.lanes import WIDTH, bits, first_lane, least, load, minimum, splat, store, total, where
from spacefill_cli.kernels.random import below, uniform

# The gap of a site with no other in reach.
_ALONE = np.float32(60)
# The energy of a site's own place stays finite, so that it can stay when every other lane is forbidden.
_WORST_STAY = 1e35
# The shares of the visits that go anywhere, and anywhere in the site's own k-d cell. The rest try near candidates.
_JUMPS = 0.2
_STRIDES = 0.25


@inline
def _sites_to(space: Any, candidates: Any, state: Any, trials: Any, first: int, candidate: int) -> Any:
    """From the sites in 16 consecutive slots to one candidate."""
    if space.kind != MATRIX:
        return to_point(space, state.site_columns, first, candidates.columns, candidate)
    for lane in range(WIDTH):
        site = state.sites[first + lane]
        trials.gaps[lane] = space.links[candidate, site] if site >= 0 else 1e30
    return load(trials.gaps, 0)


@helper
def _gap(space: Any, candidates: Any, law: Any, state: Any, trials: Any, site: int) -> Any:
    """One site's gap, in every lane."""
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
    own = splat(_ALONE)
    energies = splat(ZERO)
    closest = splat(FAR)
    work = 20 + len(state.sites) // 64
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
            own = with_site(law, own, squared)
            closest = minimum(closest, squared)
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
def _anneal(space: Any, candidates: Any, law: Any, state: Any, trials: Any, moves: Any, quota: int) -> None:
    work = 0
    while work < quota:
        slot = moves.slots[below(trials.random, len(moves.slots))]
        draw = uniform(trials.random)
        current = anchor = state.sites[slot]
        scatter = moves.stride >> below(trials.random, moves.halvings) if draw < moves.strides else 0
        if draw > 1 - moves.jumps:
            anchor = below(trials.random, candidates.size)
            scatter = moves.stride >> below(trials.random, moves.halvings)
        propose(space, candidates, trials, whole(current), whole(anchor), scatter)
        move_site(state, candidates, slot, whole(-1))
        energies, done = _energies(space, candidates, law, state, trials)
        store(trials.gaps, 0, energies)
        trials.gaps[0] = min(trials.gaps[0], _WORST_STAY)
        for lane in range(1, WIDTH):
            if state.taken[trials.chosen[lane]]:
                trials.gaps[lane] = np.inf
        winner = draw_lane(trials, load(trials.gaps, 0), moves.temperature)
        move_site(state, candidates, slot, trials.chosen[winner])
        work += done


class SpreadKernel:
    """One design, with the scratch and the random stream of the thread that anneals it."""

    def __init__(self, space: Space, candidates: Cloud, sites: Ints, fixed: int, rng: np.random.Generator) -> None:
        """`sites` are positions in `candidates`, and the first `fixed` of them stay."""
        self._space = space
        self._candidates = candidates
        self._size = len(sites)
        self._slots = np.arange(fixed, len(sites))
        self._trials = new_trials(candidates, rng)
        self._state = new_state(candidates, candidates, len(sites))
        put_sites(self._state, candidates, sites)

    @property
    def sites(self) -> Ints:
        return self._state.sites[: self._size].copy()

    def anneal(self, law: Law, temperature: float, quota: int) -> None:
        """Visit sites at random until `quota` work is done. The temperature is in the law's costs."""
        stride, halvings = strides_for(self._candidates, self._size)
        moves = Moves(
            slots=self._slots,
            open_blocks=np.zeros(0, bool),
            homes=np.zeros(0, np.int32),
            temperature=np.float32(temperature),
            jumps=_JUMPS,
            strides=_STRIDES,
            stride=stride,
            halvings=halvings,
        )
        _anneal(self._space, self._candidates, law, self._state, self._trials, moves, quota)
