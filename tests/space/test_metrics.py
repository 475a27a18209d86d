import numpy as np
import pytest
from reference import DISTANCES
from scipy.spatial.distance import cdist, pdist

from spacefill_cli.space.metrics import METRICS, Matrix


@pytest.mark.parametrize("name", ["euclidean", "manhattan", "great-circle"])
@pytest.mark.parametrize("count", [100, 1600], ids=["scan", "tree"])
def test_nearness_is_that_of_the_full_table(rng, name, count):
    metric, places, points = METRICS[name], rng.uniform(-80, 80, (count, 2)), rng.uniform(-80, 80, (50, 2))
    table, among = DISTANCES[name](points, places), DISTANCES[name](places, places)
    radius = table.mean() / 10
    index = metric.radius_index(places)
    pairs = index.pairs(points, radius)
    assert np.array_equal(np.c_[pairs.holders, pairs.partners], np.argwhere(table <= radius))
    assert sorted(index.around(points[0], radius)) == np.flatnonzero(table[0] < radius).tolist()
    assert sorted(index.clashes(radius).tolist()) == np.argwhere(np.triu(among < radius, 1)).tolist()
    assert metric.to_nearest(points, places) == pytest.approx(table.min(axis=1))


def test_a_matrix_is_drawn_where_its_distances_put_it(rng):
    points = rng.random((30, 2))
    drawn = Matrix(cdist(points, points)).positions(np.arange(30.0)[:, None])
    assert pdist(drawn) == pytest.approx(pdist(points))
