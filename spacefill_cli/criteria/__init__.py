"""The criteria by name."""

from collections.abc import Callable

from spacefill_cli.criteria import coverage, spread, variance
from spacefill_cli.criteria.base import Criterion
from spacefill_cli.errors import UsageError, require_choice

# Each name has its maker, and the options that the maker takes.
CRITERIA: dict[str, tuple[Callable[..., Criterion], tuple[str, ...]]] = {
    "coverage": (coverage.Coverage, ("p", "q")),
    "p-median": (coverage.p_median, ()),
    "minimax": (coverage.minimax, ()),
    "maximin": (spread.maximin, ()),
    "spread": (spread.Spread, ("p", "q")),
    "afv": (variance.afv, ("theta", "power")),
    "mfv": (variance.mfv, ("theta", "power")),
}


def refuse_unused(name: str, takes: tuple[str, ...], options: dict[str, float | None]) -> dict[str, float]:
    """The options that were given, provided that the criterion takes them all."""
    given = {option: float(value) for option, value in options.items() if value is not None}
    for option in given.keys() - takes:
        users = " and ".join(other for other, (_, taken) in CRITERIA.items() if option in taken)
        flag = f"-{option}" if len(option) == 1 else f"--{option}"
        raise UsageError(f"{flag} has no effect on the {name} criterion; it belongs to {users}. Leave it out.")
    return given


def criterion_named(name: str, **options: float | None) -> Criterion:
    require_choice("--criterion", name, CRITERIA)
    maker, takes = CRITERIA[name]
    return maker(**refuse_unused(name, takes, options))
