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
    straight: "Ruler | None" = None
    """Along roads: the ruler for straight lines, which measures the roads themselves."""
    lookup: transforms.Transform | None = None
    """Where the points are keys: from those to coordinates, or to scaled covariates."""
    column: str | None = None
    """Under a long table: the name of its costs, which may give their unit."""

    @property
    def is_timed(self) -> bool:
        return self.unit in lengths.MINUTES

    def measured(self, points: Floats) -> Floats:
        """From the user's coordinates to those that the metric takes."""
        if self.lookup is not None:
            points = self.lookup(points)
        if self.crs and self.project:
            points = systems.convert_quietly(points, self.crs, self.project)
        return self.metric.points_at(points if self.transform is None else self.transform(points))

    def length(self, text: str | float, option: str) -> float:
        """`25km`, `15min` or a bare number, in the metric's unit. `option` is a mention of the one that gave it."""
        number, unit = lengths.parsed(text, option)
        if not unit:
            return number
        if unit in lengths.MINUTES:
            if self.unit not in lengths.MINUTES:
                raise UsageError(f"{option} is {text}, a time, but {self._why_untimed()}")
            return number * lengths.MINUTES[unit] / lengths.MINUTES[self.unit]
        if self.is_timed and not self._measures_places:
            raise UsageError(f"{option} is {text}, a length, but these costs are times. Give one, such as 15min.")
        if self.is_timed:
            raise UsageError(
                f"{option} is {text}, a length, but {mention('speed')} makes distances minutes. "
                f"Give a time such as 15min, or leave out {mention('speed')}."
            )
        if self.metres is not None:
            return number * lengths.METRES[unit] / self.metres
        fix = f"Give a bare number{self._or_rename('km or metres')}"
        if self._measures_places and not (self.crs or self.transform):
            fix += f", or name their system with {mention('crs')}"
        raise UsageError(f"{option} is {text}, with a unit, but these distances have no unit of length. {fix}.")

    def _or_rename(self, units: str) -> str:
        if self.column is None:
            return ""
        return f", or rename column {self.column} so that it ends in its unit, such as {units}"

    @property
    def _measures_places(self) -> bool:
        """Whether distances come from coordinates, and not from a table of the user's."""
        return self.metric.has_coordinates or self.straight is not None

    def _why_untimed(self) -> str:
        if not self._measures_places and self.metres is not None:
            return f"these costs are lengths, in {self.unit}. Give a length."
        if not self._measures_places:
            fix = f"Give a bare number in that unit{self._or_rename('minutes or seconds')}"
            return f"the unit of these distances is not known. {fix}."
        needed = mention("speed") if self.straight else f"{mention('roads')} and {mention('speed')}"
        return f"without a speed, distances are lengths. Give a length, or add {needed}."
