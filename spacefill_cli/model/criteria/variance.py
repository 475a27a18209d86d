"""Forecast variance: how well simple kriging from the sites would predict everywhere else."""

from abc import abstractmethod

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.errors import DataError, UsageError, note
from spacefill_cli.model.criteria.base import Criterion, Measures, Scorer
from spacefill_cli.model.instance import Instance
from spacefill_cli.spelling import mention

# A scorer holds rows times rows correlations, and each visit costs rows times sites.
MOST_ROWS = 5000
MOST_SITES = 500

# A correlation below exp(-80) counts for nothing, and tinier ones would make slow denormal products.
_GREATEST_EXPONENT = 80
# Rounding leaves variances a little below 0. One below this shows that the correlation is not valid.
_INVALID_VARIANCE = -1e-3
# Outside this range, rounding hides the differences between designs.
_TELLING_VALUES = (1e-10, 1 - 1e-7)
# A site whose own variance is already this small tells nothing new, and dividing by it would amplify rounding error.
_KNOWN = 1e-12
# Trials are scored in blocks that fit in the processor's cache.
_CELLS_PER_BLOCK = 1 << 16
# For up to this many sites, a new factor is as quick as an update.
_FEW_SITES = 12
# Rounding errors add up, so after this many updates a factor is made anew.
_MOST_UPDATES = 100
# A site whose standard deviation, given the others, is smaller needs the slow factor with pivots.
_LEAST_DEVIATION = 1e-3
_LEAST_VARIANCE = 1e-6


class ForecastVariance(Criterion):
    """A summary of the kriging variances of the rows that are not at a site.

    The correlation at distance d is exp(-d^power / theta).
    """

    most_nodes = MOST_ROWS // 2
    most_sites = MOST_SITES
    search = "kriging"

    def __init__(self, theta: float | None = None, power: float = 1.0) -> None:
        """`theta` is in the unit of distance, raised to `power`."""
        if theta is None:
            raise UsageError(
                f"afv and mfv need {mention('theta')}: the correlation at distance d is exp(-d^power / theta)."
            )
        if not 0 < theta < np.inf:
            raise UsageError(f"{mention('theta')} must be positive, not {theta:g}.")
        if not 0 < power <= 2:
            raise UsageError(
                f"{mention('power')} must be above 0 and at most 2, not {power:g}: others give no valid correlation."
            )
        self.theta = theta
        self.power = power

    @property
    def parameters(self) -> dict[str, float]:
        return {"theta": self.theta, "power": self.power}

    @abstractmethod
    def _summary(self, variances: Floats, weights: Floats) -> Floats:
        """Along the last axis. A row at a site has a weight of 0."""

    def _correlation(self, distances: Floats) -> Floats:
        return np.exp(-np.minimum(distances**self.power / self.theta, _GREATEST_EXPONENT))

    def check(self, instance: Instance, size: int) -> None:
        rows = max(len(instance.demand), len(instance.candidates))
        if rows > MOST_ROWS or size > MOST_SITES:
            raise DataError(
                f"{self.name} takes at most {MOST_ROWS:,} rows and {MOST_SITES} sites, and this has {rows:,} and "
                f"{size:,}. Thin the rows first, or use the coverage criterion, whose designs come close."
            )
        if not instance.metric.is_symmetric():
            raise DataError(
                f"{self.name} needs a symmetric matrix, or roads without {mention('oneway')}, "
                "since a correlation has no direction."
            )
        if instance.metric.norm == 1 and self.power > 1:
            raise UsageError(
                f"With Manhattan distance, {mention('power')} must be at most 1: others give no valid correlation."
            )

    def value(self, instance: Instance, sites: Floats) -> float:
        self.check(instance, len(sites))
        distances = instance.metric.between(instance.demand, sites).T
        among_sites = self._correlation(instance.metric.between(sites, sites))
        factor = _whitened(among_sites, self._correlation(distances))
        variances = 1 - (factor**2).sum(axis=0)
        if variances.min() < _INVALID_VARIANCE:
            note(
                "These distances give no valid correlation: some variances are negative, and count as 0. "
                f"Lower {mention('theta')}."
            )
        is_unobserved = distances.min(axis=0) > 0
        return float(self._summary(np.maximum(variances, 0), instance.weights * is_unobserved))

    def is_saturated(self, value: float) -> bool:
        least, greatest = _TELLING_VALUES
        return not least < value < greatest

    def reported_value(self, instance: Instance, measures: Measures) -> float:
        value = self.value(instance, measures.sites)
        if self.is_saturated(value) and len(measures.sites) < len(instance.demand):
            predicted = "nothing" if value > 0.5 else "everything"
            note(
                f"At this {mention('theta')} the sites predict {predicted}, so designs hardly differ. "
                f"It is in the unit of distance, raised to {mention('power')}."
            )
        return value

    def scorer(self, instance: Instance) -> Scorer:
        rows = len(instance.demand)
        candidates = instance.candidates
        correlations = np.empty((len(candidates), rows))
        is_elsewhere = np.empty((len(candidates), rows), bool)
        for part in chunks(len(candidates), rows):
            distances = instance.metric.between(instance.demand, candidates[part]).T
            correlations[part] = self._correlation(distances)
            is_elsewhere[part] = distances > 0
        first_candidate = 0
        if not np.array_equal(candidates, instance.demand):
            among_candidates = self._correlation(instance.metric.between(candidates, candidates))
            correlations = np.hstack([correlations, among_candidates])
            first_candidate = rows
        explained = _ExplainedCovariance(correlations, first_candidate)

        def scores(others: Ints, trials: Ints) -> Floats:
            # Adding a site is a rank-one update of the covariance that the others leave.
            factor = explained.factor_for(others)
            to_rows = factor[:, :rows]
            to_trials = factor[:, first_candidate + trials]
            variances = 1 - np.einsum("ij,ij->j", to_rows, to_rows)
            trial_variances = 1 - (to_trials**2).sum(axis=0)
            trial_variances[~(trial_variances > _KNOWN)] = np.inf
            weights = instance.weights * is_elsewhere[others].all(axis=0)
            values = np.empty(len(trials))
            for part in chunks(len(trials), rows, _CELLS_PER_BLOCK):
                covariances = correlations[trials[part], :rows] - to_trials[:, part].T @ to_rows
                left = variances - covariances**2 / trial_variances[part, None]
                values[part] = self._summary(np.maximum(left, 0), weights * is_elsewhere[trials[part]])
            return values

        return scores


