"""How far apart two places are. Each module holds one kind of metric, and `base.Metric` says what they all answer."""

from spacefill_cli.space.metrics.base import Metric, Reach, soft_minimum
from spacefill_cli.space.metrics.coordinates import Euclidean, Manhattan
from spacefill_cli.space.metrics.matrix import Matrix, checked_matrix
from spacefill_cli.space.metrics.sphere import Geodesic, GreatCircle, in_one_piece, lonlat_of, unit_vectors, wrapped

__all__ = [
    "METRICS",
    "Euclidean",
    "Geodesic",
    "GreatCircle",
    "Manhattan",
    "Matrix",
    "Metric",
    "Reach",
    "checked_matrix",
    "in_one_piece",
    "lonlat_of",
    "soft_minimum",
    "unit_vectors",
    "wrapped",
]

METRICS: dict[str, Metric] = {metric.name: metric for metric in (Euclidean(), Manhattan(), GreatCircle(), Geodesic())}
"""Those that need no data of their own, by name."""
