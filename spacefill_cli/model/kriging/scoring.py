"""Scores swaps by the kriging variance, on NumPy alone."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, chunks
from spacefill_cli.model.kriging.field import Field
from spacefill_cli.model.kriging.system import KNOWN, VAGUE, Kriging

Summary: TypeAlias = Callable[[Floats, Floats], Floats]
"""Of variances and their weights, along the last axis. That of the summaries of parts is that of the whole."""

# Up to this many correlations of a candidate with a row are worked out once and kept.
_MOST_KEPT = 25_000_000


class SwapScores:
    """A `Scorer`, in shares of the sill. Adding a site is a rank-one update of what the others leave."""

    def __init__(self, field: Field, summary: Summary) -> None:
        self._field = field
        self._summary = summary
        rows, count = len(field.instance.demand), len(field.instance.candidates)
        self._kept: tuple[Floats, Flags] | None = None
        if rows * count <= _MOST_KEPT:
            correlations, is_elsewhere = np.empty((count, rows)), np.empty((count, rows), bool)
            for part in chunks(count, rows):
                correlations[part], is_elsewhere[part] = field.to_rows(np.arange(count)[part], slice(None))
            self._kept = correlations, is_elsewhere

    def _to_rows(self, sites: Ints, rows: slice) -> tuple[Floats, Flags]:
        if self._kept is None:
            return self._field.to_rows(sites, rows)
        correlations, is_elsewhere = self._kept
        return correlations[sites, rows], is_elsewhere[sites, rows]

    def __call__(self, others: Ints, trials: Ints) -> Floats:
        field = self._field
        others = others.astype(np.intp)
        sites = np.r_[others, trials]
        held = len(others)
        among, terms = field.between_sites(others, sites), field.terms_of_sites(sites)
        kriging = Kriging(among[:, :held], terms[:held], VAGUE)
        at_trials = kriging.project(among[:, held:], terms[held:])
        trial_variances = at_trials.variances
        trial_variances[~(trial_variances > KNOWN)] = np.inf
        values, totals = [], []
        for rows in field.blocks(len(sites)):
            correlations, is_elsewhere = self._to_rows(sites, rows)
            at_rows = kriging.project(correlations[:held], field.terms_of_rows(rows))
            covariances = correlations[held:] + at_trials.changes(at_rows)
            left = at_rows.variances - covariances**2 / trial_variances[:, None]
            weights = field.instance.weights[rows] * is_elsewhere[:held].all(axis=0) * is_elsewhere[held:]
            values.append(self._summary(np.maximum(left, 0), weights))
            totals.append(weights.sum(axis=1))
        return self._summary(np.transpose(values), np.transpose(totals))
