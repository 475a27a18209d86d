"""Matérn's correlation. Its Bessel function is too slow for every pair of a row and a site, so it is interpolated."""

import math
from functools import lru_cache

import numpy as np

from spacefill_cli.arrays import Floats

GREATEST_KAPPA = 20
"""Beyond this, the Bessel function overflows where the correlation is not yet 1, and the model is all but Gaussian."""
PRECISION = 1e-13
"""About the greatest error of a correlation."""

# The table spans these ratios of distance to range, in even steps of their logarithm.
_NEAREST, _FARTHEST = 1e-18, 130.0
_STEPS_PER_UNIT = 1024


def _scaled_bessel(ratios: Floats, kappa: float, order: float, power: float) -> Floats:
    from scipy.special import kv

    with np.errstate(over="ignore", invalid="ignore"):
        return 2 ** (1 - kappa) / math.gamma(kappa) * ratios**power * kv(order, ratios)


@lru_cache(maxsize=8)
def _cubics(kappa: float) -> Floats:
    """[power, step]: the cubic on each step that has the true values and slopes at its ends."""
    steps = math.ceil(math.log(_FARTHEST / _NEAREST) * _STEPS_PER_UNIT) + 2
    ratios = _NEAREST * np.exp(np.arange(steps) / _STEPS_PER_UNIT)
    values = _scaled_bessel(ratios, kappa, order=kappa, power=kappa)
    slopes = -_scaled_bessel(ratios, kappa, order=kappa - 1, power=kappa + 1) / _STEPS_PER_UNIT
    has_overflowed = ~np.isfinite(values + slopes)
    values[has_overflowed] = 1
    slopes[has_overflowed] = 0
    rise, first, last = np.diff(values), slopes[:-1], slopes[1:]
    return np.array([values[:-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise])


def matern(ratios: Floats, kappa: float) -> Floats:
    """2^(1 - kappa) / Gamma(kappa) * r^kappa * K_kappa(r), for the ratios r of distance to range."""
    positions = (np.log(np.clip(ratios, _NEAREST, _FARTHEST)) - math.log(_NEAREST)) * _STEPS_PER_UNIT
    steps = positions.astype(np.intp)
    shares = positions - steps
    *lower, highest = _cubics(kappa)
    correlations = highest[steps]
    for coefficients in reversed(lower):
        correlations *= shares
        correlations += coefficients[steps]
    correlations[ratios == 0] = 1
    return correlations
