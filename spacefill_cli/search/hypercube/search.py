"""The schedule: a warm stage that fills the quantile classes, and a cold one for the shares and the correlations."""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Ints, distinct
from spacefill_cli.errors import InfeasibleError
from spacefill_cli.kernels.hypercube import BEST, Pool, Spacing, anneal, new_sample
from spacefill_cli.model.criteria.hypercube import Hypercube
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.hypercube.shortlist import shortlist
from spacefill_cli.search.hypercube.tables import least_error, pool_of, spacing_of
from spacefill_cli.search.rationed_starts import tried_start
from spacefill_cli.search.rations import Purser, Rations
from spacefill_cli.search.starts import random_start
from spacefill_cli.search.streams import copies_of

# The work of a usual design, in the kernel's unit. It grows with this power of the sites times the covariates.
_USUAL_WORK = 1e9
_USUAL_CELLS = 250
_WORK_POWER = 0.45
# A small problem gets only so much for each site, candidate and covariate.
_WORK_PER_CHOICE = 2000
_LEAST_WORK = 2e6
# A round has one temperature, and takes at most about a twentieth of a second.
_LEAST_ROUNDS = 20
_MOST_WORK_PER_ROUND = 2e7
# The first temperature has a term for O1, times the root of the columns of numbers, and one for O2 and O3, times the
# columns for each site. The warm stage ends at a share of it.
_HEAT_OF_QUANTILES = 0.27
_HEAT_OF_THE_REST = 0.1
_WARM = 0.5
# The last temperature, times the sites. One site moves a share or a correlation by about one over their number.
_COLD = 0.002
_WARM_SHARE = 0.8
# In temperatures. It sets the first price of money.
_WORTH_OF_SITE = 2
# The share of the moves that a budget may refuse. A dear row is refused at every visit, so more would jam the search.
_REFUSALS = 0.05
# The share of the visits that go to empty classes.
_WARM_FOCUS = 0.9
_COLD_FOCUS = 0.4
# Few candidates leave deep ruts, above all within constraints, so their work is split among more copies. They
# also leave too little choice to match the shares of tied values at no cost to the criterion.
_COPIES = 2
_COPIES_OF_FEW = 8
_FEW_CANDIDATES = 300
# Among still fewer, constraints can leave designs that no swap leads to, and only a start can reach.
_COPIES_OF_CONFINED = 32
_CONFINED_CANDIDATES = 40
_ROUNDING_OF_ERROR = 1e-9


class _Stage(NamedTuple):
    first_temperature: float
    last_temperature: float
    focus: float
    work: float


class _Tables(NamedTuple):
    """What the copies share."""

    pool: Pool
    spacing: Spacing
    least_error: float


def _work(problem: Problem, columns: int) -> float:
    cells = problem.free * columns
    usual = _USUAL_WORK * (cells / _USUAL_CELLS) ** _WORK_POWER
    return min(usual, _LEAST_WORK + _WORK_PER_CHOICE * cells * len(problem.candidates))


def _copies(problem: Problem) -> int:
    if problem.constraints and len(problem.candidates) <= _CONFINED_CANDIDATES:
        return _COPIES_OF_CONFINED
    return _COPIES_OF_FEW if len(problem.candidates) <= _FEW_CANDIDATES else _COPIES


def _cool(
    problem: Problem, tables: _Tables, stage: _Stage, start: Ints, rng: np.random.Generator, allowance: Allowance
) -> Ints:
    """The best design that one stage comes upon."""
    sample = new_sample(tables.pool, tables.spacing, start, problem.fixed, rng)
    purser = Purser(Rations.of(problem)._replace(refusals=_REFUSALS))
    work = stage.work * allowance.effort
    rounds = max(_LEAST_ROUNDS, int(work / _MOST_WORK_PER_ROUND))
    for number in range(rounds + 1):
        done = allowance.progress(number / rounds)
        temperature = stage.first_temperature * (stage.last_temperature / stage.first_temperature) ** done
        with purser.ledgers(sample.sites, _WORTH_OF_SITE * temperature, spends_all=done == 1) as (ledger,):
            anneal(tables.pool, tables.spacing, sample, ledger, float(temperature), stage.focus, int(work / rounds) + 1)
        if done == 1 or sample.figures[BEST] <= tables.least_error + _ROUNDING_OF_ERROR:
            break
    return sample.best_sites


def _anneal(problem: Problem, tables: _Tables, start: Ints, rng: np.random.Generator, allowance: Allowance) -> Ints:
    # Within constraints sites cannot pass each other freely, so each copy has a start of its own.
    is_confined = problem.constraints and len(problem.candidates) <= _FEW_CANDIDATES
    if is_confined and (own_start := tried_start(problem, rng, np.arange(problem.fixed))) is not None:
        start = own_start
    columns = tables.pool.classes.shape[1]
    hot = _HEAT_OF_QUANTILES * tables.pool.numeric**0.5 + _HEAT_OF_THE_REST * columns / problem.size
    work = _work(problem, columns)
    warm = _Stage(hot, _WARM * hot, _WARM_FOCUS, work * _WARM_SHARE)
    cold = _Stage(_WARM * hot, _COLD / problem.size, _COLD_FOCUS, work * (1 - _WARM_SHARE))
    design = _cool(problem, tables, warm, start, rng, allowance.part(0, _WARM_SHARE))
    return _cool(problem, tables, cold, design, rng, allowance.part(_WARM_SHARE, 1))


def _first_design(
    problem: Problem, members: Ints, rng: np.random.Generator, allowance: Allowance, start: Ints | None
) -> Ints:
    """Among the shortlist if the constraints allow, since a start among millions is slow to find."""
    if len(members) < len(problem.candidates):
        with suppress(InfeasibleError):
            own_start = None if start is None else np.searchsorted(members, start)
            return members[random_start(problem.among(members), rng, allowance, own_start)]
    return random_start(problem, rng, allowance, start)


def best_hypercube(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    """The best of some anneals. `start` may lack some sites."""
    assert isinstance(problem.criterion, Hypercube)
    population = problem.criterion.population(problem)
    members = shortlist(problem, population, rng)
    if start is not None:
        members = distinct(np.r_[members, start])
    first = _first_design(problem, members, rng, allowance, start)
    members = distinct(np.r_[members, first])
    listed = problem.among(members)
    pool = pool_of(listed, population, rng, matches_ties=len(members) > _FEW_CANDIDATES)
    tables = _Tables(pool, spacing_of(listed), least_error(pool, population, problem.size))
    copies = _copies(listed)
    search = partial(_anneal, listed, tables, np.searchsorted(members, first))
    designs = [members[design] for design in copies_of(search, copies, rng, allowance.with_effort(_COPIES / copies))]
    return Run(first, min(filter(problem.allows, [*designs, first]), key=problem.loss))