class MeanVariance(ForecastVariance):
    name = "afv"
    meaning = "mean forecast variance"

    def _summary(self, variances: Floats, weights: Floats) -> Floats:
        return (variances * weights).sum(axis=-1) / np.maximum(weights.sum(axis=-1), 1e-300)


class GreatestVariance(ForecastVariance):
    name = "mfv"
    meaning = "greatest forecast variance"

    def _summary(self, variances: Floats, weights: Floats) -> Floats:
        return (variances * (weights > 0)).max(axis=-1)


class _ExplainedCovariance:
    """A factor F of the covariance F'F that some sites explain, kept up as one site replaces another."""

    def __init__(self, correlations: Floats, first_candidate: int) -> None:
        """`correlations` has a row for each candidate. The candidates' own columns start at `first_candidate`."""
        self._correlations = correlations
        self._first = first_candidate
        self._sites: list[int] = []
        self._factor = correlations[:0]
        self._updates = 0

    def factor_for(self, sites: Ints) -> Floats:
        gone = set(self._sites) - set(sites.tolist())
        come = set(sites.tolist()) - set(self._sites)
        if not gone and not come:
            return self._factor
        is_one_swap = len(gone) == len(come) == 1
        if is_one_swap and len(sites) > _FEW_SITES and self._updates < _MOST_UPDATES:
            try:
                self._replace(gone.pop(), come.pop())
            except np.linalg.LinAlgError:
                self._factorise(sites)
        else:
            self._factorise(sites)
        return self._factor

    def _factorise(self, sites: Ints) -> None:
        rows = self._correlations[sites]
        self._sites = sites.tolist()
        self._factor = _whitened(rows[:, self._first + sites], rows)
        self._updates = 0

    def _replace(self, old: int, new: int) -> None:
        """By one rank-one update. Raises LinAlgError, with nothing changed, if that would not be accurate."""
        factor = self._factor
        slot = self._sites.index(old)
        among_sites = factor[:, self._first + np.array(self._sites)].T
        # The direction that only the old site explains.
        alone = np.linalg.solve(among_sites, np.eye(1, len(factor), slot)[0])
        length = np.linalg.norm(alone)
        if not length < 1 / _LEAST_DEVIATION:
            raise np.linalg.LinAlgError("The old site is too like the others.")
        alone /= length
        rest = factor[:, self._first + new] - alone * (alone @ factor[:, self._first + new])
        variance = 1 - rest @ rest
        if variance < _LEAST_VARIANCE:
            raise np.linalg.LinAlgError("The new site is too like the others.")
        factor += np.outer(alone, (self._correlations[new] - rest @ factor) / np.sqrt(variance) - alone @ factor)
        self._sites[slot] = new
        self._updates += 1


def _whitened(within: Floats, across: Floats) -> Floats:
    """F with F'F = across' within^-1 across, by a Cholesky factor that passes over sites that add nothing."""
    try:
        lower = np.linalg.cholesky(within)
        if lower.diagonal().min(initial=1) > _LEAST_DEVIATION:
            return np.linalg.inv(lower) @ across
    except np.linalg.LinAlgError:
        pass
    both = np.hstack([within, across])
    variances = within.diagonal().copy()
    factor = np.zeros_like(both)
    for rank in range(len(within)):
        pivot = int(variances.argmax())
        if variances[pivot] <= _KNOWN:
            break
        factor[rank] = (both[pivot] - factor[:rank, pivot] @ factor[:rank]) / np.sqrt(variances[pivot])
        variances -= factor[rank, : len(within)] ** 2
    return factor[:, len(within) :]
