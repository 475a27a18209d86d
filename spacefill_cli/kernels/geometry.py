"""Distances and neighbourhoods for the search, on lanes. Every distance here is squared."""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.buffers import aligned, padded, padded_size
from spacefill_cli.kernels.jit import helper, inline, kernel, whole
from spacefill_cli.kernels.lane_math import arc_over_chord_squared, exp2
from spacefill_cli.kernels.lanes import (
    WIDTH,
    absolute,
    bits,
    first_lane,
    greatest,
    keep_rolled,
    least,
    load,
    maximum,
    minimum,
    splat,
    store,
    total,
)
from spacefill_cli.kernels.random import below, new_state, uniform

EUCLIDEAN, MANHATTAN, SPHERE, MATRIX = range(4)
NEIGHBOURS = 32
"""How many of a candidate's nearest are listed, for the 15 trials to be taken from."""
FAR = np.float32(1e30)
"""A squared distance beyond all others."""
NOWHERE = 1e15
"""The coordinate of a point that is not there, which is FAR from all that are."""
ZERO = np.float32(0)

# A thread remembers the neighbours of this many candidates, in 4 MB. A prime, so that few share a slot by pattern.
_REMEMBERED = 30011
# The share of proposals that skip some neighbours at random, and so reach farther. The nearest are never skipped.
_SKIPPING = 0.5
_FIRST_SKIPPED_LANE = 7
# A lane that is worse by this many temperatures has no odds to speak of.
_HOPELESS = 99


class Cloud(NamedTuple):
    """Points in k-d order, in blocks of 16, in groups of 16 blocks. Padding repeats the last point."""

    size: int
    columns: Any  # [axis, point]
    boxes: Any  # [2 * axis + (0 for low, 1 for high), block]
    group_boxes: Any


class Space(NamedTuple):
    """How distance is measured."""

    kind: int
    curvature: Any  # one over the sphere's squared radius
    matrix: Any  # [candidate, row], for MATRIX only
    links: Any  # [candidate, candidate], for MATRIX only


class Trials(NamedTuple):
    """One thread's 16 trial positions for a site, and what it needs to find them. Lane 0 is the site's own place."""

    chosen: Any  # [lane]: the candidate
    columns: Any  # [axis, lane]
    box: Any  # [2 * axis + side], around lanes 1 to 15
    gaps: Any  # scratch for four times 16 numbers
    nearest: Any  # [rank]: what `find_nearest` found
    known: Any  # [slot, rank]: neighbours found earlier, and after them whose they are
    random: Any


