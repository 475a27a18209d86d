import re

import numba
import numpy as np
import pytest
import shapely
from reference import DISTANCES, coverage

from spacefill_cli.kernels.lane_math import exact_exp2, exact_log2, exp2, log2
from spacefill_cli.kernels.lanes import WIDTH, load, store
from spacefill_cli.kernels.placing import CellMoves, new_walk
from spacefill_cli.kernels.ripley import count_pairs
from spacefill_cli.model.criteria.regional import CIRCLE_RADIUS
from spacefill_cli.space.metrics import METRICS
from spacefill_cli.space.polygons import edges_of
from spacefill_cli.space.voronoi import cells

RING = shapely.Polygon([(0, 0), (6, 0), (7, 5), (3, 3), (0, 5)], [[(1, 1), (1, 2), (2.5, 1.5)]])


@pytest.mark.parametrize(
    ("dtype", "to_log", "to_power", "error"), [("f4", log2, exp2, 2e-5), ("f8", exact_log2, exact_exp2, 1e-14)]
)
def test_powers_on_lanes_are_accurate_and_vectorised(dtype, to_log, to_power, error):
    @numba.njit
    def raise_all(values):
        for first in range(0, len(values), WIDTH):
            store(values, first, to_power(to_log(load(values, first)) * -2.5))

    values = np.geomspace(1e-3, 1e3, 1600).astype(dtype)
    expected = values.astype(float) ** -2.5
    raise_all(values)
    assert values == pytest.approx(expected, rel=error, abs=0)
    assert re.search(r"fmul [a-z ]*<16 x (float|double)>", raise_all.inspect_llvm(raise_all.signatures[0]))


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "great-circle"])
@pytest.mark.parametrize("p", [-5, -0.7, -64, -np.inf])
def test_the_compiled_reach_is_exact(rng, metric, p):
    points = rng.uniform(-1, 1, (7001, 2)) * (180, 90)
    found, distances = METRICS[metric].reach(points, points[:300], p), DISTANCES[metric](points, points[:300])
    assert np.array_equal(found.owners, distances.argmin(axis=1))
    assert found.soft.sum() == pytest.approx(coverage(distances, p), rel=1e-11)


def inside(shape, count, rng):
    points = rng.uniform(0, 7, (10 * count, 2))
    return np.ascontiguousarray(points[shapely.contains_xy(shape, *points.T)][:count])


def test_cells_that_are_rebuilt_move_by_move_match_shapelys(rng):
    sites, edges = inside(RING, 20, rng), edges_of(RING).reshape(-1, 4)
    before = sites.copy()
    moves = CellMoves(new_walk(sites, 0, edges, inside(RING, 50, rng), rng), RING.bounds)
    moves.move(q=0.0, temperature=1.0, moves=2000)
    outlines = [edges_of(cell) - site for site, cell in zip(sites, cells(RING, sites), strict=True)]
    expected = [
        ((np.hypot(*np.vstack([own[:, 0], own.mean(axis=1)]).T) - CIRCLE_RADIUS) ** 2).mean() for own in outlines
    ]
    assert (sites != before).all()
    assert moves.energies == pytest.approx(expected, abs=1e-6)


def test_the_edge_correction_is_the_discs_share_of_the_region(rng):
    sites, radii, weights = inside(RING, 30, rng), np.array([0.5, 1.6]), np.empty((30, 3))
    count_pairs(sites, edges_of(RING).reshape(-1, 4), np.zeros(2), radii, weights, np.zeros(2))
    discs = [[shapely.Point(site).buffer(radius, quad_segs=200) for radius in radii] for site in sites]
    assert 1 / weights[:, :2] == pytest.approx(
        shapely.area(shapely.intersection(discs, RING)) / shapely.area(discs), abs=1e-4
    )
