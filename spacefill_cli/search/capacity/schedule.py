"""The stages that a chain goes through, from a random design to a feasible one that is hard to improve."""

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.capacity.cells import Cells, cells_of
from spacefill_cli.search.capacity.chain import Chain, Found, Stage
from spacefill_cli.search.capacity.objective import Objective

# Sites find their places among this many cells for each, or this many in all. More are truer, and slow every move.
_CELLS_PER_SITE = 32
_LEAST_CELLS = 2500
# Each finer level has this many times the cells.
_REFINEMENT = 6

_HOT = 0.03
_COLD = 0.001
_FROZEN = 1e-5
_RISE = 0.1
_LENIENT = 0.3
_STRICT = 0.02
_ROUNDS = 6000
_WORK = 2e9
_COOLING_STAGES = 3

_ROUGH = Stage(heat=(_HOT, _HOT), rise=(0.1, 0.1), leniency=(1, 1), rounds=40, work=1e8)
_MOST_ROUGH_STAGES = 6
_STEADY_SIZE = 0.2
_REFINE = Stage((_COLD / 3, _COLD / 30), (0.05, 0.02), (0.5, 0.5), rounds=300, work=5e8, is_local=True)
_BALANCE = Stage((_FROZEN, _FROZEN), (0.1, 0.005), (1, 0.1), rounds=1000, work=1e9, moves_sites=False)
_SETTLE = Stage((_COLD, _FROZEN), (0.03, 1), (1e-3, 1e-3), rounds=300, work=3e9, ends_when_feasible=True)
_SETTLING_TRIES = 4
_SPEND = Stage((_COLD, _FROZEN), (1, 1), (1e-3, 1e-3), rounds=200, work=2e8, is_local=True, is_thrifty=False)
_POLISH = Stage((_COLD, _FROZEN), (0.1, 0.3), (0.3, 1e-3), rounds=400, work=3e8, moves_sites=False, is_for_travel=True)


def _scaled(stage: Stage, effort: float) -> Stage:
    return stage._replace(rounds=stage.rounds * effort, work=stage.work * effort)


def _cells(chain: Chain, level: int, allowance: Allowance) -> Cells:
    count = max(_LEAST_CELLS, _CELLS_PER_SITE * len(chain.state.sites)) * _REFINEMENT**level
    rows = len(chain.problem.demand)
    return cells_of(chain.problem, count if 2 * count < rows else rows, chain.rng, allowance.jobs)


def _rough_out(chain: Chain, allowance: Allowance) -> None:
    """Until the number of sites is about right, since the near lists and the temperature follow from it."""
    for _ in range(_MOST_ROUGH_STAGES):
        size = len(chain.state.sites)
        chain.run(_ROUGH, _cells(chain, 0, allowance), allowance)
        if abs(len(chain.state.sites) - size) <= _STEADY_SIZE * size or allowance.expired:
            return


def _cool(chain: Chain, cells: Cells, allowance: Allowance) -> None:
    heats = np.geomspace(_HOT, _COLD, _COOLING_STAGES + 1).tolist()
    leniencies = np.geomspace(_LENIENT, _STRICT if cells.is_exact else _LENIENT, _COOLING_STAGES + 1).tolist()
    for number in range(_COOLING_STAGES):
        stage = Stage(
            heat=(heats[number], heats[number + 1]),
            rise=(_RISE, _RISE),
            leniency=(leniencies[number], leniencies[number + 1]),
            rounds=_ROUNDS,
            work=_WORK,
            is_local=number == _COOLING_STAGES - 1,
        )
        if not allowance.expired:
            chain.run(
                _scaled(stage, allowance.effort / _COOLING_STAGES), cells, allowance.turn(number, _COOLING_STAGES)
            )


def _place_sites(chain: Chain, allowance: Allowance) -> bool:
    _rough_out(chain, allowance.part(0, 0.05))
    cells = _cells(chain, 0, allowance)
    _cool(chain, cells, allowance.part(0.05, 0.85))
    if cells.is_exact:
        return True
    if not allowance.expired:
        chain.run(_scaled(_REFINE, allowance.effort), _cells(chain, 1, allowance), allowance.part(0.85, 1))
    return False


def search_from(objective: Objective, sites: Ints, rng: np.random.Generator, allowance: Allowance) -> Found | None:
    """The best feasible state that one chain comes upon."""
    problem = objective.problem
    chain = Chain(objective, sites, rng)
    rows = Cells.single(len(problem.demand))
    has_choice = problem.size != len(problem.candidates) and (problem.free > 0 or not problem.size)
    is_exact = has_choice and _place_sites(chain, allowance.part(0, 0.8))
    if not is_exact:
        chain.run(_scaled(_BALANCE, allowance.effort), rows, allowance.part(0.8, 0.9))
    for number in range(_SETTLING_TRIES):
        found, chain.found = chain.found, None
        moves_sites = has_choice and (is_exact or number > 0 or problem.share is not None)
        chain.run(_SETTLE._replace(moves_sites=moves_sites), rows, allowance)
        chain.found = min(filter(None, (found, chain.found)), key=lambda one: one.loss, default=None)
        if chain.found:
            break
    if chain.found is None:
        return None
    if is_exact and not allowance.expired:
        chain.state = chain.found.state
        chain.run(_scaled(_SPEND, allowance.effort), rows, allowance.part(0.9, 0.95))
    if not allowance.expired:
        chain.state = chain.found.state
        chain.run(_scaled(_POLISH, allowance.effort), rows, allowance.part(0.95, 1))
    return chain.found
