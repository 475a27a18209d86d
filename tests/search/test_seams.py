"""A criterion, a metric or a constraint can be added without a change to the searches."""

from dataclasses import replace

import numpy as np
import pytest
from reference import coverage, designs
from scipy.spatial.distance import cdist, pdist

from spacefill_cli import SpacefillError, UsageError
from spacefill_cli.model.constraints.base import Constraint
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.criteria import criterion_named
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.problem import pose
from spacefill_cli.model.run import Run
from spacefill_cli.search import packing, strategies
from spacefill_cli.search.ranking import ranked
from spacefill_cli.search.set_cover import fewest
from spacefill_cli.search.settings import Settings
from spacefill_cli.search.sizing import solve_spaced, solve_within
from spacefill_cli.search.solve import solve, solve_sizes
from spacefill_cli.space.metrics import Euclidean, Metric
from spacefill_cli.spelling import with_flags

QUICK = Settings(method="anneal", effort=0.2)
LINE = np.c_[np.arange(12.0), np.zeros(12)]


def posed(points, criterion, metric=None, constraints=(), fixed=0):
    marks = np.arange(len(points)) < fixed
    if isinstance(criterion, str):
        criterion = criterion_named(criterion)
    nobody = np.zeros(len(points), bool)
    problem = pose(points, metric or Euclidean(), criterion, demand=points, weights=None, fixed=marks, excluded=nobody)
    return replace(problem, constraints=constraints)


class Chebyshev(Metric):
    name = "chebyshev"

    def paired(self, demand, sites):
        return np.abs(demand - sites).max(axis=-1)


class Quantile(Criterion):
    name = "quantile"
    meaning = "distance within which a share of the rows lie"

    def __init__(self, share=0.5):
        self.share = share

    def value(self, instance, sites):
        return float(np.quantile(instance.metric.to_nearest(instance.demand, sites), self.share))

    def scorer(self, instance):
        return lambda others, trials: np.array(
            [self.value(instance, instance.candidates[[*others, trial]]) for trial in trials]
        )


class NoOddSites(Constraint):
    option = "even"

    def move_rule(self, instance):
        def close(closed, sites, known):
            closed[1::2] = True

        return close

    def violation(self, instance, design):
        return "a site is odd" if (design % 2).any() else None

    def linear_rows(self, instance):
        raise NotImplementedError


@pytest.mark.parametrize(
    ("name", "p", "q"), [("coverage", -5, 1), ("p-median", -np.inf, 1), ("minimax", -np.inf, np.inf)]
)
def test_a_metric_needs_only_the_distance_between_two_points(rng, name, p, q):
    points = rng.random((14, 2))
    distances = cdist(points, points, "chebyshev")
    allowed = [design for design in designs(14, 4) if pdist(points[design], "chebyshev").min() >= 0.3]
    solution = solve(posed(points, name, Chebyshev(), (MinDistance(0.3),)).sized(4), QUICK)
    assert solution.value == pytest.approx(min(coverage(distances[:, design], p, q) for design in allowed))


def test_a_new_metric_has_proofs_and_a_radius(rng):
    points = rng.random((14, 2))
    settings = replace(QUICK, prove=True)
    widest = max(pdist(points[design], "chebyshev").min() for design in designs(14, 4))
    solution = solve(posed(points, "maximin", Chebyshev()).sized(4), settings)
    assert (solution.value, solution.bound) == pytest.approx((widest, widest))
    covers = cdist(points, points, "chebyshev") <= 0.3
    fewest = next(n for n in range(1, 15) if any(covers[:, design].any(axis=1).all() for design in designs(14, n)))
    solution = solve_within(replace(posed(points, "minimax", Chebyshev()), radius=0.3, share=1), settings)
    assert len(solution.design) == solution.bound == fewest


def test_a_criterion_needs_only_a_value_and_a_scorer(rng):
    points = rng.random((12, 2))
    distances = cdist(points, points)
    problem = posed(points, criterion_named("quantile", {"quantile": Quantile}, share=0.8), fixed=1).sized(3)

    def value(design):
        return np.quantile(distances[:, design].min(axis=1), 0.8)

    solution = solve(problem, Settings(effort=0.05))
    assert solution.value == pytest.approx(min(map(value, designs(12, 3, [0]))))
    first, second = ranked(problem, solution.design)
    assert value([0, first]) <= value([0, second])
    with pytest.raises(UsageError, match="not quantile"):
        solve(problem, Settings(prove=True))
    with pytest.raises(UsageError, match="`p` has no effect on the quantile"):
        criterion_named("quantile", {"quantile": Quantile}, p=-2)


def with_own_search(monkeypatch, run, honours):
    monkeypatch.setitem(strategies.SEARCHES, "own", strategies.Search(run, honours))
    criterion = Quantile()
    criterion.search = "own"
    return criterion


def first_candidates(problem, *_):
    return Run(np.arange(problem.size), np.arange(problem.size))


def test_a_criterion_names_its_own_search(monkeypatch):
    criterion = with_own_search(monkeypatch, first_candidates, honours=())
    assert solve(posed(LINE, criterion).sized(3), QUICK).design.tolist() == [0, 1, 2]


def test_a_design_that_breaks_a_constraint_never_leaves(monkeypatch):
    criterion = with_own_search(monkeypatch, first_candidates, honours=(MinDistance,))
    monkeypatch.setattr(fewest, "fewest_sites", lambda problem, *_: first_candidates(problem.sized(3)))
    monkeypatch.setattr(packing, "most_sites", lambda *_, **__: np.arange(3))
    problem = posed(LINE, criterion, constraints=(MinDistance(2),))
    for search in (
        lambda: solve(problem.sized(3), QUICK),
        lambda: solve_sizes(problem, [1, 3], QUICK),
        lambda: solve_within(replace(problem, radius=20, share=1), QUICK),
        lambda: solve_spaced(problem, None, QUICK),
    ):
        with pytest.raises(SpacefillError, match="breaks `min_distance`: two sites are 1 apart"):
            search()


def test_a_constraint_that_a_search_does_not_declare_is_refused():
    problem = posed(LINE, "coverage", constraints=(NoOddSites(),))
    for search in (
        lambda: solve(problem.sized(3), QUICK),
        lambda: solve(problem.sized(3), Settings(method="swap")),
        lambda: solve_sizes(problem, [2, 3], QUICK),
        lambda: solve_within(replace(problem, radius=20, share=1), QUICK),
        lambda: solve_spaced(problem, None, QUICK),
    ):
        with pytest.raises(UsageError, match="cannot keep `even`"):
            search()


def test_swaps_follow_the_move_rule_of_a_new_constraint(monkeypatch, rng):
    points = rng.random((14, 2))
    distances = cdist(points, points)
    criterion = with_own_search(monkeypatch, strategies.SEARCHES["scores"].run, honours=(NoOddSites,))
    solution = solve(posed(points, criterion, constraints=(NoOddSites(),)).sized(3), Settings(effort=0.05))
    best = min(np.median(distances[:, design].min(axis=1)) for design in designs(14, 3, [], range(1, 14, 2)))
    assert solution.value == pytest.approx(best)


def test_a_refusal_is_spelt_for_each_front_end():
    with pytest.raises(UsageError, match="`time_limit` must be a positive") as refusal:
        Settings(time_limit=-1)
    assert with_flags(refusal.value.template).startswith("--time-limit must be")
