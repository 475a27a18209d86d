"""Sampling frames from a file: its rows, or the ground of its polygons."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import DataError, UsageError, counted, note
from spacefill_cli.files.table import Table
from spacefill_cli.sampling.draws import AreaFrame, Draw, RowFrame
from spacefill_cli.sampling.strata import Spellings
from spacefill_cli.space import crs as systems
from spacefill_cli.space.distortion import distortion
from spacefill_cli.space.proximity import to_nearest
from spacefill_cli.space.transforms import TRANSFORMS
from spacefill_cli.text import rounded
from spacefill_cli.workflows.inputs import matching
from spacefill_cli.workflows.inputs import reader as reading
from spacefill_cli.workflows.inputs.existing import read_existing
from spacefill_cli.workflows.inputs.network import Demand, Network, area_demand, assemble, ruler_for
from spacefill_cli.workflows.inputs.reader import Layer
from spacefill_cli.workflows.inputs.strata import frame_labels, labels_in, note_strangers
from spacefill_cli.workflows.options import Source, refuse

if TYPE_CHECKING:
    from spacefill_cli.space.regions import Region
    from spacefill_cli.workflows.inputs.extents import Extent

# A legacy site is far outside when the frame is this share of its own width away.
_FAR = 0.1
# A frame of few rows has wide gaps of its own, so there it must also be this many of their usual spacings away.
_FAR_IN_SPACINGS = 2
_MOST_AREA_ERROR = 0.01
# Digitised borders overlap by slivers. Up to this share of the frame, they do no harm.
_MOST_OVERLAP = 0.001
_MOST_OVERLAPS_NAMED = 5


@dataclass(frozen=True)
class Sample:
    """One draw, as positions among a study's points, in their order of use: legacy, new, spare."""

    sites: Ints
    probabilities: Floats
    legacy: int
    new: int

    @property
    def main(self) -> Ints:
        return self.sites[: self.legacy + self.new]

    @property
    def spares(self) -> Ints:
        return self.sites[self.legacy + self.new :]


class Drawn(NamedTuple):
    network: Network
    samples: list[Sample]
    probabilities: Floats
    """For each of the study's points."""


def _note_far_sites(layer: Layer, is_far: Flags) -> None:
    if is_far.any():
        first = layer.table.locate(int(np.flatnonzero(layer.used)[is_far.argmax()]))
        note(
            f"The frame lies far from {counted(int(is_far.sum()), 'legacy site')}, the first at {first}. "
            "They still count in -n. Check their coordinates and --existing-crs, or leave them out."
        )


def _note_sites_far_from_rows(network: Network) -> None:
    ruler = network.study.ruler
    rows = network.study.measured[: int(network.main.used.sum())]
    width = float(ruler.metric.between(rows, rows[:1]).max())
    far = width * max(_FAR, _FAR_IN_SPACINGS / len(rows) ** (1 / rows.shape[1]))
    for layer in network.existing:
        _note_far_sites(layer, to_nearest(ruler.metric, ruler.measured(layer.points), rows) > far)


def _strata_of_rows(network: Network, column: str) -> list[str]:
    labels = frame_labels(network.main.table, network.main.used, column)
    strata = sorted(set(labels))
    spellings = Spellings(strata)
    for layer in network.existing:
        own = spellings.unified(labels_in(layer.table, layer.used, column))
        note_strangers(layer.table.source, own, strata, "They count in -n, as a stratum of their own.")
        labels += own
    return labels


class FromRows:
    def __init__(self, table: Table, source: Source, strata: str | None, sizes: str | None) -> None:
        main = reading.input_layer(table, source)
        existing = read_existing(main.located, source, strata)
        measuring = reading.settled_measuring(source, main.located, [main, *existing])
        self.network = assemble(main, existing, Demand(main.points, layer=main), source, measuring, strata)
        study, own = self.network.study, int(main.used.sum())
        barred = study.excluded.copy()
        if study.twins is not None:
            # A row at a legacy site's place is that site, so it cannot be drawn again.
            barred[study.twins.rows] = True
            _note_sites_far_from_rows(self.network)
        measures = np.ones(len(study.points))
        if sizes is not None:
            drawn = main.used.copy()
            drawn[main.used] = ~(barred | study.fixed)[:own]
            measures[:own] = np.nan_to_num(
                main.amounts(sizes, "--proportional-to", zero_allowed=False, among=drawn)
            ).clip(0)
            measures[own:] = measures[:own].mean()
        labels = None if strata is None else _strata_of_rows(self.network, strata)
        self.frame = RowFrame(study.measured, study.ruler.metric, measures, labels, study.fixed, barred)

    def gather(self, draws: list[Draw], new: Ints) -> Drawn:
        legacy, probabilities = np.flatnonzero(self.network.study.fixed), self.frame.probabilities(new)
        sites = [np.r_[legacy, draw.units] for draw in draws]
        samples = [Sample(own, probabilities[own], len(legacy), int(new.sum())) for own in sites]
        return Drawn(self.network, samples, probabilities)


