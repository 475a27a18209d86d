"""Drives the coverage kernel on one level of detail, in rounds that several threads share."""

from typing import NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Flags, Ints
from spacefill_cli.kernels import coverage as kernels
from spacefill_cli.kernels.coverage import Law, Moves, Scratch, State, law_of
from spacefill_cli.kernels.geometry import MATRIX, Trials
from spacefill_cli.kernels.lanes import WIDTH
from spacefill_cli.kernels.layout import aligned, new_trials, padded, padded_size
from spacefill_cli.search.annealing.levels import Level

# The kernel returns after this much work, some 50 ms, so that Ctrl-C is heard.
_WORK_PER_CALL = 5_000_000
_SITES_PER_TILE = 48
_JUMPS = _STRIDES = 0.15


class Goal(NamedTuple):
    p: float
    q: float
    fixed: int
    spacing: float
    """Squared, in the layout's unit."""
    tiles: int


class _Tools(NamedTuple):
    """What one tile's thread works with."""

    scratch: Scratch
    trials: Trials
    state: State


def tile_count(free: int) -> int:
    """How many parts of one design are annealed side by side."""
    most = free // _SITES_PER_TILE
    return 1 if most < 2 else 2 if most < 12 else min(16, 1 << (most // 3).bit_length() - 1)


def new_state(level: Level, size: int) -> State:
    demand, candidates, slots = level.demand, level.candidates, padded_size(size)
    return State(
        gaps=aligned(demand.columns.shape[1:]),
        block_reach=aligned(demand.boxes.shape[1:]),
        group_reach=aligned(demand.group_boxes.shape[1:]),
        sites=aligned((slots,), -1, np.int64),
        site_columns=aligned((len(candidates.columns), slots)),
        taken=aligned((candidates.size,), dtype=np.bool_),
        losses=aligned((slots,)),
    )


def put_sites(state: State, level: Level, sites: Ints) -> None:
    state.sites[: len(sites)] = sites
    state.site_columns[:] = np.where(state.sites >= 0, level.candidates.columns[:, state.sites], 1e15)
    state.taken[:] = False
    state.taken[sites[sites >= 0]] = True


def strides_for(level: Level, size: int) -> tuple[int, int]:
    """The largest k-d cell in which a site looks for a place, and how many sizes of cell there are."""
    stride = 4 << max(4, (level.candidates.size // size).bit_length() - 1)
    return stride, max(3, stride.bit_length() - 6)


class Annealer:
    """One design in the making. Its results depend on the random stream, never on the number of threads."""

    def __init__(self, level: Level, sites: Ints, goal: Goal, rng: np.random.Generator, jobs: int) -> None:
        self.level, self.goal, self.rng, self.jobs = level, goal, rng, jobs
        self.size, self.tiles = len(sites), goal.tiles
        self.weights = padded(level.weights, level.demand.columns.shape[1])
        self._blocks = padded_size(level.demand.size) // WIDTH
        self.state = new_state(level, self.size)
        self.state.sites[: self.size] = sites
        self.tolerance = 0.04
        """A site is ignored where its term is less than this share of a row's sum."""
        self.shift, self.cost = 0.0, 1.0
        self._homes = np.full(level.demand.size, -1, np.int32)
        if level.space.kind == MATRIX:
            self._homes[:] = level.space.matrix[:, : level.demand.size].argmin(axis=0)
        self._tools = [
            _Tools(self._new_scratch(), new_trials(level.candidates, rng), new_state(level, self.size))
            for _ in range(self.tiles)
        ]
        self.refresh()

    @property
    def sites(self) -> Ints:
        return self.state.sites[: self.size].copy()

    def _new_scratch(self) -> Scratch:
        demand, slots = self.level.demand, padded_size(self.size)
        return Scratch(
            blocks=aligned(demand.boxes.shape[1:], dtype=np.uint32),
            rows=aligned((demand.columns.shape[1] + WIDTH,), dtype=np.uint32),
            site_gaps=aligned((2 * slots,)),
            near_sites=aligned((slots,), dtype=np.int64),
            box=aligned((len(demand.boxes),)),
        )

    def _law(self) -> Law:
        reach = self.tolerance ** -min(-2 / self.goal.p, 2.5) * 1.001
        negligible = 0.05 * self.tolerance * self.cost / self.level.demand.size
        return law_of(self.goal.p, self.goal.q, self.shift, reach, negligible, self.goal.spacing)

    def refresh(self) -> None:
        """Recompute the state from the sites."""
        level, state, law = self.level, self.state, self._law()
        put_sites(state, level, self.sites)
        state.group_reach[:] = 0
        # Threads take whole groups of blocks, so that no two write to one group's reach.
        parts = len(self._tools) if self._blocks > 500 else 1
        edges = np.linspace(0, padded_size(self._blocks) // WIDTH, parts + 1).astype(int) * WIDTH
        step = padded_size(_WORK_PER_CALL // (50 + self.size))

        def recompute(part: int) -> None:
            given = (level.space, level.demand, self.weights, level.candidates, law, state, self._tools[part].scratch)
            end = min(int(edges[part + 1]), self._blocks)
            for start in range(edges[part], end, step):
                kernels.refresh(*given, start, min(start + step, end))

        runtime.in_threads(recompute, range(parts), self.jobs)
        # Costs are relative to the dearest row's, so that no power overflows.
        gaps = state.gaps[: level.demand.size]
        shift = float(gaps.max()) if state.taken.any() else 12.0
        costs = np.exp2(np.clip((gaps - np.float32(shift)) * np.float32(self.goal.q / 2), -60, 0))
        state.losses[:] = np.minimum(
            state.losses * np.float64(2 ** np.clip((self.shift - shift) * self.goal.q / 2, -60, 60)), 1e30
        )
        self.shift, self.cost = shift, float((costs * level.weights).sum(dtype=float))

    def restart(self, sites: Ints) -> None:
        self.state.sites[: self.size] = sites
        self.refresh()

    @property
    def score(self) -> float:
        """log2 of the criterion, as of the last refresh."""
        return float(np.log2(self.cost) / self.goal.q + self.shift / 2)

    def _run(self, tile: int, state: State, moves: Moves, turn: int, quota: int, until: float = np.inf) -> None:
        level, law, (scratch, trials, _) = self.level, self._law(), self._tools[tile]
        work = 0
        while work < quota and turn < until:
            arguments = (level.space, level.demand, self.weights, level.candidates, law, state, scratch, trials, moves)
            turn, done = kernels.anneal(*arguments, turn, min(quota - work, _WORK_PER_CALL))
            work += done

    def _moves(self, slots: Ints, open_blocks: Flags, share: float) -> Moves:
        temperature = np.float32(share * self.cost / self.size)
        return Moves(
            slots, open_blocks, self._homes, temperature, _JUMPS, _STRIDES, *strides_for(self.level, self.size)
        )

    def _everywhere(self) -> Flags:
        return np.ones(padded_size(self.level.candidates.size) // WIDTH, bool)

    def build(self) -> None:
        """Place the sites that have no place yet, each where it helps much."""
        while len(missing := np.flatnonzero(self.sites < 0)):
            batch = missing[: max(1, (self.size - len(missing)) // 2)]
            self._run(0, self.state, self._moves(batch, self._everywhere(), 0), 0, 1 << 62, len(batch))
            self.refresh()

    def _partition(self) -> Ints:
        """A tile for each block of candidates. The cuts are random, so no border stays for long."""
        candidates, sites = self.level.candidates, self.sites
        boxes = candidates.boxes[:, : padded_size(candidates.size) // WIDTH]
        centres, tile_of = (boxes[0::2] + boxes[1::2]).T / 2, np.zeros(boxes.shape[1], np.intp)
        for depth in range(self.tiles.bit_length() - 1):
            halves = tile_of * 2
            for tile in range(1 << depth):
                inside, members = tile_of == tile, sites[self.goal.fixed :] // WIDTH
                members = centres[members[inside[members]]]
                if len(members):
                    # Weighted by extent, so that most cuts go across the tile's long side.
                    direction = self.rng.normal(size=centres.shape[1]) * np.ptp(members, axis=0)
                    cut = np.sort((members * direction).sum(axis=1))[int(len(members) * self.rng.uniform(0.45, 0.55))]
                    halves += inside & ((centres * direction).sum(axis=1) >= cut)
            tile_of = halves
        return tile_of

    def round(self, share: float, quota: int, together: bool = False) -> None:
        """Do `quota` work at a temperature of `share` times the mean cost of a site."""
        free = np.arange(self.goal.fixed, self.size)
        if self.tiles == 1 or together:
            self._run(0, self.state, self._moves(self.rng.permutation(free), self._everywhere(), share), 0, quota)
        else:
            tile_of = self._partition()
            homes = tile_of[self.sites[free] // WIDTH]
            plans = [
                self._moves(self.rng.permutation(free[homes == tile]), tile_of == tile, share)
                for tile in range(self.tiles)
            ]

            def work(tile: int) -> None:
                own = self._tools[tile].state
                for copy, original in zip(own, self.state, strict=True):
                    copy[...] = original
                if len(plans[tile].slots):
                    self._run(tile, own, plans[tile], 0, quota // self.tiles)

            runtime.in_threads(work, range(self.tiles), self.jobs)
            for (_, _, own), plan in zip(self._tools, plans, strict=True):
                self.state.sites[plan.slots] = own.sites[plan.slots]
                self.state.losses[plan.slots] = own.losses[plan.slots]
        self.refresh()
