"""A numba type for 16 floats at once.

numba leaves vectorising to LLVM, which gives up on short loops, gathers and early exits. Written on this type, a
kernel is vector code by construction, and LLVM splits it into whatever registers the processor has.

Lanes have +, -, *, /, < and <=, where a plain number on either side stands for 16 copies of itself. The functions
here work only inside kernels. `machine/lane_code.py` has the instructions for each, under the same name.
"""

from collections.abc import Callable
from typing import Any

from spacefill_cli.kernels import machine
from spacefill_cli.kernels.machine.routines import Primitive

WIDTH = machine.WIDTH


def _primitive(declaration: Callable[..., Any]) -> Any:
    return Primitive(declaration.__name__)


@_primitive
def load(array: Any, index: Any) -> Any:
    """16 consecutive elements from `index` on. Nothing checks the bounds, so arrays are padded."""


@_primitive
def store(array: Any, index: Any, lanes: Any) -> Any:
    """The inverse of `load`."""


@_primitive
def splat(number: Any) -> Any:
    """One number in every lane, in its own precision."""


@_primitive
def where(mask: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, as `np.where`."""


@_primitive
def bits(mask: Any) -> Any:
    """A mask as an integer, with lane 0 in the lowest bit."""


@_primitive
def mask_of(number: Any) -> Any:
    """The inverse of `bits`."""


@_primitive
def first_lane(mask: Any) -> Any:
    """The lowest set bit of what `bits` gave."""


@_primitive
def join(one: Any, other: Any) -> Any:
    """Twice the lanes. A long chain of dependent steps runs no slower on them, since the halves overlap in time."""


@_primitive
def add_halves(lanes: Any) -> Any:
    """Half the lanes: the first half plus the second."""


@_primitive
def keep_rolled() -> Any:
    """Stop LLVM from unrolling the enclosing loop, which for two or three turns costs time to compile and to run."""


@_primitive
def split_exponent(lanes: Any) -> Any:
    """(k, m) with x = m * 2^k and m in [0.75, 1.5). Zero gives the least exponent, and no infinity."""


@_primitive
def split_whole(lanes: Any) -> Any:
    """(2^k, x - k) for the whole number k nearest to x, which must lie within the floats' exponents."""


@_primitive
def minimum(left: Any, right: Any) -> Any:
    """Lane by lane; `right` where either is NaN."""


@_primitive
def maximum(left: Any, right: Any) -> Any:
    """Lane by lane; `right` where either is NaN."""


@_primitive
def sqrt(lanes: Any) -> Any:
    """Lane by lane."""


@_primitive
def absolute(lanes: Any) -> Any:
    """Lane by lane."""


@_primitive
def total(lanes: Any) -> Any:
    """The sum of the lanes."""


@_primitive
def least(lanes: Any) -> Any:
    """The least of the lanes."""


@_primitive
def greatest(lanes: Any) -> Any:
    """The greatest of the lanes."""


def polynomial(coefficients: Any) -> Any:
    """A function that evaluates this polynomial, lowest power first, by Horner's rule."""
    return Primitive("polynomial", coefficients)
