"""The columns that estimates are made of, as numbers or as classes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.errors import DataError, UsageError, counted, listed, note
from spacefill_cli.model.features import Feature
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs import feature_cells
from spacefill_cli.workflows.inputs.surveys import Survey


class Measurement(NamedTuple):
    feature: Feature
    is_filled: Flags
    """For every row of the table."""
    values: Floats
    """Likewise. The others have NaN."""


def _measurement(survey: Survey, position: int, is_class: bool) -> Measurement:
    table, used = survey.sites.table, survey.sites.used
    is_filled = used & ~table.missing(position)
    column = feature_cells.Column(table, position, is_filled)
    if not is_filled.any():
        raise DataError(f"Column {column.name} of {table.source} is blank at every site. Fill in the measurements.")
    if (is_blank := used & ~is_filled).any():
        note(
            f"Left out {counted(int(is_blank.sum()), 'site')} with a blank {column.name}, the first at "
            f"{table.locate(int(is_blank.argmax()))}. Its totals lack their part of the population, unless you mark "
            f"them as nonresponse for {mention('status')}."
        )
    if is_class or feature_cells.holds_text(column):
        feature, (cells,) = feature_cells.classes_of([column], "of")
    else:
        feature_cells.numbers_of(column, "of")
        feature, cells = Feature(column.name), table.numbers([position])[:, 0]
    return Measurement(feature, is_filled, np.where(is_filled, cells, np.nan))


def _note_measured_but_untried(survey: Survey, positions: Sequence[int]) -> None:
    """A column with no blank is one of the frame's, and says nothing of where the crew went."""
    if not survey.is_untried.any():
        return
    blanks = map(survey.sites.table.missing, positions)
    counts = [int((survey.is_untried & ~is_blank).sum()) for is_blank in blanks if is_blank.any()]
    measured = max(counts, default=0)
    if measured and survey.counts is None:
        note(
            f"Left out {counted(measured, 'spare')} with measurements. "
            f"To count them, say what became of each site with {mention('status')}."
        )
    elif measured:
        note(f'Left out {counted(measured, "site")} with measurements but no status. To count them, write "sampled".')


def measurements_of(survey: Survey, names: Sequence[str], categories: Sequence[str]) -> Iterator[Measurement]:
    table = survey.sites.table
    positions = list(dict.fromkeys(table.columns_in(names, mention("of"))))
    declared = table.columns_in(categories, mention("categories"))
    if strays := [table.names[position].strip() for position in np.setdiff1d(declared, positions).astype(int)]:
        raise UsageError(f"{mention('categories')} names {listed(strays)}, and {mention('of')} does not. Add it there.")
    _note_measured_but_untried(survey, positions)
    return (_measurement(survey, position, position in declared) for position in positions)
