"""Annealing on free coordinates. Each function cools flat sites in place; `work` is about nanoseconds."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from spacefill_cli.kernels import placing
from spacefill_cli.kernels.cells import MOST_SIDES, Workspace
from spacefill_cli.kernels.placing import Walk
from spacefill_cli.kernels.ripley import count_pairs
from spacefill_cli.model.criteria.regional import HEXAGON_DEVIATION, RADII, SLOPE_WEIGHTS
from spacefill_cli.search.settings import Budget
from spacefill_cli.space.ground import Ground

_WORK_PER_ROUND = 5e7
_SWEEPS_TO_MELT = 500


def _rounds(walk: Walk, work: float, move_work: float, budget: Budget) -> Iterator[tuple[float, float, int]]:
    """For each round: how far along it is, the share of the full heat that the work can undo, and its moves."""
    count = max(30, int(work / _WORK_PER_ROUND))
    heat = min(1.0, work / move_work / (len(walk.sites) - walk.fixed) / _SWEEPS_TO_MELT)
    for number in range(count + 1):
        done = budget.progress(number / count)
        yield done, heat * (done < 1), int(work / move_work / count) + 1
        if done == 1:
            return


def _cool_cells(ground: Ground, walk: Walk, work: float, budget: Budget, by_radius: bool) -> None:
    count, edges = len(walk.sites), len(walk.edges)
    frame = np.array(ground.shape.bounds) + np.array([-1, -1, 1, 1]) / 10
    space = Workspace(np.zeros((2, MOST_SIDES, 3)), np.zeros(edges, np.int64), np.zeros(edges + 1))
    energies, links = np.zeros((2, count)), np.zeros((2, count, MOST_SIDES + 1), np.int32)
    state = (walk, frame, space, energies, links, np.zeros(count + 1, np.int32))
    for done, heat, moves in _rounds(walk, work, 7 * (500 + count + 3 * edges), budget):
        q = 6 * 5**done if by_radius else 0.0
        placing.move_cells(*state, q, 0.0, 0)
        usual = 0.03 * q * energies[0].mean() if by_radius else 1.5 * HEXAGON_DEVIATION
        placing.move_cells(*state, q, heat * usual * (0.1 if by_radius else 0.005) ** done, moves)


def cool_radii(ground: Ground, walk: Walk, work: float, budget: Budget) -> None:
    """The sum of the cells' radii to a growing power, which tends to the greatest."""
    _cool_cells(ground, walk, work, budget, by_radius=True)


def cool_svb(ground: Ground, walk: Walk, work: float, budget: Budget) -> None:
    _cool_cells(ground, walk, work, budget, by_radius=False)


def cool_pairs(ground: Ground, walk: Walk, work: float, budget: Budget) -> None:
    """Sites repel each other ever more steeply, which tends to maximin."""
    for done, heat, moves in _rounds(walk, work, 120 + 3 * len(walk.sites) + 2 * len(walk.edges), budget):
        squarings = 4 + int(1.9 * done)
        gaps = cKDTree(walk.sites).query(walk.sites[walk.fixed :], 2)[0][:, 1]
        temperature = heat * (2 << squarings) * 0.03 * 0.05**done
        placing.move_pairs(walk, float(np.median(gaps)), squarings, temperature, moves)


def cool_counts(ground: Ground, walk: Walk, work: float, budget: Budget) -> None:
    count, period = len(walk.sites), ground.period
    weights, counts = np.empty((count + 1, len(RADII) + 1)), np.zeros((2, len(RADII)))
    move_work = 400 + 6 * count + (0 if period[0] else 4000 + 10 * len(walk.edges))
    for done, heat, moves in _rounds(walk, work, move_work, budget):
        count_pairs(walk.sites, walk.edges, period, RADII, weights, counts[0])
        temperature = heat * 0.05 * 0.02**done * min(1, 50 / count)
        placing.move_counts(walk, period, RADII, SLOPE_WEIGHTS, weights, counts, temperature, moves)
