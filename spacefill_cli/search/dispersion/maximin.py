"""A given number of sites as far apart as can be: a steep spread, then packing at ever greater distances."""

from functools import partial

import numpy as np

from spacefill_cli.arrays import Ints, distinct, flags_at
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.dispersion.spreading import spread_out
from spacefill_cli.search.packing import clashes_among, clear_of, manageable, pack
from spacefill_cli.search.rationed_starts import cheapest_among
from spacefill_cli.search.streams import copies_of

_SHARE_FOR_SPREAD = 0.4
_COPIES = 2
# How much more than the least gap is asked for, as a share of it. Each failure moves on to the next, and 0 asks for
# any gain at all. Long steps need fewer packings, and fail more often.
_STEPS = (0.02, 0.005, 0.00125, 0.0, 0.0)
# The pool of places is thinned for a gap this many times the first, which the search seldom gets beyond.
_EXPECTED_GAIN = 1.05
# The work of one packing, and the share of the time left that it may take.
_WORK_PER_PAIR_OF_PLACES = 2e3
_MOST_WORK = 4e7
_TRIES_IN_TIME_LEFT = 3
# The search ends when it has listed this many clashes in all, counting some more for setting each packing up.
_MOST_CLASHES = 2.5e7
_CLASHES_FOR_SETUP = 200_000


def _least_gap(problem: Problem, design: Ints) -> float:
    return float(problem.gaps(design).min())


def _design_among(problem: Problem, packed: Ints) -> Ints | None:
    """Of candidates that are far enough apart, if they are enough and some of them keep the quotas and the budget."""
    fixed = np.arange(problem.fixed)
    if not problem.is_rationed:
        return np.r_[fixed, packed[: problem.free]] if len(packed) >= problem.free else None
    design = cheapest_among(problem, packed)
    return design if len(design) == problem.size and problem.allows(design) else None


def _is_spaced_on_map(problem: Problem) -> bool:
    """Whether there is a spacing that no gap between the sites makes sure of."""
    return problem.ground is not None and problem.spacing > 0


def _pool(problem: Problem, gap: float, rng: np.random.Generator) -> Ints:
    """Few enough candidates that their clashes can be listed."""
    pool = np.arange(problem.fixed, len(problem.candidates))
    if not _is_spaced_on_map(problem):
        return manageable(problem, pool, gap, rng)
    pool = clear_of(problem.on_ground, pool, np.arange(problem.fixed), problem.spacing)
    return manageable(problem.on_ground, manageable(problem, pool, gap, rng), problem.spacing, rng)


def _clashes(problem: Problem, places: Ints, gap: float) -> Ints:
    """[pair, 2]: the positions of each two places that cannot both be sites. No pair comes twice."""
    pairs = clashes_among(problem, places, gap)
    if not _is_spaced_on_map(problem):
        return pairs
    pairs = np.sort(np.vstack([pairs, clashes_among(problem.on_ground, places, problem.spacing)]), axis=1)
    return np.column_stack(np.divmod(distinct(pairs[:, 0].astype(np.int64) * len(places) + pairs[:, 1]), len(places)))


def _push_apart(problem: Problem, design: Ints, rng: np.random.Generator, allowance: Allowance) -> Ints:
    """Ask for a little more than the least gap, and repack, for as long as that succeeds."""
    fixed = design[: problem.fixed]
    gap = _least_gap(problem, design)
    pool = _pool(problem, _EXPECTED_GAIN * gap, rng)
    work = allowance.effort * min(_MOST_WORK, _WORK_PER_PAIR_OF_PLACES * len(pool) ** 2)
    failures = 0
    listed = 0
    while failures < len(_STEPS) and gap < np.inf:
        if allowance.progress(max(failures / len(_STEPS), listed / (_MOST_CLASHES * allowance.effort))) == 1:
            break
        target = float(np.nextafter(gap * (1 + _STEPS[failures]), np.inf))
        places = clear_of(problem, distinct(np.r_[pool, design[problem.fixed :]]), fixed, target)
        pairs = _clashes(problem, places, target)
        sites_first = np.argsort(~flags_at(design, len(problem.candidates))[places], kind="stable")
        one_try = Allowance(seconds=allowance.seconds_left / _TRIES_IN_TIME_LEFT)
        packed = pack(pairs, sites_first, problem.free, work, rng, one_try)
        listed += len(pairs) + _CLASHES_FOR_SETUP
        if (repacked := _design_among(problem, places[packed])) is not None:
            design = repacked
            gap = _least_gap(problem, design)
        else:
            failures += 1
    return design


def maximin(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None = None) -> Run:
    """The design whose new sites are farthest from their nearest. `start` may lack some sites."""
    spread = spread_out(problem, rng, allowance.part(0, _SHARE_FOR_SPREAD), start)
    push_apart = partial(_push_apart, problem, spread.design)
    designs = copies_of(push_apart, _COPIES, rng, allowance.part(_SHARE_FOR_SPREAD, 1))
    return Run(spread.start, max(designs, key=partial(_least_gap, problem)))
