import numpy as np
import pytest
from scipy.spatial.distance import cdist

from spacefill_cli.space.metrics import METRICS

SHAPES = {
    "uniform": lambda rng, count: rng.random((count, 2)),
    "clustered, far from the origin": lambda rng, count: rng.standard_t(2, (count, 2)) + 5e6,
    "on a line": lambda rng, count: np.c_[rng.random(count), np.ones(count)],
}


@pytest.mark.parametrize(("shape", "p"), [*((shape, -5) for shape in SHAPES), ("uniform", -0.7), ("uniform", -40)])
def test_many_rows_are_scored_as_by_every_term(rng, shape, p):
    points = SHAPES[shape](rng, 200_001)
    sites = points[:400]
    found = METRICS["euclidean"].reach(points, sites, p)
    rows = np.r_[400 : len(points) : 50]
    distances = cdist(points[rows], sites)
    nearest = distances.min(axis=1)
    expected = nearest * ((distances / nearest[:, None]) ** p).sum(axis=1) ** (1 / p)
    assert np.array_equal(found.owners[rows], distances.argmin(axis=1))
    np.testing.assert_allclose(found.distances[rows], nearest, rtol=1e-14)
    np.testing.assert_allclose(found.soft[rows], expected, rtol=1e-12)
    assert not found.soft[:400].any()
