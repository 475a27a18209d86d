"""How many sites and spares each stratum gets."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.errors import InfeasibleError, UsageError, counted, note
from spacefill_cli.sampling.probabilities import share_out
from spacefill_cli.sampling.strata import counts_in_order
from spacefill_cli.spelling import mention


class Stratum(NamedTuple):
    """A part of the frame that is drawn apart. A frame without strata is one, with no name."""

    name: str | None
    size: float
    """What a total is shared out by."""
    room: float
    """How many units may be drawn."""
    legacy: int
    """How many sites it has already."""


def _named_counts(wanted: Mapping[str, int], strata: Sequence[Stratum]) -> Ints:
    names = [stratum.name for stratum in strata if stratum.name is not None]
    if not names:
        raise UsageError("A count for each stratum needs strata. Give them, or one total.")
    # Where there are only legacy sites, no other count is possible.
    implied = {str(stratum.name): stratum.legacy for stratum in strata if stratum.legacy and not stratum.room}
    return np.array(counts_in_order(wanted, names, "n", implied))


def _shared_counts(total: int, strata: Sequence[Stratum]) -> Ints:
    """In proportion to the strata's sizes, with a new site in each that has room for one."""
    least = np.array([stratum.legacy + 1 if stratum.room else stratum.legacy for stratum in strata])
    most = np.array([stratum.legacy + stratum.room for stratum in strata])
    if not least.sum() <= total <= most.sum():
        raise InfeasibleError(
            f"{counted(total, 'site')} cannot be shared out: "
            f"the {len(strata):,} strata need {least.sum():,} with their legacy sites, and hold {most.sum():,.0f}. "
            f"Change {mention('n')}, or give a count for each stratum."
        )
    return share_out(total, np.array([stratum.size for stratum in strata]), least, most)


def _counts(wanted: int | Mapping[str, int], strata: Sequence[Stratum]) -> Ints:
    if isinstance(wanted, Mapping):
        return _named_counts(wanted, strata)
    if len(strata) == 1:
        return np.array([wanted])
    return _shared_counts(wanted, strata)


def _check_count(count: int, stratum: Stratum) -> None:
    place = "the frame" if stratum.name is None else f"the stratum {stratum.name}"
    if count < stratum.legacy:
        raise InfeasibleError(
            f"There are {counted(stratum.legacy, 'legacy site')} in {place}, "
            f"more than the {count:,} of {mention('n')}, which includes them."
        )
    most = stratum.legacy + stratum.room
    if count > most:
        raise InfeasibleError(f"{counted(count, 'site')} asked for, but {place} has only {most:,.0f}. Ask for fewer.")
    if count == stratum.legacy and stratum.room:
        note(f"No new site is drawn in {place}, so estimates say nothing of what is left there.")


def _shared_spares(spares: int, new: Ints, room: Floats) -> Ints:
    """In proportion to the new sites. If there are enough, each stratum that can have one does."""
    left = np.where(new > 0, room - new, 0)
    if spares > left.sum():
        raise InfeasibleError(
            f"{counted(spares, 'spare')} asked for, but only {left.sum():,.0f} can be drawn. Ask for fewer."
        )
    least = np.zeros(len(new), int)
    if spares >= np.count_nonzero(left):
        least[left > 0] = 1
    return share_out(spares, np.maximum(new, 1e-9), least, left)


def _named_spares(spares: Mapping[str, int], strata: Sequence[Stratum], new: Ints) -> Ints:
    """A stratum that is not named gets none."""
    names = [stratum.name for stratum in strata if stratum.name is not None]
    if not names:
        raise UsageError(f"{mention('spares')} counts by stratum. Name the column with {mention('strata')}.")
    counts = counts_in_order(spares, names, "spares", dict.fromkeys(names, 0))
    for stratum, count, sites in zip(strata, counts, new.tolist(), strict=True):
        left = stratum.room - sites if sites else 0
        if count > left:
            raise InfeasibleError(
                f"{counted(count, 'spare')} asked for in the stratum {stratum.name}, but beside its "
                f"{counted(sites, 'new site')}, only {left:,.0f} can be drawn. Ask for fewer."
            )
    return np.array(counts)


def allocate(
    wanted: int | Mapping[str, int], spares: int | Mapping[str, int], strata: Sequence[Stratum]
) -> tuple[Ints, Ints]:
    """The numbers of new sites and of spares, for each stratum.

    Each is a total, or a count for each stratum's name. `wanted` includes the legacy sites.
    """
    typed = [count for one in (wanted, spares) for count in (one.values() if isinstance(one, Mapping) else [one])]
    if min(typed, default=0) < 0:
        raise UsageError(f"Neither {mention('n')} nor {mention('spares')} can be negative.")
    counts = _counts(wanted, strata)
    for stratum, count in zip(strata, counts.tolist(), strict=True):
        _check_count(count, stratum)
    if not counts.sum():
        raise UsageError(f"{mention('n')} must ask for at least 1 site.")
    new = counts - np.array([stratum.legacy for stratum in strata])
    if isinstance(spares, Mapping):
        return new, _named_spares(spares, strata, new)
    room = np.array([stratum.room for stratum in strata])
    return new, _shared_spares(spares, new, room)
