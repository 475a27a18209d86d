"""Drives the coverage kernel on one level of detail, in rounds that several threads share."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.kernels.buffers import padded_size
from spacefill_cli.kernels.coverage import (
    CoverageKernel,
    Moves,
    State,
    field_of,
    new_state,
    put_sites,
    strides_for,
)
from spacefill_cli.kernels.lanes import WIDTH
from spacefill_cli.kernels.ledger import Ledger
from spacefill_cli.kernels.soft_minimum import Law, law_of
from spacefill_cli.search.annealing.levels import Level
from spacefill_cli.search.layout import Spacing
from spacefill_cli.search.rations import FIRST_PRICE, Purser, Rations

# A unit of work is one row against 16 trial places. The kernel returns after some 50 ms, so that Ctrl-C is heard.
_WORK_PER_CALL = 5_000_000
_UNLIMITED_WORK = 1 << 62
# What recomputing a block costs, apart from 1 for each site.
_WORK_PER_BLOCK = 50
# Fewer blocks are recomputed before another thread would have started.
_BLOCKS_FOR_THREADS = 500

# Sites at a tile's border move unaware of the next tile's, so a tile needs many sites. Beyond two tiles, each has three
# times as many, since few machines have the cores to gain from them.
_SITES_PER_TILE = 48
_SITES_PER_FURTHER_TILE = 3 * _SITES_PER_TILE
_MOST_TILES = 16
# A cut leaves between these shares of a tile's sites on one side: uneven enough to move, and even enough for threads.
_CUT_RANGE = (0.45, 0.55)

# The shares of the visits that go anywhere, and anywhere in the site's own k-d cell. The rest try near candidates.
_JUMPS = 0.15
_STRIDES = 0.15
FINE_TOLERANCE = 0.001
"""A tolerance that hides no gain."""
# From this p up to 0, all the sites have much the same share of a row's sum, so none may be ignored.
_HARDEST_GLOBAL_P = -1.5
_ENDLESS_REACH = 1e30
# A row is not scored if it costs less than this share of the tolerance, relative to the mean row.
_NEGLIGIBLE_SHARE = 0.05

# The d_p that costs are relative to while there are no sites: about the layout's whole extent.
_FIRST_UNIT = 64.0
# And the least, for when every row has a site.
_LEAST_UNIT = 1e-18
MOST_DOUBLINGS = 60
"""Ratios of costs stay within 2 to this power, to keep inside float32."""
# Likewise for what a site saves.
_GREATEST_LOSS = 1e30


class Objective(NamedTuple):
    """What is annealed, in the kernel's terms."""

    p: float
    q: float
    fixed: int
    spacing: Spacing
    tiles: int
    hot_tolerance: float
    """Coarse enough to leave most sites out of a row's sum, which the heat drowns anyway."""
    rations: Rations | None = None
    """For the layout's candidates."""
    price: float = FIRST_PRICE
    """Of money, to begin with."""
    opening: float = 0.0
    """If the criterion counts costs: the mean distance, in the layout's unit, that a unit of cost is worth."""


