"""The result of choosing rows, which several verbs share."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from spacefill_cli.errors import UsageError
from spacefill_cli.files.sheet import Sheet
from spacefill_cli.files.table import Table
from spacefill_cli.model.solution import Solution
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.options import Output
from spacefill_cli.workflows.planning import Plan
from spacefill_cli.workflows.results import marking, summary
from spacefill_cli.workflows.results.destinations import Destinations
from spacefill_cli.workflows.results.result import Delivery, Result
from spacefill_cli.workflows.results.service import Service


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
    network: Network, destinations: Destinations, sources: Sequence[Table], output: Output, own: Sequence[str]
) -> Delivery:
    """For rows that gain the usual marks, and the verb's `own` columns."""
    marking.check_names(network, output, own)
    if output.assign and network.study.traits.capacities is not None and not network.covers_itself:
        raise UsageError(
            f"With {mention('capacity')}, sites are assigned to the rows that are served, and {mention('assign')} "
            f"marks other rows here. Use {mention('assignments', 'FILE')}."
        )
    destinations = with_assignments(destinations, network, output)
    axes = network.points.shape[1] if network.main.located.columns else 2
    return Delivery(destinations, sources, network.main.table.format, axes)


class Design(NamedTuple):
    """The sites that a plan found in a network, and what there is to say about them."""

    network: Network
    plan: Plan
    solution: Solution
    headline: str
    columns: Mapping[str, Any] = MappingProxyType({})
    """Those that the verb adds, for every row."""
    before: Solution | None = None
    """The network as it was."""
    is_cut: bool = False
    """The other rows are sites that go."""

    def _summary(self) -> list[str]:
        counts_sites = self.plan.question.is_cover
        # The worst distance is minimax's value, and is shown already.
        with_value = self.plan.criterion.name != "minimax"
        lines = [] if counts_sites else summary.runs(self.solution)
        lines.append(self.headline)
        lines += summary.measures(
            self.network, self.solution, self.before, with_value, self.plan.question.sites is None
        )
        lines += summary.proof(self.solution, counts_sites)
        if self.is_cut:
            lines += summary.cost_of_cut(self.network, self.solution)
        return lines

    def figures(self, service: Service) -> dict[str, Any]:
        from spacefill_cli.workflows.results import report

        heading = report.heading(self.plan.caller, self.plan.settings.seed, self.solution.method)
        return heading | report.describe(service) | report.comparison(self.before)

    def _picture(self) -> Any:
        from spacefill_cli.workflows.results import pictures

        return pictures.of_design(self.network, self.solution, self.headline, self.is_cut)

    def result(self, delivery: Delivery, output: Output) -> Result:
        network, solution = self.network, self.solution
        sites = solution.problem.rows[solution.design]
        columns = {name: marking.roles(network, sites) for name in marking.role_column(network, self.is_cut)}
        service = Service.of(network, solution, output.assign)
        columns |= {**self.columns, **marking.of_service(network, [service], output)}
        return Result(
            delivery,
            marking.marked_sheet(network, sites, output, columns),
            self._summary,
            lambda: self.figures(service),
            self._picture,
            assignments=lambda: assignments_of(service, output),
        )
