"""The nodes of a lattice over an extent, in its working CRS."""

import re

import numpy as np
import shapely

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError, UsageError, counted, note
from spacefill_cli.space import lattices
from spacefill_cli.space.lattices.rules import check_size, checked_count
from spacefill_cli.space.metrics import GreatCircle
from spacefill_cli.space.regions import Region
from spacefill_cli.space.ruler import Ruler
from spacefill_cli.space.tapes import Tape
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.extents import Extent

_COUNT = re.compile(r"\s*\d{1,18}\s*", re.ASCII)
_LEAST_STRETCH = 1e-300


def _counts_in(shape: str, names: list[str]) -> list[int]:
    """One number stands for every coordinate."""
    counts = [int(part) if _COUNT.fullmatch(part) else 0 for part in re.split("[x×,]", shape.lower())]
    if len(counts) == 1:
        counts *= len(names)
    if len(counts) != len(names) or min(counts) < 1:
        raise UsageError(
            f'{mention("shape")} needs a count for each of {", ".join(names)}, as in 16x11; not "{shape}".'
        )
    return counts


def _each_place_once(lonlat: Floats) -> Floats:
    """A shape includes its edges, which meet at the antimeridian and shrink to a point at a pole."""
    is_first = GreatCircle().first_at_place(lonlat) == np.arange(len(lonlat))
    if repeats := int((~is_first).sum()):
        note(f"Left out {counted(repeats, 'node')} that would repeat one at the antimeridian or a pole.")
    return lonlat[is_first]


def by_shape(extent: Extent, shape: str, pattern: str) -> Floats:
    """So many nodes along each coordinate, as in "16x11", edges included."""
    nodes = lattices.by_shape(extent.low, extent.high, _counts_in(shape, extent.axes.names), pattern)
    if extent.region is None:
        return nodes
    if not extent.is_box:
        nodes = nodes[extent.region.contains(nodes)]
    if not len(nodes):
        raise DataError(
            f"No node of this shape falls in the region. Raise {mention('shape')}, or use {mention('count')}."
        )
    return _each_place_once(nodes) if extent.region.on_globe else nodes


def _stretch(extent: Extent, ruler: Ruler) -> Floats:
    """How much a transform stretches each coordinate."""
    if ruler.transform is None:
        return np.ones(len(extent.low))
    middle = (extent.low + extent.high) / 2
    sides = np.where(extent.high > extent.low, extent.high - extent.low, 1)
    half_sides = np.diag(sides) / 2
    stretched_sides = np.linalg.norm(
        ruler.transform(middle + half_sides) - ruler.transform(middle - half_sides), axis=1
    )
    return np.maximum(stretched_sides, _LEAST_STRETCH) / sides


def evenly(extent: Extent, ruler: Ruler, spacing: str | None, count: int | None, pattern: str) -> Floats:
    """Even in the distance that is used: a length apart, or so many in all."""
    stretch, region = _stretch(extent, ruler), extent.region
    step = None if spacing is None else ruler.length(spacing, mention("spacing"))
    if region is None:
        return lattices.in_box(extent.low * stretch, extent.high * stretch, step, count, pattern) / stretch
    if ruler.transform is not None:
        region = Region(shapely.transform(region.shape, lambda points: points * stretch), globe=None)
    if step is None:
        return lattices.by_count(region, count or 0, pattern) / stretch
    return lattices.by_spacing(region, step, pattern) / stretch


def along(tape: Tape, spacing: str | None, count: int | None) -> Floats:
    """Positions on lines: a length apart, or so many in all."""
    if spacing is None:
        return tape.by_count(checked_count(count))
    step = tape.ruler.length(spacing, mention("spacing"))
    check_size(tape.length / step, f"Raise {mention('spacing')}.")
    return tape.by_spacing(step)
