"""What every criterion provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, TypeAlias

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.errors import UsageError

if TYPE_CHECKING:
    from spacefill_cli.model.problem import Problem

Scorer: TypeAlias = Callable[[Ints, Ints], Floats]
"""Given the other sites and some trial candidates, the loss of the design that each trial would complete."""


class Criterion(ABC):
    name: str
    meaning: str
    maximised: ClassVar[bool] = False
    uses_demand: ClassVar[bool] = True

    @property
    def parameters(self) -> dict[str, float]:
        return {}

    @abstractmethod
    def value(self, problem: "Problem", sites: Floats) -> float:
        """The exact criterion of sites at these points."""

    def scorer(self, problem: "Problem") -> Scorer:
        raise UsageError(f"{self.name} is for sites that may go anywhere. Use it with place.")

    def check(self, problem: "Problem", size: int) -> None:  # noqa: B027
        """Refuse a problem for which the criterion has no meaning, or which is past its limits."""

    def is_saturated(self, value: float) -> bool:
        """Whether a value is so near a limit that rounding hides the differences between designs."""
        return False

    def warn(self, problem: "Problem", sites: Floats, value: float) -> None:  # noqa: B027
        """Tell the user if a final value means less than it seems to."""

    def loss(self, value: float) -> float:
        """A value turned so that less is better."""
        return -value if self.maximised else value


def power_sum(values: Floats, weights: Floats, q: float) -> Floats:
    """(sum of w * v^q)^(1/q) along the last axis, taken relative to the largest term so that none overflows."""
    top = values.max(axis=-1) if q > 0 else values.min(axis=-1)
    if np.isinf(q):
        return top
    heaviest = weights.max()
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        # Not a matrix product: BLAS may add in another order when it has more threads.
        shares = ((values / top[..., None]) ** q * (weights / heaviest)).sum(axis=-1)
        return np.where((top > 0) & (top < np.inf), top * shares ** (1 / q) * heaviest ** (1 / q), top)


def soft_pair(one: Floats, other: Floats, p: float) -> Floats:
    """(one^p + other^p)^(1/p)."""
    near = np.minimum(one, other)
    if p == -np.inf:
        return near
    with np.errstate(invalid="ignore"):
        return near * (1 + np.nan_to_num(near / np.maximum(one, other)) ** -p) ** (1 / p)
