"""Stand-ins for what kernels call, which spare importing numba until it asks for their types."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal

Inlining = Literal["optional", "forced", "pasted"]


class Primitive:
    """An instruction of `lane_code`, or one that a function there makes from some `settings`."""

    def __init__(self, name: str, *settings: Any) -> None:
        self._name = name
        self._settings = settings

    @cached_property
    def _numba_type_(self) -> Any:
        from spacefill_cli.kernels.machine import lane_code, plain

        found = getattr(lane_code, self._name)
        return plain.type_of(found(*self._settings) if self._settings else found)


class Routine:
    """A Python function that runs as machine code."""

    def __init__(self, function: Callable[..., Any], inlining: Inlining) -> None:
        self.function = function
        self.inlining = inlining

    def __repr__(self) -> str:
        return f"{self.function.__module__}.{self.function.__qualname__}"

    @cached_property
    def dispatcher(self) -> Any:
        """The function as numba compiles it by itself."""
        from spacefill_cli.kernels.machine import plain

        return plain.dispatcher(self.function, self.inlining)

    @property
    def _numba_type_(self) -> Any:
        return self.dispatcher._numba_type_

    # numba reads these two to paste a function into its caller.

    @property
    def targetoptions(self) -> Any:
        return self.dispatcher.targetoptions

    @property
    def py_func(self) -> Callable[..., Any]:
        return self.function

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)
