"""Logarithms, powers and arcs on lanes: rough ones to about 3e-6 for the search, exact ones for reported values."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.kernels.jit import inline
from spacefill_cli.kernels.lanes import maximum, minimum, polynomial, split_exponent, split_whole, sqrt, where


def fitted_series(function: Callable[[Floats], Floats], low: float, high: float, terms: int) -> Floats:
    """Lowest power first, the polynomial through Chebyshev nodes, whose error is close to the least possible."""
    nodes = low + (high - low) * (1 + np.cos(np.pi * (np.arange(terms) + 0.5) / terms)) / 2
    return np.linalg.solve(np.vander(nodes, increasing=True), function(nodes)).round(9)


_log_near_one = polynomial(fitted_series(lambda x: np.log2(1 + x) / x, -0.25, 0.5, 6))
_log_to_two = polynomial(fitted_series(lambda x: np.log2(1 + x) / x, 0, 1, 6))
_rough_power = polynomial(fitted_series(np.exp2, -0.5, 0.5, 5))
_exact_power = polynomial([math.log(2) ** k / math.factorial(k) for k in range(13)])
_artanh_series = polynomial([2 / math.log(2) / (2 * k + 1) for k in range(11)])
_arcsine_series = polynomial([math.comb(2 * k, k) / 4**k / (2 * k + 1) for k in range(23)])
# (arc / chord)^2 in powers of chord^2: within 0.1% up to 90 degrees, and monotone beyond.
arc_over_chord_squared = polynomial([1, 1 / 12, 1 / 90, 1 / 560, 1 / 3150, 1 / 6000])


@inline
def log2(x: Any) -> Any:
    exponent, mantissa = split_exponent(x)
    excess = mantissa - 1
    return exponent + excess * _log_near_one(excess)


@inline
def exp2(x: Any) -> Any:
    """For x up to 127. The floor keeps products clear of denormal numbers, which are slow."""
    scale, fraction = split_whole(maximum(x, -60))
    return scale * _rough_power(fraction)


@inline
def log2_of_one_plus(x: Any) -> Any:
    """For x from 0 to 1."""
    return x * _log_to_two(x)


@inline
def exact_log2(x: Any) -> Any:
    exponent, mantissa = split_exponent(x)
    ratio = (mantissa - 1) / (mantissa + 1)
    return exponent + ratio * _artanh_series(ratio * ratio)


@inline
def exact_exp2(x: Any) -> Any:
    scale, fraction = split_whole(maximum(x, -500))
    return scale * _exact_power(fraction)


@inline
def exact_arc(chord_squared: Any) -> Any:
    """The angle between two unit vectors."""
    sine = minimum(sqrt(chord_squared) * 0.5, 1)
    small = sine < 0.5
    reduced = where(small, sine, sqrt((1 - sine) * 0.5))
    angle = reduced * _arcsine_series(reduced * reduced)
    return where(small, angle * 2, math.pi - angle * 4)
