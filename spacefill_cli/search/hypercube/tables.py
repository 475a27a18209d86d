"""Hands a problem's covariates and spacing to the kernel."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.buffers import aligned, padded_size
from spacefill_cli.kernels.hypercube import PER_EMPTY_CLASS, Pool, Spacing
from spacefill_cli.kernels.lanes import WIDTH
from spacefill_cli.model.population import Population
from spacefill_cli.model.problem import Problem
from spacefill_cli.space.metrics.base import LEAST_SLACK

# About how many rows a median is taken from.
_ROWS_FOR_MEDIAN = 1000


def _standardised(values: Floats) -> Floats:
    """About each column's median, so that an outlier costs the other rows no digits, and within -1 to 1."""
    centred = values - np.median(values[:: 1 + len(values) // _ROWS_FOR_MEDIAN], axis=0)
    farthest = np.abs(centred).max(axis=0)
    return centred / np.where(farthest > 0, farthest, 1)


def _padded(matrix: Floats) -> Floats:
    padded = aligned((len(matrix), padded_size(len(matrix))), dtype=float)
    padded[:, : len(matrix)] = matrix
    return padded


def _holders(population: Population, column: int, size: int) -> Ints:
    """For each class, the one that has its rows. Under tied quantiles, that is the last of the tied ones."""
    if column in population.numeric:
        return population.classes(column, population.edges(column, size)[:-1], size)
    return np.arange(len(population.shares[column]))


def _wanted(population: Population, column: int, size: int) -> Floats:
    if column in population.numeric:
        return np.bincount(_holders(population, column, size), minlength=size).astype(float)
    return size * population.shares[column]


def pool_of(problem: Problem, population: Population, rng: np.random.Generator, matches_ties: bool) -> Pool:
    """Each class lists its rows in a random order, so that any stretch of them is a fair sample.

    Args:
        matches_ties: whether a column with tied quantiles counts in O2 as well. O1 is blind to where the sites of
            its empty classes go, and this sends them to the tied values.
    """
    assert problem.features is not None
    values, size, numeric = problem.features.of_sites, problem.size, population.numeric
    columns = [*numeric, *population.shares]
    wanted = [_wanted(population, column, size) for column in columns]
    counts = [len(sites) for sites in wanted]
    firsts = np.cumsum([0, *counts])
    tied = [position for position in range(len(numeric)) if matches_ties and wanted[position].max() > 1]
    # NumPy sorts 16 bits by radix.
    narrow = np.promote_types(np.uint16, np.min_scalar_type(max(counts)))
    own = np.array([population.classes(column, values[:, column], size) for column in columns], narrow)
    order = rng.permutation(len(values)).astype(np.uint32)
    by_class = [order[np.argsort(classes[order], kind="stable")] for classes in own]
    members = np.concatenate([*by_class, np.resize(order, WIDTH)])
    rows = np.concatenate([np.bincount(classes, minlength=count) for classes, count in zip(own, counts, strict=True)])
    holders = np.concatenate([_holders(population, column, size) for column in columns])
    return Pool(
        numeric=len(numeric),
        vacant=int((rows[: len(numeric) * size] == 0).sum()),
        by_shares=np.array([*tied, *range(len(numeric), len(columns))], np.int64),
        firsts=firsts,
        classes=np.ascontiguousarray(own.T + firsts[:-1].astype(np.uint32)),
        starts=np.r_[0, np.cumsum(rows)],
        holders=holders + np.repeat(firsts[:-1], counts),
        members=members,
        quantiles=own[: len(numeric)].take(members, axis=1),
        values=np.r_[_standardised(values[:, numeric]).ravel(), np.zeros(WIDTH)],
        correlations=_padded(population.correlations),
        above=_padded(np.triu(np.full_like(population.correlations, 2), 1)),
        wanted=np.concatenate(wanted),
    )


def least_error(pool: Pool, population: Population, size: int) -> float:
    """No design does better: it fills every class that has rows, and rounds the shares by their largest remainders."""
    least = float(PER_EMPTY_CLASS) * pool.vacant
    for shares in population.shares.values():
        remainders = np.sort(size * shares % 1)[::-1]
        rounded_up = round(remainders.sum())
        least += ((1 - remainders[:rounded_up]).sum() + remainders[rounded_up:].sum()) / size
    return least


def spacing_of(problem: Problem) -> Spacing:
    """In double precision, so that sites may be exactly the least distance apart."""
    none = Spacing(0.0, 2, np.zeros((0, 0)), np.zeros((0, 0), bool))
    if not problem.spacing:
        return none
    points, metric = problem.on_ground.candidates, problem.on_ground.metric
    if metric.has_coordinates:
        length = metric.embedded_length(problem.spacing * (1 + 2 * (metric.slack - LEAST_SLACK)))
        embedded = np.ascontiguousarray(metric.embed(points), float) / length
        return none._replace(least=1.0, norm=metric.norm, points=embedded)
    clashes = np.zeros((len(points), len(points)), bool)
    one, other = metric.radius_index(points, undirected=True).clashes(problem.spacing).T
    clashes[one, other] = clashes[other, one] = True
    return none._replace(least=1.0, clashes=clashes)
