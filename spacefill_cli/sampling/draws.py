"""From a frame and a count for each stratum to samples."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import UsageError, require_choice
from spacefill_cli.sampling.allocation import Stratum
from spacefill_cli.sampling.methods import METHODS, Units
from spacefill_cli.sampling.probabilities import inclusion_probabilities
from spacefill_cli.space.metrics import Metric
from spacefill_cli.space.planes import Azimuthal, Sinusoidal, centre_of
from spacefill_cli.spelling import mention

if TYPE_CHECKING:
    from spacefill_cli.space.regions import Region
    from spacefill_cli.space.ruler import Ruler
    from spacefill_cli.space.tapes import Tape


# A denser scatter lets a sample of an area spread better, and costs time and memory.
_POINTS_PER_SITE = 60
_LEAST_POINTS = 100
_MOST_POINTS = 4_000_000
# With more, the densest scatter would leave too little choice to spread them.
MOST_SITES_ON_GROUND = 1_000_000
# In degrees. An azimuthal map has no seam, but past this radius it pulls neighbours too far apart.
_WIDEST_CAP = 100
# More rows give the principal axes more exactly, which a line through the units needs only roughly.
_ROWS_FOR_AXES = 2000


@dataclass(frozen=True, eq=False)
class Draw:
    """The new sites in their order of use, then the spares in theirs."""

    units: Ints
    """Rows of the frame; in an area, the stratum that each site is in; along lines, the row of its line."""
    points: Floats
    probabilities: Floats
    """Of inclusion; in an area, per squared unit of the region's plane; along lines, per unit of length."""
    new: int
    """How many of the sites are no spares."""
    strata: Ints
    """The position of each site's among the frame's."""

    def only(self, positions: Ints, new: int) -> "Draw":
        return Draw(
            self.units[positions], self.points[positions], self.probabilities[positions], new, self.strata[positions]
        )


Sampler: TypeAlias = Callable[[np.random.Generator], Draw]


def _turns(count: int) -> Floats:
    """Evenly spaced between 0 and 1."""
    return (np.arange(count) + 0.5) / max(count, 1)


def merged(parts: Sequence[Draw]) -> Draw:
    """The strata take turns, so that any first sites hold each in its share."""
    turns = []
    for part in parts:
        spares = len(part.units) - part.new
        turns += [_turns(part.new), 1 + _turns(spares)]
    order = np.argsort(np.concatenate(turns), kind="stable")
    return Draw(
        units=np.concatenate([part.units for part in parts])[order],
        points=np.concatenate([part.points for part in parts])[order],
        probabilities=np.concatenate([part.probabilities for part in parts])[order],
        new=sum(part.new for part in parts),
        strata=np.concatenate([part.strata for part in parts])[order],
    )


def _drawn(method: str, units: Units, new: int, spares: int, rng: np.random.Generator) -> Ints:
    """The positions of one stratum's new sites, and then of its spares."""
    if not new:
        return np.zeros(0, np.intp)
    return np.concatenate(METHODS[method](units, spares, rng))


