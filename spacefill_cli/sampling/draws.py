"""From a frame and a count for each stratum to samples."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import InfeasibleError, UsageError, counted, listed, note, require_choice, suggestion
from spacefill_cli.sampling.grts import line_order, reverse_hierarchical, systematic
from spacefill_cli.sampling.probabilities import inclusion_probabilities, share_out
from spacefill_cli.sampling.strata import Spellings
from spacefill_cli.space.metrics import Metric
from spacefill_cli.space.planes import Azimuthal, Sinusoidal, centre_of

if TYPE_CHECKING:
    from spacefill_cli.space.regions import Region

_POINTS_PER_SITE = 60


class Units(NamedTuple):
    flat: Floats
    """Two coordinates, for a line through the units."""
    embedded: Floats
    probabilities: Floats


def _grts(units: Units, spares: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    return systematic(line_order(units.flat, rng), units.probabilities, spares, rng)


def _srs(units: Units, spares: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    return systematic(rng.permutation(len(units.flat)), units.probabilities, spares, rng)


def _pivotal(units: Units, spares: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    from spacefill_cli.sampling.pivotal import pivotal

    def in_order(rows: Ints) -> Ints:
        return rows[line_order(units.flat[rows], rng)][reverse_hierarchical(len(rows), rng)] if len(rows) else rows

    chosen = in_order(pivotal(units.embedded, units.probabilities, rng))
    if not spares:
        return chosen, chosen[:0]
    rest = np.delete(np.arange(len(units.flat)), chosen)
    shares = inclusion_probabilities(units.probabilities[rest] + 1e-300, spares)
    return chosen, in_order(rest[pivotal(units.embedded[rest], shares, rng)])


METHODS: dict[str, Callable[[Units, int, np.random.Generator], tuple[Ints, Ints]]] = {
    "grts": _grts,
    "pivotal": _pivotal,
    "srs": _srs,
}


class Stratum(NamedTuple):
    name: str | None
    size: float
    """What a total is shared out by."""
    room: float
    """How many units may be drawn."""
    legacy: int


def _named_counts(wanted: Mapping[str, int], strata: Sequence[Stratum]) -> Ints:
    names = [stratum.name for stratum in strata if stratum.name is not None]
    if not names:
        raise UsageError("A count for each stratum needs strata. Give them, or one total.")
    spellings, counts = Spellings(names), dict[str | None, int]()
    for typed, count in sorted(wanted.items()):
        name = spellings.stratum(typed)
        if name not in names:
            raise UsageError(f'There is no stratum "{name}".{suggestion(name, names)} The strata are: {listed(names)}.')
        if name in counts:
            raise UsageError(f"-n gives two counts for the stratum {name}. Give one.")
        counts[name] = count
    # Where there are only legacy sites, no other count is possible.
    counts = {stratum.name: stratum.legacy for stratum in strata if stratum.legacy and not stratum.room} | counts
    if missing := [name for name in names if name not in counts]:
        raise UsageError(f"-n gives no count for the stratum {listed(missing)}. Give each one, as in {missing[0]}=5.")
    return np.array([counts[name] for name in names])


def allocate(wanted: int | Mapping[str, int], spares: int, strata: Sequence[Stratum]) -> tuple[Ints, Ints]:
    """The new sites and the spares for each stratum. `wanted` includes the legacy sites."""
    _, sizes, room, legacy = (np.array(column) for column in zip(*strata, strict=True))
    if spares < 0 or min(wanted.values() if isinstance(wanted, Mapping) else [wanted], default=0) < 0:
        raise UsageError("Neither -n nor --spares can be negative.")
    if isinstance(wanted, Mapping):
        counts = _named_counts(wanted, strata)
    elif len(strata) == 1:
        counts = np.array([wanted])
    else:
        least = legacy + (room > 0)
        if not least.sum() <= wanted <= (room + legacy).sum():
            raise InfeasibleError(
                f"{counted(wanted, 'site')} cannot be shared out: "
                f"the {len(strata):,} strata need {least.sum():,} with their "
                f"legacy sites, and hold {(room + legacy).sum():,.0f}. Change -n, or give a count for each stratum."
            )
        counts = share_out(wanted, sizes, least, room + legacy)
    for stratum, count in zip(strata, counts.tolist(), strict=True):
        place = "the frame" if stratum.name is None else f"the stratum {stratum.name}"
        if count < stratum.legacy:
            raise InfeasibleError(
                f"There are {counted(stratum.legacy, 'legacy site')} in {place}, more than the {count:,} of -n, which "
                "includes them."
            )
        if count > stratum.legacy + stratum.room:
            raise InfeasibleError(
                f"{counted(count, 'site')} asked for, but {place} has only {stratum.legacy + stratum.room:,.0f}. "
                "Ask for fewer."
            )
        if count == stratum.legacy and stratum.room:
            note(f"No new site is drawn in {place}, so estimates say nothing of what is left there.")
    if not counts.sum():
        raise UsageError("-n must ask for at least 1 site.")
    new = counts - legacy
    left = np.where(new > 0, room - new, 0)
    if spares > left.sum():
        raise InfeasibleError(
            f"{counted(spares, 'spare')} asked for, but only {left.sum():,.0f} can be drawn. Ask for fewer."
        )
    return new, share_out(spares, np.maximum(new, 1e-9), (left > 0) * (spares >= (left > 0).sum()), left)


@dataclass(frozen=True, eq=False)
class Draw:
    """The new sites in their order of use, then the spares in theirs."""

    units: Ints
    """Rows of the frame; in an area, the stratum that each site is in."""
    points: Floats
    probabilities: Floats
    new: int


def _merged(parts: Sequence[Draw]) -> Draw:
    """The strata take turns, so that any first sites hold each in its share."""
    turns = np.concatenate(
        [
            spare + (np.arange(count) + 0.5) / max(count, 1)
            for part in parts
            for spare, count in enumerate((part.new, len(part.units) - part.new))
        ]
    )
    order = np.argsort(turns, kind="stable")
    joined = (
        np.concatenate([getattr(part, name) for part in parts])[order] for name in ("units", "points", "probabilities")
    )
    return Draw(next(joined), next(joined), next(joined), sum(part.new for part in parts))


def _on_a_map(points: Floats, metric: Metric) -> Floats:
    if metric.globe:
        centre, radius = centre_of(points)
        return (Azimuthal(centre) if radius < 100 else Sinusoidal()).flat(points)
    if points.shape[1] <= 2:
        return points if points.shape[1] == 2 else np.hstack([points, points])
    sample = points[:: 1 + len(points) // 2000]
    return points @ np.linalg.eigh(np.cov(sample.T, ddof=0))[1][:, -2:]


class RowFrame:
    """A finite frame. Legacy rows are certain, and each stands for itself alone."""

    def __init__(
        self, points: Floats, metric: Metric, sizes: Floats, labels: Sequence[str] | None, legacy: Flags, barred: Flags
    ) -> None:
        self.points, self._metric, self._sizes, self._legacy = points, metric, sizes, legacy
        names, codes = (
            ([None], np.zeros(len(points), np.intp)) if labels is None else np.unique(labels, return_inverse=True)
        )
        members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        self._open = [rows[~(legacy | barred)[rows]] for rows in members]
        self.strata = [
            Stratum(
                name and str(name),
                float(sizes[rows[~barred[rows]]].sum()) or 1e-300,
                len(free),
                int(legacy[rows].sum()),
            )
            for name, rows, free in zip(names, members, self._open, strict=True)
        ]

    def probabilities(self, new: Ints) -> Floats:
        found = self._legacy / 1.0
        for rows, count in zip(self._open, new.tolist(), strict=True):
            found[rows] = inclusion_probabilities(self._sizes[rows], count)
        return found

    def sampler(self, method: str, new: Ints, spares: Ints) -> Callable[[np.random.Generator], Draw]:
        require_choice("--method", method, METHODS)
        if method == "grts" and self.points.shape[1] > 2:
            raise UsageError(
                f"grts works on a map, and there are {self.points.shape[1]} coordinates. Use --method pivotal."
            )
        flat, probabilities = _on_a_map(self.points, self._metric), self.probabilities(new)
        embedded = self._metric.embed(self.points) if method == "pivotal" else flat
        units = [Units(flat.take(rows, 0), embedded.take(rows, 0), probabilities[rows]) for rows in self._open]

        def one(stratum: int, rng: np.random.Generator) -> Draw:
            drawn = (
                np.concatenate(METHODS[method](units[stratum], int(spares[stratum]), rng)) if new[stratum] else new[:0]
            )
            rows = self._open[stratum][drawn]
            return Draw(rows, self.points[rows], probabilities[rows], int(new[stratum]))

        return lambda rng: _merged([one(stratum, rng) for stratum in range(len(units))])


class AreaFrame:
    """Ground. Each draw thins a fresh scatter of uniform points, so every spot has the same density of inclusion."""

    def __init__(self, regions: Mapping[str | None, "Region"], legacy: Sequence[int]) -> None:
        self._regions = list(regions.values())
        self.strata = [
            Stratum(name, region.flat.area, np.inf, count)
            for (name, region), count in zip(regions.items(), legacy, strict=True)
        ]

    def sampler(self, method: str, new: Ints, spares: Ints) -> Callable[[np.random.Generator], Draw]:
        require_choice("--method", method, METHODS)
        if new.sum() + spares.sum() > 1_000_000:
            raise UsageError("A sample from a polygon holds at most 1,000,000 sites. Ask for fewer.")

        def one(stratum: int, rng: np.random.Generator) -> Draw:
            region, count = self._regions[stratum], int(new[stratum])
            total = count + int(spares[stratum])
            flat = region.scatter(max(min(_POINTS_PER_SITE * total, 4_000_000), 100), rng)
            units = Units(flat, flat, np.full(len(flat), count / len(flat)))
            drawn = np.concatenate(METHODS[method](units, total - count, rng)) if count else new[:0]
            points = region.pulled_in(region.plane.lifted(flat[drawn]))
            return Draw(np.full(total, stratum), points, np.full(total, count / region.flat.area), count)

        return lambda rng: _merged([one(stratum, rng) for stratum in range(len(self._regions))])
