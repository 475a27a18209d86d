"""The conditioned Latin hypercube: its value against plain formulas, and its search against brute force."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from reference import hypercube_errors
from scipy.spatial.distance import cdist

from spacefill_cli.errors import InfeasibleError
from spacefill_cli.kernels import hypercube as kernel
from spacefill_cli.model.constraints.budget import Budget
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.constraints.quotas import Quotas
from spacefill_cli.model.criteria import criterion_named
from spacefill_cli.model.features import Feature, Features
from spacefill_cli.model.instance import Ground
from spacefill_cli.model.population import Population
from spacefill_cli.model.problem import pose
from spacefill_cli.model.traits import NO_TRAITS, Traits
from spacefill_cli.search.hypercube import shortlist, tables
from spacefill_cli.search.rations import Rations
from spacefill_cli.search.settings import Settings
from spacefill_cli.search.solve import solve
from spacefill_cli.space.metrics import METRICS
from spacefill_cli.space.metrics.base import Metric

PLANE = METRICS["euclidean"]


class Opaque(Metric):
    """Straight lines, for a search that may not look at the coordinates."""

    name = "opaque"

    def paired(self, demand, sites):
        return PLANE.paired(demand, sites)


def features_of(numbers, classes):
    values = np.column_stack([numbers, classes]).astype(float)
    columns = [Feature("number")] * numbers.shape[1]
    columns += [Feature("class", list(map(str, range(column.max() + 1)))) for column in classes.T]
    return Features(columns, values, values)


def problem_of(numbers, classes=None, *, weights=None, fixed=(), excluded=(), traits=NO_TRAITS, ground=None):
    rows = np.arange(len(numbers))
    keys = rows[:, None].astype(float)
    return pose(
        keys,
        PLANE,
        criterion_named("clhs"),
        demand=keys,
        weights=weights,
        fixed=np.isin(rows, fixed),
        excluded=np.isin(rows, excluded),
        traits=traits,
        features=features_of(numbers, np.zeros((len(rows), 0), int) if classes is None else classes),
        ground=ground,
    )


def parts_of(problem, design):
    return list(problem.criterion.parts_of(problem, np.array(design)).values())


def searched(problem, size, **settings):
    return solve(problem.sized(size), Settings(**{"effort": 0.05} | settings))


def mixed(rng, rows, numbers):
    return rng.normal(size=(rows, numbers)) @ rng.normal(size=(numbers, numbers))


@pytest.mark.parametrize("decimals", [8, 1, 0], ids=["no ties", "some ties", "heavy ties"])
@pytest.mark.parametrize("size", [1, 2, 7, 20, 60])
def test_the_parts_and_the_scores_are_as_defined(rng, decimals, size):
    numbers, classes = mixed(rng, 61, 4).round(decimals), rng.integers(3, size=(61, 2))
    problem, order = problem_of(numbers, classes), rng.permutation(61)
    assert parts_of(problem, order[:size]) == pytest.approx(hypercube_errors(numbers, classes, order[:size]))
    others, trials = order[: size - 1], order[size - 1 :]
    expected = [sum(hypercube_errors(numbers, classes, [*others, trial])) for trial in trials]
    assert problem.criterion.scorer(problem)(others, trials) == pytest.approx(expected)


def test_equal_weights_give_numpys_quantiles_to_the_last_digit(rng):
    for rows, size in rng.integers(1, 300, (200, 2)):
        values = rng.normal(size=(rows, 1)).round(2)
        population = Population(features_of(values, values[:, :0]), np.full(rows, 0.3))
        assert np.array_equal(population.edges(0, size), np.quantile(values, np.linspace(0, 1, size + 1)))


def test_weights_count_as_repeated_rows_do(rng):
    numbers, classes, weights = mixed(rng, 2000, 3), rng.integers(4, size=(2000, 1)), rng.integers(1, 4, 2000)
    weights[numbers[:, 0] > 0] *= 3
    population = Population(features_of(numbers, classes), weights * 1e300)
    repeated = np.repeat(numbers, weights, axis=0)
    assert population.correlations == pytest.approx(np.corrcoef(repeated.T))
    assert population.shares[3] == pytest.approx(np.bincount(np.repeat(classes, weights)) / weights.sum())
    below = [(repeated[:, 0] <= edge).mean() for edge in population.edges(0, 10)]
    assert below == pytest.approx(np.linspace(0, 1, 11), abs=2 * weights.max() / weights.sum())


def test_weighted_quantiles_by_hand_and_in_any_order():
    # The two 10s weigh 2 each, so the middles are 0.5, 2, 4 and 6.5, or 0, 1/4, 7/12 and 1 of the way.
    values, weights = np.array([[0.0], [10], [10], [20]]), np.array([1.0, 1, 3, 3])
    for order in ([0, 1, 2, 3], [3, 2, 1, 0]):
        population = Population(features_of(values[order], values[:, :0]), weights[order])
        assert population.edges(0, 8) == pytest.approx([0, 5, 10, 10, 10, 11, 14, 17, 20])


def test_a_constant_has_no_correlation_and_units_do_not_matter(rng):
    numbers = mixed(rng, 40, 2)
    numbers[:5, 0] = 0.1
    lost = 2 * abs(np.corrcoef(numbers.T)[0, 1])
    for units in ([1, 1], [1e200, 1e-200]):
        assert parts_of(problem_of(numbers * units), range(5))[2] == pytest.approx(lost)


def test_a_site_beyond_all_rows_is_in_the_outer_class():
    problem = problem_of(np.array([[-50.0], [50], [1], [2], [3], [4]]), weights=np.array([0.0, 0, 1, 1, 1, 1]))
    assert (problem.value(np.array([0, 1])), problem.value(np.array([0, 2]))) == (0, 2)


@pytest.mark.parametrize(("columns", "groups"), [(0, 2), (1, 0), (5, 1), (16, 0), (17, 1), (35, 0)])
def test_the_kernel_keeps_true_accounts(rng, columns, groups):
    numbers, classes = mixed(rng, 200, columns).round(1), rng.integers(4, size=(200, groups))
    numbers[:190, :1] = 0
    problem = problem_of(numbers, classes, fixed=[0, 1]).sized(19)
    pool = tables.pool_of(problem, problem.criterion.population(problem), rng, matches_ties=False)
    spacing, start = tables.spacing_of(problem), np.arange(19)
    sample, ledger = kernel.new_sample(pool, spacing, start, 2, rng), Rations.of(problem).ledger(start, 0, 1)
    for temperature in (3.0, 1.0, 0.1):
        kernel.anneal(pool, spacing, sample, ledger, temperature, 0.5, 1_000_000)
        assert sample.sites[:2].tolist() == [0, 1] and len(set(sample.sites)) == 19
        figures = sample.figures[[kernel.SHARES, kernel.CORRELATIONS]]
        assert figures == pytest.approx(hypercube_errors(numbers, classes, sample.sites)[1:], abs=1e-6)
        best = sum(hypercube_errors(numbers, classes, sample.best_sites))
        assert sample.figures[kernel.BEST] == pytest.approx(best, abs=1e-6)
    assert set(sample.sites) != set(start)


@pytest.mark.parametrize("seed", range(24))
def test_the_optimum_within_all_constraints_by_brute_force(seed):
    rng = np.random.default_rng(seed)
    numbers = mixed(rng, 15, seed % 5).round(rng.choice([0, 6]))
    classes = rng.integers(3, size=(15, 2 if seed % 5 == 0 else seed % 2))
    places, costs, strata = rng.random((15, 2)), rng.integers(1, 10, 15).astype(float), np.arange(15) % 3
    costs[0] = 0
    spacing, budget, most = 0.22 * bool(seed & 1), 18 if seed & 2 else np.inf, 2 if seed & 4 else 5
    metric = [PLANE, METRICS["manhattan"], Opaque()][seed // 8]
    gaps = cdist(places, places, "cityblock" if metric.name == "manhattan" else "euclidean") + np.eye(15)
    allowed = [
        design
        for design in ([0, *rest] for rest in combinations(range(2, 15), 4))
        if gaps[np.ix_(design, design)].min() >= spacing
        and costs[design].sum() <= budget
        and np.bincount(strata[design]).max() <= most
    ]
    rules = {
        MinDistance(spacing): spacing,
        Budget(budget): budget < np.inf,
        Quotas("abc", np.full(3, int(most == 2)), np.full(3, most)): most == 2,
    }
    problem = problem_of(
        numbers, classes, fixed=[0], excluded=[1], traits=Traits(costs, strata), ground=Ground(places, metric)
    )
    problem = replace(problem, constraints=tuple(rule for rule, applies in rules.items() if applies))
    if not allowed:
        with pytest.raises(InfeasibleError):
            searched(problem, 5)
        return
    found = searched(problem, 5, effort=0.2)
    assert sorted(problem.rows[found.design]) in allowed
    assert found.value == pytest.approx(min(sum(hypercube_errors(numbers, classes, one)) for one in allowed))


def test_a_planted_hypercube_is_found(rng):
    """The rows are 40 perfect hypercubes of 12 sites, shuffled. Chance leaves about 35 in O1."""
    cubes = [np.column_stack([rng.permutation(12) for _ in range(4)]) for _ in range(40)]
    numbers = rng.permutation(np.vstack(cubes) + rng.uniform(0.1, 0.9, (480, 4)))
    assert searched(problem_of(numbers), 12, effort=1).parts["o1"] == 0


def test_classes_alone_get_their_shares(rng):
    classes = np.column_stack([rng.permutation(np.repeat(range(4), [500, 300, 150, 50])) for _ in range(3)])
    found = searched(problem_of(np.zeros((1000, 0)), classes), 20)
    assert [np.bincount(column).tolist() for column in classes[found.design].T] == [[10, 6, 3, 1]] * 3


def test_tied_values_get_their_share_of_the_sites(rng):
    numbers = rng.random((2000, 2))
    numbers[:1590, 0] = 0
    found = searched(problem_of(numbers), 50)
    assert (found.design < 1590).sum() == pytest.approx(40, abs=1)


def test_sites_on_a_grid_may_be_exactly_the_least_distance_apart(rng):
    places = 30.0 * np.indices((5, 5)).reshape(2, -1).T + 6e6
    numbers = np.full((25, 1), 9.0)
    numbers[[0, 2, 4, 10], 0] = range(4)
    problem = problem_of(numbers, weights=1.0 * (numbers[:, 0] < 9), excluded=[1], ground=Ground(places, PLANE))
    found = searched(replace(problem, constraints=(MinDistance(60 - 1e-6),)), 4)
    assert found.value == 0 and {0, 2, 4} < set(problem.rows[found.design])


def test_the_shortlist_keeps_what_chance_would_miss(rng, monkeypatch):
    monkeypatch.setattr(shortlist, "_LEAST_ROWS", 400)
    monkeypatch.setattr(shortlist, "_ROWS_PER_SITE", 1)
    rows = 50_000
    classes, weights, strata, costs = np.zeros((rows, 1), int), np.ones(rows), np.zeros(rows, int), np.full(rows, 100.0)
    classes[7], weights[7] = 1, rows / 9
    strata[8] = 1
    costs[100:107] = 1
    problem = problem_of(np.zeros((rows, 0)), classes, weights=weights, fixed=[9], traits=Traits(costs, strata))
    limits = (Budget(problem.costs[0] + 207), Quotas("ab", np.array([0, 1]), np.array([10, 10])))
    found = searched(replace(problem, constraints=limits), 10)
    assert sorted(problem.rows[found.design]) == [7, 8, 9, *range(100, 107)]


def test_threads_do_not_matter_and_effort_does(rng):
    problem = problem_of(mixed(rng, 3000, 5))
    one, two = (searched(problem, 40, jobs=jobs, nruns=2, effort=0.02) for jobs in (1, 3))
    assert [run.design.tolist() for run in one.runs] == [run.design.tolist() for run in two.runs]
    assert one.value < searched(problem, 40, effort=0.0001).value


def test_progress_is_shown_and_a_time_limit_ends_the_work(rng):
    problem, shown = problem_of(mixed(rng, 3000, 5)).sized(40), []
    found = solve(problem, Settings(effort=1e6, time_limit=0.1, jobs=1), shown.append)
    assert shown == sorted(shown) and shown[-1] == pytest.approx(1)
    assert found.value < problem.value(found.runs[0].start)
