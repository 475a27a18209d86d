"""From a network and the criterion's and the search's options to a solved design."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.errors import InfeasibleError, UsageError, note
from spacefill_cli.model import advice
from spacefill_cli.model.criteria import CRITERIA, Registry, criterion_named
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.solution import Solution
from spacefill_cli.model.study import Study, starting_design
from spacefill_cli.search import sizing, solve
from spacefill_cli.search.allowance import Advance
from spacefill_cli.search.parallel.executors import executor_for
from spacefill_cli.search.settings import Settings
from spacefill_cli.space import lengths
from spacefill_cli.spelling import mention
from spacefill_cli.text import percent
from spacefill_cli.workflows.inputs.demand import Fineness
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.inputs.wanted import Wanted, wanted_columns
from spacefill_cli.workflows.options import CRITERION_OPTIONS, USUAL_SIZE, Distance, Goal, Output, Search
from spacefill_cli.workflows.question import Question
from spacefill_cli.workflows.results import summary
from spacefill_cli.workflows.signature import Caller, given, note_needless, refuse

if TYPE_CHECKING:
    from spacefill_cli.workflows.inputs.traits import Source

SEARCHING = "Searching"
Job: TypeAlias = Callable[[Settings, Advance | None], Solution]
"""A search whose problem is posed and checked. It can be sent to another machine."""


def criterion_of(goal: Goal, usual: str = "coverage", among: Registry = CRITERIA) -> Criterion:
    parameters = {name: getattr(goal, name) for name in CRITERION_OPTIONS if name != "criterion"}
    implied = usual if goal.variogram is None and goal.trend is None else "afv"
    return criterion_named(goal.criterion or implied, among, **parameters)


def settings_of(search: Search) -> Settings:
    """Checked, with the cluster's address."""
    executor_for(search.scheduler)
    return Settings(**{name: value for name, value in vars(search).items() if name != "design0"})


def _highest_at_each_place(problem: Problem, priority: Floats) -> Problem:
    """Of the rows at one place, the one that ranks highest stands for it. `priority` is for the study's points."""
    order = np.argsort(-priority, kind="stable")
    places, first = np.unique(problem.places[order], return_index=True)
    is_free = places >= problem.fixed
    rows = problem.rows.copy()
    rows[places[is_free]] = order[first[is_free]]
    return replace(problem, rows=rows)


def _explain_radius_among_covariates(within: str) -> None:
    meaning = f"With {mention('covariates')}, {mention('within')} is a distance among their scaled values"
    if lengths.parsed(within, mention("within"))[1]:
        raise UsageError(f"{meaning}, which have no unit. Give a bare number, or leave out one of the two.")
    note(f"{meaning}, and not on the map.")


def least_spacing(study: Study, length: str) -> float:
    """In the unit of the map."""
    if study.among_covariates and not study.names:
        raise UsageError(
            f"{mention('min_distance')} is measured on the map, and the rows have no coordinates. "
            f"Name them with {mention('coords')}."
        )
    return study.map_ruler.length(length, mention("min_distance"))


def with_radius(study: Study, within: str | None, counts_cover: bool = True) -> Study:
    if within is None:
        return study
    if study.among_covariates:
        _explain_radius_among_covariates(within)
    return replace(study, within=study.ruler.length(within, mention("within")), counts_cover=counts_cover)


def check_missing_distances(
    network: Network, criterion: Criterion, has_spacing: bool = False, is_full_cover: bool = False
) -> None:
    """Refuse what the metric cannot answer, and name the rows that it leaves without a candidate."""
    metric = network.study.ruler.metric
    if metric.knows_gaps and metric.is_complete:
        return
    from spacefill_cli.workflows.inputs import reachability

    reachability.require_gaps(network, criterion, has_spacing)
    reachability.check_unreachable(network, is_full_cover)


def _note_crowded_fixed_sites(problem: Problem) -> None:
    if problem.fixed < 2:
        return
    on_map = problem.on_ground
    gaps = on_map.metric.nearest_other(on_map.candidates[: problem.fixed])
    if crowded := int((gaps < problem.spacing).sum()):
        note(f"{crowded:,} fixed sites are closer to each other than {mention('min_distance')}. They are all kept.")


def _require_candidates(problem: Problem) -> None:
    if not len(problem.candidates):
        raise InfeasibleError(f"Every row is excluded, so none can be a site. Check {mention('exclude')}.")


