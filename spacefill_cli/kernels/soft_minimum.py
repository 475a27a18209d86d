"""The coverage criterion on lanes: how a row's d_p changes as a site comes or goes, and what the row then costs.

Only ratios of distances up to 1 are raised to the power -p, so nothing overflows for any p or unit. Whole powers are
taken by multiplying and their roots by a fitted series, which is several times quicker than by logarithms.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.kernels.jit import inline
from spacefill_cli.kernels.lane_math import exp2, fitted_series, log2
from spacefill_cli.kernels.lanes import keep_rolled, maximum, minimum

# Below this p, float32 cannot tell d_p from the distance to the nearest site.
_HARDEST_P = -2e6
# Above this p, d_p to many sites would fall below float32's range. The best designs hardly change beyond it.
_SOFTEST_P = -0.25
# Up to this power, multiplying is quicker than logarithms.
_MOST_MULTIPLIED = 128
# Powers stay between 2 to these exponents, so that their products are not denormal and their sums are finite.
_LEAST_EXPONENT = -60
_GREATEST_EXPONENT = 80
# A term with more than this share of a row's sum is not subtracted, which would leave mostly rounding error.
_MAIN_SHARE = 0.7
# Lets a site count as the nearest in spite of rounding, when p = -inf.
_NEARLY_ONE = 1 - 4e-5
# The series are good to about 1e-5 at p = -5. Each further term costs time in the innermost loops.
_JOINING_TERMS = 5
_LEAVING_TERMS = 7


class Power(NamedTuple):
    """An exponent above 0, ready for `raised`."""

    exponent: Any
    steps: int  # its binary digits after the first, from the lowest bit up, below a closing 1; 0 if it is not whole
    least_base: Any


class Law(NamedTuple):
    """The criterion and the search's tolerances, in float32."""

    hardness: Power  # -p
    steepness: Power  # q
    root: Any  # 1 / p; 0 when p = -inf
    joining: Any  # the series for ((1 + x)^root - 1) / x
    leaving: Any  # and for ((1 - x)^root - 1) / x
    main_ratio: Any  # a site is a row's main term if d_p is at least this share of its distance
    scale: Any  # one over the d_p at which a row of weight 1 costs 1
    dearest: Any  # the scaled d_p beyond which costs stop rising
    reach: Any  # a site is ignored beyond this many times a row's d_p squared
    negligible: Any  # a row that costs less than this cannot sway a choice
    spacing: Any  # the least squared distance between sites


def _power_of(exponent: float) -> Power:
    steps = 0
    if exponent == int(exponent) and exponent <= _MOST_MULTIPLIED:
        digits = f"{int(exponent):b}"
        steps = int("1" + digits[:0:-1], 2)
    return Power(np.float32(exponent), steps, np.float32(2 ** (_LEAST_EXPONENT / max(exponent, 1))))


@lru_cache(maxsize=8)
def _series_for(root: float) -> tuple[Floats, Floats]:
    joining = fitted_series(lambda x: ((1 + x) ** root - 1) / x, 0, 1, _JOINING_TERMS)
    leaving = fitted_series(lambda x: ((1 - x) ** root - 1) / x, 0, _MAIN_SHARE, _LEAVING_TERMS)
    return joining.astype(np.float32), leaving.astype(np.float32)


def law_of(p: float, q: float, unit: float, reach: float, negligible: float, spacing: float) -> Law:
    """From the criterion's powers, and the d_p at which a row of weight 1 is to cost 1. `Law` explains the rest."""
    hardness = -min(max(p, _HARDEST_P), _SOFTEST_P)
    root = 0.0 if p < _HARDEST_P else -1 / hardness
    joining, leaving = _series_for(root)
    return Law(
        hardness=_power_of(hardness),
        steepness=_power_of(q),
        root=np.float32(root),
        joining=joining,
        leaving=leaving,
        main_ratio=np.float32(_MAIN_SHARE**-root * _NEARLY_ONE),
        scale=np.float32(1 / unit),
        dearest=np.float32(2 ** (_GREATEST_EXPONENT / max(q, 1))),
        reach=np.float32(reach),
        negligible=np.float32(negligible),
        spacing=np.float32(spacing),
    )


@inline
def raised(base: Any, power: Any) -> Any:
    """A base that is NaN, as 0 / 0 is, counts as the least."""
    base = maximum(base, power.least_base)
    steps = power.steps
    if not steps:
        return exp2(log2(base) * power.exponent)
    result = base
    while steps > 1:
        result *= result
        if steps & 1:
            # Keeps this a branch, which is always predicted, and not a blend of both outcomes.
            keep_rolled()
            result *= base
        steps >>= 1
    return result


@inline
def root_of(law: Any, total: Any) -> Any:
    """To the power 1 / p."""
    return exp2(log2(total) * law.root)


@inline
def with_site(law: Any, soft: Any, distance: Any) -> Any:
    """d_p once there is one more site, at this distance."""
    nearer = minimum(soft, distance)
    if law.root == 0:
        return nearer
    share = raised(nearer / maximum(soft, distance), law.hardness)
    if not law.hardness.steps:
        return nearer * root_of(law, 1 + share)
    terms = law.joining
    series = terms[0] + share * (terms[1] + share * (terms[2] + share * (terms[3] + share * terms[4])))
    return nearer + nearer * share * series


@inline
def without_site(law: Any, soft: Any, distance: Any) -> Any:
    """d_p once the site at this distance is gone. It must not be the main term."""
    if law.root == 0:
        return soft
    share = raised(soft / distance, law.hardness)
    if not law.hardness.steps:
        return soft * root_of(law, 1 - share)
    terms = law.leaving
    higher = terms[3] + share * (terms[4] + share * (terms[5] + share * terms[6]))
    series = terms[0] + share * (terms[1] + share * (terms[2] + share * higher))
    return soft + soft * share * series


@inline
def cost(law: Any, soft: Any) -> Any:
    """d_p to the power q, on the law's scale."""
    return raised(minimum(soft * law.scale, law.dearest), law.steepness)
