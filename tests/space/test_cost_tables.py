"""Every answer of a table of costs, against the same from a plain array."""

import pickle

import numpy as np
import pytest

from spacefill_cli.space.metrics import cost_table as tables
from spacefill_cli.space.radius_index import Pairs

SIZE = 30


def points(keys):
    return np.asarray(keys, float)[:, None]


def metric_of(costs):
    """Key k is row k and column k. One more key is on neither side."""
    rows, columns = np.nonzero(costs < np.inf)
    pairs = Pairs(np.searchsorted(rows, np.arange(len(costs) + 1)), columns.astype(np.int32), costs[rows, columns])
    positions = np.r_[np.arange(len(costs)), tables.ABSENT]
    everything = points(range(len(costs)))
    return tables.cost_table(pairs, len(costs), tables.Sides(positions, positions), everything, everything)


@pytest.fixture(params=[(0.15, 7), (0.15, 10**6), (0.9, 10**6)], ids=["small blocks", "sparse", "dense"])
def table(request, rng, monkeypatch):
    share, block = request.param
    monkeypatch.setattr(tables, "_PAIRS_IN_A_BLOCK", block)
    costs = np.where(rng.random((SIZE, SIZE)) < share, rng.integers(0, 9, (SIZE, SIZE)), np.inf)
    np.fill_diagonal(costs, 0)
    metric = pickle.loads(pickle.dumps(metric_of(costs)))
    assert isinstance(metric, tables.SparseCosts) == (share < 0.5)
    return metric, np.pad(costs, (0, 1), constant_values=np.inf)


def as_table(pairs, width):
    found = np.full((len(pairs.starts) - 1, width), np.inf)
    found[pairs.holders, pairs.partners] = pairs.distances
    assert (found < np.inf).sum() == len(pairs.partners)
    return found


@pytest.mark.parametrize(("height", "width"), [(40, 3), (3, 40), (25, 25)])
def test_distances_and_nearness(table, rng, height, width):
    metric, costs = table
    rows, sites = np.r_[SIZE, rng.integers(0, SIZE, height - 1)], np.r_[rng.integers(0, SIZE, width - 1), SIZE]
    here, there, own = points(rows), points(sites), costs[np.ix_(rows, sites)]
    both_ways = np.minimum(own, costs[np.ix_(sites, rows)].T)
    assert np.array_equal(metric.between(here, there), own)
    assert np.array_equal(metric.paired(here[:, None], there[None]), own)
    assert metric.longest(here, there) >= own[own < np.inf].max(initial=0)
    reach = metric.reach(here, there, -3.0)
    assert np.array_equal(reach.distances, own.min(axis=1))
    assert np.array_equal(reach.owners, own.argmin(axis=1))
    with np.errstate(divide="ignore"):
        assert np.allclose(reach.soft, (own**-3.0).sum(axis=1) ** (-1 / 3))
    assert np.array_equal(metric.to_kth_nearest(here, there, 2), np.sort(own)[:, 1])
    assert np.array_equal(metric.apart_from_nearest(here, there), both_ways.min(axis=1))
    reaches = rng.choice([0, 4, np.inf], height)
    listed = as_table(metric.pairs_within(here, there, reaches), width)
    assert np.array_equal(listed, np.where(own <= reaches[:, None], own, np.inf))
    for undirected, lengths in ((False, own), (True, both_ways)):
        listed = as_table(metric.radius_index(there, undirected).pairs(here, 4), width)
        assert np.array_equal(listed, np.where(lengths <= 4, lengths, np.inf))


def test_gaps_between_sites(table, rng):
    metric, costs = table
    sites = rng.permutation(SIZE)[:12]
    gaps = np.minimum(costs, costs.T)[np.ix_(sites, sites)] + np.diag(np.full(12, np.inf))
    assert metric.knows_gaps and not metric.is_complete
    assert np.array_equal(metric.nearest_other(points(sites)), gaps.min(axis=1))
    clashes = metric.radius_index(points(sites), undirected=True).clashes(5)
    assert np.array_equal(clashes, np.argwhere(np.triu(gaps < 5)))


def test_sites_at_a_distance_from_themselves_have_no_gaps():
    metric = metric_of(np.ones((3, 3)))
    assert metric.is_complete and not metric.knows_gaps
