"""The result of choosing rows, which several verbs share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.errors import InfeasibleError, NoValueError, UsageError
from spacefill_cli.files.sheet import Sheet
from spacefill_cli.model.solution import Solution
from spacefill_cli.model.traits import Traits
from spacefill_cli.search.settings import Settings
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.inputs.reader import Sources
from spacefill_cli.workflows.options import Output
from spacefill_cli.workflows.planning import Plan
from spacefill_cli.workflows.results import marking, proofs, summary
from spacefill_cli.workflows.results.destinations import Destinations
from spacefill_cli.workflows.results.result import Delivery, Result
from spacefill_cli.workflows.results.service import Service

# Under a time limit, assigning the rows to the earlier sites may take this share of the search's time, or this long.
_SHARE_FOR_BEFORE = 0.25
_LEAST_SECONDS_FOR_BEFORE = 0.01


def with_assignments(
    destinations: Destinations, network: Network, output: Output, labels: Sequence[str] = ()
) -> Destinations:
    """Checked against the rows that are served, if those are to be written, with further columns of `labels`."""
    if destinations.assignments is None:
        return destinations
    from spacefill_cli.workflows.results import assignments

    return assignments.settled(destinations, network, output.replace, labels)


def assignments_of(service: Service, output: Output) -> Sheet:
    from spacefill_cli.workflows.results import assignments

    tables = [layer.table for layer in service.network.layers]
    return assignments.sheet_of([assignments.Block([service])], output.replace, tables)


def delivery_of_marks(
    network: Network, destinations: Destinations, sources: Sources, output: Output, own: Sequence[str]
) -> Delivery:
    """For rows that gain the usual marks, and the verb's `own` columns."""
    marking.check_names(network, output, [*own, *marking.column_of_names(network, output)])
    if output.assign and network.study.traits.capacities is not None and not network.covers_itself:
        raise UsageError(
            f"With {mention('capacity')}, sites are assigned to the rows that are served, and {mention('assign')} "
            f"marks other rows here. Use {mention('assignments', 'FILE')}."
        )
    if output.assign and not network.covers_itself and not network.study.ruler.metric.knows_gaps:
        raise UsageError(
            f"{mention('assign')} marks the input's rows, and the table of {mention('distances')} has no costs from "
            f"them. Use {mention('assignments', 'FILE')}, which writes the places that are served."
        )
    destinations = with_assignments(destinations, network, output)
    return Delivery(destinations, sources, network.layers)


def as_it_was(network: Network, plan: Plan, sites: Ints, after: Solution) -> Solution | None:
    """Some of the study's points as a design, with their costs and capacities. None if they cannot serve as asked."""
    try:
        before = _measured(network, plan, sites, after)
        if plan.goal.variogram is not None:
            # Only working it out shows whether one can krige from them.
            _ = before.value
    except (InfeasibleError, NoValueError):
        return None
    return before


def _measured(network: Network, plan: Plan, sites: Ints, after: Solution) -> Solution:
    study, traits = network.study, network.study.traits
    if traits.costs is None and traits.capacities is None:
        return study.assess(plan.criterion, study.points[sites])
    from spacefill_cli.workflows.inputs.given import measured

    costs, capacities = (None if values is None else values[sites] for values in (traits.costs, traits.capacities))
    own = Traits(costs=costs, capacities=capacities, loads=traits.loads)
    seconds = plan.settings.time_limit and max(_SHARE_FOR_BEFORE * after.seconds, _LEAST_SECONDS_FOR_BEFORE)
    settings = Settings(effort=plan.settings.effort, time_limit=seconds, jobs=plan.settings.jobs)
    return measured(network, study.given(plan.criterion, study.points[sites], own), settings)


class Design(NamedTuple):
    """The sites that a plan found in a network, and what there is to say about them."""

    network: Network
    plan: Plan
    solution: Solution
    ranked: Ints | None = None
    """The rows of the new sites, the most useful first, if they are to be ranked."""
    before: Solution | None = None
    """The network as it was."""
    is_cut: bool = False
    """The other rows are sites that go."""

    @property
    def sites(self) -> Ints:
        """Among the study's points."""
        return self.solution.problem.rows[self.solution.design]

    def _summary(self, headline: str) -> list[str]:
        counts_sites = self.plan.question.is_cover
        # A cover is judged by its size or its cost. The worst distance is minimax's value, and is shown already.
        with_value = not counts_sites and self.plan.criterion.name != "minimax"
        lines = [] if counts_sites else summary.runs(self.solution)
        lines.append(headline)
        lines += summary.measures(
            self.network, self.solution, self.before, with_value, self.plan.question.sites is None, is_cut=self.is_cut
        )
        if self.ranked is not None and self.before is None and self.solution.owners is not None:
            lines.append("No figures for before: no way was found to serve every row from the existing sites alone.")
        lines += proofs.lines(self.solution, self.network.study.ruler.unit)
        if self.is_cut:
            lines += summary.cost_of_cut(self.network, self.solution)
        return lines

    def figures(self, service: Service) -> dict[str, Any]:
        from spacefill_cli.workflows.results import report

        heading = report.heading(self.plan.caller, self.plan.settings.seed, self.solution.method)
        return heading | report.describe(service) | report.comparison(self.network, self.before)

    def _picture(self, service: Service, headline: str) -> Any:
        from spacefill_cli.workflows.results import pictures, views

        return pictures.of_design(views.of_chosen(service, self.ranked, self.is_cut), headline)

    def result(self, headline: str, delivery: Delivery, output: Output) -> Result:
        network, sites = self.network, self.sites
        service = Service.of(network, self.solution, output.assign)
        return Result(
            delivery,
            sheet_of(network, sites, [self], [service], output),
            lambda: self._summary(headline),
            lambda: self.figures(service),
            lambda: self._picture(service, headline),
            assignments=lambda: assignments_of(service, output),
        )


def sheet_of(
    network: Network, sites: Ints, designs: Sequence[Design], services: Sequence[Service], output: Output
) -> Sheet:
    """The marked rows, for one design or one in each group. `sites` are those of them all."""
    columns = {name: marking.roles(network, sites) for name in marking.role_column(network, designs[0].is_cut)}
    if rankings := [design.ranked for design in designs if design.ranked is not None]:
        ranks = np.concatenate([np.arange(1, len(rows) + 1) for rows in rankings])
        columns["rank"] = marking.filled(network, np.concatenate(rankings), ranks)
    return marking.marked_sheet(network, sites, output, columns | marking.of_service(network, services, output))
