"""The spots of a region that a design leaves uncovered."""

from spacefill_cli.arrays import Floats, greatest_in_groups
from spacefill_cli.model.problem import Problem


class Outskirts:
    """Finds the spots of a region that a design leaves uncovered, which may lie between any two of its nodes."""

    def __init__(self, problem: Problem, sites: int) -> None:
        from spacefill_cli.space.ground import Ground

        assert problem.region is not None
        self._metric, self._ground = problem.metric, Ground(problem.region, sites)

    def beyond(self, sites: Floats, radius: float) -> Floats:
        """The corners of the sites' cells that are too far, and at most the farthest one of each cell."""
        from spacefill_cli.space.voronoi import far_spots

        spots = far_spots(self._ground, self._ground.embed(sites))
        points = self._ground.coordinates(spots.points[greatest_in_groups(spots.distances, spots.owners[:, 0])])
        return points[self._metric.to_nearest(points, sites) > radius]
