"""How alike a field is at two places, by the distance between them."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import UsageError
from spacefill_cli.model.instance import Instance
from spacefill_cli.spelling import mention

if TYPE_CHECKING:
    from spacefill_cli.space.ruler import Ruler

# A correlation below exp(-80) counts for nothing, and tinier ones would make slow denormal products.
_GREATEST_EXPONENT = 80


def decayed(exponents: Floats) -> Floats:
    """exp(-exponents)."""
    return np.exp(-np.minimum(exponents, _GREATEST_EXPONENT))


class Correlation(ABC):
    @property
    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """By name, for the report."""

    @abstractmethod
    def at(self, distances: Floats) -> Floats:
        """It is 1 at a distance of 0."""

    @abstractmethod
    def check(self, instance: Instance) -> None:
        """Refuse a kind of distance for which it is known to be no valid correlation."""

    def in_units_of(self, ruler: "Ruler") -> Self:
        return self


class PoweredExponential(Correlation):
    """exp(-d^power / theta), so `theta` is in the unit of distance raised to `power`."""

    def __init__(self, theta: float, power: float) -> None:
        if not 0 < theta < np.inf:
            raise UsageError(f"{mention('theta')} must be positive, not {theta:g}.")
        if not 0 < power <= 2:
            raise UsageError(
                f"{mention('power')} must be above 0 and at most 2, not {power:g}: others give no valid correlation."
            )
        self.theta = theta
        self.power = power

    @property
    def parameters(self) -> dict[str, Any]:
        return {"theta": self.theta, "power": self.power}

    def at(self, distances: Floats) -> Floats:
        return decayed(distances**self.power / self.theta)

    def check(self, instance: Instance) -> None:
        if instance.metric.norm == 1 and self.power > 1:
            raise UsageError(
                f"With Manhattan distance, {mention('power')} must be at most 1: others give no valid correlation."
            )
