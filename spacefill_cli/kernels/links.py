"""Links each point to its two nearest centres, and sums how the points pull on those centres."""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, chunks
from spacefill_cli.kernels.buffers import aligned, padded, padded_size
from spacefill_cli.kernels.geometry import FAR, MANHATTAN, NOWHERE, Cloud, Space, to_box, to_point
from spacefill_cli.kernels.jit import inline, kernel
from spacefill_cli.kernels.lanes import (
    WIDTH,
    bits,
    first_lane,
    greatest,
    least,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    where,
)

# One thread's task: large enough to hide the hand-over, small enough to share the work evenly.
_BLOCKS_PER_TASK = 1 << 11
# Along the axes, a gap counts as no less than this share of the point's mean gap. Less would pin a centre to a row.
_LEAST_GAP = np.float32(0.1)


class Links(NamedTuple):
    """Both are [0 for the nearest centre and 1 for the next, point]. A lone centre's next is number 1, far away."""

    owners: Any
    lengths: Any


class Pulls(NamedTuple):
    """Sums over the points that each centre is nearest to."""

    costs: Any  # [centre]: of weight times distance
    losses: Any  # [centre]: what that would rise by without the centre
    forces: Any  # [centre, axis]: how fast it falls as the centre moves
    stiffness: Any  # [centre, axis]: the curvature of a parabola that lies above it

    @property
    def steps(self) -> Floats:
        """[axis, centre]: Weiszfeld's step towards each one's median."""
        return np.divide(self.forces, self.stiffness, np.zeros_like(self.forces), where=self.stiffness > 0).T


@inline
def _with_centre(squared: Any, centre: int, nearest: Any, second: Any, owner: Any, runner_up: Any) -> Any:
    number = splat(np.float32(centre))
    runner_up = where(squared < nearest, owner, where(squared < second, number, runner_up))
    owner = where(squared < nearest, number, owner)
    return minimum(squared, nearest), minimum(maximum(squared, nearest), second), owner, runner_up


@kernel
def _link(
    space: Any, cloud: Any, start: int, stop: int, centres: Any, count: int, box: Any, gaps: Any, links: Any
) -> None:
    """For some blocks. The centres nearest to a block's box go first, so that most others can be passed over."""
    for block in range(start, stop):
        at = block * WIDTH
        for side in range(len(box)):
            box[side] = cloud.boxes[side, block]
        closest = splat(FAR)
        for first in range(0, centres.shape[1], WIDTH):
            store(gaps, first, to_box(space, centres, first, box))
            closest = minimum(closest, load(gaps, first))
        nearest = second = splat(FAR)
        owner = runner_up = splat(np.float32(count))
        low, high = np.float32(-1), least(closest)
        for is_rest in range(2):
            for first in range(0, centres.shape[1], WIDTH):
                waiting = bits(low < load(gaps, first)) & bits(load(gaps, first) <= high)
                while waiting:
                    centre = first + first_lane(waiting)
                    waiting &= waiting - 1
                    squared = to_point(space, cloud.columns, at, centres, centre)
                    nearest, second, owner, runner_up = _with_centre(squared, centre, nearest, second, owner, runner_up)
                    if is_rest and not waiting:
                        high = greatest(second)
            low, high = high, greatest(second)
        store(links.lengths, (0, at), sqrt(nearest))
        store(links.lengths, (1, at), sqrt(second))
        store(gaps, 0, owner)
        store(gaps, WIDTH, runner_up)
        for lane in range(WIDTH):
            links.owners[0, at + lane], links.owners[1, at + lane] = gaps[lane], gaps[WIDTH + lane]


@kernel
def _pull(space: Any, columns: Any, weights: Any, start: int, stop: int, centres: Any, links: Any, pulls: Any) -> None:
    axes = columns.shape[0]
    for point in range(start, stop):
        centre, length, weight = links.owners[0, point], links.lengths[0, point], weights[point]
        pulls.costs[centre] += weight * length
        pulls.losses[centre] += weight * (links.lengths[1, point] - length)
        if length > 0:
            grip = weight / length
            for axis in range(axes):
                gap = columns[axis, point] - centres[axis, centre]
                if space.kind == MANHATTAN:
                    grip = weight / max(abs(gap), _LEAST_GAP * length / np.float32(axes))
                pulls.forces[centre, axis] += grip * gap
                pulls.stiffness[centre, axis] += grip


def _padded(centres: Floats) -> Floats:
    return padded(centres, padded_size(centres.shape[1]), NOWHERE)


def links_of(space: Space, cloud: Cloud, centres: Floats, jobs: int) -> Links:
    """From the points of a cloud to [axis, centre]."""
    size = padded_size(cloud.size)
    links = Links(np.empty((2, size), np.int32), np.empty((2, size), np.float32))
    places = _padded(centres)

    def link(blocks: slice) -> None:
        box, gaps = np.empty(len(cloud.boxes), np.float32), aligned((places.shape[1] + WIDTH,))
        _link(space, cloud, blocks.start, blocks.stop, places, centres.shape[1], box, gaps, links)

    runtime.in_threads(link, chunks(size // WIDTH, cells=_BLOCKS_PER_TASK), jobs)
    return links


def pulls_on(space: Space, cloud: Cloud, weights: Floats, centres: Floats, links: Links, jobs: int) -> Pulls:
    """The sums are added in a fixed order, so the number of threads cannot matter."""
    axes, count = centres.shape
    places = _padded(centres)

    def pull(points: slice) -> Pulls:
        pulls = Pulls(*np.zeros((2, count)), *np.zeros((2, count, axes)))
        _pull(space, cloud.columns, weights, points.start, points.stop, places, links, pulls)
        return pulls

    parts = runtime.in_threads(pull, chunks(cloud.size, cells=_BLOCKS_PER_TASK * WIDTH), jobs)
    return Pulls(*map(sum, zip(*parts, strict=True)))
