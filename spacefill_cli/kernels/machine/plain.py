"""numba as it comes. It is slower to compile and keeps nothing, but serves wherever `compiler` cannot."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.registry import cpu_target


def dispatcher(function: Callable[..., Any], inlining: str) -> Any:
    if inlining == "pasted":
        return numba.njit(inline="always")(function)
    # Without reference counts, arrays pass between helpers at no cost. The price is that kernels cannot allocate.
    return numba.njit(nogil=True, error_model="numpy", _nrt=False, forceinline=inlining == "forced")(function)


def type_of(intrinsic: Any) -> Any:
    """Also has numba take in the operators on lanes, which may have been defined since it began to compile."""
    cpu_target.typing_context.refresh()
    cpu_target.target_context.refresh()
    return cpu_target.typing_context.resolve_value_type(intrinsic)


def provide_symbols() -> None:
    """Have numba tell LLVM where its own C routines are."""
    cpu_target.target_context.refresh()
