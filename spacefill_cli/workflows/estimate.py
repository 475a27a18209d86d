"""The verb estimate."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from spacefill_cli.errors import DataError, UsageError, counted, held_notes, listed, note, require_choice
from spacefill_cli.files.axis_names import coordinate_pairs
from spacefill_cli.files.coordinates import Located, unlocated
from spacefill_cli.files.coordinates.columns import NoCoordinatesError, SeveralPairsError
from spacefill_cli.files.table import Table
from spacefill_cli.sampling.estimates import Sites
from spacefill_cli.space.transforms import TRANSFORMS
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs import grounding
from spacefill_cli.workflows.inputs.group_labels import STRANGER, GroupLabels
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.measurements import measurements_of
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.inputs.surveys import USUAL_WEIGHT, Survey, read_survey
from spacefill_cli.workflows.options import DEMAND_ROLES, MAP_OPTIONS, MARKS, ROAD_OPTIONS, SERVICE, Inputs, Output
from spacefill_cli.workflows.results import estimates, report
from spacefill_cli.workflows.results.destinations import Destinations
from spacefill_cli.workflows.results.estimates import Line
from spacefill_cli.workflows.results.result import Delivery, Result
from spacefill_cli.workflows.results.tallying import Groups, Tally
from spacefill_cli.workflows.signature import ARGUMENT, MAIN, About, Caller, Without, given, group, note_needless
from spacefill_cli.workflows.values import Column, Columns, Number, OneFile, Text

_VARIANCES = {"local": "the local-mean variance", "srs": "the variance of a simple random sample"}
_MOST_NAMED = 5
_SITE_OPTIONS = ("fixed", "exclude", "existing", "existing_coords", "existing_crs", "existing_layer")
_ZONE_OPTIONS = ("minus", "margin", "access", "access_distance", "access_crs", "access_layer")
_OTHER_DISTANCES = ("distances", "distance_columns", "covariates", "categories", *ROAD_OPTIONS)
_STATUS_HELP = "What became of each site: sampled, nontarget, nonresponse, or blank if it was not tried."
_VARIANCE_HELP = "local, the default, gains from the sample's spread. srs ignores it, and needs no coordinates."


@group
class Analysis:
    """What is estimated, and how."""

    of: Annotated[Columns, About(MAIN, "COL,...", "The measurements: numbers, or text for classes.")] = None
    categories: Annotated[Columns, About(MAIN, "COL,...", "The measurements whose numbers stand for classes.")] = None
    weight: Annotated[
        Column, About(MAIN, "COL", f"The design weights; by default {USUAL_WEIGHT}. A row without one is left out.")
    ] = None
    strata: Annotated[Column, About(MAIN, "COL", "The column of the strata that the sample was drawn in.")] = None
    by: Annotated[Column, About(MAIN, "COL", "Subpopulations. Each gets its own rows, after those for all.")] = None
    status: Annotated[Column, About(MAIN, "COL", _STATUS_HELP)] = None
    variance: Annotated[Text, About(MAIN, "NAME", _VARIANCE_HELP)] = None
    confidence: Annotated[Number, About(MAIN, "PERCENT", "The confidence level of the intervals.")] = 95.0


def _check(analysis: Analysis) -> None:
    if analysis.of is None:
        raise UsageError(f"estimate needs the measurements. Name their columns with {mention('of')}.")
    if analysis.variance is not None:
        require_choice(mention("variance"), analysis.variance, _VARIANCES)
    if not 1 < analysis.confidence < 100:
        raise UsageError(f"{mention('confidence')} is a percentage such as 95, not {analysis.confidence:g}.")


def _refuse_overwriting(table: Table, output: Output) -> None:
    """The estimates do not hold the sample's rows, and measurements cannot be made again."""
    for option in ("output", "report"):
        name = getattr(output, option)
        if name and table.path and Path(name).is_file() and table.path.is_file() and table.path.samefile(name):
            raise UsageError(
                f"{mention(option)} would overwrite the measurements in {table.source}. Name another file."
            )


def _located(table: Table, reader: Reader, variance: str | None) -> Located:
    """The coordinates only say which sites are neighbours, so a sample does not fail for doubts about them."""
    is_needed = bool(given(reader.ground))
    if variance == "srs" and not is_needed:
        reason = f"on {mention('variance', 'srs')}, which needs no coordinates"
        note_needless(reader.distance, reason, "metric", "project", "scale", *TRANSFORMS)
        return unlocated(table) if reader.rows.coords is None else reader.located(table)
    try:
        return reader.located(table)
    except SeveralPairsError:
        if is_needed or reader.rows.crs is not None:
            raise
        names = tuple(table.names[column].strip() for column in coordinate_pairs(table.names)[0])
        note(f"{table.source} has several pairs of coordinates. {','.join(names)} are used, unless you name others.")
        return reader._replace(rows=replace(reader.rows, coords=names)).located(table)
    except NoCoordinatesError:
        if is_needed or variance is not None:
            raise
        note(
            f"No coordinates were found in {table.source}, so the standard errors ignore the sample's spread. "
            f"Name them with {mention('coords')}."
        )
        return unlocated(table)


