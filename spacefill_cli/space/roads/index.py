"""The places within a radius along a network."""

from collections.abc import Callable

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.paths import Targets
from spacefill_cli.space.radius_index import Pairs, RadiusIndex
from spacefill_cli.space.roads.graph import INWARD, OUTWARD, Graph, Way
from spacefill_cli.space.roads.listing import shorter_of, targets_of, transposed, trips_from
from spacefill_cli.space.roads.points import POSITION, ends_of

# About how many points a mean count is taken from. Each costs a search.
_SAMPLED_POINTS = 100


class RoadIndex(RadiusIndex):
    """Searches from whichever side has fewer points, and never beyond the radius."""

    def __init__(self, places: Floats, graph_with: Callable[..., Graph], ways: tuple[Way, ...]) -> None:
        """`graph_with` gives a graph that has stops for some sets of points. Of several `ways`, the shorter counts."""
        self.places = places
        self._graph_with = graph_with
        self._ways = ways
        self._prepared: tuple[Graph, Targets] | None = None

    def _from_points(self, points: Floats, radius: float, way: Way) -> Pairs:
        """In no order."""
        prepared = self._prepared
        if prepared is None or prepared[0].stops_at(points[:, POSITION]) is None:
            graph = self._graph_with(points, self.places)
            prepared = self._prepared = graph, targets_of(graph, ends_of(graph, self.places))
        graph, targets = prepared
        return trips_from(graph, way, ends_of(graph, points, radius), targets)

    def _in_order(self, points: Floats, radius: float, way: Way) -> Pairs:
        if len(points) < len(self.places):
            by_place = transposed(self._from_points(points, radius, way), len(self.places))
        else:
            graph = self._graph_with(points, self.places)
            targets = targets_of(graph, ends_of(graph, points))
            back = INWARD if way == OUTWARD else OUTWARD
            by_place = trips_from(graph, back, ends_of(graph, self.places, radius), targets)
        return transposed(by_place, len(points))

    def pairs(self, points: Floats, radius: float) -> Pairs:
        one, *others = (self._in_order(points, radius, way) for way in self._ways)
        return shorter_of(one, others[0], len(self.places)) if others else one

    def mean_count(self, points: Floats, radius: float) -> float:
        sample = points[:: 1 + len(points) // _SAMPLED_POINTS]
        return len(self.pairs(sample, radius).partners) / max(len(sample), 1)

    def around(self, point: Floats, radius: float) -> Ints:
        lists = [self._from_points(point[None], radius, way) for way in self._ways]
        return np.unique(np.concatenate([near.partners[near.distances < radius] for near in lists])).astype(np.intp)
