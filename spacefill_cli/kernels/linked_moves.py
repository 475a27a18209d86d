"""Moves sites among the candidates around them, for p-median, while each row may use only its two linked sites.

That total is never below the true one, and equals it when the links are made. So a gain in it is a true gain, and a
visit needs only the rows that are linked to the site, in any number of dimensions.
"""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.kernels.geometry import FAR, ZERO, Cloud, Space, to_point
from spacefill_cli.kernels.jit import helper, inline, kernel
from spacefill_cli.kernels.lanes import WIDTH, bits, first_lane, least, load, minimum, splat, sqrt, store, where
from spacefill_cli.kernels.ledger import PRICE, draw_move, quotas_allow
from spacefill_cli.kernels.links import Links
from spacefill_cli.kernels.spacing import MapSpacing, spaced_on_map

# The share of Weiszfeld's curvature that remains when rows may change their site.
_SOFTNESS = 0.5


class Members(NamedTuple):
    """The points that are linked to each site."""

    starts: Any  # [site], and then the end
    entries: Any  # twice the point, plus 1 if the site is only its second nearest


class Scene(NamedTuple):
    """What a sweep reads."""

    space: Space
    rows: Cloud
    weights: Any
    links: Links  # of the rows. Their lengths follow the sites
    served: Members
    candidates: Cloud
    choices: Members
    aims: Any  # [site, axis]: about the best place for each
    stiffness: Any  # [site, axis]: as in `Pulls`
    spacing: Any  # the least squared distance between sites
    on_map: MapSpacing


class Design(NamedTuple):
    """What a sweep changes."""

    sites: Any
    taken: Any  # [candidate]
    guesses: Any  # scratch for one site's choices, and a block more


@kernel
def _group(owners: Any, count: int, members: Any) -> None:
    """A counting sort. `starts` has a spare entry at its end."""
    starts = members.starts
    for point in range(count):
        for rank in range(2):
            starts[owners[rank, point] + 2] += 1
    for site in range(2, len(starts)):
        starts[site] += starts[site - 1]
    for point in range(count):
        for rank in range(2):
            members.entries[starts[owners[rank, point] + 1]] = 2 * point + rank
            starts[owners[rank, point] + 1] += 1


def members_of(links: Links, points: int, sites: int) -> Members:
    """A lone site's points have a second link to a site beyond it."""
    members = Members(np.zeros(sites + 3, np.int64), np.empty(2 * points, np.int32))
    _group(links.owners, points, members)
    return members


@helper
def _guess(scene: Any, design: Any, ledger: Any, slot: int) -> int:
    """What each of a site's choices would cost by a parabola, or FAR if it is not open. Returns their number."""
    first, count = scene.choices.starts[slot], scene.choices.starts[slot + 1] - scene.choices.starts[slot]
    for choice in range(count):
        candidate = scene.choices.entries[first + choice] >> 1
        rise = 0.0
        for axis in range(scene.aims.shape[1]):
            rise += (
                scene.stiffness[slot, axis] * (scene.candidates.columns[axis, candidate] - scene.aims[slot, axis]) ** 2
            )
        is_open = not design.taken[candidate] and quotas_allow(ledger, design.sites[slot], candidate)
        design.guesses[choice] = (
            _SOFTNESS * rise / 2 + ledger.purse[PRICE] * ledger.costs[candidate] if is_open else FAR
        )
    store(design.guesses, count, splat(FAR))
    return count


@inline
def _take_best_guess(guesses: Any, count: int) -> int:
    """Its position, or -1 if none is left."""
    best, choice = FAR, -1
    for first in range(0, count, WIDTH):
        lanes = load(guesses, first)
        if bits(lanes < best):
            best = least(lanes)
            choice = first + first_lane(bits(lanes <= best))
    if choice >= 0:
        guesses[choice] = FAR
    return choice


@helper
def _propose(scene: Any, design: Any, trials: Any, slot: int, count: int) -> bool:
    """Fill the lanes with the best guesses that are left, or else the site's own place. False if there are none."""
    for lane in range(WIDTH):
        choice = _take_best_guess(design.guesses, count) if lane else -1
        trials.chosen[lane] = design.sites[slot]
        if choice >= 0:
            trials.chosen[lane] = scene.choices.entries[scene.choices.starts[slot] + choice] >> 1
        for axis in range(trials.columns.shape[0]):
            trials.columns[axis, lane] = scene.candidates.columns[axis, trials.chosen[lane]]
    return trials.chosen[1] != trials.chosen[0]


@helper
def _barriers(scene: Any, design: Any, trials: Any, slot: int) -> Any:
    """Infinite for the lanes that are too close to another site or hold no new place, and else 0."""
    design.sites[slot] = -1
    closest = splat(FAR)
    if scene.spacing > 0:
        for site in design.sites:
            if site >= 0:
                closest = minimum(closest, to_point(scene.space, trials.columns, 0, scene.candidates.columns, site))
    spaced = spaced_on_map(scene.on_map, design.sites, trials, where(closest < scene.spacing, np.inf, splat(ZERO)))
    design.sites[slot] = trials.chosen[0]
    store(trials.gaps, 0, spaced)
    for lane in range(WIDTH):
        if trials.chosen[lane] == trials.chosen[0]:
            trials.gaps[lane] = np.inf if lane else 0
    return load(trials.gaps, 0)


@helper
def _changes(scene: Any, trials: Any, slot: int) -> Any:
    """In the total, since the visit began. Differences are summed, which keeps float32's digits."""
    lengths = scene.links.lengths
    changes = splat(ZERO)
    for position in range(scene.served.starts[slot], scene.served.starts[slot + 1]):
        entry = scene.served.entries[position]
        row, other = entry >> 1, lengths[1 - (entry & 1), entry >> 1]
        trips = minimum(sqrt(to_point(scene.space, trials.columns, 0, scene.rows.columns, row)), other)
        changes += (trips - min(lengths[entry & 1, row], other)) * scene.weights[row]
    return changes


@helper
def _follow(scene: Any, trials: Any, slot: int, candidate: int) -> None:
    """Measure a site's links again from where it has gone."""
    for axis in range(trials.columns.shape[0]):
        trials.columns[axis, 0] = scene.candidates.columns[axis, candidate]
    for position in range(scene.served.starts[slot], scene.served.starts[slot + 1]):
        entry = scene.served.entries[position]
        store(trials.gaps, 0, sqrt(to_point(scene.space, trials.columns, 0, scene.rows.columns, entry >> 1)))
        scene.links.lengths[entry & 1, entry >> 1] = trials.gaps[0]


@kernel
def sweep(scene: Any, design: Any, trials: Any, ledger: Any, slots: Any, draws: int, temperature: Any) -> int:
    """Visit these sites. Each draws so many times by the heat bath, among 15 more places. Returns how many moved."""
    moved = 0
    for slot in slots:
        home = design.sites[slot]
        count = _guess(scene, design, ledger, slot)
        left = draws
        while left and _propose(scene, design, trials, slot, count):
            barriers = _barriers(scene, design, trials, slot)
            if bits(barriers <= 0) > 1:
                left -= 1
                lane = draw_move(ledger, trials, _changes(scene, trials, slot) + barriers, temperature)
                design.sites[slot] = trials.chosen[lane]
        if design.sites[slot] != home:
            design.taken[home], design.taken[design.sites[slot]] = False, True
            _follow(scene, trials, slot, design.sites[slot])
            moved += 1
    return moved
