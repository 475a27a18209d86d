"""Poses a problem for each group, and has them solved side by side."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from spacefill_cli.arrays import Floats, flags_at
from spacefill_cli.errors import SpacefillError, SpacefillWarning, counted, note
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.solution import Solution
from spacefill_cli.runtime import Outcome
from spacefill_cli.sampling.strata import Spellings
from spacefill_cli.search import sizing
from spacefill_cli.search.allowance import Advance
from spacefill_cli.search.groups import Labelled, solve_each
from spacefill_cli.search.settings import Settings
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.groups import Groups, Part
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.options import USUAL_SIZE
from spacefill_cli.workflows.planning import SEARCHING, Job, Plan
from spacefill_cli.workflows.question import Count

_MOST_NOTES = 5
# Up to this many groups, each is thinned as it would be alone. Beyond, setting up their searches would take longer
# than making them, so they are stacked.
_FEW_GROUPS = 20


@contextmanager
def naming(part: Part) -> Iterator[None]:
    """A block whose errors name the group."""
    try:
        yield
    except SpacefillError as error:
        raise type(error)(part.label + error.template) from None


def _note_once(labels_by_note: Mapping[str, list[str]], parts: int) -> None:
    """What holds for all groups is said as it is. Of the rest, a few are said, each for its first group."""
    own = {text: labels for text, labels in labels_by_note.items() if len(labels) < parts}
    for text in labels_by_note:
        if text not in own:
            note(text)
    for text, labels in list(own.items())[:_MOST_NOTES]:
        others = f" The same holds in {counted(len(labels) - 1, 'more group')}." if labels[0] and labels[1:] else ""
        note(labels[0] + text + others)
    if len(own) > _MOST_NOTES:
        note(f"{counted(len(own) - _MOST_NOTES, 'more warning')} about single groups went unshown.")


def for_each(parts: Sequence[Part], task: Callable[[Part], Outcome]) -> list[Outcome]:
    """The task's outcome for each part. Its errors and warnings name the group."""
    outcomes = []
    labels_by_note: dict[str, list[str]] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpacefillWarning)
        for part in parts:
            with naming(part):
                outcomes.append(task(part))
            for warning in caught:
                if isinstance(warning.message, SpacefillWarning):
                    labels_by_note.setdefault(warning.message.template, []).append(part.label)
            caught.clear()
    _note_once(labels_by_note, len(parts))
    return outcomes


def _by_name(count: Mapping[str, int], part: Part) -> dict[str, int]:
    spellings = Spellings(part.whole.study.traits.stratum_names)
    return {spellings.stratum(typed): number for typed, number in count.items()}


def _for_own_strata(count: Count | None, part: Part) -> Count | None:
    """Counts by stratum, less those of strata that the group lacks."""
    if not isinstance(count, Mapping):
        return count
    by_name = _by_name(count, part)
    return {name: by_name[name] for name in part.study.traits.stratum_names if name in by_name}


def _within_room(counts: Mapping[str, int], plan: Plan, part: Part) -> dict[str, int]:
    """Exact counts for the group's own strata. One that has fewer places gets them all, and the user is told."""
    option, names = plan.question.option, part.study.traits.stratum_names
    problem = part.study.problem(plan.criterion)
    assert problem.strata is not None
    counted_in = problem.strata[problem.fixed :] if option == "add" else problem.strata
    room = dict(zip(names, np.bincount(counted_in, minlength=len(names)).tolist(), strict=True))
    wanted = _by_name(counts, part)
    cuts = [
        f"the stratum {name} gets {room.get(name, 0):,} of {number:,}"
        for name, number in wanted.items()
        if number > room.get(name, 0)
    ]
    if cuts:
        note(f"There are fewer places than {mention(option)} asks for, so {', and '.join(cuts)}.")
    return {name: min(wanted[name], room[name]) for name in names if name in wanted}


