"""Annealing on the spread criterion. A site's gap is log2 of its d_p squared, to the other sites."""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.kernels.coverage import Moves, move_site, new_state, put_sites, strides_for
from spacefill_cli.kernels.geometry import (
    FAR,
    MATRIX,
    ZERO,
    Cloud,
    Space,
    new_trials,
    propose,
    to_box,
    to_point,
    trials_to_candidate,
)
from spacefill_cli.kernels.jit import helper, inline, kernel, whole
from spacefill_cli.kernels.lane_math import exp2, log2, log2_of_one_plus
from spacefill_cli.kernels.lanes import (
    WIDTH,
    absolute,
    bits,
    first_lane,
    least,
    load,
    minimum,
    splat,
    store,
    total,
    where,
)
from spacefill_cli.kernels.ledger import Ledger, draw_move
from spacefill_cli.kernels.random import below, uniform
from spacefill_cli.kernels.spacing import MapSpacing, spaced_on_map

# Below this p, float32 cannot tell d_p from the distance to the nearest site.
_HARDEST_P = -2e6
# Costs stop at 2 to this power, so that a sum of them stays within float32.
_DEAREST = 80
# The gap of a site with no other in reach.
_ALONE = np.float32(60)
# The energy of a site's own place stays finite, so that it can stay when every other lane is forbidden.
_WORST_STAY = 1e35
# The shares of the visits that go anywhere, and anywhere in the site's own k-d cell. The rest try near candidates.
_JUMPS = 0.2
_STRIDES = 0.25


class Law(NamedTuple):
    """The criterion and the search's tolerances, in float32. A gap is log2 of d_p squared, which cannot overflow."""

    hardness: Any  # -p / 2
    softness: Any  # its inverse; 0 when p = -inf
    steepness: Any  # q / 2
    shift: Any  # the gap at which a row of weight 1 costs 1
    reach: Any  # a site is ignored beyond this many times a row's d_p squared
    negligible: Any  # a row that costs less than this cannot sway a choice
    spacing: Any  # the least squared distance between sites


def law_of(p: float, q: float, shift: float, reach: float, negligible: float, spacing: float) -> Law:
    """From the criterion's powers. `Law` explains the rest."""
    hardness = -max(p, _HARDEST_P) / 2
    softness = 0.0 if p < _HARDEST_P else -2 / p
    return Law(*np.array([hardness, softness, q / 2, shift, reach, negligible, spacing], np.float32))


@inline
def with_site(law: Any, gaps: Any, squared: Any) -> Any:
    """The gaps once there is one more site, at these squared distances."""
    other = log2(squared)
    if law.softness == 0:
        return minimum(gaps, other)
    return minimum(gaps, other) - law.softness * log2_of_one_plus(exp2(absolute(gaps - other) * -law.hardness))


@inline
def cost(law: Any, gaps: Any) -> Any:
    """d_p to the power q, relative to that at the law's shift."""
    return exp2(minimum(gaps * law.steepness - law.shift * law.steepness, _DEAREST))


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
def _anneal(
    space: Any, candidates: Any, law: Any, state: Any, trials: Any, moves: Any, ledger: Any, quota: int
) -> None:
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
        store(trials.gaps, 0, spaced_on_map(moves.on_map, state.sites, trials, energies))
        trials.gaps[0] = min(trials.gaps[0], _WORST_STAY)
        for lane in range(1, WIDTH):
            if state.taken[trials.chosen[lane]]:
                trials.gaps[lane] = np.inf
        winner = draw_move(ledger, trials, load(trials.gaps, 0), moves.temperature)
        move_site(state, candidates, slot, trials.chosen[winner])
        work += done


class SpreadKernel:
    """One design, with the scratch and the random stream of the thread that anneals it."""

    def __init__(
        self, space: Space, candidates: Cloud, sites: Ints, fixed: int, on_map: MapSpacing, rng: np.random.Generator
    ) -> None:
        """`sites` are positions in `candidates`, and the first `fixed` of them stay."""
        self._space = space
        self._candidates = candidates
        self._on_map = on_map.among(np.arange(candidates.size))
        self._size = len(sites)
        self._slots = np.arange(fixed, len(sites))
        self._trials = new_trials(candidates, rng)
        self._state = new_state(candidates, candidates, len(sites))
        put_sites(self._state, candidates, sites)

    @property
    def sites(self) -> Ints:
        return self._state.sites[: self._size].copy()

    def anneal(self, law: Law, temperature: float, quota: int, ledger: Ledger | None = None) -> None:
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
            on_map=self._on_map,
        )
        _anneal(self._space, self._candidates, law, self._state, self._trials, moves, ledger, quota)
