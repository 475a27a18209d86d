"""The priced annealing, its fusion and its bound, against brute force, HiGHS and known covers."""

import json
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.distance import cdist

from spacefill_cli.kernels.geometry import EUCLIDEAN, MANHATTAN, cloud_of, space_of
from spacefill_cli.kernels.priced_cover import Field, PricedCoverKernel, Rules, rows_of
from spacefill_cli.model.criteria.coverage import minimax
from spacefill_cli.model.problem import pose
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.bounds.prices import fees_needed
from spacefill_cli.search.set_cover.fusion import fused
from spacefill_cli.search.set_cover.methods import is_sharp_in_float32
from spacefill_cli.search.set_cover.minimax import _in_pool
from spacefill_cli.search.set_cover.pool import Pool
from spacefill_cli.search.set_cover.pricing import Annealed, anneal_at_radius
from spacefill_cli.search.set_cover.swaps import completed
from spacefill_cli.space.metrics import Euclidean

NO_SITES = np.zeros(0, np.int64)


class Bench:
    """The kernel on candidates and a separate demand."""

    def __init__(self, rng, radius, costs=1, kind=EUCLIDEAN):
        self.candidates, self.demand = rng.random((24, 2), np.float32), rng.random((150, 2), np.float32)
        distances = cdist(self.demand, self.candidates, "cityblock" if kind == MANHATTAN else "euclidean")
        self.covers, self.homes = distances <= radius, distances.argmin(axis=1)
        self.costs = np.ones(24, np.float32) * np.float32(costs)
        field = Field(space_of(kind), cloud_of(self.candidates.T), self.costs, 0, 64, 3)
        self.kernel = PricedCoverKernel(field, cloud_of(self.demand.T), rng)
        self.radius = radius

    def designs(self, weights, rise, fall, fewest, most):
        """The design after each round of a cooling."""
        rows = rows_of(cloud_of(self.demand.T), self.homes, weights, weights)
        sites = NO_SITES
        for heat in np.geomspace(0.5, 0.01, 300):
            numbers = np.float32([self.radius**2, heat, rise, 0, 1e3, fall])
            sites = self.kernel.anneal(rows, Rules(*numbers[:2], 2, *numbers[2:], fewest, most), sites, 5000)
            assert rows.counts[:150].tolist() == self.covers[:, sites].sum(axis=1).tolist()
            yield sites


def cheapest(covers, costs, whole=1):
    rows = optimize.LinearConstraint(covers, 1)
    return optimize.milp(costs, integrality=whole, bounds=optimize.Bounds(0, 1), constraints=rows).fun


@pytest.mark.parametrize("kind", [EUCLIDEAN, MANHATTAN])
def test_weights_at_a_fixed_size_give_the_most_weight_covered(rng, kind):
    bench = Bench(rng, 0.25, kind=kind)
    weights = rng.random(150) / 5
    best = max(weights @ bench.covers[:, sites].any(axis=1) for sites in combinations(range(24), 3))
    designs = list(bench.designs(weights, rise=1, fall=1, fewest=3, most=3))
    assert {len(sites) for sites in designs} == {3}
    assert max(weights @ bench.covers[:, sites].any(axis=1) for sites in designs) == pytest.approx(best)


def test_rising_prices_give_the_cheapest_cover(rng):
    bench = Bench(rng, 0.4, costs=rng.uniform(0.5, 3, 24))
    designs = bench.designs(np.full(150, 0.01), rise=1.2, fall=0.01, fewest=0, most=24)
    found = min(bench.costs[sites].sum() for sites in designs if bench.covers[:, sites].any(axis=1).all())
    assert found == pytest.approx(cheapest(bench.covers, bench.costs))


def posed(points, fixed=0):
    rows = np.arange(len(points))
    return pose(points, Euclidean(), minimax(), demand=points, weights=None, fixed=rows < fixed, excluded=rows < 0)


def greedy_cover(problem, radius, rng):
    return completed(problem, np.arange(problem.fixed), radius, rng, Allowance()).sites


def test_fusion_takes_the_better_cover_of_each_part():
    problem = posed(np.array([[x, 0.0] for x in (0, 1, 2, 10, 11, 12)]))
    assert fused(problem, 1, np.array([1, 3, 5]), np.array([0, 2, 4]), 1).tolist() == [1, 4]


