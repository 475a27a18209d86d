"""From a network and the criterion's and the search's options to a solved design."""

from dataclasses import dataclass, replace

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.cli import console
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
from spacefill_cli.space.proximity import nearest_other, to_nearest
from spacefill_cli.text import rounded
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.options import Goal, Search, note_needless, refuse, split
from spacefill_cli.workflows.results import summary

USUAL_SIZE = 4


def criterion_of(goal: Goal, usual: str = "coverage", among: Registry = CRITERIA) -> Criterion:
    return criterion_named(goal.criterion or usual, among, p=goal.p, q=goal.q, theta=goal.theta, power=goal.power)


def settings_of(search: Search) -> Settings:
    options = {name: value for name, value in vars(search).items() if name != "design0"}
    executor_for(search.scheduler)
    return Settings(**options)


@dataclass(frozen=True)
class Plan:
    """Making one checks the options, so that a mistake shows before a large file is read."""

    goal: Goal
    search: Search
    criterion: Criterion
    settings: Settings
    within: str | None = None

    @classmethod
    def checked(cls, goal: Goal, search: Search, within: str | None = None) -> "Plan":
        if within is not None and goal.criterion != "minimax":
            refuse(goal, "with --within, which counts sites", "criterion", "p", "q", "theta", "power")
        is_classic_swap = search.method == "swap" or (search.nnfrac, search.nnpoints, search.design0) != (None,) * 3
        if is_classic_swap and goal.min_distance is None and not search.prove:
            note_needless(search, "on the classic swap, which more --nruns improve", "effort")
        return cls(
            goal, search, criterion_of(goal, "coverage" if within is None else "minimax"), settings_of(search), within
        )

    @property
    def aim(self) -> str:
        if self.within is not None:
            return f"to leave nothing farther than {self.within} from a site"
        return f"by {summary.named(self.criterion)}"

    def problem(self, network: Network) -> Problem:
        ruler, study = network.study.ruler, network.study
        if not self.criterion.uses_demand and (study.weights is not None or network.demand.is_cover):
            raise UsageError(
                f"{self.criterion.name} looks only at the sites, so weights and --cover have no effect. Leave them out."
            )
        advice.note_many_dimensions(study, self.criterion)
        asked = 0.0 if self.goal.min_distance is None else ruler.length(self.goal.min_distance, "--min-distance")
        problem = study.problem(self.criterion, asked)
        if problem.spacing and problem.fixed > 1:
            crowded = int((nearest_other(ruler.metric, problem.candidates[: problem.fixed]) < problem.spacing).sum())
            if crowded:
                note(f"{crowded:,} fixed sites are closer to each other than --min-distance. They are all kept.")
        return problem

    def radius(self, network: Network) -> float | None:
        study = network.study
        return None if self.within is None else study.radius(study.ruler.length(self.within, "--within"))

    def solve(self, network: Network, size: int | None) -> Solution:
        problem = self.problem(network)
        if (radius := self.radius(network)) is not None:
            return self._solve_within(network, problem, radius)
        columns = split(self.search.design0)
        others = np.zeros(len(network.study.points) - int(network.main.used.sum()), bool)
        marks = [np.r_[network.main.flags(column, "--design0"), others] for column in columns]
        if size is None:
            size = int((marks[0] | network.study.fixed).sum()) if marks else USUAL_SIZE
        problem = problem.sized(size)
        starts = tuple(starting_design(problem, marked, column) for marked, column in zip(marks, columns, strict=True))
        with console.progress() as advance:
            return solve.solve(problem, replace(self.settings, starts=starts), advance)

    def _solve_within(self, network: Network, problem: Problem, radius: float) -> Solution:
        refuse(self.search, "with --within", "design0")
        if (
            len(problem.candidates) < len(problem.places)
            or network.study.demand is not network.study.points
            or network.has_matrix
        ):
            gaps = to_nearest(problem.metric, problem.demand, problem.candidates)
            if len(beyond := np.flatnonzero(gaps > radius)):
                places = "; ".join(network.name_demand(row) for row in beyond[:5].tolist())
                raise InfeasibleError(
                    f"No candidate is within {self.within} of {counted(len(beyond), 'row')} to be covered: {places}"
                    f"{' and more' * (len(beyond) > 5)}. The farthest is {rounded(gaps.max())} away. "
                    "Raise --within, or add candidates."
                )
        with console.progress() as advance:
            return sizing.solve_within(problem, radius, self.settings, advance)

    def solve_spaced(self, network: Network, priority: Floats | None) -> Solution:
        """`priority` has a value for each of the study's points."""
        refuse(self.search, "with --min-distance alone", "design0")
        problem = self.problem(network)
        if not len(problem.candidates):
            raise InfeasibleError("Every row is excluded, so no site can be kept. Check --exclude.")
        if priority is not None:
            note_needless(
                self.search, "with --priority, which leaves no choice", "seed", "effort", "time_limit", "nruns"
            )
            # Of the rows at one place, the one that ranks highest stands for it.
            order = np.argsort(-priority, kind="stable")
            places, first = np.unique(problem.places[order], return_index=True)
            rows, free = problem.rows.copy(), places >= problem.fixed
            rows[places[free]] = order[first[free]]
            problem, priority = replace(problem, rows=rows), priority[rows]
        with console.progress() as advance:
            return sizing.solve_spaced(problem, priority, self.settings, advance)
