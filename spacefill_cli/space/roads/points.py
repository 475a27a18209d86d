"""What a point on a network holds: its two coordinates, its stop's position on the tape, and the cost of its hop."""

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.kernels.paths import Ends
from spacefill_cli.space.roads.graph import Graph

PLACE = slice(0, 2)
POSITION, HOP = 2, 3


def are_same_place(one: Floats, other: Floats) -> Flags:
    """For points that broadcast. A row is no distance from itself as a site, however far it is from a line."""
    return (one[..., 0] == other[..., 0]) & (one[..., 1] == other[..., 1])


def stops_of(graph: Graph, points: Floats) -> Ints:
    """For points that the graph has stops for."""
    return np.searchsorted(graph.stops, points[..., POSITION])


def nodes_of(graph: Graph, points: Floats) -> Ints:
    return graph.stop_nodes[stops_of(graph, points)]


def ends_of(graph: Graph, points: Floats, reaches: Floats | float = np.inf) -> Ends:
    """As the kernels take them."""
    hops, places = np.ascontiguousarray(points[:, HOP]), np.ascontiguousarray(points[:, PLACE])
    return Ends(nodes_of(graph, points), hops, np.full(len(points), reaches, float), places)
