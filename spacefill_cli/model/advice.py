"""Warnings about questions that can be answered, but are probably not the ones that were meant."""

import numpy as np

from spacefill_cli.errors import note
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.study import Study
from spacefill_cli.spelling import mention
from spacefill_cli.text import rounded

# At this ratio of spreads, the narrower column makes up about a thousandth of a distance.
_LOPSIDED = 20
_MANY_DIMENSIONS = 6
_SAMPLED_ROWS = 10_000


def note_lopsided_scales(study: Study, fix: str) -> None:
    """For columns that are not known to share a unit. `fix` says how to ask for a transform."""
    if study.ruler.transform is not None or len(study.names) < 2:
        return
    rows = study.points[:: 1 + len(study.points) // _SAMPLED_ROWS]
    largest = np.abs(rows).max() or 1
    spreads = (rows / largest).std(axis=0) * largest
    varying = np.flatnonzero(np.ptp(rows, axis=0) > 0)
    if len(varying) < 2:
        return
    widest, narrowest = varying[spreads[varying].argmax()], varying[spreads[varying].argmin()]
    if spreads[widest] > _LOPSIDED * spreads[narrowest]:
        note(
            f"Column {study.names[widest]} (SD {rounded(spreads[widest], 3)}) varies so much more than "
            f"{study.names[narrowest]} (SD {rounded(spreads[narrowest], 3)}) that the latter hardly counts. "
            f"To give each column an equal say, {fix}."
        )


def note_many_dimensions(study: Study, criterion: Criterion) -> None:
    """Unless -p exceeds the dimensions, the many far sites outweigh a row's nearest, and all are drawn inwards."""
    dimensions = study.points.shape[1]
    if study.environment is not None and study.among_covariates:
        dimensions = len(study.environment.columns)
    if criterion.is_coverage and dimensions >= _MANY_DIMENSIONS and -criterion.powers.p < dimensions:
        note(
            f"In {dimensions:,} dimensions, coverage at p = {criterion.powers.p:g} huddles the sites near the centre. "
            f"To spread them, pass {mention('criterion', 'p-median')}."
        )
