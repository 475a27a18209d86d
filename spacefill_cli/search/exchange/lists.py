"""Lists a problem's offers and clashes for the kernel."""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.lanes import WIDTH
from spacefill_cli.kernels.offers import Bundles, Offers, transpose
from spacefill_cli.kernels.ordering import sort_along_tree
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.clashes import clash_lists
from spacefill_cli.space.radius_index import Pairs

_FREE = np.zeros(0)


class Lists(NamedTuple):
    """What all the chains of a search share. Candidates are counted as in its own `problem`."""

    problem: Problem
    members: Ints
    """The caller's candidate for each."""
    by_row: Offers
    by_candidate: Offers
    bundles: Bundles
    too_close: Offers
    penalties: Floats
    """What each row pays if it takes no offer."""

    @property
    def is_cover(self) -> bool:
        return not len(self.by_row.costs)

    @property
    def weights(self) -> Floats:
        """What each row counts for if it goes unserved."""
        return self.penalties if self.is_cover else np.ones(len(self.penalties))

    @property
    def floors(self) -> Floats:
        """How low a search may let each penalty fall."""
        return np.zeros(len(self.penalties)) if self.is_cover else self.penalties

    def positions(self, design: Ints) -> Ints:
        """Where the caller's candidates are here."""
        order = np.argsort(self.members)
        return order[np.searchsorted(self.members, design, sorter=order)]


def by_place(problem: Problem, members: Ints | None = None) -> Ints:
    """Some candidates, or all: the fixed ones, and then the others with neighbours side by side if they have places."""
    free = np.arange(problem.fixed, len(problem.candidates)) if members is None else members[members >= problem.fixed]
    metric = problem.metric
    if metric.knows_gaps and len(free) > WIDTH:
        points = (metric.embed if metric.has_coordinates else metric.positions)(problem.candidates[free])
        offsets = points - points[0]
        columns = np.ascontiguousarray(offsets.T / (np.abs(offsets).max() or 1), np.float32)
        free = free[sort_along_tree(columns, jobs=1)]
    return np.r_[np.arange(problem.fixed), free]


def _unsigned(partners: Ints) -> Ints:
    return np.ascontiguousarray(partners, np.int32).view(np.uint32)


def _bundled(offers: Offers) -> Bundles:
    """Each row's candidates must be in order."""
    blocks = offers.partners // WIDTH
    is_first = np.diff(blocks, prepend=blocks[:1]) != 0
    is_first[offers.starts[offers.starts < len(blocks)]] = True
    firsts = np.flatnonzero(is_first)
    lanes = np.left_shift(1, offers.partners % WIDTH, dtype=np.uint32)
    masks = np.bitwise_or.reduceat(lanes, firsts) if len(firsts) else lanes
    return Bundles(np.searchsorted(firsts, offers.starts), blocks[firsts], masks.astype(np.uint16))


def lists_of(
    own: Problem, members: Ints, starts: Ints, candidates: Ints, penalties: Floats, costs: Floats = _FREE
) -> Lists:
    """From each row's offers, in order of their costs, or of their candidates if they are free.

    Args:
        own: the problem among the `members`, in which the candidates are counted.
    """
    by_row = Offers(starts.astype(np.int64), _unsigned(candidates), costs)
    ends = np.cumsum(np.bincount(candidates, minlength=len(members) + 1))
    by_candidate = Offers(ends, np.empty_like(by_row.partners), np.empty_like(costs))
    transpose(by_row, by_candidate)
    bundles = _bundled(Offers(by_row.starts[:1], by_row.partners[:0], _FREE) if len(costs) else by_row)
    clash_starts, clashing = clash_lists(own)
    too_close = Offers(clash_starts, _unsigned(clashing), _FREE)
    return Lists(own, members, by_row, by_candidate, bundles, too_close, penalties)


def cover_pairs(problem: Problem, members: Ints | None = None) -> tuple[Problem, Ints, Pairs]:
    """The problem among some candidates or all, those in their order there, and each row's within the radius."""
    assert problem.radius is not None
    members = by_place(problem, members)
    own = problem.among(members)
    return own, members, own.metric.radius_index(own.candidates).pairs(own.demand, problem.radius)


def cover_lists(problem: Problem, members: Ints | None = None) -> Lists:
    """Each row has a free offer from each candidate within the radius, and else pays its weight.

    Where every row has to be covered, each weighs 1.
    """
    own, members, pairs = cover_pairs(problem, members)
    weights = np.ones(len(own.demand)) if problem.share == 1 else own.weights / own.weights.max()
    return lists_of(own, members, pairs.starts, pairs.partners, weights)