@pytest.mark.parametrize("fixed", [0, 5])
def test_a_fused_cover_is_a_cover_and_no_larger_than_either(rng, fixed):
    problem = posed(rng.random((600, 2)), fixed)
    one, other = greedy_cover(problem, 0.06, rng), greedy_cover(problem, 0.06, rng)
    for second in (other, other[:-9]):
        both = fused(problem, 0.06, one, second, 1)
        assert both[:fixed].tolist() == list(range(fixed))
        assert len(both) <= len(one)
        assert cdist(problem.demand, problem.candidates[both]).min(axis=1).max() <= 0.06


@pytest.mark.parametrize("fixed", [0, 12])
def test_prices_come_close_to_the_linear_program_from_below(rng, fixed):
    problem = posed(rng.random((700, 2)), fixed)
    covers = cdist(problem.demand, problem.candidates) <= 0.07
    relaxed = fixed + cheapest(covers[~covers[:, :fixed].any(axis=1)], np.ones(700), whole=0)
    needed = fees_needed(problem, 0.07, np.ones(700), greedy_cover(problem, 0.07, rng), np.inf, Allowance())
    assert 0.98 * relaxed <= needed <= np.ceil(relaxed)


def planted(rng, side=7, per_disc=60):
    """Discs of radius 1 that overlap, each with its centre among the rows. So `side` squared sites are enough."""
    centres = 1.7 * np.mgrid[:side, :side].reshape(2, -1).T
    turns, lengths = rng.random((2, len(centres), per_disc))
    offsets = 0.999 * np.sqrt(lengths) * np.exp(2j * np.pi * turns)
    around = centres[:, None] + np.stack([offsets.real, offsets.imag], axis=2)
    return rng.permutation(np.r_[centres, around.reshape(-1, 2)])


def worst(points, chosen):
    return cdist(points, points[chosen]).min(axis=1).max()


def test_within_finds_a_planted_cover_whatever_the_threads(spacefill, rng):
    points = planted(rng)
    command = ("select", spacefill.points(points), "--within", 1, "--effort", 0.3, "--seed", 1)
    chosen = spacefill(*command, "--jobs", 1).chosen
    assert len(chosen) <= 49
    assert worst(points, chosen) <= 1
    assert spacefill(*command, "--jobs", 3).chosen == chosen


def test_minimax_finds_a_planted_radius_and_bounds_it(spacefill, rng):
    points = planted(rng)
    command = ("select", spacefill.points(points), "-n", 49, "--criterion", "minimax", "--effort", 0.3, "--seed", 1)
    result, report = spacefill.reported(*command, "--prove")
    assert len(result.chosen) == 49
    assert 0.85 < report["bound"] <= worst(points, result.chosen) <= 1


def test_rows_at_exactly_the_radius_count_as_covered(spacefill):
    # Diamonds of 13 rows tile the grid, and the rim needs at most the 44 x 44 rows within their reach.
    points = np.mgrid[:40, :40].reshape(2, -1).T
    chosen = spacefill("select", spacefill.points(points), "--within", 2, "--effort", 0.3, "--seed", 1).chosen
    assert len(chosen) <= 44 * 44 / 13
    assert worst(points, chosen) == 2


@pytest.mark.parametrize("options", [["--effort", 0.1], ["--time-limit", 0.01]])
def test_a_priced_cover_keeps_fixed_sites_and_serves_a_separate_demand(spacefill, rng, options):
    sites, demand = rng.random((900, 2)), rng.random((2000, 2))
    radius = cdist(demand, sites).min(axis=1).max() * (1 + 1e-9)
    name = spacefill.table("sites.csv", x=sites[:, 0], y=sites[:, 1], old=(np.arange(900) % 100 == 0).astype(int))
    cover = spacefill.points(demand, "demand.csv")
    chosen = spacefill("select", name, "--cover", cover, "--within", radius, "--fixed", "old", *options).chosen
    assert set(range(0, 900, 100)) <= set(chosen)
    assert cdist(demand, sites[chosen]).min(axis=1).max() <= radius


@pytest.mark.parametrize("options", [["--effort", 0.01], ["--time-limit", 0.01]])
def test_a_hurried_minimax_still_has_its_size(spacefill, rng, options):
    name = spacefill.points(rng.random((2000, 2)))
    assert len(spacefill("select", name, "-n", 300, "--criterion", "minimax", *options).chosen) == 300


