"""From coordinates as the user has them to distances: the projection, the transform, the metric and its unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import UsageError, note, require_choice
from spacefill_cli.space import crs as systems
from spacefill_cli.space import transforms
from spacefill_cli.space.distortion import distortion
from spacefill_cli.space.globes import EARTH, Globe
from spacefill_cli.space.metrics import METRICS, Geodesic, GreatCircle, Metric

if TYPE_CHECKING:
    from spacefill_cli.space.regions import Region

_METRES = {"km": 1000.0, "m": 1.0, "cm": 0.01, "mi": 1609.344, "ft": 0.3048, "yd": 0.9144, "nmi": 1852.0}
_LENGTH = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]*)\s*", re.IGNORECASE | re.ASCII)
MOST_SCALE_ERROR = 0.05
"""Up to here a map's own distances are used, as those who chose the projection expect."""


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
            points = systems.convert_quietly(points, self.crs, self.project)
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
    on_ground: bool = False
    """The map was found to distort, so distances are taken on its globe, though still in its unit."""

    def __post_init__(self) -> None:
        require_choice("--metric", self.metric, ["auto", *METRICS])
        if self.transform and self.scale is not None:
            raise UsageError(f"--{self.transform} and --scale exclude each other. Give one.")
        if self.names_globe and (self.rescales or self.project):
            other = "--project" if self.project else f"--{self.transform or 'scale'}"
            raise UsageError(f"--metric {self.metric} measures on the globe, so it excludes {other}. Leave one out.")

    @property
    def names_globe(self) -> bool:
        return self.metric != "auto" and METRICS[self.metric].globe is not None

    @property
    def rescales(self) -> bool:
        return self.transform is not None or self.scale is not None

    def needs_degrees(self, crs: str | None) -> bool:
        if crs is None:
            return self.names_globe
        return systems.is_geographic(crs) and (
            self.project is not None or self.names_globe or (self.metric == "auto" and not self.rescales)
        )

    def map_crs(self, crs: str | None) -> str | None:
        """The CRS that the user asked to measure in."""
        if self.project and crs is None:
            raise UsageError("--project needs to know the input's own system. Name it with --crs.")
        if not self.names_globe or systems.is_geographic(crs):
            return self.project or crs
        if crs is None or systems.globe_of(crs) == EARTH:
            return systems.WGS84
        return systems.own_degrees(crs)

    def working_crs(self, crs: str | None) -> str | None:
        """The CRS that distances are measured in."""
        asked = self.map_crs(crs)
        return systems.own_degrees(asked) if self.on_ground and asked else asked

    def globe(self, crs: str | None) -> Globe | None:
        """The body that distances are measured on, in their unit. None if they are flat."""
        asked = self.map_crs(crs)
        if self.on_ground and asked:
            return systems.globe_of(asked).scaled(1000 / systems.unit_of(asked)[1])
        is_curved = self.names_globe or (self.metric == "auto" and not self.rescales)
        return systems.globe_of(asked) if is_curved and systems.is_geographic(asked) else None

    def reads_a_map(self, crs: str | None) -> bool:
        """Whether distances would be taken on a projection that the user did not insist on."""
        asked = self.map_crs(crs)
        is_projected = asked is not None and not systems.is_geographic(asked)
        return is_projected and self.metric in ("auto", "manhattan") and not (self.rescales or self.on_ground)

    def over(self, crs: str | None, probes: Floats) -> "Measuring":
        """Settled for data at these places of the map: on the ground, if the map's scale is too far off there."""
        asked = self.map_crs(crs)
        if asked is None or not self.reads_a_map(crs):
            return self
        name, found = systems.label(asked), distortion(asked, probes)
        if found is None:
            note(
                f"PROJ cannot put all of these places of {name} on the globe, so distances are the map's, however it "
                "distorts. Check --crs, or pass --metric euclidean."
            )
            return self
        if found.length <= MOST_SCALE_ERROR:
            return self
        fault = f"The scale of {name} is off by up to {found.length:.0%} here"
        if self.metric == "manhattan":
            note(f"{fault}, and Manhattan distances are the map's. Name a truer map with --project.")
            return self
        note(f"{fault}, so distances are measured on the ground. For the map's own, pass --metric euclidean.")
        return replace(self, on_ground=True)

    def grounded(self, region: "Region", crs: str | None) -> "Region":
        """A region of the map, in the working CRS."""
        asked, working = self.map_crs(crs), self.working_crs(crs)
        return region.converted(asked, working, self.globe(crs)) if asked and working else region

    def restored(self, points: Floats, crs: str | None) -> Floats:
        """From the working CRS back to `crs`."""
        working = self.working_crs(crs)
        return systems.convert_quietly(points, working, crs) if working and crs else points

    def ruler(self, crs: str | None, names: Sequence[str], demand: Floats | None = None) -> Ruler:
        """`demand` gives a transform its statistics."""
        if self.names_globe and len(names) != 2:
            raise UsageError(f"--metric {self.metric} needs two coordinates, longitude and latitude, not {len(names)}.")
        asked = self.map_crs(crs)
        if (globe := self.globe(crs)) is not None:
            curved = Geodesic(globe) if self.metric == "geodesic" else GreatCircle(globe)
            unit, metres = systems.unit_of(asked) if self.on_ground and asked else ("km", 1000.0)
            return Ruler(curved, unit, metres, crs, self.working_crs(crs))
        plain = Ruler(METRICS["euclidean" if self.metric == "auto" else self.metric], crs=crs, project=self.project)
        if self.scale is not None:
            return replace(plain, transform=transforms.scaled(self.scale, names), transform_name="scale")
        if self.transform:
            assert demand is not None
            transform = transforms.fitted(self.transform, plain.measured(demand), names)
            return replace(plain, transform=transform, transform_name=self.transform)
        if asked is None:
            return plain
        if systems.is_geographic(asked):
            return replace(plain, unit="degrees")
        unit, metres = systems.unit_of(asked)
        return replace(plain, unit=unit, metres=metres)
