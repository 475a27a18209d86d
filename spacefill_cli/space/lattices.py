"""Regular nodes over a region."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.errors import DataError, UsageError, note, require_choice
from spacefill_cli.space.planes import Sinusoidal
from spacefill_cli.space.regions import Region, edges_of

MOST_NODES = 20_000_000
PATTERNS = ("square", "hex")
_COUNT_TOLERANCE = 0.02
# A parallel that is less than this many steps across has room for one node only.
_NARROWEST_RING = 0.7


def _check_size(nodes: float, fix: str) -> None:
    if nodes > MOST_NODES:
        shown = f"{nodes:,.0f}" if nodes < 1e15 else f"{nodes:.0e}"
        raise DataError(
            f"This lattice would have about {shown} nodes, and the limit is {MOST_NODES // 10**6} million. {fix}"
        )
    runtime.require_memory(200 * nodes, "This lattice", fix)


def _ramps(lengths: Ints) -> Ints:
    """0 to length - 1, for each length in turn."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


@dataclass(frozen=True)
class _Grid:
    """Finds nodes row by row, between the border's crossings, so that a sliver costs no more than its nodes."""

    edges: Floats
    spacing: float
    pattern: str
    origin: Floats
    radius: float | None = None
    """The globe's, if rows are parallels whose ends meet at the antimeridian."""

    @property
    def rise(self) -> float:
        return self.spacing * _rise(self.pattern)

    def runs(self) -> tuple[Ints, Ints, Ints]:
        """For each unbroken run of nodes: its row, its first column and its length."""
        (x0, y0), (x1, y1) = ((self.edges[:, end] - self.origin).T / [[self.spacing], [self.rise]] for end in (0, 1))
        lowest, spans = np.ceil(np.minimum(y0, y1)), np.abs(np.ceil(y1) - np.ceil(y0))
        if spans.sum() > 2.5 * MOST_NODES:
            raise DataError(
                "This region is too thin for such a lattice: it has next to no area. Use --shape, or a wider spacing."
            )
        edge = np.repeat(np.arange(len(spans)), spans.astype(int))
        rows = lowest.astype(int)[edge] + _ramps(spans.astype(int))
        crossings = x0[edge] + (rows - y0[edge]) / (y1 - y0)[edge] * (x1 - x0)[edge]
        stretches, offsets = self._steps(rows)
        crossings = crossings / stretches - offsets
        order = np.lexsort((crossings, rows))
        columns = np.ceil(crossings[order]).astype(int)
        return rows[order][0::2], columns[0::2], columns[1::2] - columns[0::2]

    def _steps(self, rows: Ints) -> tuple[Floats, Floats]:
        """For each row: its step as a multiple of the spacing, and how many steps from the origin column 0 lies."""
        stagger = rows % 2 * (0.5 if self.pattern == "hex" else 0.0)
        if self.radius is None:
            return np.ones(len(rows)), stagger
        # A whole number of steps must fit round each parallel, or its first and last nodes would be twins.
        latitudes = (self.origin[1] + rows * self.rise) / self.radius
        across = np.maximum(2 * self.radius * np.cos(latitudes) / self.spacing, 1e-12)
        counts = np.round(np.pi / np.arcsin(np.minimum(1 / across, 1)))
        counts[across < _NARROWEST_RING] = 1
        stretches = np.pi * across / counts
        # No node may lie on the seam itself, where it could be found on both sides or on neither.
        seam = -counts / 2 - self.origin[0] / self.spacing / stretches
        return stretches, seam + 0.25 + stagger

    def nodes(self) -> Floats:
        rows, first, lengths = self.runs()
        rows, columns = np.repeat(rows, lengths), np.repeat(first, lengths) + _ramps(lengths)
        stretches, offsets = self._steps(rows)
        return self.origin + np.column_stack([(columns + offsets) * stretches * self.spacing, rows * self.rise])


def _rise(pattern: str) -> float:
    require_choice("--pattern", pattern, PATTERNS)
    return math.sqrt(3) / 2 if pattern == "hex" else 1.0


def _centred(region: Region, edges: Floats, spacing: float, pattern: str, shift: ArrayLike = (0, 0)) -> _Grid:
    """With equal margins on opposite sides, so that each node stands in the middle of its share of a box."""
    low, high = np.reshape(region.flat.bounds, (2, 2))
    steps = np.array([spacing, spacing * _rise(pattern)])
    origin = (low + high) / 2 - (np.maximum(np.round((high - low) / steps), 1) - 1) / 2 * steps
    origin = origin + (np.array(shift) - (0.25 * (pattern == "hex"), 0)) * steps
    if isinstance(region.plane, Sinusoidal) and region.meets_seam:
        return _Grid(edges, spacing, pattern, origin, region.plane.radius)
    return _Grid(edges, spacing, pattern, origin)


def _lifted(region: Region, nodes: Floats) -> Floats:
    for rows in chunks(len(nodes)):
        nodes[rows] = region.plane.lifted(nodes[rows])
    return nodes


def by_spacing(region: Region, spacing: float, pattern: str = "square") -> Floats:
    """`spacing` is in the unit of the region's plane."""
    _check_size(region.flat.area / spacing / spacing / _rise(pattern), "Widen --spacing.")
    nodes = _centred(region, edges_of(region.flat), spacing, pattern).nodes()
    if not len(nodes):
        raise DataError("No node falls in the region at this spacing. Narrow --spacing, or use --count.")
    return _lifted(region, nodes)