def _solve_from(problem: Problem, starts: tuple[Ints, ...], settings: Settings, advance: Advance | None) -> Solution:
    return solve.solve(problem, replace(settings, starts=starts), advance)


def writes_service(output: Output) -> bool:
    return output.served or output.assignments is not None


def _usual_criterion(question: Question, has_covariates: bool) -> str:
    has_capacity = question.limits.capacity is not None
    if question.within is None:
        # In many dimensions, coverage huddles the sites.
        return "p-median" if has_capacity or has_covariates else "coverage"
    # Where all is to be covered, the covered weight says nothing, and the worst distance does.
    return "minimax" if question.share == 1 and not has_capacity else "max-cover"


def _require_keeps_capacities(question: Question, criterion: Criterion) -> None:
    capacity, within, name = mention("capacity"), mention("within"), mention("criterion")
    is_median = criterion.search in ("p-median", "total-cost")
    if question.within is None and not is_median:
        raise UsageError(
            f"With {capacity}, the criterion is p-median or total-cost, or max-cover if there is a radius, and not "
            f"{criterion.name}. Change {name}, or leave out {capacity}."
        )
    if question.within is not None and criterion.search != "max-cover":
        other_fix = f"{within} to serve every row" if is_median else capacity
        raise UsageError(
            f"{capacity} and {within} together ask how much can be served within the radius, which is max-cover, and "
            f"not {criterion.name}. Leave out {name}, or leave out {other_fix}."
        )


def _refuse_swap_with_capacities(search: Search) -> None:
    causes = [mention("method", "swap")] if search.method == "swap" else []
    causes += map(mention, given(search, "nnfrac", "nnpoints", "design0"))
    if causes:
        raise UsageError(
            f"The classic swap sends each row to its nearest site, so it cannot keep {mention('capacity')}. "
            f"Leave out {' and '.join(causes)}: the usual search keeps it."
        )


def criterion_for(question: Question, goal: Goal, distance: Distance) -> Criterion:
    usual = _usual_criterion(question, distance.covariates is not None)
    if question.is_cover and goal.criterion != usual:
        refuse(goal, f"with {mention('within')} alone, which counts sites", *CRITERION_OPTIONS)
    criterion = criterion_of(goal, usual)
    if criterion.name == "max-cover" and question.within is None:
        raise UsageError(f"max-cover needs a radius. Give it with {mention('within')}.")
    if question.limits.capacity is not None:
        _require_keeps_capacities(question, criterion)
    if question.is_sized_by_money and not criterion.compares_sizes:
        raise UsageError(
            f"{criterion.name} sets a different task for each number of sites, so a budget cannot settle their number. "
            f"Give {mention(question.option)} too."
        )
    if question.is_sized_by_money and not criterion.uses_demand:
        raise UsageError(
            f"Fewer sites are always farther apart, so for {criterion.name} a budget cannot settle their number. "
            f"Give {mention(question.option)} too."
        )
    return criterion


