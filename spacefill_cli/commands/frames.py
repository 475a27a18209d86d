"""Sampling frames from a file: its rows, or the ground of its polygons."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.commands import matching, reading
from spacefill_cli.commands.network import Demand, Network, area_demand, assemble, read_existing, ruler_for
from spacefill_cli.commands.options import Source, refuse
from spacefill_cli.errors import DataError, UsageError, note
from spacefill_cli.files.numerals import is_missing
from spacefill_cli.files.table import Table
from spacefill_cli.sampling.draws import AreaFrame, Draw, RowFrame
from spacefill_cli.space import crs as systems
from spacefill_cli.space.transforms import TRANSFORMS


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


def _labels(table: Table, used: Flags, name: str) -> list[str]:
    def label(cell: Any) -> str:
        whole = isinstance(cell, float) and cell.is_integer()
        return str(int(cell)) if whole else str(cell).lower() if isinstance(cell, bool) else str(cell).strip()

    column = table.column(name, "--strata")
    cells = table.cells(column)
    labels = np.array(["" if not isinstance(cell, str) and is_missing(cell) else label(cell) for cell in cells], object)
    if (blank := (labels == "") & used).any():
        raise table.fault(
            blank, column, "is blank", "--strata needs a stratum on every row; --where can leave rows out."
        )
    return labels[used].tolist()


class FromRows:
    def __init__(self, table: Table, source: Source, strata: str | None, sizes: str | None) -> None:
        main = reading.input_layer(table, source)
        existing = read_existing(main.located, source)
        self.network = assemble(main, existing, Demand(main.points, layer=main), source)
        study, own = self.network.study, int(main.used.sum())
        barred = study.excluded.copy()
        if existing is not None:
            # A row at a legacy site's place is that site, so it cannot be drawn again.
            first = study.ruler.metric.first_at_place(np.vstack([study.measured[own:], study.measured[:own]]))
            barred[:own] |= (first[-own:] < len(existing.points)) & ~study.fixed[:own]
        measures, labels = np.ones(len(study.points)), None
        if sizes is not None:
            drawn = main.used.copy()
            drawn[main.used] = ~(barred | study.fixed)[:own]
            measures[:own] = np.nan_to_num(
                main.amounts(sizes, "--proportional-to", zero_allowed=False, among=drawn)
            ).clip(0)
            measures[own:] = measures[:own].mean()
        if strata is not None:
            labels = [label for layer in self.network.layers for label in _labels(layer.table, layer.used, strata)]
        self.frame = RowFrame(study.measured, study.ruler.metric, measures, labels, study.fixed, barred)

    def gather(self, draws: list[Draw], new: Ints) -> Drawn:
        legacy, probabilities = np.flatnonzero(self.network.study.fixed), self.frame.probabilities(new)
        sites = [np.r_[legacy, draw.units] for draw in draws]
        samples = [Sample(own, probabilities[own], len(legacy), int(new.sum())) for own in sites]
        return Drawn(self.network, samples, probabilities)


class FromArea:
    def __init__(self, table: Table, source: Source, strata: str | None, sizes: str | None) -> None:
        from spacefill_cli.commands import extents

        if sizes is not None:
            raise UsageError(
                "Polygons are sampled by their ground, so --proportional-to has no effect. "
                "To draw whole features, name a point for each with --coords."
            )
        refuse(source.roles, "on a polygon", "fixed", "exclude")
        refuse(source.distance, "on a polygon", "scale", *TRANSFORMS)
        extent, working = extents.of_file(table, source), reading.measuring_of(source.distance).working_crs
        if extent.region and not extent.region.on_globe and (crs := working(extent.crs)):
            if systems.is_geographic(crs):
                note(
                    "With this --metric, the draw is uniform in the coordinates. "
                    "For ground area on the globe, leave it out."
                )
            elif systems.area_distortion(crs, extent.low, extent.high) > 0.01:
                note(f"{systems.label(crs)} does not keep areas here, so the sample is drawn on the globe.")
                source = replace(source, distance=replace(source.distance, metric="great-circle", project=None))
                extent = extents.of_file(table, source)
        self._source, self._strata, self._extent = source, strata, extent
        corners, whole = self._extent.corners(source), self._extent.region
        assert whole is not None
        self._existing = read_existing(corners.located, source)
        ruler = ruler_for(corners.located, Demand(corners.points), source)
        legacy = np.zeros((0, 2)) if self._existing is None else ruler.measured(self._existing.points)
        regions: dict[str | None, Any] = {None: whole}
        if strata is not None:
            used = reading.rows_in_use(table, source)
            labels = np.full(table.size, None, object)
            labels[used] = _labels(table, used, strata)
            regions = {
                name: matching.region_in(table, labels == name, source.rows.crs, source)[0]
                for name in sorted(set(labels[used]))
            }
            if sum(region.shape.area for region in regions.values()) > 1.001 * whole.shape.area:
                raise DataError(
                    f"The strata of {table.source} overlap, so no probability would be true. "
                    "Give each spot one stratum."
                )
        # A legacy site counts for the stratum that it is in or nearest to.
        gaps = [np.linalg.norm(region.pulled_in(legacy) - legacy, axis=1) for region in regions.values()]
        self.frame = AreaFrame(regions, np.bincount(np.argmin(gaps, axis=0), minlength=len(regions)).tolist())

    def gather(self, draws: list[Draw], new: Ints) -> Drawn:
        """The rows are the drawn points. A legacy site is a point of no area, so it has no density of inclusion."""
        extent, source, each = self._extent, self._source, len(draws[0].units)
        layer = extent.layer(np.vstack([draw.points for draw in draws]), source, "the sample")
        if self._strata is not None:
            names = np.array([stratum.name for stratum in self.frame.strata], object)
            table = layer.table
            table.names.append(self._strata)
            table.columns.append(names[np.concatenate([draw.units for draw in draws])].tolist())
        assert extent.region is not None
        network = assemble(layer, self._existing, area_demand(extent.region, source, extent.crs, 0), source)
        legacy = np.flatnonzero(network.study.fixed)
        densities = np.r_[np.concatenate([draw.probabilities for draw in draws]), np.full(len(legacy), np.nan)]
        sites = [np.r_[legacy, number * each + np.arange(each)] for number in range(len(draws))]
        samples = [Sample(own, densities[own], len(legacy), int(new.sum())) for own in sites]
        return Drawn(replace(network, style=extent.style), samples, densities)
