"""A sampling frame of the ground that a table's polygons hold."""

from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.errors import DataError, UsageError, counted, held_notes, listed, note
from spacefill_cli.files.table import Table
from spacefill_cli.sampling.draws import AreaFrame, Draw
from spacefill_cli.space import crs as systems
from spacefill_cli.space.distortion import distortion
from spacefill_cli.space.measuring import Measuring
from spacefill_cli.space.regions import Region
from spacefill_cli.space.transforms import TRANSFORMS
from spacefill_cli.spelling import mention
from spacefill_cli.text import percent, rounded
from spacefill_cli.workflows.inputs import grounding
from spacefill_cli.workflows.inputs.demand import Fineness, area_demand
from spacefill_cli.workflows.inputs.existing import read_existing
from spacefill_cli.workflows.inputs.extents import Extent, of_polygons
from spacefill_cli.workflows.inputs.layer import Layer, stacked
from spacefill_cli.workflows.inputs.network import assemble
from spacefill_cli.workflows.inputs.polygons import input_region, region_beside
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.inputs.samples import (
    FAR,
    Drawn,
    drawn_on_ground,
    note_far_sites,
    spacing_of,
    strata_of_legacy,
)
from spacefill_cli.workflows.inputs.strata import frame_labels
from spacefill_cli.workflows.signature import given, refuse

if TYPE_CHECKING:
    from spacefill_cli.sampling.spacing import Spacing

# Up to this error in a map's areas, a draw that is uniform on it is as good as uniform on the ground.
_MOST_AREA_ERROR = 0.01
# Digitised borders overlap by slivers. Up to this share of the frame, they do no harm.
_MOST_OVERLAP = 0.001
_MOST_OVERLAPS_NAMED = 5

Strata = dict[str | None, Region]


def _choose_the_globe(extent: Extent) -> bool:
    """Decide whether to set the map aside, and tell the user where its areas are not the ground's."""
    crs = extent.measuring.working_crs(extent.axes.crs)
    if extent.region is None or extent.region.on_globe or crs is None:
        return False
    if systems.is_geographic(crs):
        note(
            f"With this {mention('metric')}, the draw is uniform in the coordinates. "
            "For ground area on the globe, leave it out."
        )
        return False
    found = distortion(crs, extent.region.probes())
    if found is None:
        note(f"PROJ cannot tell whether {systems.label(crs)} keeps areas here, so the draw is uniform on the map.")
        return False
    if found.area <= _MOST_AREA_ERROR:
        return False
    note(f"{systems.label(crs)} does not keep areas here, so the sample is drawn on the globe.")
    return True


def _refuse_overlaps(source: str, strata: Strata, whole: Region, unit: str | None) -> None:
    if sum(region.shape.area for region in strata.values()) <= (1 + _MOST_OVERLAP) * whole.shape.area:
        return
    pairs = [(strata[one].area_shared_with(strata[other]), one, other) for one, other in combinations(strata, 2)]
    overlaps = sorted((pair for pair in pairs if pair[0] > 0), reverse=True)
    named = "; ".join(
        f"{one} and {other} share {rounded(area)} square {unit or 'units'}"
        for area, one, other in overlaps[:_MOST_OVERLAPS_NAMED]
    )
    if len(overlaps) > _MOST_OVERLAPS_NAMED:
        named += f"; and {counted(len(overlaps) - _MOST_OVERLAPS_NAMED, 'more pair')}"
    raise DataError(
        f"The strata of {source} overlap, so no probability would be true: {named}. Give each spot one stratum."
    )


def _strata_in(table: Table, column: str, reader: Reader) -> Strata:
    used = reader.rows_in_use(table)
    labels = np.full(table.size, None, object)
    labels[used] = frame_labels(table, used, column)
    return {name: input_region(table, labels == name, reader)[0] for name in sorted(set(labels[used]))}


