"""What every criterion provides."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, TypeAlias

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.errors import UsageError
from spacefill_cli.model.instance import Instance
from spacefill_cli.space.metrics import Reach

if TYPE_CHECKING:
    from spacefill_cli.space.ruler import Ruler

Scorer: TypeAlias = Callable[[Ints, Ints], Floats]
"""Given the other sites and some trial candidates, the loss of the design that each trial would complete."""


class Powers(NamedTuple):
    p: float
    """Negative. How much the sites beyond the nearest count: not at all at -inf."""
    q: float
    """How much the worst cases count: alone, when it is infinite."""


USUAL_POWERS = Powers(-5.0, 1.0)
"""Royle and Nychka's, for coverage."""


class Measures(Protocol):
    """What has been worked out for a final design anyway. `Solution` explains each."""

    @property
    def design(self) -> Ints: ...
    @property
    def sites(self) -> Floats: ...
    @property
    def reach(self) -> Reach: ...
    @property
    def max_distance(self) -> float: ...


class Criterion:
    """What makes one design better than another.

    A new criterion needs `name`, `meaning`, `value` or `value_of`, and `scorer`. The searches on NumPy then work with
    it. It names anything more by a key to a registry in `search/`, since that layer lies above this one.
    """

    name: str
    meaning: str
    """A few words for a summary."""
    maximised: ClassVar[bool] = False
    uses_demand: ClassVar[bool] = True
    """False if it looks only at the sites."""
    is_coverage: ClassVar[bool] = False
    """Whether it is the coverage formula at its `powers`, in which a site's gain only falls as others come in."""
    counts_costs: ClassVar[bool] = False
    """Whether the sites' costs are added to its `value`."""
    reads_features: bool = False
    """Whether it judges the covariates' own values, and not distances among them."""
    compares_sizes: ClassVar[bool] = True
    """Whether its values for different numbers of sites are on one scale, so that a budget can settle the number."""
    most_nodes: int | None = None
    """The most points of demand that a polygon may be filled with, if the criterion limits them."""
    most_sites: ClassVar[int | None] = None

    search: str = "scores"
    """Its key in `search.strategies.SEARCHES`."""
    bound: str | None = None
    """Its key in `search.bounds.proofs.PROOFS`, if it has a proof."""
    placing: str | None = None
    """Its key in `search.continuous.recipes.RECIPES`, if its sites may go anywhere in a region."""

    @property
    def parameters(self) -> dict[str, Any]:
        """By name, for the report."""
        return {}

    @property
    def powers(self) -> Powers:
        """What the compiled anneals use. A criterion without a kernel starts from the usual coverage."""
        return USUAL_POWERS

    @property
    def reach_power(self) -> float:
        """The p of the `reach` that `reported_value` is given."""
        return -np.inf

    def in_units_of(self, ruler: "Ruler") -> "Criterion":
        """With the lengths among its parameters, which may name their units, in that of the ruler."""
        return self

    def value(self, instance: Instance, sites: Floats) -> float:
        """The exact criterion of sites at these points."""
        raise UsageError(f"{self.name} needs more of a site than its place. Use it on rows.")

    def value_of(self, instance: Instance, design: Ints) -> float:
        """The exact criterion of a design. One that reads `Instance.features` has this, and no `value`."""
        return self.value(instance, instance.candidates[design])

    def parts_of(self, instance: Instance, design: Ints) -> dict[str, float]:
        """The terms whose sum is a design's value, by their keys in the report, if they are worth showing."""
        return {}

    def ranking_value(self, instance: Instance, design: Ints) -> float:
        """What a search compares designs by. It has to rank even those that have no value."""
        return self.value_of(instance, design)

    def reported_value(self, instance: Instance, measures: Measures) -> float:
        """The value of a final design. This is the place to reuse its measures, or to warn about the value."""
        return self.value_of(instance, measures.design)

    def scorer(self, instance: Instance) -> Scorer:
        """Scores swaps. It is made once for a search, so it may keep tables."""
        raise UsageError(f"{self.name} is for sites that may go anywhere. Use it with place.")

    def check(self, instance: Instance, size: int) -> None:
        """Refuse a problem of `size` sites for which the criterion has no meaning, or which is past its limits."""

    def is_saturated(self, value: float) -> bool:
        """Whether a value is so near a limit that rounding hides the differences between designs."""
        return False

    def loss(self, value: float) -> float:
        """A value turned so that less is better. It is its own inverse."""
        return -value if self.maximised else value


class PowerCriterion(Criterion):
    """A family of criteria in the powers p and q, whose limits go by names of their own."""

    def __init__(self, p: float, q: float, name: str, meaning: str) -> None:
        self.p, self.q = p, q
        self.name = name
        self.meaning = meaning

    @property
    def parameters(self) -> dict[str, float]:
        return {"p": self.p, "q": self.q}

    @property
    def powers(self) -> Powers:
        return Powers(self.p, self.q)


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
    """(one^p + other^p)^(1/p), for a negative p."""
    near = np.minimum(one, other)
    if p == -np.inf:
        return near
    with np.errstate(invalid="ignore"):
        ratio = np.nan_to_num(near / np.maximum(one, other))
        return near * (1 + ratio**-p) ** (1 / p)
