"""The metric of shortest trips along lines."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks, first_equal_row
from spacefill_cli.kernels.paths import Labels
from spacefill_cli.space.metrics import Metric, Reach
from spacefill_cli.space.metrics.base import ROUNDING_OF_LENGTH
from spacefill_cli.space.radius_index import Pairs, RadiusIndex
from spacefill_cli.space.roads.chains import chains_of, in_grains
from spacefill_cli.space.roads.columns import Columns
from spacefill_cli.space.roads.graph import INWARD, OUTWARD, Graph, Way
from spacefill_cli.space.roads.index import RoadIndex
from spacefill_cli.space.roads.listing import targets_of, transposed, trips_from
from spacefill_cli.space.roads.points import HOP, PLACE, POSITION, are_same_place, ends_of, nodes_of, stops_of
from spacefill_cli.space.roads.scraps import Survey
from spacefill_cli.space.roads.segments import Segments
from spacefill_cli.space.roads.spots import SpotFinder, Spots

# A full table may have this many cells, and its searches may meet this many nodes, which takes a few seconds.
_MOST_TABLE_CELLS = 25_000_000
_MOST_TABLE_NODES = 50_000_000
# Labels take time with the square of their number, so beyond this many a search from each site is quicker.
_MOST_RANKS = 32
# The sites of one block of columns, which threads share out, and the cells that such a block may have.
_SITES_PER_BLOCK = 16
_MOST_BLOCK_CELLS = 4_000_000
# A trip is taken to have at most this many segments, and so roundings, for each usual one that would fit in it.
_ROUNDINGS_PER_SEGMENT = 4
_LEAST_ROUNDINGS = 16


class Roads(Metric):
    """A trip is a hop to the nearest line, the shortest path along the lines, and a hop to the site.

    The graph gains a stop for each point that joins. Since costs add up exactly, no answer depends on the other stops.
    `is_complete` speaks of the points that have joined so far.
    """

    name = "roads"

    def __init__(self, segments: Segments, ground: Metric, metres: float | None = None) -> None:
        """`ground` measures the lines and the hops, in a unit that is `metres` long, if that is known."""
        self.segments = segments
        self.ground = ground
        self.chains = chains = chains_of(segments)
        self.survey = Survey(segments, chains, ground, metres)
        self._is_passed_over = self.survey.is_scrap | self.survey.is_trap
        self._finder = SpotFinder(segments, np.flatnonzero(~self._is_passed_over), ground)
        self._is_symmetric = bool((segments.paces[:, 0] == segments.paces[:, 1]).all())
        self._both_ways = (OUTWARD,) if self._is_symmetric else (OUTWARD, INWARD)
        self._junctions = len(np.unique(chains.vertices[chains.is_junction]))
        self._whole_cost = float(chains.costs[:, -1].sum())
        self._columns: Columns | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Another process makes its own graph sooner than it could be sent the columns."""
        return self.__dict__ | {"_columns": None}

    # Joining

    def spots(self, coordinates: Floats) -> Spots:
        """Where some places join the network."""
        return self._finder.nearest(coordinates)

    def passed_over_spots(self, coordinates: Floats) -> Spots | None:
        """The nearest spots on the lines that are passed over. None if there are no such lines."""
        members = np.flatnonzero(self._is_passed_over)
        return SpotFinder(self.segments, members, self.ground).nearest(coordinates) if len(members) else None

    def points_at(self, coordinates: Floats) -> Floats:
        spots = self.spots(coordinates)
        # A hop goes at the speed of the line that it joins.
        hops = in_grains(spots.hops * self.segments.paces[spots.segments].min(axis=1), self.chains.grain)
        points = np.column_stack([coordinates, self.chains.position_of(spots.segments, spots.shares), hops])
        self._columns_with(points)
        return points

    def _columns_with(self, *sets: Floats) -> Columns:
        """Of a graph that has a stop for each point of these sets."""
        columns = self._columns
        positions = np.concatenate([points[..., POSITION].ravel() for points in sets])
        if columns is not None and columns.graph.stops_at(positions) is not None:
            return columns
        graph = Graph(self.chains, np.union1d(positions, [] if columns is None else columns.graph.stops))
        # Lines that no point joins, such as those of an empty island, leave no pair without a path.
        self.is_complete = self.is_complete and len(np.unique(graph.strong_parts[graph.stop_nodes])) <= 1
        columns = self._columns = Columns(graph, self._is_symmetric)
        return columns

    def _graph_with(self, *sets: Floats) -> Graph:
        return self._columns_with(*sets).graph

    def first_at_place(self, points: Floats) -> Ints:
        return self.ground.first_at_place(points[:, PLACE])

    def positions(self, points: Floats) -> Floats:
        return points[:, PLACE]

    # Distances

    def paired(self, demand: Floats, sites: Floats) -> Floats:
        graph = self._graph_with(demand, sites)
        starts, ends = np.broadcast_arrays(nodes_of(graph, demand), nodes_of(graph, sites))
        along = _paired_trips(graph, starts.ravel(), ends.ravel()).reshape(starts.shape)
        return np.where(are_same_place(demand, sites), 0.0, along + (demand[..., HOP] + sites[..., HOP]))

    def between(self, demand: Floats, sites: Floats) -> Floats:
        columns = self._columns_with(demand, sites)
        table = columns.table(stops_of(columns.graph, demand), stops_of(columns.graph, sites))
        return _with_hops(table, demand, sites)

    def apart(self, sites: Floats, others: Floats) -> Floats:
        return self.between(sites, others) if self._is_symmetric else super().apart(sites, others)

    def apart_from_one(self, sites: Floats) -> Callable[[int], Floats]:
        columns = self._columns_with(sites)
        stops = stops_of(columns.graph, sites)

        def apart(site: int) -> Floats:
            along = np.min([columns.column(way, int(stops[site]))[stops] for way in self._both_ways], axis=0)
            return _with_hops(along[None], sites[site : site + 1], sites)[0]

        return apart

    def longest(self, demand: Floats, sites: Floats) -> float:
        graph = self._graph_with(demand, sites)
        starts, ends = nodes_of(graph, demand), nodes_of(graph, sites)
        # No trip is longer than the way round by a hub, if each part of the network has one that all can use.
        nodes = np.r_[ends, starts]
        hubs = nodes[np.unique(graph.weak_parts[nodes], return_index=True)[1]]
        to_hubs = graph.labels(INWARD, hubs, np.zeros(len(hubs))).distances[starts].max(initial=0)
        from_hubs = graph.labels(OUTWARD, hubs, np.zeros(len(hubs))).distances[ends].max(initial=0)
        if to_hubs + from_hubs == np.inf and self.affords_table(len(demand), len(sites)):
            return super().longest(demand, sites)
        hops = demand[:, HOP].max(initial=0) + sites[:, HOP].max(initial=0)
        return float(min(to_hubs + from_hubs, self._whole_cost) + hops)

    def affords_table(self, rows: int, sites: int) -> bool:
        nodes = self._junctions + max(rows, sites)
        return rows * sites <= _MOST_TABLE_CELLS and min(rows, sites) * nodes <= _MOST_TABLE_NODES

    def is_symmetric(self) -> bool:
        return self._is_symmetric

    def rounding(self, length: float, points: Floats) -> float:
        chains, segments = self.chains, self.segments
        slowest = float(segments.paces.max(initial=0, where=segments.is_open))
        usual_cost = chains.costs[0, -1] / len(segments.lengths)
        roundings = _LEAST_ROUNDINGS + _ROUNDINGS_PER_SEGMENT * min(length / usual_cost, len(segments.lengths))
        each = chains.grain + slowest * chains.length_grain
        of_coordinates = slowest * self.ground.rounding(0.0, points[:, PLACE])
        return float(ROUNDING_OF_LENGTH * length + roundings * each + of_coordinates * np.sqrt(roundings))

    # Nearness

    def _labels(self, way: Way, points: Floats, sites: Floats, ranks: int) -> Labels:
        """[point, rank]: the nearest sites by way of the lines, even where a site is at the point's own place."""
        graph = self._graph_with(points, sites)
        labels = graph.labels(way, nodes_of(graph, sites), sites[:, HOP], ranks)
        nodes = nodes_of(graph, points)
        return Labels(labels.distances[nodes] + points[:, HOP, None], labels.sources[nodes])

    def _nearest(self, way: Way, points: Floats, sites: Floats) -> tuple[Floats, Ints]:
        distances, owners = (column[:, 0] for column in self._labels(way, points, sites, ranks=1))
        first = _first_at_places(points, sites)
        is_site = first < len(sites)
        return np.where(is_site, 0.0, distances), np.where(is_site, first, np.maximum(owners, 0))

    def reach(self, points: Floats, sites: Floats, p: float = -np.inf, jobs: int = 0) -> Reach:
        distances, owners = self._nearest(INWARD, points, sites)
        if p == -np.inf:
            return Reach(distances, owners, distances)
        soft = distances.copy()
        rows = np.flatnonzero((distances > 0) & (distances < np.inf))
        if len(rows) < len(sites):
            soft[rows] = super().reach(points[rows], sites, p, jobs).soft
        else:
            soft[rows] *= self._summed_terms(points[rows], sites, distances[rows], p, jobs) ** (1 / p)
        return Reach(distances, owners, soft)

    def _summed_terms(self, points: Floats, sites: Floats, nearest: Floats, p: float, jobs: int) -> Floats:
        """Of d_p, relative to the nearest site's, by one search from each site."""
        columns = self._columns_with(points, sites)
        stops = stops_of(columns.graph, points)
        sums = np.zeros(len(points))
        for part in chunks(len(sites), len(points), min(_SITES_PER_BLOCK * len(points), _MOST_BLOCK_CELLS)):
            along = columns.block(INWARD, stops_of(columns.graph, sites[part]), stops, jobs)
            sums += ((nearest / _with_hops(along, sites[part], points)) ** -p).sum(axis=0)
        return sums

    def _kth_nearest(self, way: Way, points: Floats, sites: Floats, k: int) -> Floats:
        labels = self._labels(way, points, sites, k)
        # The sites at a point's own place come first, wherever the way by the lines has ranked them.
        is_own = (labels.sources >= 0) & are_same_place(points[:, None], sites[labels.sources])
        others = np.sort(np.where(is_own, np.inf, labels.distances), axis=1)
        sites_at_place = np.bincount(_first_at_places(sites, sites), minlength=len(sites) + len(points))
        ranks = k - 1 - sites_at_place[_first_at_places(points, sites)]
        return np.where(ranks < 0, 0.0, others[np.arange(len(points)), np.maximum(ranks, 0)])

    def to_kth_nearest(self, points: Floats, sites: Floats, k: int) -> Floats:
        if k > min(len(sites), _MOST_RANKS):
            return super().to_kth_nearest(points, sites, k)
        return self._kth_nearest(INWARD, points, sites, k)

    def apart_from_nearest(self, places: Floats, sites: Floats) -> Floats:
        if not len(sites):
            return np.full(len(places), np.inf)
        return np.min([self._nearest(way, places, sites)[0] for way in self._both_ways], axis=0)

    def apart_from_others(self, sites: Floats, p: float) -> Floats:
        if p > -np.inf or not len(sites):
            return super().apart_from_others(sites, p)
        # The nearest site to each is itself.
        return np.min([self._kth_nearest(way, sites, sites, k=2) for way in self._both_ways], axis=0)

    def pairs_within(self, points: Floats, places: Floats, reaches: Floats) -> Pairs:
        graph = self._graph_with(points, places)
        rows, sites = ends_of(graph, points, reaches), ends_of(graph, places)
        if len(points) <= len(places):
            return trips_from(graph, OUTWARD, rows, targets_of(graph, sites))
        # One pass finds the most reach that any row has left at each node. No search from a place need go beyond that.
        most_useful = self._whole_cost + sites.hops.max(initial=0)
        spare = in_grains(np.minimum(reaches - rows.hops, most_useful), self.chains.grain)
        bounds = -graph.labels(OUTWARD, rows.nodes, -spare).distances[:, 0] * (1 + ROUNDING_OF_LENGTH)
        return transposed(trips_from(graph, INWARD, sites, targets_of(graph, rows), bounds), len(points))

    def radius_index(self, places: Floats, undirected: bool = False) -> RadiusIndex:
        return RoadIndex(places, self._graph_with, self._both_ways if undirected else (OUTWARD,))


