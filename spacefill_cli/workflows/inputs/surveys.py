"""From a sample's file to the sites that gave data, with their final weights."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, Texts
from spacefill_cli.errors import DataError, counted, listed, note
from spacefill_cli.files.numerals import is_missing, text_in
from spacefill_cli.files.table import Table
from spacefill_cli.sampling import fieldwork
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.group_labels import members_of
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.strata import frame_labels

USUAL_WEIGHT = "design_weight"
STATUSES = SAMPLED, NONTARGET, NONRESPONSE, UNTRIED = "sampled", "nontarget", "nonresponse", ""
# A Shapefile cuts names to this length.
_SHORT_NAME = 10
_ROUNDING_OF_ONE = 1e-9
_MOST_NAMED = 5


class Survey(NamedTuple):
    """The arrays are for every row of the table."""

    sites: Layer
    """Its rows in use are those that gave data."""
    weights: Floats
    strata: Ints
    stratum_names: Sequence[str]
    is_certain: Flags
    unused_spares: Flags
    counts: dict[str, int] | None
    """Of the sample's rows by their status, if they have one."""


def _own_column(table: Table, name: str) -> int | None:
    """One that sample wrote."""
    return next(iter(table.matches(name) or table.matches(name[:_SHORT_NAME])), None)


def _weights(layer: Layer, name: str | None) -> Floats:
    """0 for a row that is not in the sample."""
    table = layer.table
    column = _own_column(table, USUAL_WEIGHT) if name is None else table.column(name, mention("weight"))
    if column is None:
        raise DataError(
            f"{table.source} has no column {USUAL_WEIGHT}, which sample writes. Name the sites' weights with "
            f"{mention('weight')}. Sites that select or place chose have none, and support no such estimate."
        )
    weights = table.numbers([column])[:, 0]
    fix = (
        "A weight is how much of the population a site stands for. Correct it, or leave it blank to leave the row out."
    )
    faults = {"is not a number": np.isnan(weights) & ~table.missing(column), "is negative": weights < 0}
    for problem, bad in faults.items():
        if (bad & layer.used).any():
            raise table.fault(bad & layer.used, column, problem, fix)
    weights = np.where(layer.used, np.nan_to_num(weights), 0)
    if not weights.any():
        raise DataError(f"No row of {table.source} has a weight above 0. Check column {table.names[column].strip()}.")
    return weights


def _roles(table: Table) -> Texts:
    column = _own_column(table, "role")
    return np.array([""] * table.size if column is None else list(map(text_in, table.cells(column))), object)


def _certain(table: Table, weights: Floats, is_legacy: Flags) -> Flags:
    """A weight of 1 says so only where sample wrote it, and where others are greater. Else it may be one km."""
    is_one = np.abs(weights - 1) < _ROUNDING_OF_ONE
    is_of_units = _own_column(table, "inclusion_probability") is not None and (weights > 1 + _ROUNDING_OF_ONE).any()
    return is_one & (is_legacy | is_of_units)


def _statuses(layer: Layer, name: str, in_sample: Flags) -> Texts:
    table = layer.table
    column = table.column(name, mention("status"))
    words = [
        "" if is_missing(cell) else re.sub(r"[\s_-]", "", text_in(cell).casefold()) for cell in table.cells(column)
    ]
    statuses = np.array(words, object)
    if (unknown := in_sample & ~np.isin(statuses, STATUSES)).any():
        fix = (
            "Write sampled, nontarget for a site that is not of the population, nonresponse for one that is but gave "
            "no data, or nothing for one that was not tried."
        )
        raise table.fault(unknown, column, "is not a status", fix)
    if (weightless := layer.used & ~in_sample & (statuses == SAMPLED)).any():
        note(
            f"{counted(int(weightless.sum()), 'sampled row')} without a weight cannot count, the first at "
            f"{table.locate(int(weightless.argmax()))}."
        )
    return statuses


def _strata(table: Table, in_sample: Flags, name: str | None) -> tuple[Ints, list[str]]:
    strata = np.zeros(table.size, np.intp)
    if name is None:
        return strata, [""]
    names, strata[in_sample] = np.unique(frame_labels(table, in_sample, name), return_inverse=True)
    return strata, names.tolist()


def _adjusted(weights: Floats, statuses: Texts, is_spare: Flags, is_certain: Flags) -> Floats:
    """For one stratum's rows. Those that gave no data get 0."""
    weights = weights.copy()
    is_drawn = (statuses != UNTRIED) & ~is_certain
    planned = int((~is_spare & ~is_certain).sum())
    if is_drawn.any() and planned:
        weights[is_drawn] = fieldwork.weights_of_tried(weights[is_drawn], planned)
    # No spare can take the place of a site that was certain.
    is_lost = (statuses == NONRESPONSE) | (is_certain & (statuses == UNTRIED))
    has_data = statuses == SAMPLED
    if has_data.any():
        weights[has_data] = fieldwork.weights_of_responses(
            weights[has_data], is_certain[has_data], weights[is_lost].sum()
        )
    return np.where(has_data, weights, 0)


def _note_silent_strata(survey: Survey, has_population: Flags) -> None:
    """`has_population` marks the rows that are, or may be, of the population."""
    silent = np.setdiff1d(survey.strata[has_population], survey.strata[survey.sites.used])
    if len(silent):
        names = listed([survey.stratum_names[stratum] for stratum in silent.tolist()], _MOST_NAMED)
        note(
            f"No site gave data in these strata, so the estimates leave them out: {names}. "
            "To have others stand in, merge each with a stratum that is like it."
        )


def _note_several_draws(table: Table, in_sample: Flags, told_apart_by: Sequence[str | None]) -> None:
    column = _own_column(table, "draw")
    if column is None or any(name is not None and column in table.matches(name) for name in told_apart_by):
        return
    if (draws := len(np.unique(table.numbers([column])[in_sample]))) > 1:
        note(
            f"{table.source} holds {draws:,} draws, so the totals are {draws:,} times too large. "
            f"Choose one with {mention('where')}, or pass {mention('by', 'draw')}."
        )


def read_survey(rows: Layer, weight: str | None, strata: str | None, status: str | None, by: str | None) -> Survey:
    """The last four name columns."""
    table = rows.table
    weights, roles = _weights(rows, weight), _roles(table)
    in_sample, is_spare = weights > 0, (roles == "spare") & (weights > 0)
    is_certain = _certain(table, weights, roles == "existing")
    _note_several_draws(table, in_sample, (strata, by))
    numbers, names = _strata(table, in_sample, strata)
    if status is None:
        weights[is_spare] = 0
        if not weights.any():
            raise DataError(f"Every site of {table.source} is a spare. Say which were used with {mention('status')}.")
        return Survey(Layer(rows.located, weights > 0), weights, numbers, names, is_certain, is_spare, None)
    statuses = _statuses(rows, status, in_sample)
    for members in members_of(np.where(in_sample, numbers, -1), len(names)):
        weights[members] = _adjusted(weights[members], statuses[members], is_spare[members], is_certain[members])
    if not weights.any():
        raise DataError(f'No site of {table.source} has the status "sampled", so there are no data. Fill in {status}.')
    counts = {word or "not tried": int((in_sample & (statuses == word)).sum()) for word in STATUSES}
    no_spares = np.zeros(table.size, bool)
    survey = Survey(Layer(rows.located, weights > 0), weights, numbers, names, is_certain, no_spares, counts)
    _note_silent_strata(survey, in_sample & ~is_spare & (statuses != NONTARGET))
    return survey