def plan_for(plan: Plan, part: Part) -> Plan:
    """With the quotas of the group's own strata."""
    question = plan.question
    if question.limits.strata is None:
        return plan
    if isinstance(question.sites, Mapping):
        return replace(plan, question=question._replace(sites=_within_room(question.sites, plan, part)))
    quotas = {option: _for_own_strata(getattr(question.limits, option), part) for option in ("at_least", "at_most")}
    limits = replace(question.limits, **quotas)  # type: ignore[arg-type]
    return replace(plan, question=question._replace(limits=limits))


def solve_parts(
    parts: Sequence[Part], plan: Plan, pose: Callable[[Plan, Part], Callable[[Settings, Advance | None], Outcome]]
) -> list[Outcome]:
    """`pose` gives a part's search. All are posed before any is made, so that a fault in the last shows at once."""
    # Only the whole network can tell a mistyped stratum from one that a group lacks.
    plan.question.constraints(parts[0].whole.study)
    searches = for_each(parts, lambda part: Labelled(part.label, pose(plan_for(plan, part), part)))
    with plan.caller.progress(SEARCHING) as advance:
        return solve_each(searches, plan.settings, advance)


def _with_repeats(problem: Problem, network: Network, size: int) -> Problem:
    """With rows that repeat a place as candidates too, if `size` has room for them all."""
    study = network.study
    is_free = (problem.places >= 0) & ~study.fixed
    if study.taken is not None:
        is_free &= ~flags_at(study.taken, len(is_free))
    rows = np.r_[problem.rows[: problem.fixed], np.flatnonzero(is_free)]
    return replace(problem.among(problem.places[rows]), rows=rows) if len(rows) <= size else problem


def _kept_whole(problem: Problem, settings: Settings, advance: Advance | None) -> Solution:
    size = len(problem.candidates)
    solution = Solution(replace(problem, size=size), np.arange(size))
    return replace(solution, bound=solution.value) if settings.prove else solution


def _kept_as_far_as_fits(problem: Problem, settings: Settings, advance: Advance | None) -> Solution:
    packing = replace(settings, method="auto", nnfrac=None, nnpoints=None, prove=False)
    return sizing.solve_spaced(problem, None, packing, advance)


def job_of_size(plan: Plan, part: Network, size: int | None) -> Job:
    """As `Plan.job`, but a group that has no more places than `size` is kept whole, as far as the limits allow."""
    problem = plan.problem(part)
    if size is None and not plan.question.settles_size and plan.search.design0 is None:
        size = USUAL_SIZE
    places = len(problem.candidates)
    if size is None or size < places:
        return plan.job(part, problem, size)
    if not problem.constraints:
        return partial(_kept_whole, _with_repeats(problem, part, size))
    # With capacities, the rows still have to be assigned.
    if problem.capacities is None and problem.allows(np.arange(places)):
        return partial(_kept_whole, problem)
    if all(isinstance(constraint, MinDistance) for constraint in problem.constraints):
        return partial(_kept_as_far_as_fits, problem)
    return plan.job(part, problem, places)


def solve_sized(
    groups: Groups, plan: Plan, size_of: Callable[[Plan, Network], int | None]
) -> list[tuple[Part, Solution]]:
    """Each group's best design. `size_of` gives the number of its sites, or None to leave that to the question."""
    parts = groups.parts()
    solutions = solve_parts(parts, plan, lambda own, part: job_of_size(own, part, size_of(own, part)))
    return list(zip(parts, solutions, strict=True))


def solve_spaced(groups: Groups, plan: Plan, priority: Floats | None) -> list[tuple[Part, Solution]]:
    """The most sites in each group that keep their distance. `priority` is for the whole study's points."""
    assert plan.goal.min_distance is not None
    spacing = groups.whole.study.ruler.length(plan.goal.min_distance, mention("min_distance"))
    is_stacked = groups.can_be_stacked and len(groups.labels.names) > _FEW_GROUPS
    parts = groups.stacks(spacing) if is_stacked else groups.parts()

    def pose(own: Plan, part: Part) -> Job:
        return own.spaced_job(part, None if priority is None else priority[part.members])

    return list(zip(parts, solve_parts(parts, plan, pose), strict=True))
