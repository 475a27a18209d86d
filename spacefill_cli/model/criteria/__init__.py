"""The criteria by name."""

from collections.abc import Callable

from spacefill_cli.errors import UsageError, require_choice
from spacefill_cli.model.criteria import coverage, regional, spread, variance
from spacefill_cli.model.criteria.base import Criterion

# Each name has its maker, and the options that the maker takes.
Registry = dict[str, tuple[Callable[..., Criterion], tuple[str, ...]]]
CRITERIA: Registry = {
    "coverage": (coverage.Coverage, ("p", "q")),
    "p-median": (coverage.p_median, ()),
    "minimax": (coverage.minimax, ()),
    "maximin": (spread.maximin, ()),
    "spread": (spread.Spread, ("p", "q")),
    "afv": (variance.afv, ("theta", "power")),
    "mfv": (variance.mfv, ("theta", "power")),
}
REGION_CRITERIA: Registry = {
    "msd": (coverage.msd, ()),
    "coverage": CRITERIA["coverage"],
    "minimax": (regional.CoveringRadius, ()),
    "maximin": CRITERIA["maximin"],
    "svb": (regional.Svb, ()),
    "fractal": (regional.Fractal, ()),
}


def criterion_named(name: str, among: Registry = CRITERIA, **options: float | None) -> Criterion:
    """Options that are None count as not given. One that the criterion would ignore is an error."""
    if name in REGION_CRITERIA and name not in among:
        raise UsageError(
            f"The {name} criterion needs a region and its plain distances: use place, or evaluate with a polygon "
            "for --cover, the euclidean or great-circle metric, and no transform."
        )
    require_choice("--criterion", name, among)
    maker, takes = among[name]
    given = {option: float(value) for option, value in options.items() if value is not None}
    for option in sorted(given.keys() - takes):
        users = " and ".join(other for other, (_, taken) in CRITERIA.items() if option in taken)
        flag = f"-{option}" if len(option) == 1 else f"--{option}"
        raise UsageError(f"{flag} has no effect on the {name} criterion; it belongs to {users}. Leave it out.")
    return maker(**given)
