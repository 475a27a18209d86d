"""Lays points out for the kernels: centred, scaled, in float32 and in k-d order."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.kernels.geometry import NEIGHBOURS, Cloud, Space, Trials
from spacefill_cli.kernels.lanes import WIDTH
from spacefill_cli.kernels.ordering import split_cells
from spacefill_cli.kernels.random import new_state
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.starts import keeps_spacing
from spacefill_cli.space.metrics import Matrix
from spacefill_cli.space.proximity import kernel_kind

_CELL_PER_CALL = 1 << 16


def padded_size(count: int, multiple: int = WIDTH) -> int:
    return -(-max(count, 1) // multiple) * multiple


def aligned(shape: tuple[int, ...], fill: float = 0, dtype: Any = np.float32) -> Any:
    """An array that starts on a cache line, so that no vector straddles two and no thread shares one."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 128, np.uint8)
    start = -raw.ctypes.data % 64
    array = raw[start : start + size].view(dtype).reshape(shape)
    if fill:
        array[...] = fill
    return array


def padded(values: Any, size: int, fill: Any = 0) -> Any:
    """A float32 copy whose last axis is filled up to `size`."""
    array = aligned((*values.shape[:-1], size))
    array[..., : values.shape[-1]] = values
    array[..., values.shape[-1] :] = fill
    return array


def sort_along_tree(columns: Floats, jobs: int, smallest: int = WIDTH) -> Ints:
    """Reorder [axis, point] in place, and return each position's former one."""
    count = columns.shape[1]
    order, size = np.arange(count, dtype=np.int32), 1 << max(count - 1, 1).bit_length()
    while len(columns) and size > smallest:
        # Large cells are halved one level at a time, so that threads can share the next and Ctrl-C is heard.
        target = size // 2 if size > _CELL_PER_CALL else smallest
        cells = [(columns, order, cell.start, cell.stop, size, target) for cell in chunks(count, cells=size)]
        runtime.in_threads(lambda cell: split_cells(*cell), cells, jobs)
        size = target
    return order


def _boxes(lows: Floats, highs: Floats) -> Any:
    boxes = np.empty((2 * len(lows), -(-lows.shape[1] // WIDTH)), np.float32)
    if len(lows):
        starts = np.arange(0, lows.shape[1], WIDTH)
        boxes[0::2], boxes[1::2] = np.minimum.reduceat(lows, starts, axis=1), np.maximum.reduceat(highs, starts, axis=1)
    return boxes


def cloud_of(columns: Floats) -> Cloud:
    """From [axis, point] in k-d order."""
    count = columns.shape[1]
    blocks = _boxes(columns, columns)
    groups = _boxes(blocks[0::2], blocks[1::2])
    spare = padded_size(groups.shape[1])
    points = padded(columns, padded_size(count + 1, WIDTH * WIDTH), columns[:, -1:])
    return Cloud(count, points, padded(blocks, spare * WIDTH, 1e15), padded(groups, spare, 1e15))


def space_of(kind: int, curvature: float = 0) -> Space:
    """For points with coordinates, which need no matrix."""
    return Space(kind, np.float32(curvature), *np.zeros((2, 1, 1), np.float32))


def new_trials(candidates: Cloud, rng: np.random.Generator, remembered: int = 30011) -> Trials:
    axes = len(candidates.columns)
    return Trials(
        chosen=aligned((WIDTH,), dtype=np.int64),
        columns=aligned((axes, WIDTH)),
        box=aligned((2 * axes,)),
        gaps=aligned((4 * WIDTH,)),
        nearest=aligned((NEIGHBOURS,), dtype=np.int64),
        known=aligned((min(candidates.size, remembered), NEIGHBOURS + 1), dtype=np.int32),
        random=new_state(rng),
    )


@dataclass(frozen=True)
class Layout:
    """A problem as the kernels see it."""

    space: Space
    demand: Floats
    weights: Floats
    candidates: Floats
    order: Ints
    """The problem's candidate at each position of `candidates`."""
    unit: float
    """The metric's length of 1 here."""

    def positions(self, design: Ints) -> Ints:
        inverse = np.empty(len(self.order), np.int32)
        inverse[self.order] = np.arange(len(self.order), dtype=np.int32)
        return inverse[design].astype(np.int64)


def lay_out(problem: Problem, jobs: int) -> Layout:
    metric, count = problem.metric, len(problem.candidates)
    demand = problem.demand if problem.criterion.uses_demand else problem.candidates
    is_weighted = problem.criterion.uses_demand and problem.criterion.parameters.get("q") != np.inf
    weights = problem.weights / problem.weights.max() if is_weighted else np.ones(len(demand))
    weights = (weights / weights.mean()).astype(np.float32)
    if isinstance(metric, Matrix):
        unit = float(metric.distances.max()) / 100 or 1.0
        matrix, links = aligned((count, padded_size(len(demand)))), aligned((count, padded_size(count)))
        for part in chunks(count, max(count, len(demand))):
            matrix[part, : len(demand)] = (metric.between(demand, problem.candidates[part]).T / unit) ** 2
            links[part, :count] = (metric.apart(problem.candidates[part], problem.candidates) / unit) ** 2
        space = Space(kernel_kind(metric), np.float32(0), matrix, links)
        return Layout(space, aligned((0, len(demand))), weights, aligned((0, count)), np.arange(count), unit)

    shared = demand is problem.candidates
    embedded = [metric.embed(points) for points in ([demand] if shared else [demand, problem.candidates])]
    sample = embedded[0][:: 1 + len(demand) // 1000]
    # The median keeps float32's precision where the rows are, even when a few lie far away.
    centre = np.sort(sample, axis=0)[len(sample) // 2]
    unit = max(
        float(np.abs(axis - middle).max()) for points in embedded for axis, middle in zip(points.T, centre, strict=True)
    )
    unit = unit / 100 or 1.0
    clouds, orders = [], []
    for points in embedded:
        columns = np.empty(points.shape[::-1], np.float32)
        for axis, middle in enumerate(centre):
            columns[axis] = (points[:, axis] - middle) / unit
        clouds.append(columns)
        orders.append(sort_along_tree(columns, jobs, 4))
    space = space_of(kernel_kind(metric), unit**2 if metric.globe else 0)
    return Layout(
        space,
        clouds[0],
        weights[orders[0]],
        clouds[-1],
        orders[-1],
        unit * (metric.globe.radius if metric.globe else 1),
    )


def spaced_search(problem: Problem, layout: Layout, start: Ints, search: Callable[[float], Run]) -> Run:
    """Run a float32 search, given its least squared spacing, so that the exact spacing holds.

    The first try is lenient, since on a grid many pairs lie at exactly the least spacing.
    """
    spacing, rough = problem.spacing / layout.unit, problem.metric.slack > 1e-6
    strict = spacing * (1 + 2 * problem.metric.slack + 1e-5) + 1e-4
    for least in (strict,) if rough else (max(spacing * (1 - 1e-5) - 2e-5, spacing / 2), strict):
        run = search(least**2)
        if keeps_spacing(problem, run.design):
            return run
    return Run(start, start)