def test_a_proof_that_stops_short_says_what_would_help(spacefill, rng):
    name = spacefill.points(rng.random((3000, 2)))
    result, report = spacefill.reported("select", name, "--within", 0.05, "--prove", "--effort", 0.2, "--seed", 1)
    assert 0.85 * len(result.chosen) < report["bound"] < len(result.chosen)
    assert "More --effort may narrow that gap" in result.err


def test_a_region_needs_few_more_sites_than_hexagons_do(spacefill):
    square = {"type": "Polygon", "coordinates": [[[0, 0], [900, 0], [900, 900], [0, 900], [0, 0]]]}
    Path("square.geojson").write_text(json.dumps(square))
    points = np.mgrid[0:901:10, 0:901:10].reshape(2, -1).T
    command = ("select", spacefill.points(points), "--cover", "square.geojson", "--within", 60)
    chosen = spacefill(*command, "--effort", 0.3, "--seed", 1).chosen
    assert len(chosen) <= 1.3 * 900**2 / (1.5 * np.sqrt(3) * 60**2)
    assert cdist(np.mgrid[0:901:3, 0:901:3].reshape(2, -1).T, points[chosen]).min(axis=1).max() <= 60


def test_a_far_outlier_costs_one_site_and_no_more(spacefill, rng):
    points = np.r_[planted(rng), [[1e8, 1e8]]]
    command = ("select", spacefill.points(points), "--effort", 0.3, "--seed", 1)
    assert len(spacefill(*command, "--within", 1).chosen) <= 50
    assert worst(points, spacefill(*command, "-n", 50, "--criterion", "minimax").chosen) <= 1.1


@pytest.mark.parametrize(
    ("far_rows", "offset", "is_sharp"), [(500, 1e3, True), (500, 1e7, False), (1, 1e7, True), (1, 1e30, False)]
)
def test_pricing_is_left_out_where_float32_blurs_the_radius(rng, far_rows, offset, is_sharp):
    points = rng.random((2000, 2))
    points[:far_rows] += offset
    assert is_sharp_in_float32(posed(points), 0.1) == is_sharp


@pytest.mark.parametrize("options", [["--within", 0.1], ["-n", 60, "--criterion", "minimax"]])
def test_clusters_far_apart_are_covered_by_swaps(spacefill, rng, monkeypatch, options):
    monkeypatch.setattr("spacefill_cli.search.set_cover.pricing.Terrain", lambda *_: pytest.fail("It was priced."))
    cluster = rng.random((1000, 2))
    points = np.r_[cluster, cluster + 1e6]
    assert worst(points, spacefill("select", spacefill.points(points), *options, "--effort", 0.1).chosen) < 0.2


def test_the_pool_has_the_nearest_candidate_of_a_row_out_of_reach(rng):
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    ring = 0.5 + 1.2 * np.c_[np.cos(angles), np.sin(angles)]
    points = np.r_[rng.random((2000, 2)), ring]
    rows = np.arange(len(points))
    problem = pose(points, Euclidean(), minimax(), demand=points, weights=None, fixed=rows < 0, excluded=rows >= 2000)
    annealed = anneal_at_radius(problem, 0.1, 45, rng, Allowance(effort=0.05))
    assert set(cdist(ring, problem.candidates).argmin(axis=1)) <= set(annealed.pool)


def test_minimax_swaps_even_if_setting_up_costs_more_than_its_work(rng):
    problem = posed(rng.random((5000, 2)))
    cover = greedy_cover(problem, 0.1, rng)
    sized = replace(problem, size=50)
    pool = Pool(sized, Annealed(0.1, cover, np.arange(1000), NO_SITES), cover)
    found = _in_pool(pool, cover, 0.1, rng, Allowance(effort=0.05))
    assert found is not None
    assert worst(problem.demand, found) <= 0.11


def test_a_no_data_value_stretches_neither_a_radius_nor_a_spacing(spacefill):
    name = spacefill.points([(0, 0), (1.2, 0), (0.4, 0), (-3.4e38, 0)])
    assert len(spacefill("select", name, "--within", 0.7).chosen) == 3
    assert len(spacefill("thin", name, "--min-distance", 0.7).chosen) == 3
