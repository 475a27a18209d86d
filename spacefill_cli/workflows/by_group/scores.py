"""The scores of given designs in each group."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from spacefill_cli.arrays import flags_at
from spacefill_cli.errors import DataError, counted, listed, note
from spacefill_cli.files import sheet
from spacefill_cli.files.table import table_of
from spacefill_cli.plots.scenes import Comparison
from spacefill_cli.workflows.by_group import results
from spacefill_cli.workflows.by_group.solving import for_each
from spacefill_cli.workflows.inputs.demand import Fineness
from spacefill_cli.workflows.inputs.designs import Given
from spacefill_cli.workflows.inputs.group_labels import members_of
from spacefill_cli.workflows.inputs.groups import Groups, Part
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.options import Output
from spacefill_cli.workflows.planning import check_missing_distances
from spacefill_cli.workflows.results import assignments, listing, pictures, summary
from spacefill_cli.workflows.results.result import Delivery, Result
from spacefill_cli.workflows.scoring import Scored, Scorer, columns_of, tables_of_sites
from spacefill_cli.workflows.signature import Caller

_MOST_GROUPS_NAMED = 5


def _sharing_out(design: Given, groups: Groups) -> Callable[[Part], Given]:
    """A function that gives a group's sites. A file without the column of groups gives each group all of its own."""
    layer, own_rows = design.layer, design.own_rows
    if layer is None or own_rows is None:
        is_site = flags_at(design.rows, len(groups.whole.points))

        def of_column(part: Part) -> Given:
            sites = np.flatnonzero(is_site[part.rows])
            return Given(design.name, part.study.points[sites], part.rows[sites])

        return of_column
    names = groups.labels.names
    numbers = groups.labels.of_file(layer.table, flags_at(own_rows, layer.table.size))
    members = [np.arange(len(own_rows))] * len(names) if numbers is None else members_of(numbers, len(names))
    by_name = dict(zip(names, members, strict=True))

    def of_file(part: Part) -> Given:
        rows = own_rows[by_name[part.names[0]]]
        points = np.vstack([part.study.points[part.study.fixed], layer.all_points[rows]])
        return Given(design.name, points, np.full(len(points), -1), layer, rows)

    return of_file


def _scores(design: Given, groups: Groups, parts: Sequence[Part], scorer: Scorer) -> list[Scored]:
    """In each group where the design has a site."""
    own = dict(zip(parts, map(_sharing_out(design, groups), parts), strict=True))
    bare = [part.names[0] for part in parts if not len(own[part].points)]
    if len(bare) == len(parts):
        raise DataError(f"The design {design.name} has no site in any group. Check its column {groups.labels.column}.")
    if bare:
        note(
            f"The design {design.name} has no site in {counted(len(bare), 'group')}, where it is not scored: "
            f"{listed(bare, _MOST_GROUPS_NAMED)}."
        )
    return for_each([part for part in parts if len(own[part].points)], lambda part: scorer.scored(part, own[part]))


def _group_of(score: Scored) -> str:
    return results.part_of(score.service.network).names[0]


def _entry(score: Scored, *names: str) -> listing.Entry:
    return listing.Entry(listing.label(_group_of(score), *names), score.service.network, score.solution)


def _summary(whole: Network, scores: Sequence[Scored], is_contest: bool, headline: str) -> list[str]:
    if is_contest:
        entries = [_entry(one, one.design.name) for one in scores]
        return [headline, *listing.details(whole, entries, with_size=True, is_contest=True)]
    networks, solutions = [one.service.network for one in scores], [one.solution for one in scores]
    site_names = None if solutions[0].owners is None else [one.site_names for one in scores]
    lines = [headline, *results.measures(whole, networks, solutions, site_names=site_names)]
    if len(scores) > results.MOST_GROUP_LINES:
        return [*lines, "The figures of each group are in the output."]
    return [*lines, "In each group:", *listing.lines(whole, [_entry(one) for one in scores], with_size=True)]


def _picture(groups: Groups, by_design: Sequence[list[Scored]], headline: str) -> Any:
    views = [[one.view for one in scores] for scores in by_design]
    if len(by_design) == 1:
        names = [_group_of(one) for one in by_design[0]]
        return pictures.of_groups(groups.whole, views[0], names, headline, groups.shares_demand)
    names = [scores[0].design.name for scores in by_design]
    scenes = [pictures.scene_of(groups.whole, own, name) for own, name in zip(views, names, strict=True)]
    return Comparison(headline.rstrip("."), scenes)


def _assignments(groups: Groups, by_design: Sequence[list[Scored]], output: Output) -> sheet.Sheet:
    blocks = []
    for scores in by_design:
        labels = {"design": scores[0].design.name} if len(by_design) > 1 else {}
        blocks += results.blocks_of(groups, [one.service for one in scores], labels, [one.site_names for one in scores])
    tables = tables_of_sites(groups.whole, [scores[0].design for scores in by_design])
    return assignments.sheet_of(blocks, output.replace, tables)


def result_of(
    whole: Network,
    reader: Reader,
    designs: Sequence[Given],
    scorer: Scorer,
    delivery: Delivery,
    output: Output,
    caller: Caller,
) -> Result:
    """With a row for each design in each group."""
    groups = Groups(whole, reader, Fineness(0, scorer.criterion.most_nodes))
    results.check_assignments(groups, delivery, output)
    parts = [groups.part(number) for number in range(len(groups.labels.names))]
    for_each(parts, lambda part: check_missing_distances(part, scorer.criterion))
    by_design = [_scores(design, groups, parts, scorer) for design in designs]
    positions = {name: position for position, name in enumerate(groups.labels.names)}
    scores = sorted((one for scores in by_design for one in scores), key=lambda one: positions[_group_of(one)])
    columns = {"group": [_group_of(one) for one in scores]} | columns_of(scores)
    subject = designs[0].name if len(designs) == 1 else counted(len(designs), "design")
    headline = f"Judged {subject} in {results.of_groups(groups, len(parts))}, by {summary.named(scorer.criterion)}."
    return Result(
        delivery,
        sheet.Sheet([sheet.Part(table_of("designs", columns))], style=whole.main.table),
        lambda: _summary(whole, scores, len(designs) > 1, headline),
        lambda: [{"group": _group_of(one)} | one.figures(caller) for one in scores],
        lambda: _picture(groups, by_design, headline),
        assignments=lambda: _assignments(groups, by_design, output),
    )
