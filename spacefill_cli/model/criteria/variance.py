"""Forecast variance: how well simple kriging from the sites would predict everywhere else."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.errors import DataError, UsageError, note
from spacefill_cli.model.criteria.base import Criterion, Scorer
from spacefill_cli.space.metrics import Matrix

if TYPE_CHECKING:
    from spacefill_cli.model.problem import Problem

MOST_ROWS = 5000
MOST_SITES = 500
# A site whose own variance is already this small tells nothing new, and dividing by it would amplify rounding error.
_KNOWN = 1e-12


@dataclass(frozen=True)
class ForecastVariance(Criterion):
    """The weighted mean (afv) or the greatest (mfv) kriging variance over the rows that are not at a site.

    The correlation at distance d is exp(-d^power / theta).
    """

    name: str
    meaning: str
    theta: float
    power: float

    def __post_init__(self) -> None:
        if not 0 < self.theta < np.inf:
            raise UsageError(f"--theta must be positive, not {self.theta:g}.")
        if not 0 < self.power <= 2:
            raise UsageError(
                f"--power must be above 0 and at most 2, not {self.power:g}: others give no valid correlation."
            )

    @property
    def parameters(self) -> dict[str, float]:
        return {"theta": self.theta, "power": self.power}

    def _correlation(self, distances: Floats) -> Floats:
        return np.exp(-np.minimum(distances**self.power / self.theta, 80))

    def _summary(self, variances: Floats, weights: Floats) -> Floats:
        variances = np.maximum(variances, 0)
        if self.name == "mfv":
            return (variances * (weights > 0)).max(axis=-1)
        return (variances * weights).sum(axis=-1) / np.maximum(weights.sum(axis=-1), 1e-300)

    def check(self, problem: "Problem", size: int) -> None:
        rows = max(len(problem.demand), len(problem.candidates))
        if rows > MOST_ROWS or size > MOST_SITES:
            raise DataError(
                f"{self.name} takes at most {MOST_ROWS:,} rows and {MOST_SITES} sites, and this has {rows:,} and "
                f"{size:,}. "
                "Thin the rows first, or use the coverage criterion, whose designs come close."
            )
        metric = problem.metric
        if isinstance(metric, Matrix) and not np.allclose(metric.distances, metric.distances.T):
            raise DataError(f"{self.name} needs a symmetric matrix, since a correlation has no direction.")
        if metric.norm == 1 and self.power > 1:
            raise UsageError("With Manhattan distance, --power must be at most 1: others give no valid correlation.")

    def value(self, problem: "Problem", sites: Floats) -> float:
        self.check(problem, len(sites))
        apart = problem.metric.between(problem.demand, sites).T
        factor = _whitened(self._correlation(problem.metric.between(sites, sites)), self._correlation(apart))
        variances = 1 - (factor**2).sum(axis=0)
        if variances.min() < -1e-3:
            note(
                "These distances give no valid correlation: some variances are negative, and count as 0. Lower --theta."
            )
        return float(self._summary(variances, problem.weights * (apart.min(axis=0) > 0)))

    def is_saturated(self, value: float) -> bool:
        return not 1e-10 < value < 1 - 1e-7

    def warn(self, problem: "Problem", sites: Floats, value: float) -> None:
        if self.is_saturated(value) and len(sites) < len(problem.demand):
            note(
                f"At this --theta the sites predict {'nothing' if value > 0.5 else 'everything'}, so designs hardly "
                "differ. It is in the unit of distance, raised to --power."
            )

    def scorer(self, problem: "Problem") -> Scorer:
        count, places = len(problem.demand), problem.candidates
        across, elsewhere = np.empty((len(places), count)), np.empty((len(places), count), bool)
        for part in chunks(len(places), count):
            apart = problem.metric.between(problem.demand, places[part]).T
            across[part], elsewhere[part] = self._correlation(apart), apart > 0
        first = 0
        if not np.array_equal(places, problem.demand):
            across, first = np.hstack([across, self._correlation(problem.metric.between(places, places))]), count
        explained = _Explained(across, first)

        def scores(others: Ints, trials: Ints) -> Floats:
            # Adding a site is a rank-one update of the covariance that the others leave.
            factor = explained.by(others)
            to_rows, to_trials = factor[:, :count], factor[:, first + trials]
            variances, own = 1 - np.einsum("ij,ij->j", to_rows, to_rows), 1 - (to_trials**2).sum(axis=0)
            weights, values = problem.weights * elsewhere[others].all(axis=0), np.empty(len(trials))
            for part in chunks(len(trials), count, 1 << 16):
                covariances = across[trials[part], :count] - to_trials[:, part].T @ to_rows
                removed = covariances**2 / np.where(own[part] > _KNOWN, own[part], np.inf)[:, None]
                values[part] = self._summary(variances - removed, weights * elsewhere[trials[part]])
            return values

        return scores


class _Explained:
    """A factor F of the covariance F'F that some sites explain, kept up as one site replaces another."""

    def __init__(self, correlations: Floats, first: int) -> None:
        """`correlations` has a row for each candidate, whose own columns start at `first`."""
        self._correlations, self._first = correlations, first
        self._sites, self._factor, self._updates = list[int](), correlations[:0], 0

    def by(self, sites: Ints) -> Floats:
        gone, come = set(self._sites) - set(sites.tolist()), set(sites.tolist()) - set(self._sites)
        # Rounding errors add up, so every hundredth factor is made anew.
        replaces = len(gone) == len(come) == 1 and len(sites) > 12 and self._updates < 100
        if (gone or come) and not (replaces and self._replace(gone.pop(), come.pop())):
            rows = self._correlations[sites]
            self._sites, self._factor, self._updates = sites.tolist(), _whitened(rows[:, self._first + sites], rows), 0
        return self._factor

    def _replace(self, old: int, new: int) -> bool:
        """By one rank-one update. False if the sites are too alike for that to be accurate."""
        factor, slot = self._factor, self._sites.index(old)
        try:
            alone = np.linalg.solve(factor[:, self._first + np.array(self._sites)].T, np.eye(1, len(factor), slot)[0])
        except np.linalg.LinAlgError:
            return False
        if not (length := np.linalg.norm(alone)) < 1e3:
            return False
        alone /= length
        rest = factor[:, self._first + new] - alone * (alone @ factor[:, self._first + new])
        if (own := 1 - rest @ rest) < 1e-6:
            return False
        factor += np.outer(alone, (self._correlations[new] - rest @ factor) / np.sqrt(own) - alone @ factor)
        self._sites[slot], self._updates = new, self._updates + 1
        return True


