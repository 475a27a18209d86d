"""k-medians: the best centres if they could lie anywhere. Centres are [axis, centre], in a layout's coordinates."""

import math

import numpy as np

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.kernels.links import Links, Pulls, links_of, pulls_on
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.sampled.samples import Batch, Batches, rising_counts

# A step of up to twice Weiszfeld's still goes downhill, and a long one crosses flat valleys sooner.
_STRIDE = 1.8
# In many dimensions it also swings about, which a shorter one at the end damps.
_LAST_STRIDE = 1.4
# The first centres come in rounds, each of which adds this share.
_GROWTH = 0.3

# Relocations are judged on one batch, with this many rows for each centre.
_ROWS_TO_RELOCATE = 150
# One moves up to this share of the centres, with so many steps after adding them and again after removing as many.
_RELOCATED_SHARE = 0.15
_STEPS_TO_SETTLE = 4
# They end after so many in all, or so many in a row that gain less than this share of one centre's cost.
_MOST_RELOCATIONS = 200
_MOST_FAILURES = 25
_WORTHWHILE_GAIN = 0.03

# Then each step takes a new batch. Its noise shakes the centres as heat would, and fades as the batches grow.
_STEPS = 200
_ROWS_PER_CENTRE = (30, 500)
_STEPS_ON_ALL = 8
_SHARE_FOR_RELOCATIONS = 0.4


def _have_two_values(columns: Floats) -> Flags:
    return np.array([((values == values.min()) | (values == values.max())).all() for values in columns])


class _Medians:
    """The moves. The first `fixed` centres stay.

    No site can lie between two classes, so on an axis of only two values a centre keeps that of the row it began on.
    """

    def __init__(self, batches: Batches, fixed: int, rng: np.random.Generator, jobs: int) -> None:
        self._space = batches.space
        self._fixed = fixed
        self._is_class = _have_two_values(batches.whole.rows.columns)
        self._rng = rng
        self._jobs = jobs

    def _links(self, batch: Batch, centres: Floats) -> Links:
        return links_of(self._space, batch.rows, centres, self._jobs)

    def _pulls(self, batch: Batch, centres: Floats) -> Pulls:
        return pulls_on(self._space, *batch, centres, self._links(batch, centres), self._jobs)

    def cost(self, batch: Batch, centres: Floats) -> float:
        return float(self._pulls(batch, centres).costs.sum())

    def stepped(self, batch: Batch, centres: Floats, count: int = 1, stride: float = _STRIDE) -> Floats:
        for _ in range(count):
            steps = self._pulls(batch, centres).steps
            steps[:, : self._fixed] = 0
            steps[self._is_class] = 0
            centres = centres + stride * steps
        return centres

    def _with_more(self, batch: Batch, centres: Floats, count: int) -> Floats:
        """The new ones lie on rows, which are drawn by what they cost."""
        costs = batch.weights
        if centres.shape[1]:
            costs = costs * self._links(batch, centres).lengths[0, : batch.rows.size]
        running = np.cumsum(costs, dtype=float)
        rows = np.searchsorted(running, self._rng.random(count) * running[-1])
        return np.hstack([centres, batch.rows.columns[:, rows]])

    def _with_fewer(self, batch: Batch, centres: Floats, count: int) -> Floats:
        """The least needed go. The nearest of each is spared, since two that lie together both seem needless."""
        losses = self._pulls(batch, centres).losses
        losses[: self._fixed] = np.inf
        stays = np.ones(len(losses), bool)
        reprieve = losses[self._fixed :].max()
        for _ in range(count):
            needless = np.flatnonzero(stays)[self._fixed + losses[stays][self._fixed :].argmin()]
            stays[needless] = False
            gaps = np.square(centres - centres[:, needless, None]).sum(axis=0)
            losses[np.where(stays, gaps, np.inf).argmin()] += reprieve
        return centres[:, stays]

    def filled(self, batch: Batch, centres: Floats, size: int) -> Floats:
        while (count := centres.shape[1]) < size:
            centres = self._with_more(batch, centres, min(size - count, 1 + int(_GROWTH * count)))
        return self.stepped(batch, centres, 2 * _STEPS_TO_SETTLE)

    def relocated(self, batch: Batch, centres: Floats) -> Floats:
        """With some more and then as many fewer, after Fritzke's breathing k-means. Small numbers are likelier."""
        count = 1 + int(_RELOCATED_SHARE * (centres.shape[1] - self._fixed) * self._rng.random() ** 2)
        crowded = self.stepped(batch, self._with_more(batch, centres, count), _STEPS_TO_SETTLE)
        return self.stepped(batch, self._with_fewer(batch, crowded, count), _STEPS_TO_SETTLE)


def _shared_out(medians: _Medians, batch: Batch, centres: Floats, allowance: Allowance) -> Floats:
    """Settles how many centres each cluster gets."""
    cost = medians.cost(batch, centres)
    relocations = math.ceil(_MOST_RELOCATIONS * allowance.effort)
    failures = 0
    for number in range(relocations):
        if failures >= _MOST_FAILURES * allowance.effort or allowance.progress(number / relocations) == 1:
            break
        trial = medians.relocated(batch, centres)
        gain = cost - medians.cost(batch, trial)
        failures = 0 if gain > _WORTHWHILE_GAIN * cost / centres.shape[1] else failures + 1
        if gain > 0:
            centres, cost = trial, cost - gain
    return centres


def best_centres(
    batches: Batches, given: Floats, fixed: int, size: int, rng: np.random.Generator, allowance: Allowance
) -> Floats:
    """`size` centres, from those `given`, of which the first `fixed` stay."""
    medians = _Medians(batches, fixed, rng, allowance.jobs)
    batch = batches.draw(_ROWS_TO_RELOCATE, rng)
    centres = medians.filled(batch, given, size)
    centres = _shared_out(medians, batch, centres, allowance.part(0, _SHARE_FOR_RELOCATIONS))
    rest = allowance.part(_SHARE_FOR_RELOCATIONS, 1)
    for _, rows in rising_counts(_ROWS_PER_CENTRE, _STEPS, rest):
        centres = medians.stepped(batches.draw(rows, rng), centres)
    return centres if allowance.expired else medians.stepped(batches.whole, centres, _STEPS_ON_ALL, _LAST_STRIDE)
