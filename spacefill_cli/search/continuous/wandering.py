"""Annealing on free coordinates.

Each `cool_` function moves the walk's sites in place, on a flat map where each has an area of 1. Work is in about
nanoseconds, by formulas that were fitted to the kernels' times.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from spacefill_cli.kernels.placing import CellMoves, CountMoves, Walk, move_pairs
from spacefill_cli.model.criteria.regional import HEXAGON_DEVIATION, RADII, SLOPE_WEIGHTS
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.space.ground import Ground

# A round is short enough for Ctrl-C to be heard, and there are enough of them to cool smoothly.
_WORK_PER_ROUND = 5e7
_FEWEST_ROUNDS = 30
# With fewer moves for each site, an anneal cannot undo the full heat, so it starts cooler.
_SWEEPS_TO_MELT = 500
# A move rebuilds the site's own cell and those of its six or so neighbours.
_CELLS_PER_MOVE = 7

# Each energy has a first temperature, which just melts a design, and a factor that it is multiplied by in all.
# For radii the temperature is a share of a cell's mean cost for each unit of q, and q grows as it falls.
_RADII_HOT = 0.03
_RADII_COOLING = 0.1
_FIRST_Q = 6
_Q_GROWTH = 5
# For svb it is a multiple of a hexagon's cost.
_SVB_HOT = 1.5
_SVB_COOLING = 0.005
# For pairs it is a share of the usual pair's cost for each unit of the power, which doubles once, past halfway.
_PAIRS_HOT = 0.03
_PAIRS_COOLING = 0.05
_FIRST_SQUARINGS = 4
_MORE_SQUARINGS = 1.9
# For counts it is in units of the slope. Among many sites each sways the slope less, so it falls with their number.
_COUNTS_HOT = 0.05
_COUNTS_COOLING = 0.02
_MANY_COUNTED_SITES = 50


class _Round(NamedTuple):
    done: float
    """How far along the anneal is, from 0 to 1."""
    heat: float
    """The share of the full heat that the work can undo. It is 0 in the last round."""
    moves: int


def _rounds(walk: Walk, work: float, work_per_move: float, allowance: Allowance) -> Iterator[_Round]:
    count = max(_FEWEST_ROUNDS, int(work / _WORK_PER_ROUND))
    all_moves = work / work_per_move
    moves = int(all_moves / count) + 1
    heat = min(1.0, all_moves / (len(walk.sites) - walk.fixed) / _SWEEPS_TO_MELT)
    for number in range(count):
        done = allowance.progress(number / count)
        if done == 1:
            break
        yield _Round(done, heat, moves)
    yield _Round(allowance.progress(1), 0.0, moves)


def _work_per_cell_move(walk: Walk) -> int:
    return _CELLS_PER_MOVE * (500 + len(walk.sites) + 3 * len(walk.edges))


def cool_radii(ground: Ground, walk: Walk, work: float, allowance: Allowance) -> None:
    """The sum of the cells' radii to a growing power, which tends to the greatest."""
    cells = CellMoves(walk, ground.shape.bounds)
    for done, heat, moves in _rounds(walk, work, _work_per_cell_move(walk), allowance):
        q = _FIRST_Q * _Q_GROWTH**done
        cells.move(q, 0.0, 0)
        hot = _RADII_HOT * q * cells.energies.mean()
        cells.move(q, heat * hot * _RADII_COOLING**done, moves)


def cool_svb(ground: Ground, walk: Walk, work: float, allowance: Allowance) -> None:
    """The cells' deviations from a circle."""
    cells = CellMoves(walk, ground.shape.bounds)
    hot = _SVB_HOT * HEXAGON_DEVIATION
    for done, heat, moves in _rounds(walk, work, _work_per_cell_move(walk), allowance):
        cells.move(0.0, 0.0, 0)
        cells.move(0.0, heat * hot * _SVB_COOLING**done, moves)


def cool_pairs(ground: Ground, walk: Walk, work: float, allowance: Allowance) -> None:
    """Sites repel each other ever more steeply, which tends to maximin."""
    work_per_move = 120 + 3 * len(walk.sites) + 2 * len(walk.edges)
    for done, heat, moves in _rounds(walk, work, work_per_move, allowance):
        squarings = _FIRST_SQUARINGS + int(_MORE_SQUARINGS * done)
        power = 2 ** (squarings + 1)
        # The nearest of all is the site itself.
        distances, _ = cKDTree(walk.sites).query(walk.sites[walk.fixed :], 2)
        usual_gap = float(np.median(distances[:, 1]))
        move_pairs(walk, usual_gap, squarings, heat * power * _PAIRS_HOT * _PAIRS_COOLING**done, moves)


def cool_counts(ground: Ground, walk: Walk, work: float, allowance: Allowance) -> None:
    """The slope of log K(r) on log r, which is to be steep."""
    counts = CountMoves(walk, ground.period, RADII, SLOPE_WEIGHTS)
    is_torus = bool(ground.period[0])
    work_for_border = 0 if is_torus else 4000 + 10 * len(walk.edges)
    work_per_move = 400 + 6 * len(walk.sites) + work_for_border
    sway = min(1, _MANY_COUNTED_SITES / len(walk.sites))
    for done, heat, moves in _rounds(walk, work, work_per_move, allowance):
        counts.move(heat * _COUNTS_HOT * _COUNTS_COOLING**done * sway, moves)