def _boxes(lows: Floats, highs: Floats) -> Floats:
    """[2 * axis + side, box] around each 16 consecutive columns."""
    boxes = np.empty((2 * len(lows), -(-lows.shape[1] // WIDTH)), np.float32)
    if len(lows):
        starts = np.arange(0, lows.shape[1], WIDTH)
        boxes[0::2] = np.minimum.reduceat(lows, starts, axis=1)
        boxes[1::2] = np.maximum.reduceat(highs, starts, axis=1)
    return boxes


def cloud_of(columns: Floats) -> Cloud:
    """From [axis, point] in k-d order. The last column of the cloud is always padding."""
    count = columns.shape[1]
    blocks = _boxes(columns, columns)
    groups = _boxes(blocks[0::2], blocks[1::2])
    group_slots = padded_size(groups.shape[1])
    return Cloud(
        size=count,
        columns=padded(columns, padded_size(count + 1, WIDTH * WIDTH), columns[:, -1:]),
        boxes=padded(blocks, group_slots * WIDTH, NOWHERE),
        group_boxes=padded(groups, group_slots, NOWHERE),
    )


def space_of(kind: int, curvature: float = 0) -> Space:
    """For points with coordinates, which need no matrix."""
    return Space(kind, np.float32(curvature), *np.zeros((2, 1, 1), np.float32))


def new_trials(candidates: Cloud, rng: np.random.Generator, remembered: int = _REMEMBERED) -> Trials:
    """For one thread, which keeps the neighbours of up to `remembered` candidates. It takes one draw from `rng`."""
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


@inline
def accumulate(space: Any, sofar: Any, gap: Any) -> Any:
    """Add the difference along one axis."""
    return sofar + absolute(gap) if space.kind == MANHATTAN else sofar + gap * gap


@inline
def finish(space: Any, sofar: Any) -> Any:
    """The squared distance, once every axis is added."""
    if space.kind == EUCLIDEAN:
        return sofar
    if space.kind == SPHERE:
        return sofar * arc_over_chord_squared(sofar * space.curvature)
    return sofar * sofar


@inline
def to_point(space: Any, columns: Any, first: int, others: Any, point: int) -> Any:
    """From 16 consecutive points of `columns` to one point of `others`."""
    sofar = splat(ZERO)
    for axis in range(columns.shape[0]):
        keep_rolled()
        sofar = accumulate(space, sofar, load(columns, (axis, first)) - others[axis, point])
    return finish(space, sofar)


@inline
def to_box(space: Any, columns: Any, first: int, box: Any) -> Any:
    """From 16 consecutive points to the nearest spot of a box."""
    sofar = splat(ZERO)
    for axis in range(columns.shape[0]):
        keep_rolled()
        at = load(columns, (axis, first))
        sofar = accumulate(space, sofar, maximum(maximum(box[2 * axis] - at, at - box[2 * axis + 1]), 0))
    return finish(space, sofar)


@inline
def across_box(space: Any, columns: Any, first: int, box: Any) -> Any:
    """From 16 consecutive points to the farthest corner of a box."""
    sofar = splat(ZERO)
    for axis in range(columns.shape[0]):
        keep_rolled()
        at = load(columns, (axis, first))
        sofar = accumulate(space, sofar, maximum(at - box[2 * axis], box[2 * axis + 1] - at))
    return finish(space, sofar)


@inline
def boxes_to_box(space: Any, boxes: Any, first: int, box: Any) -> Any:
    """From 16 consecutive boxes to another, where they come closest."""
    sofar = splat(ZERO)
    for low in range(0, boxes.shape[0], 2):
        keep_rolled()
        gap = maximum(load(boxes, (low, first)) - box[low + 1], box[low] - load(boxes, (low + 1, first)))
        sofar = accumulate(space, sofar, maximum(gap, 0))
    return finish(space, sofar)


@inline
def box_at(box: Any, columns: Any, point: int) -> None:
    """Shrink the box to one point."""
    for axis in range(columns.shape[0]):
        box[2 * axis] = box[2 * axis + 1] = columns[axis, point]


@inline
def _keep_nearest(trials: Any, gaps: Any, first: int, size: int, wanted: int) -> None:
    """Merge 16 consecutive candidates into the sorted list of the nearest."""
    closer = bits(gaps < trials.gaps[wanted - 1])
    store(trials.gaps, NEIGHBOURS, gaps)
    while closer:
        lane = first_lane(closer)
        closer &= closer - 1
        gap = trials.gaps[NEIGHBOURS + lane]
        rank = wanted - 1
        if first + lane < size and gap < trials.gaps[rank]:
            while rank and gap < trials.gaps[rank - 1]:
                trials.gaps[rank], trials.nearest[rank] = trials.gaps[rank - 1], trials.nearest[rank - 1]
                rank -= 1
            trials.gaps[rank], trials.nearest[rank] = gap, first + lane


@helper
def find_nearest(space: Any, cloud: Any, trials: Any, columns: Any, point: int, wanted: int) -> None:
    """Put the cloud's points nearest to one of `columns` in `trials.nearest`."""
    box = trials.box
    box_at(box, columns, point)
    for rank in range(wanted):
        trials.gaps[rank], trials.nearest[rank] = FAR, 0
    # The nearest block goes first, with the three others of its k-d cell, so that most others can be passed over.
    home, gap = 0, FAR
    for first in range(0, cloud.group_boxes.shape[1], WIDTH):
        gaps = boxes_to_box(space, cloud.group_boxes, first, box)
        if bits(gaps < gap):
            gap = least(gaps)
            home = first + first_lane(bits(gaps <= gap))
    gaps = boxes_to_box(space, cloud.boxes, home * WIDTH, box)
    home = home * WIDTH + first_lane(bits(gaps <= least(gaps)))
    for block in range(home & ~3, (home | 3) + 1):
        gaps = to_point(space, cloud.columns, block * WIDTH, columns, point)
        _keep_nearest(trials, gaps, block * WIDTH, cloud.size, wanted)
    for first in range(0, cloud.group_boxes.shape[1], WIDTH):
        groups = bits(boxes_to_box(space, cloud.group_boxes, first, box) < trials.gaps[wanted - 1])
        while groups:
            group = first + first_lane(groups)
            groups &= groups - 1
            blocks = bits(boxes_to_box(space, cloud.boxes, group * WIDTH, box) < trials.gaps[wanted - 1])
            while blocks:
                block = group * WIDTH + first_lane(blocks)
                blocks &= blocks - 1
                if block >> 2 != home >> 2:
                    gaps = to_point(space, cloud.columns, block * WIDTH, columns, point)
                    _keep_nearest(trials, gaps, block * WIDTH, cloud.size, wanted)


@kernel
def _snap(space: Any, cloud: Any, trials: Any, columns: Any, nearest: Any) -> None:
    for point in range(len(nearest)):
        find_nearest(space, cloud, trials, columns, point, whole(1))
        nearest[point] = trials.nearest[0]


class Snapper:
    """Finds the nearest points of a cloud, for one thread."""

    def __init__(self, space: Space, cloud: Cloud, rng: np.random.Generator) -> None:
        self._space = space
        self._cloud = cloud
        self._trials = new_trials(cloud, rng, remembered=1)

    def nearest(self, columns: Floats) -> Ints:
        """A position in the cloud for each of [axis, point]."""
        nearest = np.empty(columns.shape[1], np.int64)
        _snap(self._space, self._cloud, self._trials, np.ascontiguousarray(columns), nearest)
        return nearest


@helper
def _neighbours(space: Any, candidates: Any, trials: Any, anchor: int) -> int:
    """The slot of `trials.known` that lists the anchor's nearest candidates."""
    slot = anchor % trials.known.shape[0]
    if trials.known[slot, NEIGHBOURS] != anchor + 1:
        if space.kind == MATRIX:
            for rank in range(NEIGHBOURS):
                trials.gaps[rank], trials.nearest[rank] = FAR, 0
            for first in range(0, candidates.size, WIDTH):
                _keep_nearest(trials, load(space.links, (anchor, first)), first, candidates.size, NEIGHBOURS)
        else:
            find_nearest(space, candidates, trials, candidates.columns, anchor, whole(NEIGHBOURS))
        for rank in range(NEIGHBOURS):
            trials.known[slot, rank] = trials.nearest[rank]
        trials.known[slot, NEIGHBOURS] = anchor + 1
    return slot


@helper
def near_candidate(space: Any, candidates: Any, trials: Any, anchor: int) -> int:
    """One of the farther half of the anchor's listed neighbours, which its own trials seldom reach."""
    rank = NEIGHBOURS // 2 + below(trials.random, NEIGHBOURS // 2)
    return whole(trials.known[_neighbours(space, candidates, trials, anchor), rank])


@helper
def propose(space: Any, candidates: Any, trials: Any, current: int, anchor: int, scatter: int) -> None:
    """Fill the lanes with candidates: the anchor's nearest, or any of the `scatter` in its k-d cell."""
    trials.chosen[0] = current
    if scatter:
        first = anchor - anchor % scatter
        for lane in range(1, WIDTH):
            trials.chosen[lane] = first + below(trials.random, min(scatter, candidates.size - first))
    else:
        slot = _neighbours(space, candidates, trials, anchor)
        # The anchor is its own nearest, and lane 0 may hold it already.
        rank = whole(anchor == current)
        skips = below(trials.random, 1 << WIDTH) << _FIRST_SKIPPED_LANE if uniform(trials.random) < _SKIPPING else 0
        for lane in range(1, WIDTH):
            rank += (skips >> lane) & 1
            trials.chosen[lane] = trials.known[slot, rank]
            rank += 1
    for axis in range(candidates.columns.shape[0]):
        for lane in range(WIDTH):
            trials.columns[axis, lane] = candidates.columns[axis, trials.chosen[max(lane, 1)]]
        at = load(trials.columns, (axis, 0))
        trials.box[2 * axis], trials.box[2 * axis + 1] = least(at), greatest(at)
        trials.columns[axis, 0] = candidates.columns[axis, current]


@inline
def trials_to_candidate(space: Any, candidates: Any, trials: Any, candidate: int) -> Any:
    """From the 16 trial places to one candidate. With a matrix it overwrites `trials.gaps`."""
    if space.kind != MATRIX:
        return to_point(space, trials.columns, 0, candidates.columns, candidate)
    for lane in range(WIDTH):
        trials.gaps[lane] = space.links[candidate, trials.chosen[lane]]
    return load(trials.gaps, 0)


@inline
def draw_lane(trials: Any, energies: Any, temperature: Any) -> int:
    """The heat bath: each lane wins with odds of 2^(-energy / temperature)."""
    excess = energies - least(energies)
    if temperature <= 0:
        # The extra bit gives lane 0 if every energy is infinite.
        return first_lane(bits(excess <= 0) | 1 << WIDTH) % WIDTH
    odds = exp2(minimum(excess / temperature, _HOPELESS) * -1)
    store(trials.gaps, 0, odds)
    left = uniform(trials.random) * total(odds)
    for lane in range(WIDTH):
        left -= trials.gaps[lane]
        if left < 0:
            return lane
    return 0
