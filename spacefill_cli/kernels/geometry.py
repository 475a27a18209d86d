"""Distances and neighbourhoods for the search, on lanes. Every distance here is squared."""

from typing import Any, NamedTuple

import numpy as np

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
from spacefill_cli.kernels.random import below, uniform

EUCLIDEAN, MANHATTAN, SPHERE, MATRIX = range(4)
NEIGHBOURS = 32
FAR = np.float32(1e30)
ZERO = np.float32(0)


class Cloud(NamedTuple):
    """Points in k-d order, in blocks of 16, in groups of 16 blocks. Padding repeats the last point."""

    size: int
    columns: Any  # [axis, point]
    boxes: Any  # [2 * axis + (0 for low, 1 for high), block]
    group_boxes: Any


class Space(NamedTuple):
    kind: int
    curvature: Any  # one over the sphere's squared radius
    matrix: Any  # [candidate, row], for MATRIX only
    links: Any  # [candidate, candidate], for MATRIX only


class Trials(NamedTuple):
    """One thread's 16 trial positions for a site, and what it needs to find them. Lane 0 is the site's own place."""

    chosen: Any
    columns: Any  # [axis, lane]
    box: Any  # [2 * axis + side], around lanes 1 to 15
    gaps: Any
    nearest: Any
    known: Any  # [slot, rank]: neighbours found earlier, and after them whose they are
    random: Any


@inline
def accumulate(space: Any, sofar: Any, gap: Any) -> Any:
    return sofar + absolute(gap) if space.kind == MANHATTAN else sofar + gap * gap


@inline
def finish(space: Any, sofar: Any) -> Any:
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
    sofar = splat(ZERO)
    for axis in range(columns.shape[0]):
        keep_rolled()
        at = load(columns, (axis, first))
        sofar = accumulate(space, sofar, maximum(maximum(box[2 * axis] - at, at - box[2 * axis + 1]), 0))
    return finish(space, sofar)


@inline
def boxes_to_box(space: Any, boxes: Any, first: int, box: Any) -> Any:
    sofar = splat(ZERO)
    for low in range(0, boxes.shape[0], 2):
        keep_rolled()
        gap = maximum(load(boxes, (low, first)) - box[low + 1], box[low] - load(boxes, (low + 1, first)))
        sofar = accumulate(space, sofar, maximum(gap, 0))
    return finish(space, sofar)


@inline
def box_at(box: Any, columns: Any, point: int) -> None:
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
        gap, rank = trials.gaps[NEIGHBOURS + lane], wanted - 1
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
    # The nearest block goes first, so that most others can be passed over.
    home, gap = 0, FAR
    for first in range(0, cloud.group_boxes.shape[1], WIDTH):
        gaps = boxes_to_box(space, cloud.group_boxes, first, box)
        if bits(gaps < gap):
            gap = least(gaps)
            home = first + first_lane(bits(gaps <= gap))
    gaps = boxes_to_box(space, cloud.boxes, home * WIDTH, box)
    home = home * WIDTH + first_lane(bits(gaps <= least(gaps)))
    for block in range(home & ~3, (home | 3) + 1):
        _keep_nearest(
            trials, to_point(space, cloud.columns, block * WIDTH, columns, point), block * WIDTH, cloud.size, wanted
        )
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
def snap(space: Any, cloud: Any, trials: Any, columns: Any, nearest: Any) -> None:
    for point in range(len(nearest)):
        find_nearest(space, cloud, trials, columns, point, whole(1))
        nearest[point] = trials.nearest[0]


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
def propose(space: Any, candidates: Any, trials: Any, current: int, anchor: int, scatter: int) -> None:
    """Fill the lanes with candidates: the anchor's nearest, or any of the `scatter` in its k-d cell."""
    trials.chosen[0] = current
    if scatter:
        first = anchor - anchor % scatter
        for lane in range(1, WIDTH):
            trials.chosen[lane] = first + below(trials.random, min(scatter, candidates.size - first))
    else:
        slot, rank = _neighbours(space, candidates, trials, anchor), whole(anchor == current)
        skips = below(trials.random, 1 << WIDTH) << 7 if uniform(trials.random) < 0.5 else 0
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
        return first_lane(bits(excess <= 0) | 1 << WIDTH) % WIDTH
    odds = exp2(minimum(excess / temperature, 99) * -1)
    store(trials.gaps, 0, odds)
    left = uniform(trials.random) * total(odds)
    for lane in range(WIDTH):
        left -= trials.gaps[lane]
        if left < 0:
            return lane
    return 0