class FromArea:
    """`strata` names a column."""

    def __init__(self, table: Table, reader: Reader, strata: str | None, sizes: str | None) -> None:
        if sizes is not None:
            raise UsageError(
                f"Polygons are sampled by their ground, so {mention('proportional_to')} has no effect. "
                f"To draw whole features, name a point for each with {mention('coords')}."
            )
        refuse(reader.roles, "on a polygon", "fixed", "exclude")
        if reader.wanted is not None:
            raise UsageError(
                f"A polygon has no {mention('covariates')} to spread a sample over. Draw from a raster or from points, "
                f"and give the polygon as {mention('region')}."
            )
        refuse(reader.distance, "on a polygon", "scale", *TRANSFORMS)
        extent = of_polygons(table, reader)
        if _choose_the_globe(extent):
            reader = reader._replace(measuring=Measuring("great-circle"))
            extent = of_polygons(table, reader)
        assert extent.region is not None
        self._reader, self._extent, self._whole, self._strata_column = reader, extent, extent.region, strata
        _, self._existing = read_existing(extent.corners(), reader)
        ruler = reader.measuring.ruler(extent.axes.crs, extent.axes.names)
        regions: Strata = {None: self._whole}
        if strata is not None:
            regions = _strata_in(table, strata, reader)
            _refuse_overlaps(table.source, regions, self._whole, ruler.unit)
        if given(reader.ground, "region", "minus", "margin", "access"):
            regions = self._open_parts(regions)
        legacy = np.zeros(len(regions), np.intp)
        for layer in self._existing:
            gaps = np.array([region.gaps_to(ruler.measured(layer.points)) for region in regions.values()])
            note_far_sites(layer, gaps.min(axis=0) > FAR * sum(region.flat.area for region in regions.values()) ** 0.5)
            own = strata_of_legacy(layer, gaps.argmin(axis=0), list(regions), strata)
            legacy += np.bincount(own, minlength=len(regions))
        self.frame = AreaFrame(regions, legacy.tolist())

    def _open_ground(self) -> Region:
        """Where sites may go, in the CRS of the draw."""
        reader, corners = self._reader, self._extent.corners().located
        extent = replace(self._extent, region=self._whole).minus(reader.ground.minus, reader)
        # A map may keep areas, and so serve for the draw, and yet distort the lengths of a margin.
        with held_notes():
            measuring = reader.settled(corners, [extent.region])
        extent = extent.measured_by(measuring)
        region = extent.cut_to(extent.zone(reader)).region
        assert region is not None
        working, drawn_in = measuring.working_crs(corners.crs), reader.measuring.working_crs(corners.crs)
        return region.converted(working, drawn_in, self._whole.globe) if working and drawn_in else region

    def _open_parts(self, strata: Strata) -> Strata:
        """The frame shrinks to the ground where sites may go. A stratum that has none is left out."""
        reader = self._reader
        if reader.ground.region is not None:
            polygons = reader.shelf.kept_table(reader.ground.region, "region")
            self._whole = self._whole.within(region_beside(self._extent.corners().located, polygons, reader), "region")
        ground = self._open_ground()
        if closed := [name for name, region in strata.items() if not region.area_shared_with(ground)]:
            note(f"No site may go anywhere in these strata, which are left out: {listed(closed)}.")
        share = percent(ground.flat.area / self._whole.flat.area)
        if given(reader.ground, "minus", "margin", "access"):
            note(f"Sites may go on {share} of the area. The design weights stand for that ground alone.")
        return {name: region.within(ground, "region") for name, region in strata.items() if name not in closed}

    def _rows_of(self, draws: list[Draw]) -> Layer:
        layer = self._extent.layer(np.vstack([draw.points for draw in draws]), "the sample")
        if self._strata_column is not None:
            names = np.array([stratum.name for stratum in self.frame.strata], object)
            layer.table.names.append(self._strata_column)
            layer.table.columns.append(names[np.concatenate([draw.units for draw in draws])].tolist())
        return grounding.attached(layer, layer.located, self._reader)

    def gather(self, draws: list[Draw], new: Ints) -> Drawn:
        axes, layer = self._extent.axes, self._rows_of(draws)
        measuring = self._reader.settled(layer.located, [self._whole, *self._existing])
        demand = area_demand(self._whole, measuring, axes.crs, Fineness())
        network = assemble(layer, self._existing, demand, self._reader.roles, measuring)
        unit = network.study.ruler.unit or "unit"
        meaning = f"A design weight is the area that a site stands for, and a probability is per square {unit}."
        return drawn_on_ground(replace(network, style=axes.style), draws, "the polygon", meaning)

    def spacing(self, length: str) -> "Spacing":
        axes = self._extent.axes
        with held_notes():
            measuring = self._reader.settled(self._extent.corners().located, [self._whole, *self._existing])
        ruler = measuring.ruler(axes.crs, axes.names)
        return spacing_of(
            length, ruler, stacked(self._existing), lambda draw: self._extent.layer(draw.points, "").points
        )
