"""Branch and bound from a good design, on a ration of work.

The prices that give the bound also show which candidates a better design cannot have, which it must have, and which it
is likely to. Swaps from the likely ones usually find the optimum well before the tree has proved it.
"""

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.median.costs import Costs
from spacefill_cli.search.median.interchange import interchange
from spacefill_cli.search.median.pricing import Branch, Priced, ascend

# The ration grows with the table, within a range, so that a small job stays quick. Most trees end long before it does.
_WORK_PER_CELL = 6000
_WORK_RANGE = (2e8, 1e9)
# A tree that is left with a gap above this share of the value seldom holds a better design within reach.
# It gets only a share of the ration.
_WIDE_GAP = 0.005
_SHARE_FOR_WIDE_GAP = 0.3
# Prices start this share of the way from a row's cheapest site to its next. Higher ones list more pairs.
_FIRST_MARKUP = 0.5
# Swaps find designs and prices prove them. This is the most of the work that goes to swaps.
_SHARE_FOR_SWAPS = 0.4
# A branch is split once an ascent gains less than this share of the gap that it leaves. Less makes fewer, dearer ones.
_STALLED_GAIN = 0.25
# The split is on the candidate whose openness is nearest this: in doubt, yet likely enough to be tried open first.
_PIVOT_OPENNESS = 0.6
# A gain below this share of the value is not sought. It is well above rounding.
_NO_GAIN = 1e-7


def _narrowed(branch: Branch, priced: Priced, wanted: int, slack: float) -> tuple[Branch, Priced]:
    """With each candidate decided whose other choice would raise the bound by more than `slack`."""
    ranked = np.sort(priced.earnings)[::-1]
    must_open = priced.earnings - ranked[wanted] > slack
    must_close = ranked[wanted - 1] - priced.earnings > slack
    left = ~must_open & ~must_close
    opened = np.r_[branch.opened, branch.undecided[must_open]]
    return (
        Branch(opened, branch.undecided[left], priced.prices, priced.bound),
        priced._replace(earnings=priced.earnings[left], openness=priced.openness[left]),
    )


def _halves(branch: Branch, priced: Priced) -> list[Branch]:
    """With one candidate closed, and with it open."""
    pivot = np.abs(priced.openness - _PIVOT_OPENNESS).argmin()
    closed = branch._replace(undecided=np.delete(branch.undecided, pivot))
    return [closed, closed._replace(opened=np.r_[branch.opened, branch.undecided[pivot]])]


class _Tree:
    """Keeps the best design so far, and says what becomes of each branch."""

    def __init__(self, problem: Problem, costs: Costs, design: Ints) -> None:
        self.design = design
        self._problem = problem
        self._costs = costs
        self._rules = [constraint.move_rule(problem) for constraint in problem.constraints]
        self._is_whole = bool((costs.table == np.rint(costs.table)).all())
        self._work_on_swaps = 0.0
        _, paid, fallback = costs.two_cheapest(design[problem.fixed :] - problem.fixed, np.arange(len(problem.demand)))
        self.value = float(paid.sum())
        # Where a design is optimal, the best prices lie between what each row pays and what it would pay next.
        prices = paid + _FIRST_MARKUP * (fallback - paid)
        self.root = Branch(design[:0], np.arange(len(costs.table)), prices, bound=0.0)

    @property
    def _cutoff(self) -> float:
        """The most that a better design can cost. With whole costs, it is better by at least 1."""
        no_gain = _NO_GAIN * self.value
        least_gain = max(1 - no_gain, no_gain) if self._is_whole else no_gain
        return self.value - least_gain

    def _with_fixed(self, sites: Ints) -> Ints:
        fixed = self._problem.fixed
        return np.r_[np.arange(fixed), fixed + sites]

    def _offer(self, sites: Ints) -> None:
        value = float(self._costs.paid(sites).sum())
        design = self._with_fixed(sites)
        if value <= self._cutoff and self._problem.allows(design):
            self.design = design
            self.value = value

    def _allowed(self, branch: Branch) -> Branch:
        """Without the candidates that a constraint keeps from joining its sites."""
        closed = np.zeros(len(self._problem.candidates), bool)
        for rule in self._rules:
            rule(closed, self._with_fixed(branch.opened).tolist(), 0)
        is_allowed = ~closed[self._problem.fixed + branch.undecided]
        return branch._replace(undecided=branch.undecided[is_allowed])

    def _swap_from_likeliest(self, branch: Branch, priced: Priced, wanted: int) -> None:
        costs = self._costs
        before = costs.work
        likeliest = branch.undecided[np.argsort(-priced.openness, kind="stable")[:wanted]]
        self._offer(interchange(costs, np.r_[branch.opened, likeliest], branch.undecided))
        self._work_on_swaps += costs.work - before

    def explore(self, branch: Branch) -> list[Branch]:
        """The branches that take its place: none, a narrower one, or two halves."""
        costs = self._costs
        is_root = branch is self.root
        branch = self._allowed(branch)
        wanted = self._problem.free - len(branch.opened)
        if branch.bound > self._cutoff or wanted > len(branch.undecided):
            return []
        if wanted in (0, len(branch.undecided)):
            self._offer(np.r_[branch.opened, branch.undecided[:wanted]])
            return []
        priced = ascend(costs, branch, wanted, self.value, self._cutoff)
        # The first ascent ends too far from the best prices for its guess to be worth the swaps.
        may_swap = not is_root and self._work_on_swaps <= _SHARE_FOR_SWAPS * costs.work
        if may_swap and priced.bound <= self._cutoff:
            self._swap_from_likeliest(branch, priced, wanted)
        if priced.bound > self._cutoff:
            return []
        has_stalled = priced.bound - branch.bound <= _STALLED_GAIN * (self.value - priced.bound)
        branch, priced = _narrowed(branch, priced, wanted, slack=self._cutoff - priced.bound)
        has_choice = 0 < self._problem.free - len(branch.opened) < len(branch.undecided)
        return _halves(branch, priced) if has_stalled and has_choice else [branch]


def _has_wide_gap(waiting: list[Branch], value: float) -> bool:
    return any(branch.bound < (1 - _WIDE_GAP) * value for branch in waiting)


def branch_and_bound(problem: Problem, design: Ints, allowance: Allowance) -> Ints:
    """The p-median optimum if the work suffices, and else the best design found. That is `design` if none is better."""
    if allowance.expired:
        return design
    cells = len(problem.demand) * len(problem.candidates)
    ration = allowance.effort * float(np.clip(_WORK_PER_CELL * cells, *_WORK_RANGE))
    costs = Costs(problem, ration, allowance)
    tree = _Tree(problem, costs, design)
    waiting = [tree.root]
    while waiting and tree.value > 0 and allowance.progress(costs.work / ration) < 1:
        successors = tree.explore(waiting.pop())
        waiting += successors
        if not successors:
            # A dive has ended. The next starts from the lowest bound, so that one bad turn cannot use up the work.
            waiting.sort(key=lambda branch: -branch.bound)
        if costs.work > _SHARE_FOR_WIDE_GAP * ration and _has_wide_gap(waiting, tree.value):
            break
    return tree.design
