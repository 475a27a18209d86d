"""From coordinates as the user has them to distances: the projection, the transform, the metric and its unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import UsageError, require_choice
from spacefill_cli.space import crs as systems
from spacefill_cli.space import transforms
from spacefill_cli.space.metrics import METRICS, Metric

_METRES = {"km": 1000.0, "m": 1.0, "cm": 0.01, "mi": 1609.344, "ft": 0.3048, "yd": 0.9144, "nmi": 1852.0}
_LENGTH = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]*)\s*", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True, eq=False)
class Ruler:
    metric: Metric
    unit: str | None = None
    metres: float | None = None
    """The unit's length, where it has one."""
    crs: str | None = None
    project: str | None = None
    transform: transforms.Transform | None = None
    transform_name: str | None = None

    def measured(self, points: Floats) -> Floats:
        """The coordinates that the metric takes."""
        if self.crs and self.project:
            points = systems.convert(points, self.crs, self.project)
        return points if self.transform is None else self.transform(points)

    def length(self, text: str | float, option: str) -> float:
        """`25km`, `10mi` or a bare number, in the metric's unit."""
        match = _LENGTH.fullmatch(str(text))
        unit = match[2].lower() if match else ""
        if not match or not 0 < float(match[1]) < np.inf or (unit and unit not in _METRES):
            raise UsageError(f'{option} takes a positive length such as 25km, 500m, 10mi or 2.5, not "{text}".')
        if not unit:
            return float(match[1])
        if self.metres is None:
            fix = (
                ""
                if self.crs or self.transform or self.metric.name == "matrix"
                else ", or name their system with --crs"
            )
            raise UsageError(
                f"{option} {text} has a unit, but these distances have no unit of length. Give a bare number{fix}."
            )
        return float(match[1]) * _METRES[unit] / self.metres


@dataclass(frozen=True)
class Measuring:
    """How the user asked for distances to be measured."""

    metric: str = "auto"
    project: str | None = None
    transform: str | None = None
    scale: Sequence[float] | None = None

    def __post_init__(self) -> None:
        require_choice("--metric", self.metric, ["auto", *METRICS])
        if self.transform and self.scale is not None:
            raise UsageError(f"--{self.transform} and --scale exclude each other. Give one.")
        if self.names_globe and (self.rescales or self.project):
            other = "--project" if self.project else f"--{self.transform or 'scale'}"
            raise UsageError(f"--metric {self.metric} measures on the globe, so it excludes {other}. Leave one out.")

    @property
    def names_globe(self) -> bool:
        return self.metric != "auto" and METRICS[self.metric].on_globe

    @property
    def rescales(self) -> bool:
        return self.transform is not None or self.scale is not None

    def needs_degrees(self, crs: str | None) -> bool:
        if crs is None:
            return self.names_globe
        return systems.is_geographic(crs) and (
            self.project is not None or self.names_globe or (self.metric == "auto" and not self.rescales)
        )

    def working_crs(self, crs: str | None) -> str | None:
        """The CRS that distances are measured in."""
        if self.project and crs is None:
            raise UsageError("--project needs to know the input's own system. Name it with --crs.")
        return systems.WGS84 if self.names_globe and not systems.is_geographic(crs) else self.project or crs

    def restored(self, points: Floats, crs: str | None) -> Floats:
        """From the working CRS back to `crs`."""
        working = self.working_crs(crs)
        return systems.convert(points, working, crs) if working and crs else points

    def ruler(self, crs: str | None, names: Sequence[str], demand: Floats | None = None) -> Ruler:
        """`demand` gives a transform its statistics."""
        if self.names_globe and len(names) != 2:
            raise UsageError(f"--metric {self.metric} needs two coordinates, longitude and latitude, not {len(names)}.")
        final = self.working_crs(crs)
        if self.names_globe or (self.metric == "auto" and systems.is_geographic(final) and not self.rescales):
            return Ruler(METRICS[self.metric if self.names_globe else "great-circle"], "km", 1000.0, crs, final)
        metric = METRICS["euclidean" if self.metric == "auto" else self.metric]
        if self.scale is not None:
            return Ruler(metric, None, None, crs, self.project, transforms.scaled(self.scale, names), "scale")
        if self.transform:
            assert demand is not None
            transform = transforms.fitted(
                self.transform, Ruler(metric, crs=crs, project=self.project).measured(demand), names
            )
            return Ruler(metric, None, None, crs, self.project, transform, self.transform)
        unit, metres = (
            (None, None)
            if final is None
            else ("degrees", None)
            if systems.is_geographic(final)
            else systems.unit_of(final)
        )
        return Ruler(metric, unit, metres, crs, self.project)
