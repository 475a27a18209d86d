"""Equal discs round the sites, which settle under pressure: a smooth stand-in for minimax and maximin.

In a covering, pressure shrinks the discs, and the strain is the area that they leave bare. In a packing, it swells
them, and the strain is the sum of their squared overlaps. As the pressure falls to 0, their size tends to the covering
radius or the least gap. Pressure is for each new site. Lengths are on a map where each site has an area of 1.

A state is one vector: each site's x and y, then the logarithm of the size times the root of the number of new sites.
That factor makes the energy about as curved along the size as along a coordinate.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.kernels.cells import MOST_SIDES, frame_around, is_inside, new_workspace, trace_cell
from spacefill_cli.kernels.jit import helper, inline, kernel, whole

# The steps that L-BFGS remembers. More find the bottom in fewer steps, each of which is dearer.
_MEMORY = 8
# The first step, as a multiple of the gradient, and the most that any variable changes in one.
_FIRST_SCALE = 0.3
_LONGEST_STEP = 0.4
# A step is cut by this factor until it gives this share of the gain that the slope promises, or is hopelessly short.
_CUT = 0.3
_ENOUGH_GAIN = 1e-4
_SHORTEST_STRIDE = 1e-6
# Discs this small cover about a quarter of the ground: the pressure has crushed them, and would go on for ever.
_CRUSHED_RADIUS = 0.3
# Keeps directions finite between points that coincide.
_TINY = 1e-300


class _Scene(NamedTuple):
    is_covering: bool
    fixed: int
    edges: Any  # [edge, (x0, y0, x1, y1)] of the border
    frame: Any
    work: Any
    links: Any  # each cell's latest neighbours, after their number
    sites: Any  # [site, axis]: a view of `_Descent.trial`
    pulls: Any  # [site, axis]: a view of `_Descent.trial_gradient`


class _Descent(NamedTuple):
    state: Any
    gradient: Any
    trial: Any
    trial_gradient: Any
    direction: Any
    steps: Any  # [remembered step, variable]
    turns: Any  # how the gradient changed over each
    curvatures: Any  # the product of each step and its turn
    shares: Any  # scratch, one for each


@inline
def _bare_wedge(pulls: Any, site: int, radius: float, ax: float, ay: float, bx: float, by: float) -> Any:
    """The signed area between the disc's rim and a line outside it, and the angle that it spans."""
    cross = ax * by - ay * bx
    angle = math.atan2(cross, ax * bx + ay * by)
    to_rim_a = radius / math.sqrt(ax * ax + ay * ay)
    to_rim_b = radius / math.sqrt(bx * bx + by * by)
    pulls[site, 0] -= by * to_rim_b - ay * to_rim_a
    pulls[site, 1] += bx * to_rim_b - ax * to_rim_a
    return (cross - radius * radius * angle) / 2, angle


@helper
def _bare_area(scene: Any, radius: float) -> Any:
    """The area beyond every disc, and its slope in the logarithm of the radius. Its gradient goes to `pulls`."""
    outline = scene.work.outline
    squared_radius = radius * radius
    area = 0.0
    angle = 0.0
    for site in range(len(scene.sites)):
        links = scene.links[site]
        for stretch in range(trace_cell(scene.sites, scene.edges, scene.frame, scene.work, site, links, links)):
            ax, ay, bx, by = outline[stretch, 0], outline[stretch, 1], outline[stretch, 2], outline[stretch, 3]
            starts_bare = ax * ax + ay * ay > squared_radius
            ends_bare = bx * bx + by * by > squared_radius
            if not (starts_bare or ends_bare):
                continue
            # The shares of the stretch at which its line enters and leaves the disc.
            dx, dy = bx - ax, by - ay
            squared_length = dx * dx + dy * dy + _TINY
            nearest = -(ax * dx + ay * dy) / squared_length
            depth = squared_radius - (ax + nearest * dx) ** 2 - (ay + nearest * dy) ** 2
            half_chord = math.sqrt(max(depth, 0.0) / squared_length)
            enters = min(max(nearest - half_chord, 0.0), 1.0)
            leaves = min(max(nearest + half_chord, 0.0), 1.0)
            if enters > 0:
                wedge, spanned = _bare_wedge(scene.pulls, site, radius, ax, ay, ax + enters * dx, ay + enters * dy)
                area += wedge
                angle += spanned
            if leaves < 1:
                wedge, spanned = _bare_wedge(scene.pulls, site, radius, ax + leaves * dx, ay + leaves * dy, bx, by)
                area += wedge
                angle += spanned
    return area, -squared_radius * angle


