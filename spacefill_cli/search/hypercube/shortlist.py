"""Which candidates the search looks at, where there are too many for all."""

import numpy as np

from spacefill_cli.arrays import Ints, distinct, ranks_in_groups
from spacefill_cli.model.population import Population
from spacefill_cli.model.problem import Problem

# The more rows a class has, the likelier one of them fits. Beyond these, the search has no time to look at them.
_ROWS_PER_SITE = 1000
_LEAST_ROWS = 500_000
# The kernel's table has an entry for each row and each pair of columns.
_MOST_ENTRIES = 25_000_000
_LEAST_ROWS_PER_SITE = 20
# Without coordinates, the pairs that are too close are a table too.
_MOST_ROWS_WITH_TABLE = 5000
# A class or a stratum is rare if the random rows have fewer than this for each site that it needs.
_LEAST_CHOICES = 16
# On a budget, the cheapest rows are added, as this share of the random ones.
_CHEAP_SHARE = 0.25


def _length(problem: Problem, population: Population) -> int:
    wanted = max(_LEAST_ROWS, _ROWS_PER_SITE * problem.size)
    affordable = _MOST_ENTRIES // (len(population.columns) * max(len(population.numeric), 1))
    if problem.spacing and not problem.on_ground.metric.has_coordinates:
        affordable = _MOST_ROWS_WITH_TABLE
    return max(min(wanted, affordable), _LEAST_ROWS_PER_SITE * problem.size)


def _of_rare_groups(groups: Ints, lacking: Ints, rng: np.random.Generator) -> Ints:
    """For each group, as many of its rows as it is `lacking`, at random."""
    rows = np.flatnonzero((lacking > 0)[groups])
    return rows[ranks_in_groups(rng.random(len(rows)), groups[rows]) < lacking[groups[rows]]]


def _of_rare_classes(
    problem: Problem, population: Population, column: int, drawn: Ints, rng: np.random.Generator
) -> Ints:
    assert problem.features is not None
    values, size = problem.features.of_sites[:, column], problem.size
    if column in population.numeric:
        # A class between two equal edges can have no rows.
        sites = np.r_[np.diff(population.edges(column, size))[:-1] > 0, 1]
    else:
        sites = np.ceil(size * population.shares[column]).astype(np.intp)
    lacking = _LEAST_CHOICES * sites - np.bincount(
        population.classes(column, values[drawn], size), minlength=len(sites)
    )
    if (lacking <= 0).all():
        return drawn[:0]
    return _of_rare_groups(population.classes(column, values, size), lacking, rng)


def shortlist(problem: Problem, population: Population, rng: np.random.Generator) -> Ints:
    """Candidates in order: the fixed ones, a random share of the rest, and those that chance would miss."""
    count, length = len(problem.candidates), _length(problem, population)
    if count <= length:
        return np.arange(count)
    drawn = np.sort(rng.choice(count, length, replace=False))
    parts = [np.arange(problem.fixed), drawn]
    parts += [_of_rare_classes(problem, population, column, drawn, rng) for column in range(len(population.columns))]
    if problem.strata is not None:
        least = problem.quotas.least
        lacking = _LEAST_CHOICES * np.maximum(least, 1) - np.bincount(problem.strata[drawn], minlength=len(least))
        parts.append(_of_rare_groups(problem.strata, lacking, rng))
    if problem.costs is not None and problem.budget < np.inf:
        cheap = int(_CHEAP_SHARE * length)
        parts.append(np.argpartition(problem.costs, cheap)[:cheap])
    return distinct(np.concatenate(parts))