def by_count(region: Region, count: int, pattern: str = "square", tolerance: float = 0.0) -> Floats:
    """The lattice whose number of nodes is nearest to `count`, among many spacings and offsets."""
    if count < 1:
        raise UsageError(f"--count must be at least 1, not {count}.")
    _check_size(count, "Lower --count.")
    edges, rng = edges_of(region.flat), np.random.default_rng(0)
    usual = math.sqrt(region.flat.area / count / _rise(pattern))
    spacing, best, work = usual, (math.inf, _centred(region, edges, usual, pattern)), 0
    for attempt in range(2000):
        grid = _centred(region, edges, spacing, pattern, rng.random(2) if attempt > 10 else (0, 0))
        lengths = grid.runs()[2]
        found, work = int(lengths.sum()), work + len(lengths) + len(edges) + 2000
        best = min(best, (abs(found - count) + count * (not found), grid), key=lambda one: one[0])
        if best[0] <= max(tolerance, 0.002 if attempt < 100 else _COUNT_TOLERANCE) * count or work > 2e7:
            break
        if attempt < 5:
            spacing *= math.sqrt(min(max(found / count, 0.25), 4))
        else:
            spacing = best[1].spacing * math.exp(rng.normal() * min(0.3, 0.5 / math.sqrt(count)))
    nodes = best[1].nodes()
    if not len(nodes):
        raise DataError("No lattice has nodes in this region: it has next to no area.")
    if best[0] > max(tolerance, _COUNT_TOLERANCE) * count:
        note(f"No {pattern} lattice over this region was found with {count:,} nodes; the nearest has {len(nodes):,}.")
    return _lifted(region, nodes)


def _even_nodes(region: Region, count: int) -> Floats:
    if not region.is_flat_box:
        return by_count(region, count, "hex", tolerance=0.3)
    low, high = np.reshape(region.flat.bounds, (2, 2))
    shape = np.clip(np.round((high - low) / math.sqrt(region.flat.area / count)), 1, count)
    margin = (high - low) / shape / 2
    return by_shape(low + margin, high - margin, shape.astype(int).tolist())


def filling(region: Region, sites: int, most: int | None = None) -> tuple[Floats, Floats]:
    """Demand that is fine enough to judge a design of so many sites, and its weights, which sum to 1.

    Each node stands for the same area. Border points of next to no weight follow: the worst spot is often there.
    """
    nodes = _even_nodes(region, count := min(max(60_000, 200 * sites), most or 2_000_000))
    step = max(math.sqrt(region.shape.area / count), 8 * region.shape.length / count)
    border = edges_of(region.shape.simplify(step / 10).segmentize(step))[:, 0]
    border = region.pulled_in(border[:: 1 + 4 * len(border) // count])
    return np.vstack([nodes, border]), np.repeat([1.0, 1e-15], [len(nodes), len(border)]) / len(nodes)


def by_shape(low: Floats, high: Floats, shape: Sequence[int], pattern: str = "square") -> Floats:
    """Edges included, in any number of dimensions. The first coordinate runs fastest."""
    require_choice("--pattern", pattern, PATTERNS)
    _check_size(min(math.prod(shape), 10**300), "Lower --shape.")
    axes = [
        np.linspace(a, b, count) if count > 1 else np.array([(a + b) / 2])
        for a, b, count in zip(low, high, shape, strict=True)
    ]
    nodes, stride = np.empty((math.prod(shape), len(shape))), 1
    for axis, values in enumerate(axes):
        nodes[:, axis] = np.tile(np.repeat(values, stride), len(nodes) // stride // len(values))
        stride *= len(values)
    if pattern == "hex" and len(shape) != 2:
        raise UsageError("--pattern hex needs two dimensions.")
    if pattern == "hex" and shape[1] > 1:
        row, column = np.divmod(np.arange(len(nodes)), shape[0])
        nodes[:, 0] = low[0] + (high[0] - low[0]) * ((column + row % 2 / 2) / (shape[0] - 0.5))
    return nodes


def in_box(low: Floats, high: Floats, spacing: float | None, count: int | None, pattern: str = "square") -> Floats:
    """By spacing or by count, in any number of dimensions. Each node stands in the middle of its share of the box."""
    sides = high - low
    if spacing is not None:
        with np.errstate(over="ignore"):
            shape: Floats = np.clip(np.round(sides / spacing), 1, 1e18)
        margin = (sides - (shape - 1) * spacing) / 2
    elif count is None or count < 1:
        raise UsageError(f"--count must be at least 1, not {count}.")
    else:
        _check_size(count, "Lower --count.")
        shape = _shape_for(sides, count)
        margin = sides / shape / 2
        if abs(shape.prod() - count) > _COUNT_TOLERANCE * count:
            note(f"No even lattice in this box has {count:,} nodes; the nearest has {shape.prod():,.0f}.")
    return by_shape(low + margin, high - margin, shape.astype(int).tolist(), pattern)


def _shape_for(sides: Floats, count: int) -> Floats:
    """Among shapes with about equal steps: the evenest that has `count` nodes to 2%, or else the nearest."""
    rng, sides = np.random.default_rng(0), np.maximum(sides / max(sides.max(), 1e-300), 1e-30)
    steps = np.geomspace(1 / count, 1, 2000)
    ideal = sides / steps[np.abs(np.log(np.maximum(sides / steps[:, None], 1)).sum(axis=1) - math.log(count)).argmin()]
    shapes = np.maximum(np.round(ideal * np.exp(rng.normal(size=(2000, len(sides))) * rng.random((2000, 1)) / 4)), 1)
    misses = np.maximum(np.abs(np.log(shapes).sum(axis=1) - math.log(count)), math.log1p(_COUNT_TOLERANCE))
    return shapes[np.lexsort((np.abs(np.log(shapes / np.maximum(ideal, 1))).max(axis=1), misses))[0]]
