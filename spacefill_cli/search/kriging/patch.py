"""A small problem for the kernel: some sites move among some candidates, and all other sites are held."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Flags, Floats, Ints, chunks
from spacefill_cli.kernels.buffers import aligned, padded_size
from spacefill_cli.kernels.kriging import Rules, Tables
from spacefill_cli.model.constraints.budget import costs_of
from spacefill_cli.model.constraints.quotas import strata_of
from spacefill_cli.model.kriging.field import CELLS_PER_BLOCK
from spacefill_cli.model.kriging.system import KNOWN, VAGUE, Kriging, Projection
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.kriging.land import Land
from spacefill_cli.search.kriging.survey import Rows

# A near move goes to one of this many candidates.
_NEIGHBOURS = 32
# Each site measures with an error of this share of the greatest variance, so that none divides by mere rounding.
_JITTER = 1e-14


class Patch(NamedTuple):
    places: Ints
    """The problem's candidate for each of the tables'. The sites that move come first."""
    sites: int
    tables: Tables
    rules: Rules


def _open_places(land: Land, moving: Ints, held: Ints, offered: Ints, rows: Rows) -> Ints:
    """The moving sites, and then those of the offered candidates that the held ones leave room for."""
    problem = land.problem
    others = np.setdiff1d(offered, np.r_[moving, held])
    if problem.spacing and len(held):
        ground = problem.on_ground
        gaps = ground.metric.apart_from_nearest(ground.candidates[others], ground.candidates[held])
        others = others[gaps >= problem.spacing]
    if rows.is_sample.any() and len(others):
        # A site on a sampled row would seem to tell all about those that the row stands for.
        gaps = land.distances(land.seen.candidates[others], rows.points[rows.is_sample]).min(axis=1)
        others = others[gaps > 0]
    return np.r_[moving, others]


def _rules(problem: Problem, places: Ints, held: Ints) -> Rules:
    clashes = np.eye(len(places), dtype=bool)
    if problem.spacing:
        ground = problem.on_ground
        one, other = ground.metric.radius_index(ground.candidates[places], undirected=True).clashes(problem.spacing).T
        clashes[one, other] = clashes[other, one] = True
    costs, quotas = costs_of(problem), problem.quotas
    counts = quotas.counts(problem, held)
    return Rules(
        clashes,
        costs[places].astype(float),
        float(problem.budget - costs[held].sum()),
        strata_of(problem)[places].astype(np.int64),
        (quotas.least - counts).astype(np.int64),
        (quotas.most - counts).astype(np.int64),
    )


def _nearest(distances: Floats, count: int) -> Ints:
    """[candidate, rank], from [candidate, all of them]. The very nearest is the candidate itself, and is left out."""
    near = np.argpartition(distances, count, axis=1)[:, : count + 1]
    order = np.argsort(np.take_along_axis(distances, near, axis=1), axis=1, kind="stable")
    return np.take_along_axis(near, order[:, 1:], axis=1)


def _to_rows(land: Land, sites: Floats, rows: Rows) -> Floats:
    distances = land.distances(sites, rows.points)
    return np.sqrt(distances * distances + rows.squared_heights) if rows.squared_heights.any() else distances


def _projections(land: Land, places: Ints, held: Ints, rows: Rows) -> tuple[Projection, Projection, Flags]:
    """What the held sites tell of the rows and of the candidates, and which rows they are at."""
    field, points = land.field, land.seen.candidates

    def correlations(distances_from: Callable[[Floats], Floats], count: int) -> Floats:
        table = np.empty((len(held), count))

        def fill(part: slice) -> None:
            table[part] = field.correlation.at(distances_from(points[held[part]]))

        runtime.in_threads(fill, chunks(len(held), count, CELLS_PER_BLOCK), land.jobs)
        return table

    among_held = correlations(lambda sites: land.distances(sites, points[held]), len(held))
    to_rows = correlations(lambda sites: _to_rows(land, sites, rows), len(rows.points))
    to_places = correlations(lambda sites: land.distances(sites, points[places]), len(places))
    kriging = Kriging(among_held, field.terms_of_sites(held), VAGUE)
    is_observed = to_rows.max(axis=0, initial=0) > 1 - KNOWN
    return kriging.project(to_rows, rows.terms), kriging.project(to_places, field.terms_of_sites(places)), is_observed


def _tables(land: Land, places: Ints, held: Ints, rows: Rows) -> Tables:
    """The covariances are those that the held sites leave, so the kernel need not know of them, nor of the trend."""
    points, correlation = land.seen.candidates[places], land.field.correlation
    count, row_count = len(places), len(rows.points)
    first_place = padded_size(row_count)
    of_rows, of_places = slice(row_count), slice(first_place, first_place + count)
    covariances = aligned((count, first_place + padded_size(count)), dtype=float)
    variances = aligned((covariances.shape[1],), dtype=float)
    weights = aligned((first_place,), dtype=float)
    weights_at = np.empty(count)
    neighbours = np.empty((count, min(_NEIGHBOURS, count - 1)), np.int32)

    at_rows, at_places, is_observed = _projections(land, places, held, rows)
    covariances[:, of_rows] = at_places.changes(at_rows)
    covariances[:, of_places] = at_places.changes(at_places)
    weights[of_rows] = np.where(is_observed, 0, rows.weights)
    weights /= weights.sum() or 1

    def fill(part: slice) -> None:
        distances = _to_rows(land, points[part], rows)
        covariances[part, of_rows] += correlation.at(distances)
        weights_at[part] = (distances == 0) @ weights[of_rows]
        distances = land.distances(points[part], points)
        covariances[part, of_places] += correlation.at(distances)
        neighbours[part] = _nearest(distances, neighbours.shape[1])

    runtime.in_threads(fill, chunks(count, max(count, row_count), CELLS_PER_BLOCK), land.jobs)
    among_places = covariances[:, of_places]
    jitter = max(KNOWN, _JITTER * float(among_places.diagonal().max()))
    among_places[np.diag_indices(count)] += jitter
    variances[of_rows] = at_rows.variances
    variances[of_places] = among_places.diagonal()
    return Tables(covariances, variances, weights, weights_at, neighbours, known=jitter / 2)


def patch_of(land: Land, design: Ints, slots: Ints, rows: Rows, offered: Ints) -> Patch | None:
    """For the sites at some positions in the design. None if they have nowhere else to go."""
    held = np.delete(design, slots)
    places = _open_places(land, design[slots], held, offered, rows)
    if len(places) == len(slots):
        return None
    return Patch(places, len(slots), _tables(land, places, held, rows), _rules(land.problem, places, held))
