"""Anneals a design among the candidates around its sites, on ever larger batches of the demand."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints, flags_at
from spacefill_cli.kernels.buffers import aligned
from spacefill_cli.kernels.geometry import cloud_of, new_trials
from spacefill_cli.kernels.lanes import WIDTH
from spacefill_cli.kernels.layout import Layout
from spacefill_cli.kernels.linked_moves import Design, Scene, members_of, sweep
from spacefill_cli.kernels.links import links_of, pulls_on
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.layout import Spacing
from spacefill_cli.search.rations import Purser, Rations
from spacefill_cli.search.sampled.samples import Batch, Batches, rising_counts

# Each sweep takes a new batch, with more rows for each site than the last.
_SWEEPS = 100
_ROWS_PER_SITE = (80, 1000)
# The first heat, as a share of what it costs to keep to candidates, and what it is multiplied by in all.
_HOT = 0.25
_COOLING = 0.1
# The last sweeps go downhill on the whole sample, and try more places.
_DOWNHILL_SWEEPS = 5
_DOWNHILL_DRAWS = 2
_SHARE_FOR_COOLING = 0.8


class _Settler:
    """One design, as positions in a layout."""

    def __init__(
        self, problem: Problem, layout: Layout, spacing: Spacing, sites: Ints, rng: np.random.Generator, jobs: int
    ) -> None:
        self._space = layout.space
        self._candidates = candidates = cloud_of(layout.candidates)
        self._free = np.arange(problem.fixed, problem.size)
        self._spacing = np.float32(spacing.squared), spacing.on_map.among(np.arange(candidates.size))
        self._purser = Purser(Rations.of(problem).at(layout.order))
        self._design = Design(sites.copy(), flags_at(sites, candidates.size), aligned((candidates.size + WIDTH,)))
        self._trials = new_trials(candidates, rng, remembered=1)
        self._rng = rng
        self._jobs = jobs

    @property
    def sites(self) -> Ints:
        return self._design.sites

    def _scene(self, batch: Batch) -> tuple[Scene, float]:
        """And the mean cost of a site."""
        space, candidates, size = self._space, self._candidates, len(self.sites)
        places: Floats = candidates.columns[:, self.sites]
        links = links_of(space, batch.rows, places, self._jobs)
        pulls = pulls_on(space, *batch, places, links, self._jobs)
        served = members_of(links, batch.rows.size, size)
        choices = members_of(links_of(space, candidates, places, self._jobs), candidates.size, size)
        aims = np.ascontiguousarray((places + pulls.steps).T)
        scene = Scene(space, *batch, links, served, candidates, choices, aims, pulls.stiffness, *self._spacing)
        return scene, float(pulls.costs.mean())

    def sweep(self, batch: Batch, heat: float, draws: int) -> int:
        """Visit each free site, at `heat` times the mean cost of one. Returns how many moved."""
        scene, worth = self._scene(batch)
        slots = self._rng.permutation(self._free)
        with self._purser.ledgers(self.sites, worth, spends_all=not heat) as (ledger,):
            return int(sweep(scene, self._design, self._trials, ledger, slots, draws, np.float32(heat * worth)))


def settled(
    problem: Problem,
    layout: Layout,
    start: Ints,
    roughness: float,
    rng: np.random.Generator,
    allowance: Allowance,
    spacing: Spacing,
) -> Run:
    """From a design that keeps the constraints, as every one on the way does.

    Args:
        roughness: the share by which a total rises when free centres move to their nearest candidates. The barriers
            between good designs are about as high.
    """
    batches = Batches(layout, problem.size)
    settler = _Settler(problem, layout, spacing, layout.positions(start), rng, allowance.jobs)
    for done, rows in rising_counts(_ROWS_PER_SITE, _SWEEPS, allowance.part(0, _SHARE_FOR_COOLING)):
        settler.sweep(batches.draw(rows, rng), _HOT * roughness * _COOLING**done, draws=1)
    for _ in range(_DOWNHILL_SWEEPS):
        if allowance.expired or not settler.sweep(batches.whole, 0, _DOWNHILL_DRAWS):
            break
    return Run(start, layout.order[settler.sites].astype(np.intp))
