"""How the user asked for distances to be measured, and the ruler that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import UsageError, note, require_choice
from spacefill_cli.space import crs as systems
from spacefill_cli.space import lengths, transforms
from spacefill_cli.space.distortion import distortion
from spacefill_cli.space.globes import EARTH, Globe
from spacefill_cli.space.metrics import METRICS, Geodesic, GreatCircle
from spacefill_cli.space.ruler import Ruler
from spacefill_cli.spelling import mention

if TYPE_CHECKING:
    from spacefill_cli.space.regions import Region

MOST_SCALE_ERROR = 0.05
"""Up to here a map's own distances are used, as those who chose the projection expect."""
# At a pole that is drawn as a line the scale has no bound, and a greater figure would only be the probe's accident.
_GREATEST_STATED_SCALE = 100


@dataclass(frozen=True)
class Measuring:
    """How the user asked for distances to be measured.

    Three systems are involved, and often they are one. The input's own is the `crs` that the methods take. The map's
    is the one that the user asked to measure in. The working one is the map's, or degrees if the map distorts too much.
    """

    metric: str = "auto"
    project: str | None = None
    transform: str | None = None
    scale: Sequence[float] | None = None
    on_ground: bool = False
    """The map was found to distort, so distances are taken on its globe, though still in its unit."""

    def __post_init__(self) -> None:
        require_choice(mention("metric"), self.metric, ["auto", *METRICS])
        if self.transform and self.scale is not None:
            raise UsageError(f"{mention(self.transform)} and {mention('scale')} exclude each other. Give one.")
        if self.names_globe and self.project:
            raise self._excluded_by_globe("project")
        if self.names_globe and self.rescales:
            raise self._excluded_by_globe(self.transform or "scale")

    def _excluded_by_globe(self, option: str) -> UsageError:
        return UsageError(
            f"{mention('metric', self.metric)} measures on the globe, so it excludes {mention(option)}. Leave one out."
        )

    @property
    def names_globe(self) -> bool:
        """Whether the user named a metric that measures on the globe."""
        return self.metric != "auto" and METRICS[self.metric].globe is not None

    @property
    def rescales(self) -> bool:
        """Whether the coordinates are transformed, so that distances have no unit."""
        return self.transform is not None or self.scale is not None

    @property
    def _curves_degrees(self) -> bool:
        """Whether longitudes and latitudes would be measured on the globe, and not as plain numbers."""
        if self.metric == "auto":
            return not self.rescales
        return self.names_globe

    def needs_degrees(self, crs: str | None) -> bool:
        """Whether the input's coordinates must be valid longitudes and latitudes."""
        if crs is None:
            return self.names_globe
        if not systems.is_geographic(crs):
            return False
        return self.project is not None or self._curves_degrees

    def map_crs(self, crs: str | None) -> str | None:
        """The CRS that the user asked to measure in."""
        if self.project and crs is None:
            raise UsageError(
                f"{mention('project')} needs to know the input's own system. Name it with {mention('crs')}."
            )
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
            _, metres = systems.unit_of(asked)
            return systems.globe_of(asked).scaled(lengths.METRES["km"] / metres)
        if self._curves_degrees and systems.is_geographic(asked):
            return systems.globe_of(asked)
        return None

    def reads_a_map(self, crs: str | None) -> bool:
        """Whether distances would be taken on a projection that the user did not insist on."""
        asked = self.map_crs(crs)
        if asked is None or systems.is_geographic(asked):
            return False
        if self.rescales or self.on_ground:
            return False
        return self.metric in ("auto", "manhattan")

    def over(self, crs: str | None, probes: Floats) -> "Measuring":
        """Settled for data at these places of the map: on the ground, if the map's scale is too far off there."""
        asked = self.map_crs(crs)
        is_map = probes.shape[1] == 2
        if asked is None or not is_map or not self.reads_a_map(crs):
            return self
        name = systems.label(asked)
        euclidean = mention("metric", "euclidean")
        found = distortion(asked, probes)
        if found is None:
            note(
                f"PROJ cannot put all of these places of {name} on the globe, so distances are the map's, however it "
                f"distorts. Check {mention('crs')}, or pass {euclidean}."
            )
            return self
        if found.length <= MOST_SCALE_ERROR:
            return self
        if found.length < _GREATEST_STATED_SCALE:
            fault = f"The scale of {name} is off by up to {found.length:.0%} here"
        else:
            fault = f"The scale of {name} is off by more than a factor of {_GREATEST_STATED_SCALE} here"
        if self.metric == "manhattan":
            note(f"{fault}, and Manhattan distances are the map's. Name a truer map with {mention('project')}.")
            return self
        note(f"{fault}, so distances are measured on the ground. For the map's own, pass {euclidean}.")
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
        """For points in `crs` whose columns are `names`. The rows of `demand` give a transform its statistics."""
        if self.names_globe and len(names) != 2:
            raise UsageError(
                f"{mention('metric', self.metric)} needs two coordinates, longitude and latitude, not {len(names)}."
            )
        globe = self.globe(crs)
        if globe is not None:
            return self._curved_ruler(crs, globe)
        metric = METRICS["euclidean" if self.metric == "auto" else self.metric]
        plain = Ruler(metric, crs=crs, project=self.project)
        if self.scale is not None:
            return replace(plain, transform=transforms.scaled(self.scale, names), transform_name="scale")
        if self.transform:
            assert demand is not None
            transform = transforms.fitted(self.transform, plain.measured(demand), names)
            return replace(plain, transform=transform, transform_name=self.transform)
        asked = self.map_crs(crs)
        if asked is None:
            return plain
        if systems.is_geographic(asked):
            return replace(plain, unit="degrees")
        unit, metres = systems.unit_of(asked)
        return replace(plain, unit=unit, metres=metres)

    def _curved_ruler(self, crs: str | None, globe: Globe) -> Ruler:
        metric = Geodesic(globe) if self.metric == "geodesic" else GreatCircle(globe)
        asked = self.map_crs(crs)
        if self.on_ground and asked:
            unit, metres = systems.unit_of(asked)
        else:
            unit, metres = "km", lengths.METRES["km"]
        return Ruler(metric, unit, metres, crs, self.working_crs(crs))
