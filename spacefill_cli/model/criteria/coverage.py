"""The coverage criterion, and its limits p-median and minimax."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.errors import UsageError
from spacefill_cli.model.criteria.base import Criterion, Scorer, power_sum, soft_pair
from spacefill_cli.space.proximity import Reach, reach, soft_minimum

if TYPE_CHECKING:
    from spacefill_cli.model.problem import Problem

_TABLE_CELLS = 16_000_000


@dataclass(frozen=True)
class Coverage(Criterion):
    """C = (sum over rows of w * d_p^q)^(1/q), where d_p = (sum over sites of distance^p)^(1/p)."""

    p: float = -5.0
    q: float = 1.0
    name: str = "coverage"
    meaning: str = "coverage"

    def __post_init__(self) -> None:
        if not self.p < 0:
            raise UsageError(
                f"-p must be negative, not {self.p:g}. The default is -5; -inf means the nearest site alone."
            )
        if not self.q > 0:
            raise UsageError(f"-q must be positive, not {self.q:g}. The default is 1; inf means the worst row alone.")

    @property
    def parameters(self) -> dict[str, float]:
        return {"p": self.p, "q": self.q}

    @property
    def is_minimax(self) -> bool:
        return self.p == -np.inf and self.q == np.inf

    def check(self, problem: "Problem", size: int) -> None:
        for flag, power, terms in (("-p", -self.p, size), ("-q", self.q, len(problem.demand))):
            if np.log10(terms) > 250 * power:
                raise UsageError(
                    f"{flag} is so near 0 that the criterion would not fit in a number. Move it farther from 0."
                )

    def value(self, problem: "Problem", sites: Floats) -> float:
        return self.value_of(problem, reach(problem.metric, problem.demand, sites, self.p))

    def value_of(self, problem: "Problem", found: Reach) -> float:
        return float(power_sum(found.soft, problem.weights, self.q))

    def scorer(self, problem: "Problem") -> Scorer:
        table = None
        if len(problem.candidates) * len(problem.demand) <= _TABLE_CELLS:
            table = np.ascontiguousarray(problem.metric.between(problem.demand, problem.candidates).T)
            spread = np.log10(table.max(initial=1e-300)) - np.log10(table.min(initial=np.inf, where=table > 0))
            if np.isfinite(spread) and max(-self.p, self.q) * max(spread, 1) < 250 and self.p <= -0.1:
                return self._term_scorer(table, problem.weights)

        def from_sites(sites: Ints) -> Floats:
            return (
                problem.metric.between(problem.demand, problem.candidates[sites]).T if table is None else table[sites]
            )

        def scores(others: Ints, trials: Ints) -> Floats:
            if table is None and len(others):
                rest = reach(problem.metric, problem.demand, problem.candidates[others], self.p).soft
            else:
                rest = soft_minimum(from_sites(others).T, self.p)
            parts = (soft_pair(rest, from_sites(trials[part]), self.p) for part in chunks(len(trials), len(rest)))
            return np.concatenate([power_sum(part, problem.weights, self.q) for part in parts])

        return scores

    def _term_scorer(self, table: Floats, weights: Floats) -> Scorer:
        """Royle and Nychka's form, with one power for each cell. It needs every distance^p to fit in a float."""
        unit, heaviest = table.max(), weights.max()
        with np.errstate(divide="ignore"):
            terms = (table / unit) ** self.p
        shares = weights / heaviest

        def scores(others: Ints, trials: Ints) -> Floats:
            rest, totals = terms[others].sum(axis=0), np.empty(len(trials))
            for part in chunks(len(trials), len(rest), 1 << 15):
                sums = terms[trials[part]]
                sums += rest
                # Quicker than np.power, by a third.
                np.log(sums, out=sums)
                sums *= self.q / self.p
                totals[part] = np.einsum("ij,j->i", np.exp(sums, out=sums), shares)
            return unit * totals ** (1 / self.q) * heaviest ** (1 / self.q)

        return scores


def p_median() -> Coverage:
    return Coverage(-np.inf, 1.0, "p-median", "total distance to the nearest site")


def minimax() -> Coverage:
    return Coverage(-np.inf, np.inf, "minimax", "worst distance to the nearest site")


def msd() -> Coverage:
    """The weights of a region's nodes sum to 1, which makes the total a mean."""
    return Coverage(-np.inf, 1.0, "msd", "mean distance to the nearest site")
