"""The coverage criterion, and its limits p-median and minimax."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.errors import UsageError
from spacefill_cli.model.criteria.base import USUAL_POWERS, Measures, PowerCriterion, Scorer, power_sum, soft_pair
from spacefill_cli.model.instance import Instance
from spacefill_cli.space.metrics import soft_minimum
from spacefill_cli.spelling import mention

# A scorer keeps every distance up to this many, in 128 MB. Beyond, it measures them again for each visit.
_MOST_TABLE_CELLS = 16_000_000
# The powers of ten that a term may span. It leaves room for weights and sums within float64's 308.
_MOST_DECADES = 250
# Nearer 0 than this, raising a sum to 1/p magnifies its rounding too much.
_FLATTEST_P = -0.1
# Terms are scored in blocks that fit in the processor's cache.
_CELLS_PER_BLOCK = 1 << 15


class Coverage(PowerCriterion):
    """C = (sum over rows of w * d_p^q)^(1/q), where d_p = (sum over sites of distance^p)^(1/p)."""

    is_coverage = True
    search = "coverage"
    placing = "coverage"

    def __init__(
        self, p: float = USUAL_POWERS.p, q: float = USUAL_POWERS.q, name: str = "coverage", meaning: str = "coverage"
    ) -> None:
        if not p < 0:
            raise UsageError(
                f"{mention('p')} must be negative, not {p:g}. The default is -5; -inf means the nearest site alone."
            )
        if not q > 0:
            raise UsageError(
                f"{mention('q')} must be positive, not {q:g}. The default is 1; inf means the worst row alone."
            )
        super().__init__(p, q, name, meaning)
        # The limits have searches and proofs of their own, by whichever name they are asked for.
        if self.is_minimax:
            self.search = self.bound = "minimax"
        elif (p, q) == (-np.inf, 1):
            self.search = self.bound = "p-median"

    @property
    def reach_power(self) -> float:
        return self.p

    @property
    def is_minimax(self) -> bool:
        return self.p == -np.inf and self.q == np.inf

    def check(self, instance: Instance, size: int) -> None:
        _refuse_flat_power("p", -self.p, terms=size)
        _refuse_flat_power("q", self.q, terms=len(instance.demand))

    def value(self, instance: Instance, sites: Floats) -> float:
        soft = instance.metric.reach(instance.demand, sites, self.p).soft
        return float(power_sum(soft, instance.weights, self.q))

    def reported_value(self, instance: Instance, measures: Measures) -> float:
        if self.is_minimax:
            # The worst distance is that of the rows that have a site.
            strands_a_row = not instance.metric.is_complete and (measures.reach.distances == np.inf).any()
            return np.inf if strands_a_row else measures.max_distance
        return float(power_sum(measures.reach.soft, instance.weights, self.q))

    def scorer(self, instance: Instance) -> Scorer:
        if len(instance.candidates) * len(instance.demand) > _MOST_TABLE_CELLS:
            return self._distance_scorer(instance, table=None)
        table = np.ascontiguousarray(instance.metric.between(instance.demand, instance.candidates).T)
        if self._terms_fit(table):
            return self._term_scorer(table, instance.weights)
        return self._distance_scorer(instance, table)

    def _terms_fit(self, table: Floats) -> bool:
        """Whether every distance in the table, raised to p or q, fits in a float."""
        decades = np.log10(table.max(initial=1e-300)) - np.log10(table.min(initial=np.inf, where=table > 0))
        if not np.isfinite(decades) or self.p > _FLATTEST_P:
            return False
        return bool(max(-self.p, self.q) * max(decades, 1) < _MOST_DECADES)

    def _distance_scorer(self, instance: Instance, table: Floats | None) -> Scorer:
        """The form that is safe for any powers. `table` is [candidate, row], if there is room for it."""
        metric = instance.metric

        def from_sites(sites: Ints) -> Floats:
            if table is None:
                return metric.between(instance.demand, instance.candidates[sites]).T
            return table[sites]

        def scores(others: Ints, trials: Ints) -> Floats:
            if table is None and len(others):
                rest = metric.reach(instance.demand, instance.candidates[others], self.p).soft
            else:
                rest = soft_minimum(from_sites(others).T, self.p)
            parts = (soft_pair(rest, from_sites(trials[part]), self.p) for part in chunks(len(trials), len(rest)))
            return np.concatenate([power_sum(part, instance.weights, self.q) for part in parts])

        return scores

    def _term_scorer(self, table: Floats, weights: Floats) -> Scorer:
        """Royle and Nychka's form, which is quicker: it takes one power for each cell."""
        unit = table.max()
        heaviest = weights.max()
        shares = weights / heaviest
        with np.errstate(divide="ignore"):
            terms = (table / unit) ** self.p

        def scores(others: Ints, trials: Ints) -> Floats:
            rest = terms[others].sum(axis=0)
            totals = np.empty(len(trials))
            for part in chunks(len(trials), len(rest), _CELLS_PER_BLOCK):
                sums = terms[trials[part]]
                sums += rest
                # Quicker than np.power, by a third.
                np.log(sums, out=sums)
                sums *= self.q / self.p
                totals[part] = np.einsum("ij,j->i", np.exp(sums, out=sums), shares)
            return unit * totals ** (1 / self.q) * heaviest ** (1 / self.q)

        return scores


def _refuse_flat_power(option: str, power: float, terms: int) -> None:
    """A sum of so many terms is raised to 1 / power."""
    if np.log10(terms) > _MOST_DECADES * power:
        raise UsageError(
            f"{mention(option)} is so near 0 that the criterion would not fit in a number. Move it farther from 0."
        )


def coverage(p: float = USUAL_POWERS.p, q: float = USUAL_POWERS.q) -> Coverage:
    """Royle and Nychka's criterion, with p < 0 and q > 0."""
    return Coverage(p, q)


def p_median() -> Coverage:
    """The weighted sum of the distances to the nearest site."""
    return Coverage(-np.inf, 1.0, "p-median", "total distance to the nearest site")


def minimax() -> Coverage:
    """The greatest distance from a row to its nearest site."""
    return Coverage(-np.inf, np.inf, "minimax", "worst distance to the nearest site")


def msd() -> Coverage:
    """p-median on a region, whose nodes' weights sum to 1, which makes the total a mean."""
    return Coverage(-np.inf, 1.0, "msd", "mean distance to the nearest site")