def _sites(survey: Survey, reader: Reader, is_local: bool) -> Sites:
    """For every row of the table. Those that were not tried, or gave no data, have no place."""
    sites = Sites(survey.weights, survey.strata, survey.is_certain, None)
    if not is_local:
        return sites
    located = survey.sites.located
    layer = Layer(located, survey.sites.used | survey.is_nontarget)
    try:
        located.check(layer.used, skip_invalid=False, as_degrees=reader.measuring.needs_degrees(located.crs))
    except DataError as error:
        # Skipping a site would change the estimates, so the way out is another.
        raise DataError(error.template.replace(mention("skip_invalid", True), mention("variance", "srs"))) from None
    ruler = reader.settled(located, [layer]).ruler(located.crs, located.names, layer.points)
    embedded = ruler.metric.embed(ruler.measured(layer.points))
    points = np.full((located.table.size, embedded.shape[1]), np.nan)
    points[layer.used] = embedded
    return sites._replace(points=points, is_flat=len(located.names) <= 2)


def _subpopulations(survey: Survey, by: str) -> Groups:
    """A site that is not of the population is in one only if its cell says so."""
    table, labels = survey.sites.table, GroupLabels(survey.sites, by)
    numbers = np.full(table.size, STRANGER)
    numbers[survey.sites.used] = labels.of_main
    is_labelled = survey.is_nontarget & ~table.missing(table.column(by, mention("by")))
    with held_notes():
        numbers[is_labelled] = labels.of_file(table, is_labelled)
    return Groups(numbers, labels.names)


def _note_lone_sites(survey: Survey) -> None:
    drawn = survey.strata[survey.sites.used & ~survey.is_certain]
    lone = [survey.stratum_names[stratum] for stratum in np.flatnonzero(np.bincount(drawn) == 1).tolist()]
    if lone and len(survey.stratum_names) > 1:
        note(
            f"One site shows no variance, so the standard errors lack these strata's: {listed(lone, _MOST_NAMED)}. "
            f"Merge each with a stratum that is like it, or leave out {mention('strata')}."
        )
    elif lone:
        note("One site shows no variance, so the standard errors are blank. Sample at least two.")


def _summary(survey: Survey, lines: Sequence[Line], by: str | None, headline: str) -> list[str]:
    asides = []
    if survey.counts is not None:
        fates = ", ".join(f"{count:,} {word}" for word, count in survey.counts.items() if count)
        asides.append(f"The weights are adjusted for what became of the sites: {fates}.")
    elif spares := int(survey.is_untried.sum()):
        asides.append(f"Without {mention('status')}, spares count as unused. There are {spares:,}.")
    return [headline, *asides, *estimates.headlines(lines, by)]


def estimate(
    input: Annotated[OneFile, About(ARGUMENT, "INPUT", "A sample, with its measurements filled in.")] = None,
    *,
    analysis: Analysis,
    inputs: Annotated[
        Inputs, Without("by", "skip_invalid", *_SITE_OPTIONS, *DEMAND_ROLES, *_ZONE_OPTIONS, *_OTHER_DISTANCES)
    ],
    output: Annotated[Output, Without(*MARKS, *SERVICE, *MAP_OPTIONS, "to_crs")],
    caller: Caller,
) -> Result:
    """Estimate means, totals and shares from a probability sample.

    It gives a row for each estimate, with its standard error and its interval.
    """
    _check(analysis)
    destinations = Destinations.checked(output, has_places=False)
    reader = Reader.checked(inputs, caller)
    table = reader.input_table(input)
    _refuse_overwriting(table, output)
    located = _located(table, reader, analysis.variance)
    reader.name_input(table)
    rows = grounding.rows_of(located, reader, needs_places=False)
    delivery = Delivery(destinations, reader.finish(), has_places=False)
    survey = read_survey(rows, analysis.weight, analysis.strata, analysis.status, analysis.by)
    variance = analysis.variance or ("local" if located.names else "srs")
    sites = _sites(survey, reader, variance == "local")
    measurements = list(measurements_of(survey, analysis.of or (), analysis.categories or ()))
    _note_lone_sites(survey)
    groupings = [Groups(np.zeros(table.size, np.intp), [None])]
    if analysis.by is not None:
        groupings.append(_subpopulations(survey, analysis.by))
    tallies = [Tally(sites, survey.is_nontarget, groups, analysis.confidence) for groups in groupings]
    lines = [line for tally in tallies for line in tally.lines(measurements)]
    in_strata = "" if analysis.strata is None else f" in {len(survey.stratum_names):,} strata"
    headline = (
        f"Estimates from {counted(survey.sites.size, 'site')}{in_strata}, "
        f"with {analysis.confidence:g}% intervals by {_VARIANCES[variance]}."
    )
    figures: dict[str, Any] = report.heading(caller, None, None) | {
        "n": survey.sites.size,
        "variance": variance,
        "confidence": analysis.confidence,
        "status": survey.counts,
        "estimates": [line._asdict() for line in lines],
    }
    return Result(
        delivery,
        estimates.sheet_of(lines, table),
        lambda: _summary(survey, lines, analysis.by, headline),
        lambda: figures,
        lambda: estimates.picture_of(lines, analysis.by, headline),
    )
