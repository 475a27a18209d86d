"""One output, one summary and one picture for the designs of all groups."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spacefill_cli.arrays import distinct
from spacefill_cli.errors import counted
from spacefill_cli.files.sheet import Sheet
from spacefill_cli.model.solution import Solution
from spacefill_cli.space import lengths
from spacefill_cli.text import amount, percent, rounded
from spacefill_cli.workflows.by_group import stacks
from spacefill_cli.workflows.design import Design, sheet_of, with_assignments
from spacefill_cli.workflows.inputs.groups import Groups, Part
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.options import Output
from spacefill_cli.workflows.results import (
    assignments,
    limits,
    listing,
    pictures,
    proofs,
    summary,
    totals,
    unreached,
    views,
)
from spacefill_cli.workflows.results.result import Delivery, Result
from spacefill_cli.workflows.results.service import Service

# More groups than this are not listed in the summary.
MOST_GROUP_LINES = 12


def part_of(network: Network) -> Part:
    assert isinstance(network, Part)
    return network


def of_groups(groups: Groups, count: int) -> str:
    """As in "11 groups by state"."""
    return f"{counted(count, 'group')} by {groups.labels.column}"


def check_assignments(groups: Groups, delivery: Delivery, output: Output) -> None:
    """Where rows come once for each group, the assignments have one more column."""
    if not groups.divides_rows:
        with_assignments(delivery.destinations, groups.whole, output, ["group"])


def blocks_of(
    groups: Groups, services: Sequence[Service], labels: Mapping[str, str], site_names: Sequence[Any]
) -> list[assignments.Block]:
    """For the assignments of one design in all groups. `site_names` has those of each service."""
    if groups.divides_rows:
        return [assignments.Block(services, labels, site_names)]
    return [
        assignments.Block([service], {"group": part_of(service.network).names[0], **labels}, [names])
        for service, names in zip(services, site_names, strict=True)
    ]


def measures(
    whole: Network,
    networks: Sequence[Network],
    solutions: Sequence[Solution],
    is_size_open: bool = False,
    site_names: Sequence[Any] | None = None,
    is_cut: bool = False,
) -> list[str]:
    """Lines for the summary, over all groups. Designs that were given, and not chosen, need their `site_names`."""
    ruler, lines = whole.study.ruler, {}
    if (share := totals.covered_share(solutions)) is not None:
        lines["Covered"] = percent(share)
    if solutions[0].cost is not None:
        lines[limits.cost_label(whole, is_cut)] = amount(math.fsum(one.cost or 0 for one in solutions))
    lines |= limits.of_groups(list(map(part_of, networks)), solutions, is_size_open, site_names)
    mean_label, worst_label = summary.distance_labels(whole)
    mean = totals.mean_distance(solutions)
    lines[mean_label] = summary.length(mean, ruler)
    worst = totals.worst(solutions)
    lines[worst_label] = summary.length(solutions[worst].max_distance, ruler)
    if solutions[worst].max_distance and (row := solutions[worst].farthest_row) is not None:
        lines[worst_label] += f" (at {networks[worst].name_demand(row)})"
    lines |= unreached.measures(networks, solutions, None)
    shown = [[mean], [solutions[worst].max_distance]]
    if (spacing := totals.min_spacing(solutions)) is not None:
        lines["Closest two sites of a group"] = summary.spacing(spacing, whole)
        shown.append([spacing])
    return [summary.distances(whole, *shown), *summary.aligned(lines.items())]


def _line_of(design: Design, mean: str, worst: str) -> str:
    network, solution = design.network, design.solution
    words = [
        f"{len(solution.design):,} of {counted(len(network.study.points), 'row')}",
        f"{mean} on average",
        f"{worst} at worst",
    ]
    if solution.parts:
        words.append(f"criterion {rounded(solution.value)}")
    if solution.covered_share is not None:
        words.append(f"{percent(solution.covered_share)} covered")
    if solution.cost is not None:
        words.append(f"cost {amount(solution.cost)}")
    if solution.owners is not None:
        words.append(f"fullest site {limits.greatest_load(solution)}")
    return f"  {listing.label(part_of(network).names[0])}: {', '.join(words)}"


def _summary(whole: Network, designs: Sequence[Design], headline: str) -> list[str]:
    networks, solutions = [one.network for one in designs], [one.solution for one in designs]
    is_size_open = designs[0].plan.question.sites is None
    lines = [headline, *measures(whole, networks, solutions, is_size_open, is_cut=designs[0].is_cut)]
    # Such a design took no search.
    if kept_whole := sum(one.method is None for one in solutions):
        lines.append(f"Kept whole, for having no more places than were asked for: {counted(kept_whole, 'group')}.")
    if designs[0].plan.settings.prove:
        proved = sum(proofs.is_proved(one) for one in solutions)
        lines.append(f"Proved the best possible in {proved:,} of the groups. The report has each one's bound.")
    if len(designs) > MOST_GROUP_LINES or any(part_of(network).is_stack for network in networks):
        return lines
    unit = whole.study.ruler.unit
    means = lengths.all_in_words([one.mean_distance for one in solutions], unit)
    worsts = lengths.all_in_words([one.max_distance for one in solutions], unit)
    return [*lines, "In each group:", *map(_line_of, designs, means, worsts)]


def _entries(design: Design, service: Service) -> list[dict[str, Any]]:
    part = part_of(design.network)
    shared = design.figures(service)
    own = stacks.own_figures(service, len(part.names)) if part.is_stack else [{}]
    return [{"group": name} | shared | figures for name, figures in zip(part.names, own, strict=True)]


def _assignments(groups: Groups, services: Sequence[Service], output: Output) -> Sheet:
    tables = [layer.table for layer in groups.whole.layers]
    names = [groups.whole.site_names(service.rows) for service in services]
    return assignments.sheet_of(blocks_of(groups, services, {}, names), output.replace, tables)


def result_of(
    groups: Groups, designs: Sequence[Design], verb: str, aim: str, delivery: Delivery, output: Output
) -> Result:
    """`verb` opens the headline, as "Chose" does, and `aim` closes it."""
    whole, is_cut = groups.whole, designs[0].is_cut
    parts = [part_of(design.network) for design in designs]
    sites = distinct(np.concatenate([part.members[one.sites] for part, one in zip(parts, designs, strict=True)]))
    services = [Service.of(design.network, design.solution, output.assign) for design in designs]
    names = [name for part in parts for name in part.names]
    headline = f"{summary.chosen(whole, len(sites), verb)} in {of_groups(groups, len(names))}, {aim}."

    def picture() -> Any:
        own = [views.of_chosen(service, one.ranked, is_cut) for one, service in zip(designs, services, strict=True)]
        return pictures.of_groups(whole, own, names, headline, groups.shares_demand)

    return Result(
        delivery,
        sheet_of(whole, sites, designs, services, output),
        lambda: _summary(whole, designs, headline),
        lambda: [entry for pair in zip(designs, services, strict=True) for entry in _entries(*pair)],
        picture,
        assignments=lambda: _assignments(groups, services, output),
    )
