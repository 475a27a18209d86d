import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist

from spacefill_cli.kernels.discs import Discs
from spacefill_cli.space.polygons import edges_of

RING = shapely.Polygon([(0, 0), (6, 0), (7, 5), (3, 3), (0, 5)], [[(1, 1), (1, 2), (2.5, 1.5)]])
PRESSURE = 0.3


def discs_in(shape, is_covering, count, fixed=0):
    return Discs(is_covering, count, fixed, edges_of(shape).reshape(-1, 4), shape.bounds)


def strain(is_covering, sites, size, fixed):
    """By shapely's geometry."""
    strays = (shapely.distance(RING, shapely.points(sites[fixed:])) ** 2).sum()
    if not is_covering:
        return strays + (np.maximum(size - pdist(sites), 0) ** 2).sum()
    covered = shapely.union_all(shapely.buffer(shapely.points(sites), size, quad_segs=256))
    to_corners = cdist(edges_of(RING)[:, 0], sites).min(axis=1)
    return strays + RING.difference(covered).area + (np.maximum(to_corners - size, 0) ** 2).sum()


@pytest.mark.parametrize("is_covering", [True, False])
def test_discs_settle_where_no_small_change_lowers_their_energy(rng, is_covering):
    start = rng.random((20, 2)) * (7, 5)
    settled = discs_in(RING, is_covering, 20, fixed=1).settle(start, 1.0, PRESSURE, 1e-4, 2000)
    sign = 1 if is_covering else -1

    def energy(sites, size):
        return strain(is_covering, sites, size, 1) + sign * PRESSURE * 19 * np.log(size)

    assert (settled.sites[0] == start[0]).all()
    give = 2 * strain(is_covering, settled.sites, settled.size, 1) / (PRESSURE * 19)
    assert settled.loss == pytest.approx(sign * np.log(settled.size) + give, abs=1e-4)
    least = energy(settled.sites, settled.size)
    for _ in range(5):
        step = np.vstack([(0, 0), rng.normal(scale=1e-3, size=(19, 2))])
        growth = rng.normal(scale=1e-3)
        assert energy(settled.sites + step, settled.size + growth) > least
        assert energy(settled.sites - step, settled.size - growth) > least


@pytest.mark.parametrize(("is_covering", "loss"), [(True, np.log(0.5**0.5)), (False, -np.log(2))])
def test_the_loss_foresees_the_value_without_pressure(is_covering, loss):
    start = np.array([(0.4, 0.6), (1.4, 0.5), (0.5, 1.3), (1.6, 1.5)])
    settled = discs_in(shapely.box(0, 0, 2, 2), is_covering, 4).settle(start, 1.0, 0.01, 1e-3, 2000)
    assert settled.loss == pytest.approx(loss, abs=1e-3)


def test_crushed_discs_rank_last():
    start = np.array([(0.4, 0.6), (1.4, 0.5), (0.5, 1.3), (1.6, 1.5)])
    thread = shapely.Point(1, 1).buffer(0.1)
    assert discs_in(thread, True, 4).settle(start, 1.0, 5.0, 1e-3, 400).loss == np.inf