def _whitened(within: Floats, across: Floats) -> Floats:
    """F with F'F = across' within^-1 across, by a Cholesky factor that passes over sites that add nothing."""
    try:
        lower = np.linalg.cholesky(within)
        if lower.diagonal().min(initial=1) > 1e-3:
            return np.linalg.inv(lower) @ across
    except np.linalg.LinAlgError:
        pass
    both, left = np.hstack([within, across]), within.diagonal().copy()
    factor = np.zeros_like(both)
    for rank in range(len(within)):
        pivot = int(left.argmax())
        if left[pivot] <= _KNOWN:
            break
        factor[rank] = (both[pivot] - factor[:rank, pivot] @ factor[:rank]) / np.sqrt(left[pivot])
        left -= factor[rank, : len(within)] ** 2
    return factor[:, len(within) :]


def _theta(theta: float | None) -> float:
    if theta is None:
        raise UsageError("afv and mfv need --theta: the correlation at distance d is exp(-d^power / theta).")
    return theta


def afv(theta: float | None = None, power: float = 1.0) -> ForecastVariance:
    return ForecastVariance("afv", "mean forecast variance", _theta(theta), power)


def mfv(theta: float | None = None, power: float = 1.0) -> ForecastVariance:
    return ForecastVariance("mfv", "greatest forecast variance", _theta(theta), power)


def most_nodes(criterion: Criterion) -> int | None:
    """How finely a polygon may be filled."""
    return MOST_ROWS // 2 if isinstance(criterion, ForecastVariance) else None
