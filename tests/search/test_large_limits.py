"""The paths that only large problems take, on problems whose best designs are known or bounded."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.spatial.distance import cdist

from spacefill_cli.model.constraints.budget import Budget
from spacefill_cli.model.constraints.quotas import Quotas
from spacefill_cli.model.criteria import criterion_named
from spacefill_cli.model.problem import pose
from spacefill_cli.model.traits import Traits
from spacefill_cli.search.exchange import coarse, trips
from spacefill_cli.search.set_cover.fusion import fused
from spacefill_cli.search.settings import Settings
from spacefill_cli.search.sizing import solve_on_budget, solve_within
from spacefill_cli.search.solve import solve
from spacefill_cli.space.metrics import Euclidean, Metric

QUICK = Settings(effort=0.1)


class NearOnly(Metric):
    """Straight lines up to a length, with no table of them all and no distances between sites."""

    name = "near only"
    is_complete = False
    knows_gaps = False

    def paired(self, demand, sites):
        distances = np.linalg.norm(demand - sites, axis=-1)
        return np.where(distances <= 0.3, distances, np.inf)

    def affords_table(self, rows, sites):
        return False


def posed(count, criterion, metric=None, **changes):
    """Costs from 1 to 9, and four strata that are upright strips."""
    rng = np.random.default_rng(count)
    points, nobody = rng.random((count, 2)), np.zeros(count, bool)
    traits = Traits(costs=rng.integers(1, 10, count).astype(float), strata=(4 * points[:, 0]).astype(int))
    criterion = criterion_named(criterion)
    given = {"demand": points, "weights": None, "fixed": nobody, "excluded": nobody, "traits": traits}
    return replace(pose(points, metric or Euclidean(), criterion, **given), **changes)


def quotas(least, most):
    return Quotas(list("abcd"), np.array(least), np.array(most))


def test_tiles_share_a_budget_and_quotas_whatever_the_threads():
    limits = (Budget(300), quotas([40, 0, 0, 0], [99, 99, 99, 15]))
    problem = posed(16_000, "coverage", constraints=limits).sized(120)
    one, two = (solve(problem, replace(QUICK, jobs=jobs)) for jobs in (1, 2))
    counts = np.bincount(problem.strata[one.design])
    assert np.array_equal(one.design, two.design)
    assert 290 <= problem.costs[one.design].sum() <= 300
    assert (counts[0], counts[3]) == (40, 15)


def test_a_budget_for_the_cheapest_sites_does_about_as_well_as_offering_only_those():
    problem = posed(6000, "coverage")
    cheap = solve(problem.among(np.flatnonzero(problem.costs == 1)).sized(40), QUICK)
    found = solve_on_budget(replace(problem, constraints=(Budget(40),)), QUICK)
    assert found.value <= 1.03 * cheap.value


def test_total_cost_finds_about_the_number_of_sites_that_hexagons_call_for():
    problem = posed(5000, "total-cost")
    problem = replace(problem, costs=np.full(5000, 4.0))
    # Among n hexagons that fill a unit square, the mean trip is 0.377 / sqrt(n).
    best_size = (0.377 * 5000 / 2 / 4) ** (2 / 3)
    found = solve_on_budget(problem, QUICK)
    assert len(found.design) == pytest.approx(best_size, rel=0.15)
    assert found.value <= 1.02 * (4 * best_size + 0.377 * 5000 / best_size**0.5)


@pytest.mark.parametrize("share", [None, 0.8])
def test_a_coarse_copy_covers_nearly_as_well_as_all_the_pairs(monkeypatch, share):
    problem = posed(3000, "max-cover", radius=0.12, share=share)

    def quality():
        return solve(problem.sized(10), QUICK).value if share is None else 1 / solve_within(problem, QUICK).cost

    whole = quality()
    monkeypatch.setattr(coarse, "MOST_PAIRS", 60_000)
    assert quality() >= (0.98 if share is None else 0.9) * whole


def test_the_cheapest_cover_of_many_rows_is_near_its_linear_bound():
    problem = posed(1600, "minimax", radius=0.05, share=1)
    covers = sparse.csr_array(cdist(problem.demand, problem.candidates) <= 0.05).astype(float)
    bound = optimize.linprog(problem.costs, -covers, -np.ones(1600), bounds=(0, 1)).fun
    assert bound <= solve_within(problem, replace(QUICK, effort=0.3)).cost <= 1.05 * bound


def test_fusion_takes_the_cheaper_cover_in_each_part():
    points = np.array([[0, 0], [1, 0], [10, 0], [11, 0]], float)
    nobody = np.zeros(4, bool)
    given = {"demand": points, "weights": None, "fixed": nobody, "excluded": nobody}
    problem = pose(points, Euclidean(), criterion_named("minimax"), **given, traits=Traits(np.array([1, 5, 7, 2.0])))
    assert fused(problem, 1, np.array([0, 2]), np.array([1, 3]), jobs=1).tolist() == [0, 3]


def test_minimax_keeps_quotas_at_little_loss():
    problem = posed(2000, "minimax").sized(24)
    free = solve(problem, QUICK)
    bound = solve(replace(problem, constraints=(quotas([7, 0, 0, 0], [24, 24, 24, 5]),)), QUICK)
    assert bound.value <= 1.15 * free.value


@pytest.mark.parametrize("criterion", ["p-median", "minimax", "coverage"])
def test_samples_of_listed_pairs_do_nearly_as_well_as_coordinates(monkeypatch, criterion):
    monkeypatch.setattr(trips, "_MOST_OFFERS", 40_000)
    problem = posed(900, criterion).sized(15)
    listed = solve(replace(problem, metric=NearOnly()), QUICK)
    assert problem.value(listed.design) <= (1.08 if criterion == "minimax" else 1.03) * solve(problem, QUICK).value