@helper
def _bare_corners(scene: Any, radius: float) -> Any:
    """As `_bare_area`, for the squared distances of the border's corners from the discs.

    A spit or an islet has next to no area, and would be left bare without them.
    """
    sites = scene.sites
    squares = 0.0
    total = 0.0
    for edge in range(len(scene.edges)):
        x, y = scene.edges[edge, 0], scene.edges[edge, 1]
        least, owner = math.inf, 0
        for site in range(len(sites)):
            squared = (sites[site, 0] - x) ** 2 + (sites[site, 1] - y) ** 2
            if squared < least:
                least, owner = squared, site
        distance = math.sqrt(least)
        if distance > radius:
            squares += (distance - radius) ** 2
            total += distance - radius
            pull = 2 * (distance - radius) / distance
            scene.pulls[owner, 0] += pull * (sites[owner, 0] - x)
            scene.pulls[owner, 1] += pull * (sites[owner, 1] - y)
    return squares, -2 * total * radius


@helper
def _overlaps(scene: Any, gap: float) -> Any:
    """The sum of the squared overlaps, and its slope in the logarithm of the gap. Its gradient goes to `pulls`."""
    sites, pulls = scene.sites, scene.pulls
    squares = 0.0
    total = 0.0
    for site in range(scene.fixed, len(sites)):
        for other in range(site):
            dx, dy = sites[site, 0] - sites[other, 0], sites[site, 1] - sites[other, 1]
            if dx * dx + dy * dy < gap * gap:
                distance = math.sqrt(dx * dx + dy * dy + _TINY)
                overlap = gap - distance
                squares += overlap * overlap
                total += overlap
                push = 2 * overlap / distance
                pulls[site, 0] -= push * dx
                pulls[site, 1] -= push * dy
                pulls[other, 0] += push * dx
                pulls[other, 1] += push * dy
    return squares, 2 * total * gap


@helper
def _strays(scene: Any) -> float:
    """The sum of the new sites' squared distances from the region. Its gradient goes to `pulls`."""
    edges = scene.edges
    squares = 0.0
    for site in range(scene.fixed, len(scene.sites)):
        x, y = scene.sites[site, 0], scene.sites[site, 1]
        if is_inside(edges, x, y):
            continue
        least, out_x, out_y = math.inf, 0.0, 0.0
        for edge in range(len(edges)):
            ax, ay = x - edges[edge, 0], y - edges[edge, 1]
            dx, dy = edges[edge, 2] - edges[edge, 0], edges[edge, 3] - edges[edge, 1]
            along = min(max((ax * dx + ay * dy) / (dx * dx + dy * dy), 0.0), 1.0)
            off_x, off_y = ax - along * dx, ay - along * dy
            if off_x * off_x + off_y * off_y < least:
                least, out_x, out_y = off_x * off_x + off_y * off_y, off_x, off_y
        squares += least
        scene.pulls[site, 0] += 2 * out_x
        scene.pulls[site, 1] += 2 * out_y
    return squares


@helper
def _energy(scene: Any, trial: Any, gradient: Any, pressure: float) -> Any:
    """The trial's energy, and the strain in it. Fills in the gradient."""
    free = len(scene.sites) - scene.fixed
    log_size = trial[-1] / math.sqrt(free)
    for variable in range(len(gradient)):
        gradient[variable] = 0.0
    if scene.is_covering:
        strain, slope = _bare_area(scene, math.exp(log_size))
        corner_strain, corner_slope = _bare_corners(scene, math.exp(log_size))
        strain += corner_strain
        slope += corner_slope
        load = pressure * free
    else:
        strain, slope = _overlaps(scene, math.exp(log_size))
        load = -pressure * free
    strain += _strays(scene)
    for variable in range(2 * scene.fixed):
        gradient[variable] = 0.0
    gradient[-1] = (slope + load) / math.sqrt(free)
    return strain + load * log_size, strain


@helper
def _dot(one: Any, other: Any) -> float:
    total = 0.0
    for variable in range(len(one)):
        total += one[variable] * other[variable]
    return total


@helper
def _combine(target: Any, base: Any, factor: float, added: Any) -> None:
    for variable in range(len(target)):
        target[variable] = base[variable] + factor * added[variable]


