"""The criteria by name. A new one is a module here, and a line in a registry."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

from spacefill_cli.errors import UsageError, require_choice
from spacefill_cli.model.criteria import coverage, hypercube, max_cover, regional, spread, total_cost, variance
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.spelling import mention

Registry = dict[str, Callable[..., Criterion]]
"""The maker for each name. A maker's own parameters are the options that its criterion takes."""

CRITERIA: Registry = {
    "coverage": coverage.coverage,
    "p-median": coverage.p_median,
    "total-cost": total_cost.total_cost,
    "minimax": coverage.minimax,
    "max-cover": max_cover.max_cover,
    "maximin": spread.maximin,
    "spread": spread.spread,
    "afv": variance.MeanVariance,
    "mfv": variance.GreatestVariance,
    "clhs": hypercube.Hypercube,
}
"""For choosing among rows."""

REGION_CRITERIA: Registry = {
    "msd": coverage.msd,
    "coverage": coverage.coverage,
    "minimax": regional.CoveringRadius,
    "maximin": spread.maximin,
    "svb": regional.Svb,
    "fractal": regional.Fractal,
}
"""For sites anywhere in a region."""

_NUMBERS = ("p", "q", "theta", "power")


def _options_of(maker: Callable[..., Criterion]) -> Iterable[str]:
    return inspect.signature(maker).parameters


def criterion_named(name: str, among: Registry = CRITERIA, **options: Any) -> Criterion:
    """The criterion of this name.

    Args:
        among: the criteria that the caller can work with.
        options: such as p and q. None counts as not given, and one that the criterion would ignore is an error.
    """
    if name in REGION_CRITERIA and name not in among:
        raise UsageError(
            f"The {name} criterion needs a region and its plain distances: use place, or evaluate with a polygon "
            f"for {mention('cover')}, the euclidean or great-circle metric, and no transform."
        )
    require_choice(mention("criterion"), name, among)
    maker = among[name]
    given = {
        option: float(value) if option in _NUMBERS else value for option, value in options.items() if value is not None
    }
    if ignored := given.keys() - _options_of(maker):
        option = min(ignored)
        users = " and ".join(other for other in CRITERIA if option in _options_of(CRITERIA[other]))
        raise UsageError(
            f"{mention(option)} has no effect on the {name} criterion; it belongs to {users}. Leave it out."
        )
    return maker(**given)
