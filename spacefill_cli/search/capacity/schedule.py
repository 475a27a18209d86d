"""The stages that a chain goes through, from a random design to a feasible one that is hard to improve."""

from dataclasses import replace

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.kernels.service import NO_CANDIDATE
from spacefill_cli.model import tallies
from spacefill_cli.search.allowance import Allowance, silent
from spacefill_cli.search.capacity.cells import Cells, cells_of
from spacefill_cli.search.capacity.chain import Chain, Found
from spacefill_cli.search.capacity.objective import Objective
from spacefill_cli.search.capacity.stage import Stage

# Sites find their places among this many cells for each, or this many in all. More are truer, and slow every move.
_CELLS_PER_SITE = 32
_LEAST_CELLS = 2500
# They are then refined among this many times the cells.
_REFINEMENT = 6

# Temperatures, as shares of a site's worth. Sites wander between clusters when hot, and no longer move when cold.
_HOT = 0.03
_COLD = 0.002
_FROZEN = 1e-5
# While cooling, prices rise by this share. More follows the sites sooner, and is noisier.
_RISE = 0.06
# Overloads let rows past each other at first. By the end, nearly every round should be feasible.
_LENIENT = 1.0
_STRICT = 0.7
# A cooling lists its links afresh this many times, as the sites move away from them.
_STAGES_PER_COOLING = 3
# The rounds of one cooling. A few sites gain more from being melted again than from a slower cooling.
_ROUNDS_PER_SITE = 50
_ROUNDS_RANGE = (1000, 6000)
# There are at most this many coolings, and one for so many rows: a handful of rows have few ruts to fall into.
_MOST_COOLINGS = 20
_ROWS_PER_COOLING = 4
# The work of all coolings, which takes some seconds. Large designs get a part for each site.
_LEAST_WORK = 2e9
_WORK_PER_SITE = 4e6
_MOST_WORK = 1e10

# The leniency at which prices do not fall, to speak of.
_UNFORGIVING = (1e-3, 1e-3)

# Brings a random design near a sensible one. It is repeated while it changes the number of sites by more than a share.
_ROUGH = Stage(heat=(_HOT, _HOT), rise=(0.1, 0.1), leniency=(1, 1), rounds=60, work=1e8)
_MOST_ROUGH_STAGES = 6
_STEADY_SIZE = 0.2
# Nudges sites that were placed among merged rows.
_REFINE = Stage(heat=(_COLD / 6, _COLD / 60), rise=(0.02, 0.005), leniency=(1, 1), rounds=300, work=5e8, is_local=True)
# Finds the prices at which the rows themselves just fit the sites as they are.
_BALANCE = Stage(heat=(_FROZEN, _FROZEN), rise=(0.05, 0.001), leniency=(4, 1), rounds=1500, work=1e9, moves_sites=False)
# Drives out the last overloads by prices that only rise. Each further try has new links, and may move sites.
_SETTLE = Stage(
    heat=(_COLD, _FROZEN),
    rise=(0.2, 1),
    leniency=_UNFORGIVING,
    rounds=400,
    work=1.5e9,
    ends_when_feasible=True,
    heeds_clock=False,
)
_SETTLING_TRIES = 5
# The same, but slowly enough at first to keep prices that have been balanced with care.
_SETTLE_GENTLY = _SETTLE._replace(rise=(0.005, 1), heeds_clock=True)
# Looks for a cover with fewer sites than the best has.
_SQUEEZE = Stage(
    heat=(2 * _COLD, _COLD / 2),
    rise=(0.2, 0.2),
    leniency=(1, 0.3),
    rounds=3000,
    work=1e9,
    holds_size=True,
    ends_when_feasible=True,
)
# Each try drops one site in this many, and at least one. All tries together get the work of a few.
_SITES_PER_DROP = 100
_SQUEEZES = 2
# Goes downhill among feasible designs, and spends what is left of a budget.
_DOWNHILL = Stage(heat=(_COLD / 4, _FROZEN), rise=(1, 1), leniency=_UNFORGIVING, rounds=300, work=3e8, is_strict=True)
_DESCEND = _DOWNHILL._replace(is_local=True, is_thrifty=False)
# Shortens the trips of a feasible assignment.
_POLISH = _DOWNHILL._replace(moves_sites=False, is_for_travel=True)