@helper
def _aim(descent: Any, taken: int, scale: float) -> float:
    """Set the direction by L-BFGS's two loops, after `taken` steps. Returns its largest part."""
    direction = descent.direction
    oldest = max(0, taken - _MEMORY)
    for variable in range(len(direction)):
        direction[variable] = -descent.gradient[variable]
    for step in range(taken - 1, oldest - 1, -1):
        slot = step % _MEMORY
        descent.shares[slot] = _dot(descent.steps[slot], direction) / descent.curvatures[slot]
        _combine(direction, direction, -descent.shares[slot], descent.turns[slot])
    for variable in range(len(direction)):
        direction[variable] *= scale
    for step in range(oldest, taken):
        slot = step % _MEMORY
        undone = _dot(descent.turns[slot], direction) / descent.curvatures[slot]
        _combine(direction, direction, descent.shares[slot] - undone, descent.steps[slot])
    largest = _TINY
    for variable in range(len(direction)):
        largest = max(largest, abs(direction[variable]))
    return largest


@kernel
def _settle(scene: Any, descent: Any, pressure: float, calm: float, most_trials: int) -> Any:
    """From `trial`, move `state` downhill until the gradient's length is `calm`. Returns the strain and the trials."""
    state, gradient, trial, trial_gradient = descent.state, descent.gradient, descent.trial, descent.trial_gradient
    energy, strain = math.inf, math.inf
    slope, stride, scale = 0.0, 1.0, _FIRST_SCALE
    taken = whole(0)
    trials = 0
    while trials < most_trials and stride > _SHORTEST_STRIDE:
        trial_energy, trial_strain = _energy(scene, trial, trial_gradient, pressure)
        trials += 1
        if trial_energy < energy + _ENOUGH_GAIN * stride * slope:
            if trials > 1:
                slot = taken % _MEMORY
                _combine(descent.steps[slot], trial, -1.0, state)
                _combine(descent.turns[slot], trial_gradient, -1.0, gradient)
                descent.curvatures[slot] = _dot(descent.steps[slot], descent.turns[slot])
                if descent.curvatures[slot] > 0:
                    scale = descent.curvatures[slot] / _dot(descent.turns[slot], descent.turns[slot])
                    taken += 1
                else:
                    # Over a ridge, what is remembered of the bowl no longer holds.
                    taken = whole(0)
            for variable in range(len(state)):
                state[variable] = trial[variable]
                gradient[variable] = trial_gradient[variable]
            energy, strain = trial_energy, trial_strain
            if _dot(gradient, gradient) < calm * calm:
                break
            stride = min(1.0, _LONGEST_STEP / _aim(descent, taken, scale))
            slope = _dot(gradient, descent.direction)
        else:
            stride *= _CUT
        _combine(trial, state, stride, descent.direction)
    return strain, trials


class Settled(NamedTuple):
    """Discs at rest."""

    loss: float
    """An estimate for no pressure: the logarithm of the covering radius, or minus that of the least gap."""
    sites: Floats
    size: float
    """The discs' radius in a covering, or their diameter in a packing."""


class Discs:
    """Settles designs of one size in one region, for one thread."""

    def __init__(
        self, is_covering: bool, count: int, fixed: int, edges: Floats, bounds: tuple[float, float, float, float]
    ) -> None:
        """The first `fixed` of `count` sites stay. `bounds` are the region's: (west, south, east, north)."""
        self.trials = 0
        """The work so far: how often the energy was worked out."""
        variables = 2 * count + 1
        self._descent = _Descent(*np.zeros((5, variables)), *np.zeros((2, _MEMORY, variables)), *np.zeros((2, _MEMORY)))
        self._scene = _Scene(
            is_covering=is_covering,
            fixed=fixed,
            edges=edges,
            frame=frame_around(bounds),
            work=new_workspace(len(edges)),
            links=np.zeros((count, MOST_SIDES + 1), np.int32),
            sites=self._descent.trial[:-1].reshape(count, 2),
            pulls=self._descent.trial_gradient[:-1].reshape(count, 2),
        )

    def settle(self, sites: Floats, size: float, pressure: float, tolerance: float, most_trials: int) -> Settled:
        """Go downhill, until the force on a site is about `tolerance` times the pressure."""
        free = len(sites) - self._scene.fixed
        root = math.sqrt(free)
        descent = self._descent
        self._scene.sites[:] = sites
        descent.trial[-1] = math.log(size) * root
        descent.state[:] = descent.trial
        strain, trials = _settle(self._scene, descent, pressure, tolerance * pressure * root, most_trials)
        self.trials += trials
        log_size = descent.state[-1] / root
        if self._scene.is_covering and log_size < math.log(_CRUSHED_RADIUS):
            return Settled(math.inf, sites, size)
        # Strain grows as the square of the give, so this is how far the size would spring back.
        give = 2 * strain / (pressure * free)
        loss = give + (log_size if self._scene.is_covering else -log_size)
        return Settled(loss, descent.state[:-1].reshape(-1, 2).copy(), math.exp(log_size))
