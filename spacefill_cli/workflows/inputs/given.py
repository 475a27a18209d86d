"""A design that is given, under its sites' costs and capacities."""

from dataclasses import replace

import numpy as np

from spacefill_cli.arrays import Floats, Ints, flags_at
from spacefill_cli.model import feasibility
from spacefill_cli.model.constraints.capacity import Capacity
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.solution import Solution
from spacefill_cli.model.traits import Traits
from spacefill_cli.search.settings import Settings
from spacefill_cli.search.solve import solve
from spacefill_cli.workflows.inputs import reachability
from spacefill_cli.workflows.inputs.designs import Given
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.inputs.traits import loads_of
from spacefill_cli.workflows.options import Limits


def _amounts_at(layer: Layer, rows: Ints, column: str, option: str) -> Floats:
    """`rows` are the file's own, in order."""
    if not len(rows):
        return np.zeros(0)
    return replace(layer, used=flags_at(rows, layer.table.size)).amounts(column, option)


def _amounts(network: Network, design: Given, rows: Ints, column: str, option: str) -> Floats:
    """Of some of the network's rows, in order, and then of the sites that the design's own file holds."""
    parts = []
    for layer in network.layers:
        size = layer.table.size
        parts.append(_amounts_at(layer, rows[(rows >= 0) & (rows < size)], column, option))
        rows = rows - size
    if design.layer is not None and design.own_rows is not None:
        parts.append(_amounts_at(design.layer, design.own_rows, column, option))
    return np.concatenate(parts)


def _traits(network: Network, design: Given, limits: Limits) -> Traits:
    fixed_rows = network.rows[network.study.fixed]
    rows = design.rows if design.layer is None else fixed_rows
    traits = Traits(loads=network.study.traits.loads)
    if limits.cost is not None:
        is_new = np.ones(len(design.points), bool)
        is_new[: len(rows)] = ~np.isin(rows, fixed_rows)
        costs = np.zeros(len(is_new))
        costs[is_new] = _amounts(network, design, rows[is_new[: len(rows)]], limits.cost, "cost")
        traits = traits._replace(costs=costs)
    if isinstance(limits.capacity, str):
        return traits._replace(capacities=_amounts(network, design, rows, limits.capacity, "capacity"))
    if limits.capacity is not None:
        return traits._replace(capacities=np.full(len(design.points), limits.capacity))
    return traits


def with_loads(network: Network, limits: Limits) -> Network:
    if limits.capacity is None:
        return network
    return replace(network, study=replace(network.study, traits=Traits(loads=loads_of(network, limits.load))))


def assessed(network: Network, design: Given, criterion: Criterion, limits: Limits) -> Solution:
    """With capacities, the search assigns the rows. The network is one `with_loads`."""
    problem = network.study.given(criterion, design.points, _traits(network, design, limits))
    return measured(network, problem, Settings())


def measured(network: Network, problem: Problem, settings: Settings) -> Solution:
    """For a problem that leaves no choice of sites. Raises if they have to serve every row, and lack the room."""
    if problem.capacities is None:
        return Solution(problem, np.arange(problem.size))
    problem = replace(problem, constraints=(Capacity(),))
    if feasibility.serves_every_row(problem):
        reachability.require_reached(network, problem)
    feasibility.require_possible(problem, column=None, asked="")
    if feasibility.serves_every_row(problem):
        reachability.require_bearable(network, problem)
    return replace(solve(problem, settings), runs=[], method=None)