@dataclass(frozen=True)
class Plan:
    """Making one checks the options, so that a mistake shows before a large file is read."""

    question: Question
    goal: Goal
    search: Search
    criterion: Criterion
    settings: Settings
    caller: Caller
    wanted: Wanted | None
    reports_service: bool
    """Whether it is asked who is served or covered. Then the demand matters, even if the criterion ignores it."""

    @classmethod
    def checked(
        cls,
        question: Question,
        goal: Goal,
        distance: Distance,
        search: Search,
        caller: Caller,
        output: Output | None = None,
    ) -> "Plan":
        criterion = criterion_for(question, goal, distance)
        if question.limits.capacity is not None:
            _refuse_swap_with_capacities(search)
        settings = settings_of(search)
        is_classic_swap = settings.asks_for_swap or search.design0 is not None
        # A spaced start and a proof do take the effort.
        if is_classic_swap and goal.min_distance is None and not search.prove:
            note_needless(search, f"on the classic swap, which more {mention('nruns')} improve", "effort")
        wanted = wanted_columns(distance, goal, criterion)
        reports_service = question.within is not None or (output is not None and writes_service(output))
        return cls(question, goal, search, criterion, settings, caller, wanted, reports_service)

    @property
    def aim(self) -> str:
        question = self.question
        at_least_cost = "" if question.limits.cost is None else ", at the least cost"
        if question.share == 1:
            return f"to leave nothing farther than {question.within} from a site{at_least_cost}"
        if question.share is not None:
            return f"to bring {percent(question.share)} within {question.within} of a site{at_least_cost}"
        if self.criterion.name == "max-cover":
            return f"to bring the most within {question.within} of a site"
        return f"by {summary.named(self.criterion)}"

    @property
    def fineness(self) -> Fineness:
        sites = None if self.question.option == "drop" else self.question.total
        return Fineness(sites or 0, self.criterion.most_nodes)

    def fitted(self, network: Network, source: "Source | None" = None) -> Network:
        """With the radius, and the columns that the options name. Generated rows find the limits' in `source`."""
        question = self.question
        if given(question.limits, "cost", "strata", "capacity"):
            from spacefill_cli.workflows.inputs.traits import read_traits

            traits = read_traits(network, question.limits, source)
            network = replace(network, study=replace(network.study, traits=traits))
        if self.wanted is not None:
            from spacefill_cli.workflows.inputs.environments import with_environment

            network = with_environment(network, self.wanted)
        study = with_radius(network.study, question.within, question.is_cover or self.criterion.name == "max-cover")
        return network if study is network.study else replace(network, study=study)

    def problem(self, network: Network) -> Problem:
        """With no size yet."""
        study = network.study
        has_weights = study.weights is not None and not network.demand.is_by_area
        has_own_demand = has_weights or network.demand.is_cover
        if has_own_demand and not self.criterion.uses_demand and not self.reports_service:
            raise UsageError(
                f"{self.criterion.name} looks only at the sites, so weights and {mention('cover')} have no effect. "
                f"Leave them out, or ask who is covered with {mention('within')}."
            )
        advice.note_many_dimensions(study, self.criterion)
        spacing = self.goal.min_distance
        check_missing_distances(network, self.criterion, spacing is not None, self.question.share == 1)
        length = 0.0 if spacing is None else least_spacing(study, spacing)
        problem = study.problem(self.criterion, length)
        if spacing is not None:
            _note_crowded_fixed_sites(problem)
        constraints = problem.constraints + self.question.constraints(study)
        return replace(problem, constraints=constraints, share=self.question.share)

    def require_possible(self, network: Network, problem: Problem) -> None:
        """Refuse a problem that can be seen to have no design."""
        question = self.question
        if problem.share is None and problem.capacities is None and not problem.is_rationed:
            return
        from spacefill_cli.model import feasibility
        from spacefill_cli.workflows.inputs import reachability

        asked = question.asked(problem.size, takes_all=problem.size == len(problem.candidates))
        feasibility.require_possible(problem, question.limits.strata, asked)
        if problem.capacities is not None and feasibility.serves_every_row(problem):
            reachability.require_bearable(network, problem)
        if question.within is not None and problem.share is not None:
            reachability.require_coverable(network, problem, question.within)

    def run(self, job: Job) -> Solution:
        with self.caller.progress(SEARCHING) as advance:
            return job(self.settings, advance)

    def solve(self, network: Network, size: int | None) -> Solution:
        """The best design of a size. Without one, the radius or the budget may settle it."""
        return self.run(self.job(network, self.problem(network), size))

    def job(self, network: Network, problem: Problem, size: int | None) -> Job:
        """The search that `solve` makes, for the network's problem."""
        if size is None and self.question.settles_size:
            return self._open_job(network, problem)
        marks = network.marked(self.search.design0 or (), "design0")
        if size is None:
            size = int((marks[0][1] | network.study.fixed).sum()) if marks else USUAL_SIZE
        problem = problem.sized(size)
        self.require_possible(network, problem)
        starts = tuple(starting_design(problem, marked, column) for column, marked in marks)
        return partial(_solve_from, problem, starts)

    def _open_job(self, network: Network, problem: Problem) -> Job:
        refuse(self.search, "where the search settles the number of sites", "design0")
        _require_candidates(problem)
        self.require_possible(network, problem)
        return partial(sizing.solve_within if self.question.is_cover else sizing.solve_on_budget, problem)

    def spaced_job(self, network: Network, priority: Floats | None) -> Job:
        """For the most sites that keep their distance. `priority` has a value for each of the study's points."""
        refuse(self.search, f"with {mention('min_distance')} alone", "design0")
        problem = self.problem(network)
        _require_candidates(problem)
        self.require_possible(network, problem)
        if priority is not None:
            reason = f"with {mention('priority')}, which leaves no choice"
            note_needless(self.search, reason, "seed", "effort", "time_limit", "nruns")
            problem = _highest_at_each_place(problem, priority)
            priority = priority[problem.rows]
        return partial(sizing.solve_spaced, problem, priority)
