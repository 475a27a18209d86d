"""Makes one cover of two, with the better of them in each part of the map."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching, maximum_flow

from spacefill_cli.arrays import Flags, Floats, Ints, distinct, flags_at
from spacefill_cli.model.problem import Problem

# A flow takes whole numbers of 32 bits, so all the costs together are scaled to this.
_WHOLE_COST = 2**29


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


def _cheapest_vertex_cover(links: sparse.csr_array, of_rows: Floats, of_columns: Floats) -> tuple[Flags, Flags]:
    """The same where each row and column has a cost: a least cut between the two sides."""
    scale = _WHOLE_COST / (of_rows.sum() + of_columns.sum() or 1)
    from_source = sparse.csr_array(np.ceil(of_rows * scale)[None])
    to_sink = sparse.csr_array(np.ceil(of_columns * scale)[:, None])
    rows, columns = links.shape
    no_way_in, no_way_out = sparse.csr_array((1, 1)), sparse.csr_array((1, 1))
    uncut = links.sign() * 2 * _WHOLE_COST
    blocks = [
        [no_way_in, from_source, None, None],
        [None, None, uncut, None],
        [None, None, None, to_sink],
        [None, None, None, no_way_out],
    ]
    network = sparse.block_array(blocks, format="csr", dtype=np.int32)
    left = network - maximum_flow(network, 0, rows + columns + 1).flow
    is_reached = flags_at(breadth_first_order(left > 0, 0, return_predecessors=False), rows + columns + 2)
    return ~is_reached[1 : 1 + rows], is_reached[1 + rows : -1]


def fused(problem: Problem, radius: float, one: Ints, other: Ints, jobs: int) -> Ints:
    """The fewest or cheapest of two designs' sites such that each row that either covers keeps its nearest of one.

    It is no worse than either of them that covers every row. No constraint is kept.
    """
    first, second = (problem.metric.reach(problem.demand, problem.candidates[own], jobs=jobs) for own in (one, other))
    by_first, by_second = first.distances <= radius, second.distances <= radius
    needs_first = flags_at(first.owners[by_first & ~by_second], len(one))
    needs_second = flags_at(second.owners[by_second & ~by_first], len(other))
    needs_first[: problem.fixed] = needs_second[: problem.fixed] = True
    is_open = by_first & by_second & ~needs_first[first.owners] & ~needs_second[second.owners]
    ends = first.owners[is_open], second.owners[is_open]
    links = sparse.csr_array((np.ones(len(ends[0])), ends), (len(one), len(other)))
    if problem.costs is None or problem.size:
        of_first, of_second = _least_vertex_cover(links)
    else:
        of_first, of_second = _cheapest_vertex_cover(links, problem.costs[one], problem.costs[other])
    return distinct(np.r_[one[needs_first | of_first], other[needs_second | of_second]])
