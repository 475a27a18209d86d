"""Every answer of the metric, against one table that a plain search of every vertex and point gives."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

from spacefill_cli.space.metrics import Euclidean, GreatCircle, soft_minimum
from spacefill_cli.space.roads import columns
from spacefill_cli.space.roads.metric import Roads
from spacefill_cli.space.roads.segments import Lines, segments_of
from spacefill_cli.space.roads.spots import SpotFinder

BOTH, AS_DRAWN = (1, 1), (1, np.inf)
PLANE = Euclidean()


def network(lines, paces=None, ground=PLANE, metres=None):
    owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    paces = np.array(paces if paces is not None else [BOTH] * len(lines), float)
    return Roads(segments_of(Lines(np.vstack(lines).astype(float), owners, paces), ground), ground, metres)


def distance(roads, start, end):
    points = roads.points_at(np.array([start, end], float))
    return roads.paired(points[0], points[1])


def streets(rng, kind):
    """A bent grid with gaps, and a ring without a junction far from it."""
    corners = np.argwhere(np.ones((6, 6))).reshape(6, 6, 2) + rng.uniform(-0.2, 0.2, (6, 6, 2))
    sides = [pair for row in (*corners, *corners.transpose(1, 0, 2)) for pair in pairwise(row) if rng.random() < 0.8]
    lines = [[one, (one + other) / 2 + rng.uniform(-0.1, 0.1, 2), other] for one, other in sides]
    if kind != "plain":
        lines.append([(9, 0), (12, 0), (12, 4), (9, 4), (9, 0)])
    paces = np.ones((len(lines), 2))
    if kind == "timed":
        paces = rng.uniform(0.5, 3, paces.shape)
    if kind in ("oneway", "timed"):
        is_oneway = rng.random(len(lines)) < 0.3
        paces[is_oneway, rng.integers(2, size=is_oneway.sum())] = np.inf
    if kind == "river":
        paces[:, 1] = np.inf
    return lines, paces


def plain_table(roads, places):
    segments = roads.segments
    shapes = shapely.linestrings(segments.vertices[segments.ends])
    gaps = shapely.distance(shapely.points(places)[:, None], shapes)
    gaps[:, roads.survey.is_scrap | roads.survey.is_trap] = np.inf
    joined = roads.spots(places).segments
    assert gaps[np.arange(len(places)), joined] == pytest.approx(gaps.min(axis=1), abs=1e-12)
    offsets = shapely.line_locate_point(shapes[joined], shapely.points(places))
    first = len(segments.vertices)
    costs = np.full((first + len(places),) * 2, np.inf)
    for segment, (start, end) in enumerate(segments.ends):
        stops = [(offsets[point], first + point) for point in np.flatnonzero(joined == segment)]
        for (here, one), (there, other) in pairwise([(0, start), *sorted(stops), (shapes[segment].length, end)]):
            is_one_spot = there - here < 1e-12
            costs[one, other], costs[other, one] = (0, 0) if is_one_spot else (there - here) * segments.paces[segment]
    hops = gaps.min(axis=1) * segments.paces[joined].min(axis=1)
    table = floyd_warshall(csgraph_from_dense(costs, null_value=np.inf))[first:, first:] + hops + hops[:, None]
    return np.where((places[:, None] == places).all(axis=2), 0, table)


@pytest.fixture(params=["plain", "islands", "oneway", "timed", "river"])
def case(request, rng):
    """The metric, its points, and their table. Some points repeat, and some are at vertices."""
    lines, paces = streets(rng, request.param)
    roads = network(lines, paces)
    places = rng.uniform((-1, -1), (13, 6), (60, 2))
    places = rng.permutation(np.vstack([places, places[:5], roads.segments.vertices[::9]]))
    points = roads.points_at(places)
    table = roads.between(points, points)
    assert table == pytest.approx(plain_table(roads, places), abs=1e-10)
    return roads, points, table


def as_table(pairs, shape):
    table = np.full(shape, np.inf)
    table[pairs.holders, pairs.partners] = pairs.distances
    assert np.isfinite(table).sum() == len(pairs.partners)
    return table


def test_tables_and_pairs_agree_exactly(case):
    roads, points, table = case
    assert roads.is_complete == np.isfinite(table).all()
    assert roads.is_symmetric() == (table == table.T).all()
    assert roads.longest(points, points) >= table[np.isfinite(table)].max()
    assert (roads.paired(points[:, None], points[:7]) == table[:, :7]).all()
    assert (roads.paired(points[:7, None], points) == table[:7]).all()
    assert (roads.apart(points[:7], points) == np.minimum(table, table.T)[:7]).all()
    assert (roads.apart_from_one(points)(3) == np.minimum(table, table.T)[3]).all()


def test_no_answer_depends_on_the_other_stops_or_the_store(case, monkeypatch):
    roads, points, table = case
    monkeypatch.setattr(columns, "_MOST_CELLS", 200)
    copy = pickle.loads(pickle.dumps(roads))
    assert (copy.between(points[:3], points[10:20]) == table[:3, 10:20]).all()
    assert (copy.between(points, points[:30]) == table[:, :30]).all()
    assert copy.between(points, points[:0]).shape == (len(points), 0)


@pytest.mark.parametrize("count", [1, 9, 60])
def test_nearest_sites(case, count):
    roads, points, table = case
    sites, to_sites = points[:count], table[:, :count]
    found = roads.reach(points, sites, p=-5)
    assert (found.distances == to_sites.min(axis=1)).all()
    assert (found.owners == to_sites.argmin(axis=1)).all()
    assert found.soft == pytest.approx(soft_minimum(to_sites, -5))
    ranked = np.sort(np.pad(to_sites, ((0, 0), (0, 40)), constant_values=np.inf), axis=1)
    for k in (1, 2, 6, 40):
        assert (roads.to_kth_nearest(points, sites, k) == ranked[:, k - 1]).all()
    apart = np.minimum(table, table.T)[:, :count]
    assert (roads.apart_from_nearest(points, sites) == apart.min(axis=1)).all()
    np.fill_diagonal(apart, np.inf)
    assert (roads.nearest_other(sites) == apart[:count].min(axis=1)).all()


@pytest.mark.parametrize(("rows", "places"), [(slice(None), slice(20)), (slice(20), slice(None))])
def test_listed_pairs(case, rows, places, rng):
    roads, points, table = case
    own = table[rows, places]
    # Each reach is one of the row's own distances, which may be 0 or infinite.
    reaches = own[np.arange(len(own)), rng.integers(20, size=len(own))]
    for limits in (reaches, np.nextafter(reaches, -1)):
        pairs = roads.pairs_within(points[rows], points[places], limits)
        assert (as_table(pairs, own.shape) == np.where(own <= limits[:, None], own, np.inf)).all()
    for undirected in (False, True):
        whole = np.minimum(table, table.T) if undirected else table
        own, index = whole[rows, places], roads.radius_index(points[places], undirected)
        for radius in (1e-3, np.sort(own, axis=None)[150], np.inf):
            pairs = index.pairs(points[rows], radius)
            is_listed = (own <= radius) & (own < np.inf)
            assert np.array_equal([pairs.holders, pairs.partners], np.nonzero(is_listed))
            assert (pairs.distances == own[is_listed]).all()
            assert index.mean_count(points[rows], radius) == pytest.approx(is_listed.sum(axis=1).mean())
            assert np.array_equal(index.around(points[2], radius), np.flatnonzero(own[2] < radius))
            assert np.array_equal(index.clashes(radius), np.argwhere(np.triu(whole[places, places] < radius, 1)))


def test_hops_count_unless_the_place_is_the_same():
    roads = network([[(0, 0), (100, 0)]])
    assert distance(roads, (20, 3), (50, -4)) == 37
    assert distance(roads, (20, 3), (20, -3)) == 6
    assert distance(roads, (20, 3), (20, 3)) == 0


def test_a_bridge_joins_only_at_a_shared_vertex():
    west_east = [(0, 0), (50, 0), (100, 0)]
    assert distance(network([west_east, [(50, -50), (50, 50)]]), (0, 0), (50, 50)) == np.inf
    assert distance(network([west_east, [(50, -50), (50, 0), (50, 50)]]), (0, 0), (50, 50)) == 100
    assert distance(network([[(0, 0), (0.3, 0)], [(0.1 + 0.2, 0), (1, 0)]]), (0, 0), (1, 0)) == pytest.approx(1)


def test_a_street_that_is_drawn_once_each_way_is_two_way():
    roads = network([[(0, 0), (100, 0)], [(100, 0), (0, 0)]], [AS_DRAWN, (2, np.inf)])
    assert (distance(roads, (20, 0), (30, 0)), distance(roads, (30, 0), (20, 0))) == (10, 20)


def test_a_point_at_a_corner_but_for_rounding_is_not_in_a_one_way_street():
    roads = network([[(0, 0), (100, 0), (100, 100), (0, 100)], [(0, 100), (0, 0)]], [AS_DRAWN, BOTH])
    assert distance(roads, (1e-11, 0), (0, 50)) == pytest.approx(50)
    assert distance(roads, (1, 0), (0, 50)) == 349


SQUARE = np.array([(0, 0), (500, 0), (1000, 0), (1000, 1000), (0, 1000), (0, 0)])


def test_scraps_are_passed_over_and_islands_are_not():
    island = SQUARE / 10 + (3000, 0)
    roads = network([SQUARE, [(200, 20), (230, 20)], island, [(3020, 5), (3025, 5)]])
    assert distance(roads, (210, 21), (0, 0)) == 21 + 210
    assert distance(roads, (3021, 6), (3000, 0)) == pytest.approx(6 + 21)
    assert distance(roads, (3000, 0), (0, 0)) == np.inf


def test_an_island_that_leads_far_away_keeps_its_network_however_near_it_comes():
    mainland = [SQUARE * 20 + (-20_000 * copy, 0) for copy in range(2)]
    roads = network([*mainland, [(20_300, 0), (28_000, 0)]], metres=1)
    assert not roads.survey.is_scrap.any()


@pytest.mark.parametrize("trap", [AS_DRAWN, AS_DRAWN[::-1]])
def test_one_way_traps_are_passed_over(trap):
    roads = network([SQUARE, [(500, 0), (500, 50)], [(500, 50), (520, 50)]], [BOTH, trap, BOTH])
    assert distance(roads, (510, 50), (0, 0)) == distance(roads, (0, 0), (510, 50)) == 50 + 510
    assert roads.is_complete


def test_a_river_has_no_traps_even_with_a_lake():
    lines = [[(0, 0), (100, 0)], [(100, 50), (100, 0)], [(100, 0), (120, 0)], [(120, 0), (200, 0)]]
    roads = network(lines, [AS_DRAWN, AS_DRAWN, BOTH, AS_DRAWN])
    assert distance(roads, (100, 40), (190, 0)) == 130
    assert distance(roads, (190, 0), (100, 40)) == distance(roads, (10, 0), (100, 40)) == np.inf


def test_lines_join_across_the_antimeridian():
    globe = GreatCircle()
    roads = network([[(179, 0), (180, 0)], [(-180, 0), (-179, 0)]], ground=globe)
    degree = globe.paired(np.array([0, 0]), np.array([1, 0]))
    assert distance(roads, (179.5, 0.1), (-179.25, 0)) == pytest.approx(1.35 * degree)


def test_spots_on_the_globe_are_the_nearest(rng):
    globe = GreatCircle()
    lines = rng.uniform((-40, 50), (40, 85), (30, 1, 2)) + rng.normal(size=(30, 2, 2)) * rng.random((30, 1, 1))
    segments = network(lines, ground=globe).segments
    places = rng.uniform((-180, 20), (180, 90), (50, 2))
    shares = np.linspace(0, 1, 2001)[:, None, None]
    firsts, lasts = globe.embed(segments.vertices[segments.ends.T])
    dense = (firsts + shares * (lasts - firsts)).reshape(-1, 3)
    cosines = globe.embed(places) @ (dense / np.linalg.norm(dense, axis=1, keepdims=True)).T
    expected = globe.globe.radius * np.arccos(cosines.max(axis=1))
    assert SpotFinder(segments, np.arange(30), globe).nearest(places).hops == pytest.approx(expected, abs=1e-3)
