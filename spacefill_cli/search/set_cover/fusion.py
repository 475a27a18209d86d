"""Makes one cover of two, with the better of them in each part of the map."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from spacefill_cli.arrays import Flags, Ints, distinct, flags_at
from spacefill_cli.model.problem import Problem


def _least_vertex_cover(links: sparse.csr_array) -> tuple[Flags, Flags]:
    """The fewest rows and columns that touch every entry, by König's theorem."""
    partners = maximum_bipartite_matching(links, perm_type="column")
    is_spared = ~flags_at(partners[partners >= 0], links.shape[1])
    is_taken = np.zeros(links.shape[0], bool)
    # A spared column needs all its rows taken, and each of those spares the column that it is matched with.
    while (newly_taken := (links @ is_spared > 0) & ~is_taken).any():
        is_taken |= newly_taken
        is_spared[partners[newly_taken]] = True
    return is_taken, ~is_spared


def fused(problem: Problem, radius: float, one: Ints, other: Ints, jobs: int) -> Ints:
    """The fewest of two designs' sites such that each row that either covers keeps its nearest site of one.

    It is no larger than either of them that covers every row. The spacing is not kept.
    """
    first, second = (problem.metric.reach(problem.demand, problem.candidates[own], jobs=jobs) for own in (one, other))
    by_first, by_second = first.distances <= radius, second.distances <= radius
    needs_first = flags_at(first.owners[by_first & ~by_second], len(one))
    needs_second = flags_at(second.owners[by_second & ~by_first], len(other))
    needs_first[: problem.fixed] = needs_second[: problem.fixed] = True
    is_open = by_first & by_second & ~needs_first[first.owners] & ~needs_second[second.owners]
    ends = first.owners[is_open], second.owners[is_open]
    of_first, of_second = _least_vertex_cover(sparse.csr_array((np.ones(len(ends[0])), ends), (len(one), len(other))))
    return distinct(np.r_[one[needs_first | of_first], other[needs_second | of_second]])