def _true_to_area(table: Table, source: Source) -> tuple["Extent", Source]:
    """The polygons, and the options to read them by, such that equal areas of their plane are equal on the ground."""
    from spacefill_cli.workflows.inputs import extents

    extent = extents.of_file(table, source)
    crs = extent.measuring.working_crs(extent.crs)
    if extent.region is None or extent.region.on_globe or crs is None:
        return extent, source
    if systems.is_geographic(crs):
        note("With this --metric, the draw is uniform in the coordinates. For ground area on the globe, leave it out.")
        return extent, source
    found = distortion(crs, extent.region.probes())
    if found is None:
        note(f"PROJ cannot tell whether {systems.label(crs)} keeps areas here, so the draw is uniform on the map.")
    if found is None or found.area <= _MOST_AREA_ERROR:
        return extent, source
    note(f"{systems.label(crs)} does not keep areas here, so the sample is drawn on the globe.")
    source = replace(source, distance=replace(source.distance, metric="great-circle", project=None))
    return extents.of_file(table, source), source


def _refuse_overlaps(source: str, regions: dict[str | None, "Region"], whole: "Region", unit: str | None) -> None:
    if sum(region.shape.area for region in regions.values()) <= (1 + _MOST_OVERLAP) * whole.shape.area:
        return
    overlaps = [(regions[one].area_shared_with(regions[other]), one, other) for one, other in combinations(regions, 2)]
    overlaps = sorted((overlap for overlap in overlaps if overlap[0] > 0), reverse=True)
    named = "; ".join(
        f"{one} and {other} share {rounded(area)} square {unit or 'units'}"
        for area, one, other in overlaps[:_MOST_OVERLAPS_NAMED]
    )
    if len(overlaps) > _MOST_OVERLAPS_NAMED:
        named += f"; and {counted(len(overlaps) - _MOST_OVERLAPS_NAMED, 'more pair')}"
    raise DataError(
        f"The strata of {source} overlap, so no probability would be true: {named}. Give each spot one stratum."
    )


def _strata_of_sites(layer: Layer, points: Floats, regions: dict[str | None, "Region"], column: str | None) -> Ints:
    """For each legacy site: the stratum that its file names, or else the one that it is in or nearest to."""
    gaps = np.array([region.gaps_to(points) for region in regions.values()])
    width = sum(region.flat.area for region in regions.values()) ** 0.5
    _note_far_sites(layer, gaps.min(axis=0) > _FAR * width)
    nearest = gaps.argmin(axis=0)
    if column is None or not layer.table.matches(column):
        return nearest
    strata = [str(name) for name in regions]
    stated = Spellings(strata).unified(labels_in(layer.table, layer.used, column, blanks_allowed=True))
    named = [label for label in stated if label]
    note_strangers(layer.table.source, named, strata, "Each counts for the stratum that it is in or nearest to.")
    positions = {name: position for position, name in enumerate(strata)}
    return np.array([positions.get(label, usual) for label, usual in zip(stated, nearest, strict=True)], np.intp)


class FromArea:
    def __init__(self, table: Table, source: Source, strata: str | None, sizes: str | None) -> None:
        if sizes is not None:
            raise UsageError(
                "Polygons are sampled by their ground, so --proportional-to has no effect. "
                "To draw whole features, name a point for each with --coords."
            )
        refuse(source.roles, "on a polygon", "fixed", "exclude")
        refuse(source.distance, "on a polygon", "scale", *TRANSFORMS)
        extent, source = _true_to_area(table, source)
        self._source, self._strata, self._extent = source, strata, extent
        corners, whole = extent.corners(), extent.region
        assert whole is not None
        self._existing = read_existing(corners.located, source)
        ruler = ruler_for(corners.located, Demand(corners.points), extent.measuring)
        regions: dict[str | None, Region] = {None: whole}
        if strata is not None:
            used = reading.rows_in_use(table, source)
            labels = np.full(table.size, None, object)
            labels[used] = frame_labels(table, used, strata)
            regions = {
                name: matching.region_in(table, labels == name, source.rows.crs, source)[0]
                for name in sorted(set(labels[used]))
            }
            _refuse_overlaps(table.source, regions, whole, ruler.unit)
        legacy = np.zeros(len(regions), np.intp)
        for layer in self._existing:
            own = _strata_of_sites(layer, ruler.measured(layer.points), regions, strata)
            legacy += np.bincount(own, minlength=len(regions))
        self.frame = AreaFrame(regions, legacy.tolist())

    def gather(self, draws: list[Draw], new: Ints) -> Drawn:
        """The rows are the drawn points. A legacy site is a point of no area, so it has no density of inclusion."""
        extent, source, each = self._extent, self._source, len(draws[0].units)
        layer = extent.layer(np.vstack([draw.points for draw in draws]), "the sample")
        if self._strata is not None:
            names = np.array([stratum.name for stratum in self.frame.strata], object)
            table = layer.table
            table.names.append(self._strata)
            table.columns.append(names[np.concatenate([draw.units for draw in draws])].tolist())
        assert extent.region is not None
        measuring = reading.settled_measuring(source, layer.located, [extent.region, *self._existing])
        network = assemble(
            layer, self._existing, area_demand(extent.region, measuring, extent.crs, 0), source, measuring
        )
        legacy = np.flatnonzero(network.study.fixed)
        densities = np.r_[np.concatenate([draw.probabilities for draw in draws]), np.full(len(legacy), np.nan)]
        sites = [np.r_[legacy, number * each + np.arange(each)] for number in range(len(draws))]
        samples = [Sample(own, densities[own], len(legacy), int(new.sum())) for own in sites]
        return Drawn(replace(network, style=extent.style), samples, densities)