def _first_at_places(points: Floats, sites: Floats) -> Ints:
    """For each point, the first site at its place. Where there is none, the number is too high for a site."""
    return first_equal_row(np.vstack([sites[:, PLACE], points[:, PLACE]]))[len(sites) :]


def _with_hops(table: Floats, rows: Floats, columns: Floats) -> Floats:
    """Turns costs between stops into those between points, in place."""
    # Only points that share a stop can be at one place.
    at_row, at_column = np.nonzero(table == 0)
    table += rows[:, HOP, None] + columns[:, HOP]
    is_same = are_same_place(rows[at_row], columns[at_column])
    table[at_row[is_same], at_column[is_same]] = 0
    return table


def _paired_trips(graph: Graph, starts: Ints, ends: Ints) -> Floats:
    """Between matching nodes, by one search for each distinct node of the side that has fewer."""
    found = np.where(starts == ends, 0.0, np.inf)
    trips = np.flatnonzero((starts != ends) & (graph.weak_parts[starts] == graph.weak_parts[ends]))
    has_fewer_starts = len(np.unique(starts[trips])) < len(np.unique(ends[trips]))
    way, sources, targets = (OUTWARD, starts, ends) if has_fewer_starts else (INWARD, ends, starts)
    trips = trips[np.argsort(sources[trips], kind="stable")]

    def fill(own: Ints) -> None:
        found[own] = graph.trips(way, int(sources[own[0]]), targets[own])

    if len(trips):
        runtime.in_threads(fill, np.split(trips, 1 + np.flatnonzero(np.diff(sources[trips]))), runtime.cores())
    return found
