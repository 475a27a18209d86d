"""Among covariates, every search keeps a spacing on the map, and none among the covariates."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from spacefill_cli.model.constraints.budget import Budget
from spacefill_cli.model.constraints.capacity import Capacity
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.constraints.quotas import UNLIMITED, Quotas
from spacefill_cli.model.criteria import criterion_named
from spacefill_cli.model.instance import Ground
from spacefill_cli.model.problem import pose
from spacefill_cli.model.traits import NO_TRAITS, Traits
from spacefill_cli.search.settings import Settings
from spacefill_cli.search.sizing import solve_on_budget, solve_within
from spacefill_cli.search.solve import solve
from spacefill_cli.space.metrics import Euclidean, GreatCircle, Manhattan

CRITERIA = ["coverage", "p-median", "minimax", "spread", "maximin"]
SIZE = 4
SPACING = 330


def posed(criterion, rows=18, spacing=SPACING, traits=NO_TRAITS, limits=(), fixed=0, demand=None):
    """The map is a thousand times as wide as the covariates, so to mistake one for the other cannot go unseen."""
    rng = np.random.default_rng(rows)
    covariates, places = rng.random((rows, 5)), 1000 * rng.random((rows, 2))
    problem = pose(
        covariates,
        Euclidean(),
        criterion_named(criterion),
        demand=covariates if demand is None else demand,
        weights=None,
        fixed=np.arange(rows) < fixed,
        excluded=np.zeros(rows, bool),
        traits=traits,
        ground=Ground(places, Euclidean()),
    )
    return replace(problem, constraints=(MinDistance(spacing), *limits))


def least_gap(problem, design):
    return pdist(problem.ground.points[list(design)]).min(initial=np.inf)


def spaced_designs(problem, sizes):
    free = range(problem.fixed, len(problem.candidates))
    designs = ([*range(problem.fixed), *new] for size in sizes for new in combinations(free, size - problem.fixed))
    return [np.array(design) for design in designs if least_gap(problem, design) >= problem.spacing]


def rationed(criterion, rows=18, least=1, budget=10, **more):
    traits = Traits(costs=1.0 + np.arange(rows) % 4, strata=np.arange(rows) % 3)
    quotas = Quotas(list("abc"), np.full(3, least), np.full(3, UNLIMITED))
    return posed(criterion, rows, traits=traits, limits=(Budget(budget), quotas), **more)


@pytest.mark.parametrize("method", ["auto", "anneal"])
@pytest.mark.parametrize("fixed", [0, 1])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_best_spaced_design_is_found(criterion, fixed, method):
    problem = posed(criterion, fixed=fixed).sized(SIZE)
    found = solve(problem, Settings(method=method, effort=0.3)).design
    assert least_gap(problem, found) >= SPACING
    assert problem.loss(found) == pytest.approx(min(map(problem.loss, spaced_designs(problem, [SIZE]))))


@pytest.mark.parametrize("criterion", [*CRITERIA, "total-cost"])
def test_within_a_budget_and_quotas(criterion):
    problem = rationed(criterion).sized(SIZE)
    allowed = filter(problem.allows, spaced_designs(problem, [SIZE]))
    found = solve(problem, Settings(method="anneal", effort=0.3)).design
    assert least_gap(problem, found) >= SPACING
    assert problem.loss(found) == pytest.approx(min(map(problem.loss, allowed)))


def test_a_budget_settles_the_size():
    problem = rationed("p-median")
    allowed = filter(problem.allows, spaced_designs(problem, range(3, 8)))
    found = solve_on_budget(problem, Settings(effort=0.3)).design
    assert problem.loss(found) == pytest.approx(min(map(problem.loss, allowed)))


@pytest.mark.parametrize("criterion", ["p-median", "minimax", "maximin"])
@pytest.mark.parametrize("fixed", [0, 1])
def test_no_spaced_design_beats_a_bound(criterion, fixed):
    problem = posed(criterion, fixed=fixed).sized(SIZE)
    solution = solve(problem, Settings(prove=True, effort=0.1))
    best = min(map(problem.loss, spaced_designs(problem, [SIZE])))
    assert least_gap(problem, solution.design) >= SPACING
    assert problem.criterion.loss(solution.bound) <= best + 1e-9


def test_the_fewest_spaced_sites_cover():
    problem = replace(posed("coverage"), radius=0.8, share=1.0)
    covers = cdist(problem.demand, problem.candidates) <= problem.radius
    fewest = min(len(one) for one in spaced_designs(problem, range(1, 6)) if covers[:, one].any(axis=1).all())
    solution = solve_within(problem, Settings(prove=True, effort=0.2))
    assert least_gap(problem, solution.design) >= SPACING
    assert solution.bound <= len(solution.design) == fewest


def test_with_capacities():
    traits = Traits(capacities=np.full(18, 5.0), loads=np.ones(18))
    problem = posed("p-median", traits=traits, limits=(Capacity(),)).sized(SIZE)
    solution = solve(problem, Settings(effort=0.2))
    assert least_gap(problem, solution.design) >= SPACING
    assert np.bincount(solution.owners).max() <= 5


@pytest.mark.parametrize("criterion", CRITERIA)
def test_a_slight_spacing_costs_next_to_nothing_on_many_rows(criterion):
    problem = posed(criterion, rows=1500, spacing=30).sized(20)
    spaced = solve(problem, Settings(effort=0.1))
    unbound = solve(replace(problem, constraints=()), Settings(effort=0.1))
    assert least_gap(problem, spaced.design) >= 30
    assert spaced.value == pytest.approx(unbound.value, rel=0.06)


def test_few_candidates_serve_much_demand_within_quotas():
    demand = np.random.default_rng(0).random((30_000, 5))
    problem = rationed("p-median", rows=600, least=6, budget=50, spacing=100, demand=demand).sized(20)
    solution = solve(problem, Settings(effort=0.2))
    unbound = solve(replace(problem, constraints=()), Settings(effort=0.2))
    assert least_gap(problem, solution.design) >= 100
    assert np.bincount(problem.strata[solution.design]).min() >= 6
    assert solution.value < 1.04 * unbound.value


@pytest.mark.parametrize("criterion", ["p-median", "spread"])
def test_on_a_globe_across_the_antimeridian(criterion):
    plane = posed(criterion)
    lonlat = plane.ground.points / 100 + [175, 60]
    lonlat[:, 0] = (lonlat[:, 0] + 180) % 360 - 180
    globe = GreatCircle()
    spacing = 3 * float(globe.paired(np.array([0.0, 0.0]), np.array([0.0, 1.0])))
    problem = replace(plane, metric=Manhattan(), ground=Ground(lonlat, globe), constraints=(MinDistance(spacing),))
    problem = problem.sized(SIZE)
    designs = map(np.array, combinations(range(18), SIZE))
    spaced = [one for one in designs if globe.nearest_other(lonlat[one]).min() >= spacing]
    found = solve(problem, Settings(method="anneal", effort=0.3)).design
    assert problem.loss(found) == pytest.approx(min(map(problem.loss, spaced)))
