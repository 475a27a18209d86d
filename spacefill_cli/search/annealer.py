"""Drives the coverage kernel on one level of detail, in rounds that several threads share."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.kernels import coverage as kernels
from spacefill_cli.kernels.coverage import Law, Moves, Scratch, State
from spacefill_cli.kernels.geometry import MATRIX, Cloud, Space
from spacefill_cli.kernels.lanes import WIDTH
from spacefill_cli.search.clouds import aligned, new_trials, padded, padded_size

# The kernel returns after this much work, some 50 ms, so that Ctrl-C is heard.
_WORK_PER_CALL = 5_000_000
_SITES_PER_TILE = 48
_REFRESH_SLICES = 8


def T(name, default):
    return float(os.environ.get(name, default))


@dataclass(frozen=True)
class Level:
    """Demand and candidates at one level of detail."""

    space: Space
    demand: Cloud
    weights: Floats
    candidates: Cloud
    positions: Ints
    """Each candidate's position among all of them."""


class Annealer:
    """One design in the making. Its results depend on the random stream, never on the number of threads."""

    def __init__(
        self,
        level: Level,
        sites: Ints,
        fixed: int,
        p: float,
        q: float,
        spacing: float,
        rng: np.random.Generator,
        jobs: int,
    ) -> None:
        self.level, self.fixed, self.p, self.q, self.spacing, self.rng, self.jobs = (
            level,
            fixed,
            p,
            q,
            spacing,
            rng,
            jobs,
        )
        self.size = len(sites)
        demand, candidates = level.demand, level.candidates
        self.weights = padded(level.weights, demand.columns.shape[1])
        self._blocks = padded_size(demand.size) // WIDTH
        self.state = self._new_state()
        self.state.sites[: self.size] = sites
        self.tolerance = T("EPS", 0.01)
        self.shift, self.cost = 0.0, 1.0
        self.jumps = T("JUMPS", 0.15)
        self._homes = np.full(demand.size, -1, np.int32)
        if level.space.kind == MATRIX:
            self._homes[:] = level.space.matrix[:, : demand.size].argmin(axis=0)
        # Distant sites move independently only if a site's influence fades within a few neighbours.
        dimensions = max(
            1,
            int(
                (
                    np.ptp(
                        candidates.boxes[:, : padded_size(candidates.size) // WIDTH].reshape(
                            len(candidates.columns), -1
                        ),
                        axis=1,
                    )
                    > 0
                ).sum()
            )
            if len(candidates.columns)
            else 1,
        )
        local = level.space.kind != MATRIX and dimensions <= 3 and -p >= 3 and not spacing
        tiles = (self.size - fixed) // int(T("SPT", _SITES_PER_TILE)) if local else 1
        self.tiles = 1 if tiles < 2 else 2 if tiles < 12 else min(16, 1 << (tiles // 3).bit_length() - 1)
        self._tools = [
            (self._new_scratch(), new_trials(candidates, rng), self._new_state() if self.tiles > 1 else self.state)
            for _ in range(self.tiles)
        ]
        self._turns = [0] * self.tiles
        self.visits = self.moved = 0
        self.refresh()

    @property
    def sites(self) -> Ints:
        return self.state.sites[: self.size].copy()

    def _new_state(self) -> State:
        demand, candidates, slots = self.level.demand, self.level.candidates, padded_size(self.size)
        return State(
            gaps=aligned(demand.columns.shape[1:]),
            block_reach=aligned(demand.boxes.shape[1:]),
            group_reach=aligned(demand.group_boxes.shape[1:]),
            sites=aligned((slots,), -1, np.int64),
            site_columns=aligned((len(candidates.columns), slots)),
            taken=aligned((candidates.size,), dtype=np.bool_),
            losses=aligned((slots,)),
        )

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
        hardness = min(-self.p / 2, 1e6)
        softness = 0.0 if hardness == 1e6 else 1 / hardness
        reach = self.tolerance ** -min(softness, 2.5) * 1.001
        negligible = T("NEG", 0.01) * self.tolerance * self.cost / self.level.demand.size
        return Law(*np.float32([hardness, softness, self.q / 2, self.shift, reach, negligible, self.spacing]))

    def refresh(self) -> None:
        """Recompute the state from the sites, and rescale costs so that the dearest row's is 1."""
        level, state, law = self.level, self.state, self._law()
        placed = state.sites >= 0
        state.site_columns[:] = np.where(placed, level.candidates.columns[:, state.sites], 1e15)
        state.taken[:] = False
        state.taken[state.sites[placed]] = True
        state.group_reach[:] = 0
        edges = np.minimum(
            np.linspace(0, padded_size(self._blocks) // WIDTH, self.tiles + 1).astype(int) * WIDTH, self._blocks
        )

        def recompute(tile: int) -> None:
            step = padded_size(_WORK_PER_CALL // (50 + self.size))
            for start in range(edges[tile], edges[tile + 1], step):
                stop = min(start + step, int(edges[tile + 1]))
                kernels.refresh(
                    level.space,
                    level.demand,
                    self.weights,
                    level.candidates,
                    law,
                    state,
                    self._tools[tile][0],
                    start,
                    stop,
                )

        runtime.in_threads(recompute, range(self.tiles), self.jobs if self._blocks > 4000 else 1)
        gaps = state.gaps[: level.demand.size]
        shift = float(gaps.max()) if placed.any() else 12.0
        costs = np.exp2(np.clip((gaps - np.float32(shift)) * law.steepness, -60, 0))
        state.losses[:] = np.minimum(
            state.losses * np.float64(2 ** np.clip((self.shift - shift) * self.q / 2, -60, 60)), 1e30
        )
        self.shift, self.cost = shift, float((costs * level.weights).sum(dtype=float))

    @property
    def score(self) -> float:
        """log2 of the criterion, as of the last refresh."""
        return float(np.log2(self.cost) / self.q + self.shift / 2)

    def _run(
        self, tile: int, state: State, moves: Moves, turn: int, quota: int, until: float = np.inf
    ) -> tuple[int, int]:
        level, law, (scratch, trials, _) = self.level, self._law(), self._tools[tile]
        work = 0
        while work < quota and turn < until:
            arguments = (level.space, level.demand, self.weights, level.candidates, law, state, scratch, trials, moves)
            before = turn
            turn, done, moved = kernels.anneal(*arguments, turn, min(quota - work, _WORK_PER_CALL))
            work += done
            self.visits += turn - before
            self.moved += moved
        return turn, work

    def _moves(self, slots: Ints, open_blocks: Flags, share: float) -> Moves:
        stride = 1 << max(4, (self.level.candidates.size // self.size).bit_length() - 1)
        temperature = np.float32(share * self.cost / self.size)
        return Moves(slots, open_blocks, self._homes, temperature, self.jumps, T("STR", 0.15), stride)

    def _everywhere(self) -> Flags:
        return np.ones(padded_size(self.level.candidates.size) // WIDTH, bool)

    def build(self) -> None:
        """Place the sites that have no place yet, each where it helps much."""
        while len(missing := np.flatnonzero(self.sites < 0)):
            batch = missing[: max(1, (self.size - len(missing)) // 2)]
            self._run(0, self.state, self._moves(batch, self._everywhere(), 0), 0, 1 << 62, len(batch))
            self.refresh()

    def _partition(self) -> tuple[Ints, Flags]:
        """Cut the candidates' blocks into tiles along random directions. Sites that face an earlier tile must wait."""
        candidates, sites = self.level.candidates, self.sites
        boxes = candidates.boxes[:, : padded_size(candidates.size) // WIDTH]
        centres, tile_of = (boxes[0::2] + boxes[1::2]).T / 2, np.zeros(boxes.shape[1], np.intp)
        at = candidates.columns[:, sites].T
        for depth in range(self.tiles.bit_length() - 1):
            halves = tile_of * 2
            for tile in range(1 << depth):
                inside, members = tile_of == tile, sites[self.fixed :] // WIDTH
                members = centres[members[inside[members]]]
                if len(members):
                    # Weighted by extent, so that most cuts go across the tile's long side.
                    direction = self.rng.normal(size=at.shape[1]) * np.ptp(members, axis=0)
                    cut = np.sort((members * direction).sum(axis=1))[int(len(members) * self.rng.uniform(0.45, 0.55))]
                    halves += inside & ((centres * direction).sum(axis=1) >= cut)
            tile_of = halves
        waiting = np.zeros(self.size, bool)
        kernels.mark_borders(
            self.level.space,
            self.state,
            padded(tile_of[sites // WIDTH], padded_size(self.size)),
            np.float32(T("WALL", 2)),
            waiting,
        )
        return tile_of, waiting

    def round(self, share: float, quota: int, together: bool = False) -> None:
        """Do `quota` work at a temperature of `share` times the mean cost of a site."""
        free = np.arange(self.fixed, self.size)
        if self.tiles == 1 or together:
            self._run(0, self.state, self._moves(self.rng.permutation(free), self._everywhere(), share), 0, quota)
        else:
            tile_of, waiting = self._partition()
            homes = np.where(waiting, -1, tile_of[self.sites // WIDTH])[free]
            plans = [
                self._moves(self.rng.permutation(free[homes == tile]), tile_of == tile, share)
                for tile in range(self.tiles)
            ]

            def work(tile: int) -> None:
                own = self._tools[tile][2]
                for copy, original in zip(own, self.state, strict=True):
                    copy[...] = original
                if len(plans[tile].slots):
                    self._run(tile, own, plans[tile], 0, quota // self.tiles)

            runtime.in_threads(work, range(self.tiles), self.jobs)
            for (_, _, own), plan in zip(self._tools, plans, strict=True):
                self.state.sites[plan.slots], self.state.losses[plan.slots] = (
                    own.sites[plan.slots],
                    own.losses[plan.slots],
                )
        self.refresh()
