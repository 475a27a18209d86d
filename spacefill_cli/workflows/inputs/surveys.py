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
from spacefill_cli.workflows.inputs import survey_doubts
from spacefill_cli.workflows.inputs.group_labels import members_of
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.strata import frame_labels
from spacefill_cli.workflows.inputs.survey_doubts import own_column

USUAL_WEIGHT = "design_weight"
STATUSES = SAMPLED, NONTARGET, NONRESPONSE, UNTRIED = "sampled", "nontarget", "nonresponse", ""
_ROUNDING_OF_ONE = 1e-9
_MOST_NAMED = 5


class Survey(NamedTuple):
    """The arrays are for every row of the table."""

    sites: Layer
    """Its rows in use are those that gave data."""
    weights: Floats
    """Of those, and of the sites that were not of the population."""
    strata: Ints
    stratum_names: Sequence[str]
    is_certain: Flags
    is_untried: Flags
    """Among the rows of the sample: the spares, or with a status, those whose status is blank."""
    is_nontarget: Flags
    counts: dict[str, int] | None
    """Of the sample's rows by their status, if they have one."""


def _weights(layer: Layer, name: str | None) -> Floats:
    """0 for a row that is not in the sample."""
    table = layer.table
    column = own_column(table, USUAL_WEIGHT) if name is None else table.column(name, mention("weight"))
    if column is None:
        raise DataError(
            f"{table.source} has no column {USUAL_WEIGHT}, which sample writes. Name the sites' weights with "
            f"{mention('weight')}. Sites that select or place chose have none, and support no such estimate."
        )
    weights = table.numbers([column])[:, 0]
    fix = "A weight is how much of the population a site stands for. Correct it, or make it blank to drop the row."
    faults = {"is not a number": np.isnan(weights) & ~table.missing(column), "is negative": weights < 0}
    for problem, bad in faults.items():
        if (bad & layer.used).any():
            raise table.fault(bad & layer.used, column, problem, fix)
    weights = np.where(layer.used, np.nan_to_num(weights), 0)
    if not weights.any():
        raise DataError(f"No row of {table.source} has a weight above 0. Check column {table.names[column].strip()}.")
    return weights


def _words(table: Table, column: int | None) -> Texts:
    """Whatever their case, spaces and hyphens."""
    cells = [""] * table.size if column is None else table.cells(column)
    return np.array(
        ["" if is_missing(cell) else re.sub(r"[\s_-]", "", text_in(cell).casefold()) for cell in cells], object
    )


def _certain(table: Table, weights: Floats, roles: Texts) -> Flags:
    """A weight of 1 may also be one km. So it says that a unit was certain only where the rest of the file agrees."""
    is_one = np.abs(weights - 1) < _ROUNDING_OF_ONE
    is_of_ground = ((weights > 0) & (weights < 1) & ~is_one).any() or (is_one & (roles == "spare")).any()
    has_others = ((weights > 1) & ~is_one).any()
    is_of_units = own_column(table, "inclusion_probability") is not None and has_others and not is_of_ground
    return is_one & ((roles == "existing") | is_of_units)


def _statuses(layer: Layer, name: str, in_sample: Flags) -> Texts:
    table = layer.table
    column = table.column(name, mention("status"))
    statuses = _words(table, column)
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


def _adjusted(weights: Floats, statuses: Texts, is_spare: Flags, is_certain: Flags) -> tuple[Floats, bool]:
    """For one stratum's rows, with whether some of its population has no site that stands for it."""
    weights = weights.copy()
    is_drawn = (statuses != UNTRIED) & ~is_certain
    planned = int((~is_spare & ~is_certain).sum())
    has_gap = planned > 0 and not is_drawn.any()
    if is_drawn.any() and planned:
        weights[is_drawn] = fieldwork.weights_of_tried(weights[is_drawn], planned)
    # No spare can take the place of a site that was certain.
    is_lost = (statuses == NONRESPONSE) | (is_certain & (statuses == UNTRIED))
    # Certain units are the largest, or were picked by hand. So they and the others cannot stand in for each other.
    for is_alike in (is_certain, ~is_certain):
        has_data, lost = is_alike & (statuses == SAMPLED), float(weights[is_alike & is_lost].sum())
        if has_data.any():
            weights[has_data] = fieldwork.weights_of_responses(weights[has_data], lost)
        elif lost:
            has_gap = True
    return np.where((statuses == SAMPLED) | (statuses == NONTARGET), weights, 0), has_gap


def _note_gaps(strata: Sequence[str]) -> None:
    where = "" if strata == [""] else f" in these strata: {listed(strata, _MOST_NAMED)}"
    note(
        f"Of the sites that were drawn, or of those that were certain, none gave data{where}. "
        "The estimates leave out the part of the population that they stood for."
    )


def read_survey(rows: Layer, weight: str | None, strata: str | None, status: str | None, by: str | None) -> Survey:
    """The last four name columns."""
    table = rows.table
    weights, roles = _weights(rows, weight), _words(table, own_column(table, "role"))
    in_sample = weights > 0
    is_spare, is_certain = in_sample & (roles == "spare"), _certain(table, weights, roles)
    survey_doubts.note_several_draws(table, in_sample, (strata, by))
    numbers, names = _strata(table, in_sample, strata)
    if status is None:
        if is_spare.sum() == in_sample.sum():
            raise DataError(f"Every site of {table.source} is a spare. Say which were used with {mention('status')}.")
        sites = Layer(rows.located, in_sample & ~is_spare)
        return Survey(sites, weights, numbers, names, is_certain, is_spare, np.zeros(table.size, bool), None)
    statuses = _statuses(rows, status, in_sample)
    has_data = in_sample & (statuses == SAMPLED)
    if not has_data.any():
        raise DataError(f'No site of {table.source} has the status "sampled", so there are no data. Fill in {status}.')
    survey_doubts.note_incomplete_sheet(rows)
    if strata is None:
        survey_doubts.note_unnamed_strata(weights[in_sample & ~is_certain])
    final, gaps = np.zeros(table.size), []
    for name, own in zip(names, members_of(np.where(in_sample, numbers, -1), len(names)), strict=True):
        final[own], has_gap = _adjusted(weights[own], statuses[own], is_spare[own], is_certain[own])
        if has_gap:
            gaps.append(name)
    if gaps:
        _note_gaps(gaps)
    counts = {word or "not tried": int((in_sample & (statuses == word)).sum()) for word in STATUSES}
    is_untried, is_nontarget = (in_sample & (statuses == word) for word in (UNTRIED, NONTARGET))
    # A unit that stands in for others is one of a sample again.
    is_certain &= final == weights
    return Survey(Layer(rows.located, has_data), final, numbers, names, is_certain, is_untried, is_nontarget, counts)
