"""Samples whose sites keep a least distance. A site that is too near an earlier one gives way to the next spare."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import InfeasibleError, counted
from spacefill_cli.sampling.allocation import Stratum
from spacefill_cli.sampling.draws import MOST_SITES_ON_GROUND, Draw, Sampler, merged
from spacefill_cli.space.metrics.coordinates import CoordinateMetric
from spacefill_cli.spelling import mention

# Each try draws this many times the sites that are wanted. The first mostly does, and the last few are fresh starts.
_OVERDRAWS = (3, 12, 50, 50, 50, 50, 200, 200, 200, 200)


class Frame(Protocol):
    strata: list[Stratum]

    def sampler(self, method: str, new: Ints, spares: Ints) -> Sampler: ...


class Spacing(NamedTuple):
    length: float
    metric: CoordinateMetric
    legacy: Floats
    """The sites that there are already, as the metric takes them."""
    places: Callable[[Draw], Floats]
    """The same for those of a draw."""


def _kept(draw: Draw, wanted: Ints, spacing: Spacing) -> Flags:
    """The first sites of each stratum that keep the distance, up to so many as are `wanted` there."""
    metric, points = spacing.metric, spacing.places(draw)
    length = spacing.length - min(metric.rounding(spacing.length, points), spacing.length / 2)
    is_free = np.ones(len(points), bool)
    if len(spacing.legacy):
        is_free = metric.to_nearest(points, spacing.legacy) >= length
    tree, reach = metric.tree(points), metric.embedded_length(length * (1 + metric.slack))
    is_kept, lacking = np.zeros(len(points), bool), wanted.copy()
    # A likelier unit goes first only if it was certain, since nothing can stand in for that.
    is_certain = (draw.probabilities == 1) & (np.arange(len(points)) < draw.new)
    for site in np.argsort(~is_certain, kind="stable").tolist():
        if not is_free[site] or not lacking[draw.strata[site]]:
            continue
        is_kept[site] = True
        lacking[draw.strata[site]] -= 1
        near = np.array(tree.query_ball_point(tree.data[site], reach))
        is_free[near[metric.paired(points[near], points[[site] * len(near)]) < length]] = False
        if not lacking.any():
            break
    return is_kept


def _shortfall(found: Ints, wanted: Ints, strata: Sequence[Stratum]) -> InfeasibleError:
    short = int((wanted - found).argmax())
    where = "" if strata[short].name is None else f" in the stratum {strata[short].name}"
    return InfeasibleError(
        f"No draw had room for all the sites and spares at this {mention('min_distance')}: the best had "
        f"{found[short]:,} of {counted(int(wanted[short]), 'site')}{where}. Lower the distance, or ask for fewer."
    )


def spaced_sampler(frame: Frame, method: str, new: Ints, spares: Ints, spacing: Spacing) -> Sampler:
    """Spares keep the distance too, from every site and from each other."""
    wanted = new + spares
    room = np.array([stratum.room for stratum in frame.strata])

    @cache
    def overdrawing(times: int) -> Sampler:
        times = max(min(times, MOST_SITES_ON_GROUND // max(int(wanted.sum()), 1)), 1)
        return frame.sampler(method, new, np.minimum(times * wanted, room).astype(np.intp) - new)

    def draw_once(rng: np.random.Generator) -> Draw:
        most = np.zeros_like(wanted)
        for times in _OVERDRAWS:
            draw = overdrawing(times)(rng)
            is_kept = _kept(draw, wanted, spacing) if len(draw.units) else np.zeros(0, bool)
            found = np.bincount(draw.strata[is_kept], minlength=len(wanted))
            if (found == wanted).all():
                members = (np.flatnonzero(is_kept & (draw.strata == stratum)) for stratum in range(len(new)))
                return merged([draw.only(own, count) for own, count in zip(members, new.tolist(), strict=True)])
            most = max(most, found, key=np.sum)
        raise _shortfall(most, wanted, frame.strata)

    return draw_once