# Shares of the progress, and of a time limit.
_SHARE_FOR_ROUGH = 0.05
_SHARE_BEFORE_REFINING = 0.65
_SHARE_BEFORE_BALANCE = 0.75
_SHARE_FOR_BALANCE = 0.6
_SHARE_BEFORE_SQUEEZING = 0.55
_SHARE_BEFORE_DESCENT = 0.9
_SHARE_BEFORE_POLISH = 0.95


def _cells(chain: Chain, allowance: Allowance, refinement: int = 1) -> Cells:
    """Rows are merged only where that at least halves their number."""
    count = max(_LEAST_CELLS, _CELLS_PER_SITE * len(chain.state.sites)) * refinement
    rows = len(chain.problem.demand)
    return cells_of(chain.problem, count if 2 * count < rows else rows, chain.rng, allowance.jobs)


def _rows(chain: Chain) -> Cells:
    return Cells.single(len(chain.problem.demand))


def _rough_out(chain: Chain, allowance: Allowance) -> None:
    """Until the number of sites is about right, since the links and the temperature follow from it."""
    for number in range(_MOST_ROUGH_STAGES):
        size = len(chain.state.sites)
        chain.run(_ROUGH, _cells(chain, allowance), allowance.turn(number, _MOST_ROUGH_STAGES))
        if abs(len(chain.state.sites) - size) <= _STEADY_SIZE * size or allowance.expired:
            return


def _cool(chain: Chain, cells: Cells, work: float, allowance: Allowance) -> None:
    """Merged rows stay lenient, since their packing says nothing about that of the rows themselves."""
    stages = _STAGES_PER_COOLING
    rounds = allowance.effort * np.clip(_ROUNDS_PER_SITE * len(chain.state.sites), *_ROUNDS_RANGE)
    heats = np.geomspace(_HOT, _COLD, stages + 1).tolist()
    leniencies = np.geomspace(_LENIENT, _STRICT if cells.is_exact else _LENIENT, stages + 1).tolist()
    for number in range(stages):
        stage = Stage(
            heat=(heats[number], heats[number + 1]),
            rise=(_RISE, _RISE),
            leniency=(leniencies[number], leniencies[number + 1]),
            rounds=rounds / stages,
            work=work / stages,
            is_local=number == stages - 1,
        )
        if not allowance.expired:
            chain.run(stage, cells, allowance.turn(number, stages))


def _settle(chain: Chain, moves_sites: bool, allowance: Allowance) -> None:
    chain.run(_SETTLE._replace(moves_sites=moves_sites), _rows(chain), allowance)