def tile_count(free: int) -> int:
    """How many parts of a design with so many free sites are annealed side by side. It is a power of two."""
    if free < 2 * _SITES_PER_TILE:
        return 1
    most = max(2, free // _SITES_PER_FURTHER_TILE)
    return min(_MOST_TILES, 1 << (most.bit_length() - 1))


class Annealer:
    """One design in the making. Its results depend on the random stream, never on the number of threads."""

    def __init__(self, level: Level, sites: Ints, objective: Objective, rng: np.random.Generator, jobs: int) -> None:
        """`sites` are positions among the level's candidates, or -1 for those that `build` is to place."""
        self.level = level
        self.objective = objective
        self.tolerance = objective.hot_tolerance
        """A site is ignored where its term is less than this share of a row's sum."""
        self._rng = rng
        self._jobs = jobs
        self._size = len(sites)
        self.field = field_of(level.space, level.demand, level.weights, level.candidates)
        self._on_map = objective.spacing.on_map.among(level.positions)
        self.state = new_state(level.demand, level.candidates, self._size)
        self._kernels = [CoverageKernel(self.field, self._size, rng) for _ in range(objective.tiles)]
        self._tile_states = [new_state(level.demand, level.candidates, self._size) for _ in range(objective.tiles)]
        # The cost of all the rows, relative to a row whose d_p is the unit.
        self._cost = 1.0
        self._unit = 1.0
        self.purser = objective.rations and Purser(objective.rations.at(level.positions), objective.price)
        self.restart(sites)

    @property
    def sites(self) -> Ints:
        return self.state.sites[: self._size].copy()

    @property
    def score(self) -> float:
        """log2 of the criterion, in the layout's unit."""
        cost = self._cost + self._opening * self.purser.spent(self.sites) if self.purser else self._cost
        return float(np.log2(cost) / self.objective.q + np.log2(self._unit))

    @property
    def _opening(self) -> float:
        """What a unit of cost adds on the present scale."""
        return self.objective.opening and self.objective.opening * float(self.level.weights.sum()) / self._unit

    def law(self, tolerance: float) -> Law:
        """On the present scale of costs."""
        objective = self.objective
        # A little more, so that rounding cannot hide the nearest site when p = -inf.
        reach = tolerance ** (2 / objective.p) * 1.001 if objective.p < _HARDEST_GLOBAL_P else _ENDLESS_REACH
        negligible = _NEGLIGIBLE_SHARE * tolerance * self._cost / self.level.demand.size
        return law_of(objective.p, objective.q, self._unit, reach, negligible, objective.spacing.squared)

    def restart(self, sites: Ints) -> None:
        """Go on from this design, with the state worked out anew."""
        put_sites(self.state, self.level.candidates, sites)
        self._recompute_rows()
        self._rescale_costs()

    def _recompute_rows(self) -> None:
        law = self.law(self.tolerance)
        blocks = padded_size(self.level.demand.size) // WIDTH
        threads = len(self._kernels) if blocks > _BLOCKS_FOR_THREADS else 1
        parts = np.array_split(np.arange(padded_size(blocks) // WIDTH), threads)
        groups_per_call = 1 + _WORK_PER_CALL // (WIDTH * (_WORK_PER_BLOCK + self._size))

        def recompute(thread: int) -> None:
            groups = parts[thread]
            for first in range(0, len(groups), groups_per_call):
                self._kernels[thread].refresh(law, self.state, groups[first : first + groups_per_call])

        runtime.in_threads(recompute, range(threads), self._jobs)

    def _rescale_costs(self) -> None:
        """Make costs relative to the dearest row's, so that no power overflows."""
        state = self.state
        q = self.objective.q
        soft = state.soft[: self.level.demand.size]
        unit = max(float(soft.max()), _LEAST_UNIT) if state.taken.any() else _FIRST_UNIT
        doublings = np.clip(np.log2(self._unit / unit) * q, -MOST_DOUBLINGS, MOST_DOUBLINGS)
        state.losses[:] = np.minimum(state.losses * np.float64(2**doublings), _GREATEST_LOSS)
        self._unit = unit
        self._cost = float(self.costs(soft).sum(dtype=float))

    def costs(self, soft: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """What some rows cost on the present scale, given every row's d_p."""
        q = self.objective.q
        widest_ratio = 2 ** (MOST_DOUBLINGS / max(q, 1))
        ratios = np.clip(soft[: self.level.demand.size][rows] / np.float32(self._unit), 1 / widest_ratio, widest_ratio)
        return ratios ** np.float32(q) * self.level.weights[rows]

    def temperature(self, heat: float) -> np.float32:
        """`heat` times the mean cost of a site."""
        return np.float32(heat * self._cost / self._size)

    def moves(self, slots: Ints, open_blocks: Flags, heat: float) -> Moves:
        """For the sites in these slots, at a temperature of `heat` times the mean cost of a site."""
        stride, halvings = strides_for(self.level.candidates, self._size)
        temperature = self.temperature(heat)
        return Moves(
            slots, open_blocks, self.field.homes, temperature, _JUMPS, _STRIDES, stride, halvings, self._on_map
        )

    def _visit(
        self, tile: int, state: State, moves: Moves, quota: int, ledger: Ledger | None, turns: float = np.inf
    ) -> None:
        """With one tile's kernel, until `quota` work is done or so many `turns` are taken."""
        law = self.law(self.tolerance)
        turn = 0
        work = 0
        while work < quota and turn < turns:
            turn, done = self._kernels[tile].anneal(law, state, moves, turn, min(quota - work, _WORK_PER_CALL), ledger)
            work += done

    def build(self) -> None:
        """Place the sites that have no place yet, each where it helps much."""
        while len(missing := np.flatnonzero(self.sites < 0)):
            # Costs fall as sites come in, so they are scaled anew whenever the design has grown by half.
            placed = self._size - len(missing)
            batch = missing[: max(1, placed // 2)]
            moves = self.moves(batch, self.field.every_block(), heat=0)
            self._visit(0, self.state, moves, _UNLIMITED_WORK, None, turns=len(batch))
            self.restart(self.sites)

    def _beyond_random_cut(self, centres: Floats, members: Floats) -> Flags:
        """Which of the blocks' `centres` lie on one side of a plane that about halves the `members`."""
        # Weighted by extent, so that most cuts go across the tile's long side.
        direction = self._rng.normal(size=centres.shape[1]) * np.ptp(members, axis=0)
        heights = np.sort((members * direction).sum(axis=1))
        cut = heights[int(len(members) * self._rng.uniform(*_CUT_RANGE))]
        return (centres * direction).sum(axis=1) >= cut

    def _partition(self) -> Ints:
        """A tile for each block of candidates. The cuts are random, so no border stays for long."""
        candidates = self.level.candidates
        boxes = candidates.boxes[:, : padded_size(candidates.size) // WIDTH]
        centres = (boxes[0::2] + boxes[1::2]).T / 2
        site_blocks = self.sites[self.objective.fixed :] // WIDTH
        tile_of = np.zeros(len(centres), np.intp)
        tiles = 1
        while tiles < self.objective.tiles:
            halves = tile_of * 2
            for tile in range(tiles):
                inside = tile_of == tile
                members = centres[site_blocks[inside[site_blocks]]]
                if len(members):
                    halves[inside & self._beyond_random_cut(centres, members)] += 1
            tile_of = halves
            tiles *= 2
        return tile_of

    def _visit_by_tiles(self, free: Ints, heat: float, quota: int, ledgers: Sequence[Ledger | None]) -> None:
        """Each tile moves its own sites on a copy of the state, and the moves are then joined."""
        tiles = range(self.objective.tiles)
        tile_of_block = self._partition()
        tile_of_slot = tile_of_block[self.sites[free] // WIDTH]
        plans = [
            self.moves(self._rng.permutation(free[tile_of_slot == tile]), tile_of_block == tile, heat) for tile in tiles
        ]

        def visit(tile: int) -> None:
            own = self._tile_states[tile]
            for copy, original in zip(own, self.state, strict=True):
                copy[...] = original
            if len(plans[tile].slots):
                self._visit(tile, own, plans[tile], quota // len(tiles), ledgers[tile])

        runtime.in_threads(visit, tiles, self._jobs)
        for own, plan in zip(self._tile_states, plans, strict=True):
            self.state.sites[plan.slots] = own.sites[plan.slots]
            self.state.losses[plan.slots] = own.losses[plan.slots]

    def _ledgers(self, tiles: int, spends_all: bool) -> AbstractContextManager[Sequence[Ledger | None]]:
        if not self.purser:
            return nullcontext([None] * tiles)
        worth = self.objective.q * self._cost / self._size
        return self.purser.ledgers(self.sites, worth, tiles, spends_all, self._opening)

    def round(self, heat: float, quota: int, is_last: bool = False) -> None:
        """Do `quota` work at a temperature of `heat` times the mean cost of a site.

        Tiles move unaware of each other, so the last round is one that sees all.
        """
        free = np.arange(self.objective.fixed, self._size)
        tiles = 1 if is_last else self.objective.tiles
        with self._ledgers(tiles, spends_all=is_last) as ledgers:
            if tiles == 1:
                moves = self.moves(self._rng.permutation(free), self.field.every_block(), heat)
                self._visit(0, self.state, moves, quota, ledgers[0])
            else:
                self._visit_by_tiles(free, heat, quota, ledgers)
        self.restart(self.sites)
