"""From coordinates as the user has them to distances: the projection, the transform, the metric and its unit."""

from dataclasses import dataclass

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import UsageError
from spacefill_cli.space import crs as systems
from spacefill_cli.space import lengths, transforms
from spacefill_cli.space.metrics import Metric
from spacefill_cli.spelling import mention


@dataclass(frozen=True, eq=False)
class Ruler:
    """How distances are measured, once all is settled."""

    metric: Metric
    unit: str | None = None
    metres: float | None = None
    """The unit's length, where it has one."""
    crs: str | None = None
    """The system that the user's points are in."""
    project: str | None = None
    """The system that they are converted to for measuring, if any."""
    transform: transforms.Transform | None = None
    transform_name: str | None = None

    def measured(self, points: Floats) -> Floats:
        """From the user's coordinates to those that the metric takes."""
        if self.crs and self.project:
            points = systems.convert_quietly(points, self.crs, self.project)
        return points if self.transform is None else self.transform(points)

    def length(self, text: str | float, option: str) -> float:
        """`25km`, `10mi` or a bare number, in the metric's unit. `option` is a mention of the one that gave it."""
        number, metres_per_unit = lengths.parsed(text, option)
        if metres_per_unit is None:
            return number
        if self.metres is not None:
            return number * metres_per_unit / self.metres
        fix = "Give a bare number"
        if self.metric.has_coordinates and not (self.crs or self.transform):
            fix += f", or name their system with {mention('crs')}"
        raise UsageError(f"{option} is {text}, with a unit, but these distances have no unit of length. {fix}.")
