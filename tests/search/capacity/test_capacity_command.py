"""`--capacity` through the command, on problems too large for brute force."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from spacefill_cli.search.capacity import links, pool, schedule

BRIEF = ("--assign", "--effort", 0.05)


def owners_of(result):
    """For each row, the row of its site, or -1."""
    return np.nan_to_num(result.numbers("site")[:, 0]).astype(int) - 1


def assert_fits(result, loads, capacities):
    owners = owners_of(result)
    is_served = owners >= 0
    assert set(owners[is_served]) <= set(result.chosen)
    assert (np.bincount(owners[is_served], loads[is_served], len(owners)) <= capacities).all()


def trips_of(result, points):
    return np.linalg.norm(points - points[owners_of(result)], axis=1)


def least_travel(points, sites, capacity):
    """Where every load is 1, a site is so many seats, and the best assignment is a matching."""
    table = np.linalg.norm(points[:, None] - np.repeat(points[sites], capacity, axis=0), axis=2)
    return table[linear_sum_assignment(table)].sum()


def test_full_sites_get_nearly_the_best_assignment(spacefill, rng):
    points = rng.random((240, 2)) ** 2
    result, report = spacefill.reported("select", spacefill.points(points), "-n", 8, "--capacity", 30, *BRIEF)
    assert_fits(result, np.ones(240), 30)
    assert report["value"] == pytest.approx(trips_of(result, points).sum())
    assert report["value"] <= 1.01 * least_travel(points, result.chosen, 30)


def test_rows_go_past_many_full_sites_to_a_town_with_room(spacefill, rng):
    points = np.r_[rng.random((150, 2)), 50 + rng.random((50, 2))]
    is_fixed = np.isin(np.arange(200), np.r_[0:10, 150:160])
    table = spacefill.points(points, old=is_fixed.astype(int))
    result = spacefill("select", table, "-n", 20, "--fixed", "old", "--capacity", 10, *BRIEF)
    assert_fits(result, np.ones(200), 10)
    assert trips_of(result, points).sum() <= 1.01 * least_travel(points, result.chosen, 10)


@pytest.mark.parametrize("question", [("-n", 12), ("-n", 9, "--within", 0.2), ("--within", 0.25)])
def test_merged_rows_and_a_thinned_pool_keep_every_limit(spacefill, rng, monkeypatch, question):
    monkeypatch.setattr(schedule, "_LEAST_CELLS", 100)
    monkeypatch.setattr(pool, "_LEAST_POOL", 100)
    monkeypatch.setattr(links, "_FEW_PAIRS", 1000)
    points, loads, rooms = rng.random((1500, 2)), rng.integers(0, 9, 1500), rng.integers(400, 700, 1500)
    table = spacefill.points(points, load=loads, room=rooms)
    limits = ("--capacity", "room", "--load", "load", "--min-distance", 0.1)
    result = spacefill("select", table, *question, *limits, "--assign", "--effort", 0.02)
    assert_fits(result, loads, rooms)
    assert (owners_of(result) >= 0).mean() >= (0.7 if len(question) == 4 else 1)


def test_within_a_radius_rows_go_to_near_sites_and_the_rest_are_blank(spacefill, rng):
    points = rng.random((150, 2))
    result = spacefill("select", spacefill.points(points), "-n", 4, "--within", 0.25, "--capacity", 150, *BRIEF)
    nearest = np.linalg.norm(points[:, None] - points[result.chosen], axis=2).min(axis=1)
    is_served = owners_of(result) >= 0
    assert (is_served == (nearest <= 0.25)).all()
    assert trips_of(result, points)[is_served] == pytest.approx(nearest[is_served])


def test_a_wide_radius_needs_only_the_sites_that_the_load_fills(spacefill, rng):
    table = spacefill.points(rng.random((100, 2)))
    assert len(spacefill("select", table, "--within", 0.7, "--capacity", 13, *BRIEF).chosen) == 8
    assert len(spacefill("select", table, "--within", 0.7, "--capacity", 13, "--share", "50%", *BRIEF).chosen) == 4


def test_a_budget_buys_as_many_sites_as_it_can(spacefill, rng):
    table = spacefill.points(rng.random((100, 2)), price=np.full(100, 3))
    result = spacefill("select", table, "--cost", "price", "--budget", 20, "--capacity", 20, *BRIEF)
    assert len(result.chosen) == 6


def test_dear_sites_are_opened_only_for_their_room(spacefill, rng):
    points = rng.random((100, 2))
    table = spacefill.points(points, price=np.full(100, 1000))
    job = ("select", table, "--criterion", "total-cost", "--cost", "price", "--capacity", 30, *BRIEF)
    result, report = spacefill.reported(*job)
    assert len(result.chosen) == 4
    assert report["value"] == pytest.approx(4000 + trips_of(result, points).sum())


def test_threads_do_not_change_the_result(spacefill, rng):
    table = spacefill.points(rng.random((200, 2)), load=rng.integers(1, 20, 200))
    job = ("select", table, "-n", 15, "--capacity", 150, "--load", "load", *BRIEF)
    assert spacefill(*job, "--jobs", 1).out == spacefill(*job, "--jobs", 2).out


def test_a_search_with_no_time_still_keeps_the_capacities(spacefill, rng):
    loads = rng.integers(1, 20, 300)
    table = spacefill.points(rng.random((300, 2)), load=loads)
    result = spacefill("select", table, "-n", 20, "--capacity", 170, "--load", "load", "--assign", "--time-limit", 1e-6)
    assert_fits(result, loads, 170)


@pytest.mark.parametrize(("rows", "words"), [(3, "No design of 2 sites"), (90, "though there may be one")])
def test_loads_that_fit_in_sum_but_not_whole_are_refused(spacefill, rng, rows, words):
    table = spacefill.points(rng.random((rows, 2)), load=np.full(rows, 2))
    job = ("select", table, "-n", 2 * rows // 3, "--capacity", 3, "--load", "load", "--effort", 0.02)
    spacefill.refuses(*job, naming=(words, "--capacity"), code=1)
