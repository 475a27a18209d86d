"""From a network and the criterion's and the search's options to a solved design."""

from dataclasses import dataclass, replace

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import InfeasibleError, UsageError, counted, note
from spacefill_cli.model import advice
from spacefill_cli.model.criteria import CRITERIA, Registry, criterion_named
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.solution import Solution
from spacefill_cli.model.study import starting_design
from spacefill_cli.search import sizing, solve
from spacefill_cli.search.parallel.executors import executor_for
from spacefill_cli.search.settings import Settings
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.demand import Fineness
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.options import CRITERION_OPTIONS, USUAL_SIZE, Goal, Search
from spacefill_cli.workflows.results import summary
from spacefill_cli.workflows.signature import Caller, note_needless, refuse

_MOST_PLACES_NAMED = 5
SEARCHING = "Searching"


def criterion_of(goal: Goal, usual: str = "coverage", among: Registry = CRITERIA) -> Criterion:
    return criterion_named(goal.criterion or usual, among, p=goal.p, q=goal.q, theta=goal.theta, power=goal.power)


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


@dataclass(frozen=True)
class Plan:
    """Making one checks the options, so that a mistake shows before a large file is read."""

    goal: Goal
    search: Search
    criterion: Criterion
    settings: Settings
    caller: Caller
    within: str | None = None

    @classmethod
    def checked(cls, goal: Goal, search: Search, caller: Caller, within: str | None = None) -> "Plan":
        if within is not None and goal.criterion != "minimax":
            refuse(goal, f"with {mention('within')}, which counts sites", *CRITERION_OPTIONS)
        criterion = criterion_of(goal, "coverage" if within is None else "minimax")
        settings = settings_of(search)
        is_classic_swap = settings.asks_for_swap or search.design0 is not None
        # A spaced start and a proof do take the effort.
        if is_classic_swap and goal.min_distance is None and not search.prove:
            note_needless(search, f"on the classic swap, which more {mention('nruns')} improve", "effort")
        return cls(goal, search, criterion, settings, caller, within)

    @property
    def aim(self) -> str:
        if self.within is not None:
            return f"to leave nothing farther than {self.within} from a site"
        return f"by {summary.named(self.criterion)}"

    def fineness(self, sites: int | None) -> Fineness:
        return Fineness(sites or 0, self.criterion.most_nodes)

    def radius(self, network: Network) -> float | None:
        study = network.study
        return None if self.within is None else study.radius(study.ruler.length(self.within, mention("within")))

    def problem(self, network: Network) -> Problem:
        """With no size yet."""
        study = network.study
        if not self.criterion.uses_demand and (study.weights is not None or network.demand.is_cover):
            raise UsageError(
                f"{self.criterion.name} looks only at the sites, so weights and {mention('cover')} have no effect. "
                "Leave them out."
            )
        advice.note_many_dimensions(study, self.criterion)
        if self.goal.min_distance is None:
            return study.problem(self.criterion)
        problem = study.problem(self.criterion, study.ruler.length(self.goal.min_distance, mention("min_distance")))
        if problem.fixed > 1:
            gaps = problem.metric.nearest_other(problem.candidates[: problem.fixed])
            if crowded := int((gaps < problem.spacing).sum()):
                note(
                    f"{crowded:,} fixed sites are closer to each other than {mention('min_distance')}. "
                    "They are all kept."
                )
        return problem

    def solve(self, network: Network, size: int | None) -> Solution:
        """The best design of a size, or the smallest within the radius."""
        problem = self.problem(network)
        if (radius := self.radius(network)) is not None:
            return self._solve_within(network, problem, radius)
        columns = self.search.design0 or ()
        marks = [network.padded(network.main.flags(column, "design0")) for column in columns]
        if size is None:
            size = int((marks[0] | network.study.fixed).sum()) if marks else USUAL_SIZE
        problem = problem.sized(size)
        starts = tuple(starting_design(problem, marked, column) for marked, column in zip(marks, columns, strict=True))
        with self.caller.progress(SEARCHING) as advance:
            return solve.solve(problem, replace(self.settings, starts=starts), advance)

    def _check_reachable(self, network: Network, problem: Problem, radius: float) -> None:
        study = network.study
        is_each_row_a_candidate = study.demand is study.points and len(problem.candidates) == len(problem.places)
        if is_each_row_a_candidate and not problem.metric.paired(problem.demand, problem.demand).any():
            return
        gaps = problem.metric.to_nearest(problem.demand, problem.candidates)
        beyond = np.flatnonzero(gaps > radius)
        if not len(beyond):
            return
        places = "; ".join(network.name_demand(row) for row in beyond[:_MOST_PLACES_NAMED].tolist())
        if len(beyond) > _MOST_PLACES_NAMED:
            places += " and more"
        raise InfeasibleError(
            f"No candidate is within {self.within} of {counted(len(beyond), 'row')} to be covered: {places}. "
            f"The farthest is {summary.length(gaps.max(), study.ruler)} away. "
            f"Raise {mention('within')}, or add candidates."
        )

    def _solve_within(self, network: Network, problem: Problem, radius: float) -> Solution:
        refuse(self.search, f"with {mention('within')}", "design0")
        self._check_reachable(network, problem, radius)
        with self.caller.progress(SEARCHING) as advance:
            return sizing.solve_within(problem, radius, self.settings, advance)

    def solve_spaced(self, network: Network, priority: Floats | None) -> Solution:
        """The most sites that keep their distance. `priority` has a value for each of the study's points."""
        refuse(self.search, f"with {mention('min_distance')} alone", "design0")
        problem = self.problem(network)
        if not len(problem.candidates):
            raise InfeasibleError(f"Every row is excluded, so no site can be kept. Check {mention('exclude')}.")
        if priority is not None:
            reason = f"with {mention('priority')}, which leaves no choice"
            note_needless(self.search, reason, "seed", "effort", "time_limit", "nruns")
            problem = _highest_at_each_place(problem, priority)
            priority = priority[problem.rows]
        with self.caller.progress(SEARCHING) as advance:
            return sizing.solve_spaced(problem, priority, self.settings, advance)