def _on_a_map(points: Floats, metric: Metric) -> Floats:
    """Two coordinates in which neighbours stay near."""
    if metric.globe:
        centre, cap_radius = centre_of(points)
        plane = Azimuthal(centre) if cap_radius < _WIDEST_CAP else Sinusoidal()
        return plane.flat(points)
    if points.shape[1] == 1:
        return np.hstack([points, points])
    if points.shape[1] == 2:
        return points
    sample = points[:: 1 + len(points) // _ROWS_FOR_AXES]
    _, principal_axes = np.linalg.eigh(np.cov(sample.T, ddof=0))
    return points @ principal_axes[:, -2:]


def _rows_by_stratum(labels: Sequence[str] | None, count: int) -> dict[str | None, Ints]:
    """In the order of the names."""
    if labels is None:
        return {None: np.arange(count)}
    names, codes = np.unique(labels, return_inverse=True)
    ends = np.cumsum(np.bincount(codes))
    members = np.split(np.argsort(codes, kind="stable"), ends[:-1])
    return {str(name): rows for name, rows in zip(names, members, strict=True)}


class RowFrame:
    """A finite frame. Legacy rows are certain, and each stands for itself alone.

    `points` are in the metric's coordinates. A row's chance is in proportion to its entry in `sizes`, within the
    stratum that `labels` gives it. `legacy` rows are sites already, and `barred` ones cannot be drawn.
    """

    def __init__(
        self, points: Floats, metric: Metric, sizes: Floats, labels: Sequence[str] | None, legacy: Flags, barred: Flags
    ) -> None:
        self.points = points
        self.strata: list[Stratum] = []
        self._metric = metric
        self._sizes = sizes
        self._legacy = legacy
        self._open_rows: list[Ints] = []
        is_open = ~(legacy | barred)
        for name, rows in _rows_by_stratum(labels, len(points)).items():
            open_rows = rows[is_open[rows]]
            # Sharing a total divides by the sizes, so even a stratum that is all barred needs one.
            size = float(sizes[rows[~barred[rows]]].sum()) or 1e-300
            self.strata.append(Stratum(name, size, room=len(open_rows), legacy=int(legacy[rows].sum())))
            self._open_rows.append(open_rows)

    def probabilities(self, new: Ints) -> Floats:
        """Each row's inclusion probability, with so many new sites in each stratum."""
        found = np.where(self._legacy, 1.0, 0.0)
        for rows, count in zip(self._open_rows, new.tolist(), strict=True):
            found[rows] = inclusion_probabilities(self._sizes[rows], count)
        return found

    def sampler(self, method: str, new: Ints, spares: Ints) -> Sampler:
        """Draws by one of `METHODS`, with so many new sites and spares in each stratum."""
        require_choice(mention("method"), method, METHODS)
        axes = self.points.shape[1]
        if method == "grts" and axes > 2:
            raise UsageError(
                f"grts works on a map, and there are {axes} coordinates. Use {mention('method', 'pivotal')}."
            )
        flat = _on_a_map(self.points, self._metric)
        embedded = self._metric.embed(self.points) if method == "pivotal" else flat
        probabilities = self.probabilities(new)
        units = [Units(flat.take(rows, 0), embedded.take(rows, 0), probabilities[rows]) for rows in self._open_rows]

        def one(stratum: int, rng: np.random.Generator) -> Draw:
            count = int(new[stratum])
            drawn = _drawn(method, units[stratum], count, int(spares[stratum]), rng)
            rows = self._open_rows[stratum][drawn]
            return Draw(rows, self.points[rows], probabilities[rows], count, np.full(len(rows), stratum))

        return lambda rng: merged([one(stratum, rng) for stratum in range(len(units))])


def _check_size(new: Ints, spares: Ints, frame: str) -> None:
    if new.sum() + spares.sum() > MOST_SITES_ON_GROUND:
        raise UsageError(f"A sample from {frame} holds at most {MOST_SITES_ON_GROUND:,} sites. Ask for fewer.")


def _points_to_scatter(sites: int) -> int:
    return max(min(_POINTS_PER_SITE * sites, _MOST_POINTS), _LEAST_POINTS)


class AreaFrame:
    """Ground. Each draw thins a fresh scatter of uniform points, so every spot has the same density of inclusion.

    `regions` has each stratum's ground under its name, and `legacy` the number of sites that each has already.
    """

    def __init__(self, regions: Mapping[str | None, "Region"], legacy: Sequence[int]) -> None:
        self._regions = list(regions.values())
        self.strata = [
            Stratum(name, region.flat.area, room=np.inf, legacy=count)
            for (name, region), count in zip(regions.items(), legacy, strict=True)
        ]

    def sampler(self, method: str, new: Ints, spares: Ints) -> Sampler:
        """Draws by one of `METHODS`, with so many new sites and spares in each stratum."""
        require_choice(mention("method"), method, METHODS)
        _check_size(new, spares, "a polygon")

        def one(stratum: int, rng: np.random.Generator) -> Draw:
            region = self._regions[stratum]
            count = int(new[stratum])
            total = count + int(spares[stratum])
            scattered = _points_to_scatter(total)
            flat = region.scatter(scattered, rng)
            units = Units(flat, flat, np.full(scattered, count / scattered))
            drawn = _drawn(method, units, count, total - count, rng)
            points = region.pulled_in(region.plane.lifted(flat[drawn]))
            strata = np.full(total, stratum)
            return Draw(strata, points, np.full(total, count / region.flat.area), count, strata)

        return lambda rng: merged([one(stratum, rng) for stratum in range(len(self._regions))])


class LineFrame:
    """Lines. Each draw thins points that lie at even steps from a random start, so every spot has the same density.

    `tapes` has each stratum's lines under its name, and `legacy` the number of sites that each has already.
    """

    def __init__(self, tapes: Mapping[str | None, "Tape"], ruler: "Ruler", legacy: Sequence[int]) -> None:
        self._tapes = list(tapes.values())
        self._ruler = ruler
        self.strata = [
            Stratum(name, tape.length, room=np.inf, legacy=count)
            for (name, tape), count in zip(tapes.items(), legacy, strict=True)
        ]

    def sampler(self, method: str, new: Ints, spares: Ints) -> Sampler:
        """Draws by one of `METHODS`, with so many new sites and spares in each stratum."""
        require_choice(mention("method"), method, METHODS)
        _check_size(new, spares, "lines")
        metric = self._ruler.metric

        def one(stratum: int, rng: np.random.Generator) -> Draw:
            tape, count = self._tapes[stratum], int(new[stratum])
            total = count + int(spares[stratum])
            scattered = _points_to_scatter(total)
            points, rows = tape.at((np.arange(scattered) + rng.random()) * tape.length / scattered)
            measured = self._ruler.measured(points)
            units = Units(_on_a_map(measured, metric), metric.embed(measured), np.full(scattered, count / scattered))
            drawn = _drawn(method, units, count, total - count, rng)
            return Draw(rows[drawn], points[drawn], np.full(total, count / tape.length), count, np.full(total, stratum))

        return lambda rng: merged([one(stratum, rng) for stratum in range(len(self._tapes))])
