"""The scores of designs that are given, as rows and as a report."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import UsageError, counted, note
from spacefill_cli.files.table import Table
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.solution import Solution
from spacefill_cli.sampling.probabilities import imbalance, inclusion_probabilities
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.designs import Given
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.options import Limits
from spacefill_cli.workflows.results import report, unreached, views
from spacefill_cli.workflows.results.service import Service
from spacefill_cli.workflows.signature import Caller

_MEASURES = ("value", "mean_distance", "max_distance", "min_spacing")
# A file's probabilities are the design's own if they sum to its size, give or take their rounding.
_ROUNDING_OF_PROBABILITIES = 1e-3


class Scored(NamedTuple):
    design: Given
    service: Service
    balance: float

    @property
    def solution(self) -> Solution:
        return self.service.solution

    @property
    def site_names(self) -> Any:
        return self.design.site_names(self.service.network)

    @property
    def view(self) -> views.View:
        return views.of_given(self.service, self.design)

    def _coordinates(self, layer: Layer) -> Floats:
        """Of a design from this file. They have no columns if a table of costs knows its sites by their ids alone."""
        points, network = self.design.points, self.service.network
        if layer.first_key is None:
            return points
        return points[:, :0] if network.key_places is None else network.key_places[points[:, 0].astype(int)]

    def figures(self, caller: Caller) -> dict[str, Any]:
        design, layer = self.design, self.design.layer
        points = None if layer is None else self._coordinates(layer)
        described = report.heading(caller, None, None) | report.describe(self.service, design.rows, points)
        if layer is not None and (layer.table.ids is not None or self.service.network.ids is not None):
            described["ids"] = self.site_names.tolist()
        return described | {"name": design.name, "balance": self.balance}


def _note_unreached(network: Network, design: Given, solution: Solution) -> None:
    """The rows that no design could reach have been named already."""
    rows = unreached.rows_of(network, solution)
    if len(rows) > len(network.study.unreachable):
        rows = np.setdiff1d(rows, network.study.unreachable)
        note(
            f"No site of the design {design.name} can be reached from {counted(len(rows), 'row')}: "
            f"{network.name_rows(rows)}. Its mean and worst distances are those of the rest."
        )


class Scorer:
    """For designs on one demand, or on its groups."""

    def __init__(self, criterion: Criterion, frame: Layer | None, size_column: str | None, limits: Limits) -> None:
        """`frame` holds the rows to cover, unless a polygon is covered."""
        if frame is None and size_column is not None:
            raise UsageError(f"{mention('proportional_to')} needs rows to cover, not a polygon. Leave it out.")
        self.criterion = criterion
        self._frame = frame
        self._limits = limits
        self._sizes = None
        if frame is not None and size_column is not None:
            self._sizes = frame.amounts(size_column, "proportional_to", zero_allowed=False)

    @cached_property
    def _stated(self) -> Floats | None:
        """The probabilities that sample wrote, if the frame has them."""
        frame = self._frame
        if frame is None or not (columns := frame.table.matches("inclusion_probability")):
            return None
        return np.nan_to_num(frame.table.numbers(columns[:1])[frame.used, 0])

    def _probabilities(self, network: Network, sites: int) -> Floats:
        """Those that a column of sizes gives, or those that sample wrote, or else equal ones by row or area."""
        if self._sizes is not None:
            return inclusion_probabilities(network.among_demand(self._sizes), sites)
        stated = network.among_demand(self._stated)
        if stated is not None and abs(stated.sum() - sites) < _ROUNDING_OF_PROBABILITIES:
            return stated
        if network.demand.is_by_area and network.study.weights is not None:
            return inclusion_probabilities(network.study.weights, sites)
        rows = len(network.study.demand)
        return np.full(rows, sites / rows)

    def _balance(self, network: Network, solution: Solution) -> float:
        study, sites, reach = network.study, len(solution.design), solution.reach
        if self._frame is None:
            return imbalance(reach.owners, sites * solution.problem.weights * (reach.distances < np.inf), sites)
        # Rows of weight 0 are no demand, but they are in the frame.
        if len(reach.owners) < len(study.demand) or solution.owners is not None:
            reach = study.ruler.metric.reach(study.ruler.measured(study.demand), solution.sites)
        has_site = reach.distances < np.inf
        return imbalance(reach.owners[has_site], self._probabilities(network, sites)[has_site], sites)

    def scored(self, network: Network, design: Given) -> Scored:
        if self._limits.cost is None and self._limits.capacity is None:
            solution = network.study.assess(self.criterion, design.points)
        else:
            from spacefill_cli.workflows.inputs.given import assessed

            solution = assessed(network, design, self.criterion, self._limits)
        _note_unreached(network, design, solution)
        return Scored(design, Service(network, solution, design.rows), self._balance(network, solution))


def columns_of(scores: Sequence[Scored]) -> dict[str, Any]:
    problem = scores[0].solution.problem
    columns = {
        "design": [one.design.name for one in scores],
        "n": [len(one.design.points) for one in scores],
        "criterion": [problem.criterion.name] * len(scores),
        **{measure: [getattr(one.solution, measure) for one in scores] for measure in _MEASURES},
        "balance": [one.balance for one in scores],
    }
    if problem.radius is not None:
        columns["covered_share"] = [one.solution.covered_share for one in scores]
    if problem.costs is not None:
        columns["cost"] = [one.solution.cost for one in scores]
    return columns | unreached.columns([one.service.network for one in scores], [one.solution for one in scores])


def tables_of_sites(network: Network, designs: Sequence[Given]) -> list[Table]:
    """Those that a site's name may come from."""
    layers = [*network.layers, *(design.layer for design in designs)]
    return [layer.table for layer in layers if layer is not None]