def _cool_often(chain: Chain, work: float, allowance: Allowance) -> None:
    """On the rows themselves: once, and then as often as fits in the work."""
    before = chain.work
    most = min(_MOST_COOLINGS, 2 + len(chain.problem.demand) // _ROWS_PER_COOLING)

    def advance(_: float) -> None:
        """A cooling's own progress would mislead, since it is not known how many will follow."""
        allowance.advance(min((chain.work - before) / work, 1))

    for count in range(1, most + 1):
        _cool(chain, _rows(chain), work, replace(allowance.part(0, 1), advance=advance))
        _settle(chain, True, allowance)
        work_with_another = (chain.work - before) * (count + 1) / count
        if work_with_another > work or allowance.expired:
            return


def _balance(chain: Chain, allowance: Allowance) -> None:
    """A cover's sites may still have to change, since merged rows hide some that are out of reach."""
    chain.run(_BALANCE.scaled(allowance.effort), _rows(chain), allowance.part(0, _SHARE_FOR_BALANCE))
    settle = _SETTLE_GENTLY._replace(moves_sites=chain.problem.share is not None)
    chain.run(settle, _rows(chain), allowance.part(_SHARE_FOR_BALANCE, 1))


def _place_sites(chain: Chain, allowance: Allowance) -> None:
    _rough_out(chain, allowance.part(0, _SHARE_FOR_ROUGH))
    cells = _cells(chain, allowance)
    work = allowance.effort * float(np.clip(_WORK_PER_SITE * len(chain.state.sites), _LEAST_WORK, _MOST_WORK))
    if cells.is_exact:
        _cool_often(chain, work, allowance.part(_SHARE_FOR_ROUGH, 1))
        return
    _cool(chain, cells, work, allowance.part(_SHARE_FOR_ROUGH, _SHARE_BEFORE_REFINING))
    if not allowance.expired:
        finer = _cells(chain, allowance, _REFINEMENT)
        chain.run(
            _REFINE.scaled(allowance.effort), finer, allowance.part(_SHARE_BEFORE_REFINING, _SHARE_BEFORE_BALANCE)
        )
    _balance(chain, allowance.part(_SHARE_BEFORE_BALANCE, 1))


def _least_needed(chain: Chain) -> Ints:
    """A few free sites that serve the fewest rows, and that the quotas can do without."""
    problem, state = chain.problem, chain.state
    served = np.bincount(state.owners[state.owners != NO_CANDIDATE], minlength=len(problem.candidates))
    by_need = state.sites[np.argsort(-served[state.sites], kind="stable")]
    _, spare = tallies.preferred(problem, by_need, np.arange(problem.fixed))
    return spare[::-1][: min(1 + len(by_need) // _SITES_PER_DROP, len(by_need) - 1)]


def _squeeze(chain: Chain, allowance: Allowance) -> None:
    """A cover that may open sites does so at the first hard row. Held to fewer, it has to rearrange them."""
    stage = _SQUEEZE.scaled(allowance.effort)
    before = chain.work
    best = None
    while chain.found and chain.found is not best:
        best = chain.found
        chain.state = best.state
        dropped = _least_needed(chain)
        done = allowance.progress((chain.work - before) / (_SQUEEZES * stage.work))
        if not len(dropped) or done == 1:
            return
        chain.drop_sites(dropped)
        chain.run(stage, _rows(chain), replace(allowance, advance=silent))


def _improve(chain: Chain, stage: Stage, allowance: Allowance) -> None:
    """From the best feasible state, if there is one."""
    if chain.found and not allowance.expired:
        chain.state = chain.found.state
        chain.run(stage.scaled(allowance.effort), _rows(chain), allowance)


def search_from(objective: Objective, sites: Ints, rng: np.random.Generator, allowance: Allowance) -> Found | None:
    """The best feasible state that one chain comes upon."""
    problem = objective.problem
    chain = Chain(objective, sites, rng)
    has_choice = not problem.size or problem.fixed < problem.size < len(problem.candidates)
    first_share = _SHARE_BEFORE_DESCENT if problem.share is None else _SHARE_BEFORE_SQUEEZING
    (_place_sites if has_choice else _balance)(chain, allowance.part(0, first_share))
    for number in range(_SETTLING_TRIES):
        if chain.found is None:
            # Rows move far more cheaply than sites, and mostly that is enough.
            _settle(chain, has_choice and (number > 0 or problem.share is not None), allowance)
    if problem.share is not None:
        _squeeze(chain, allowance.part(first_share, _SHARE_BEFORE_DESCENT))
    if has_choice:
        _improve(chain, _DESCEND, allowance.part(_SHARE_BEFORE_DESCENT, _SHARE_BEFORE_POLISH))
    _improve(chain, _POLISH, allowance.part(_SHARE_BEFORE_POLISH, 1))
    return chain.found
