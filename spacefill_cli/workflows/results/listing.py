"""Several designs in a summary, with a line for each."""

from collections.abc import Sequence
from typing import NamedTuple

from spacefill_cli.errors import counted, shortened
from spacefill_cli.model.solution import Solution
from spacefill_cli.space import lengths
from spacefill_cli.text import amount, percent
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.results import proofs, summary, unreached

SCREENFUL = 30
"""More lines than this would push the headline off the screen."""
_LONGEST_NAME = 30


class Entry(NamedTuple):
    label: str
    network: Network
    solution: Solution


def label(*names: str) -> str:
    """From the names of a group, a design or both."""
    return ", ".join(shortened(name, _LONGEST_NAME) for name in names)


def _clauses(entry: Entry, mean: str, worst: str, with_size: bool) -> dict[str, str]:
    _, network, solution = entry
    clauses = {}
    if with_size:
        clauses["size"] = counted(len(solution.design), "site")
    if solution.covered_share is not None:
        clauses["covered"] = f"{percent(solution.covered_share)} covered"
    clauses["mean"] = f"weighted mean {mean}" if network.is_weighted else f"mean {mean}"
    clauses["worst"] = f"worst {worst}"
    # The worst distance is minimax's value.
    if solution.problem.criterion.name != "minimax":
        clauses["criterion"] = f"criterion {summary.criterion_value(solution)}"
    if solution.cost is not None:
        clauses["cost"] = f"cost {amount(solution.cost)}"
    if stranded := len(unreached.rows_of(network, solution)):
        clauses["unreached"] = f"no site in reach of {counted(stranded, 'row')}"
    if proofs.is_proved(solution):
        clauses["proof"] = "proved the best"
    return clauses


def _leading_clause(solution: Solution, is_contest: bool) -> str:
    """The plainest figure that tells how well the criterion is met. A contest shows the one that decided it."""
    criterion = solution.problem.criterion
    if criterion.name == "minimax":
        return "worst"
    if criterion.name == "max-cover":
        return "covered"
    if is_contest or not criterion.is_coverage or criterion.counts_costs:
        return "criterion"
    return "mean" if solution.covered_share is None else "covered"


def _legend(whole: Network, entries: Sequence[Entry]) -> str:
    """What the few words of each line stand for."""
    sentences = [f"The mean and the worst are distances {summary.whose_distance(whole)}."]
    if any(len(unreached.rows_of(one.network, one.solution)) for one in entries):
        sentences.append("They leave out the rows that reach no site.")
    criterion = entries[0].solution.problem.criterion
    if criterion.name != "minimax":
        opening = "A" if criterion.compares_sizes else "Among designs of one size, a"
        sentences.append(f"{opening} {summary.better_end(criterion)} criterion is better.")
    return " ".join(sentences)


def lines(whole: Network, entries: Sequence[Entry], with_size: bool = False, is_contest: bool = False) -> list[str]:
    """For no more than a `SCREENFUL` of designs, which share a criterion."""
    unit = whole.study.ruler.unit
    means = lengths.all_in_words([one.solution.mean_distance for one in entries], unit)
    worsts = lengths.all_in_words([one.solution.max_distance for one in entries], unit)
    leading = _leading_clause(entries[0].solution, is_contest)
    remarks = [_clauses(*own, with_size) for own in zip(entries, means, worsts, strict=True)]
    figures = [clauses.pop(leading) for clauses in remarks]
    width = max(map(len, figures))
    rows = [
        (entry.label, f"{figure:{width}} ({', '.join(clauses.values())})")
        for entry, figure, clauses in zip(entries, figures, remarks, strict=True)
    ]
    return [*summary.aligned(rows), _legend(whole, entries)]


def details(whole: Network, entries: Sequence[Entry], with_size: bool = False, is_contest: bool = False) -> list[str]:
    """All that follows the headline, for any number of designs."""
    if len(entries) > SCREENFUL:
        return [summary.distances(whole), f"The figures of all {len(entries):,} designs are in the output."]
    means = [one.solution.mean_distance for one in entries]
    worsts = [one.solution.max_distance for one in entries]
    return [summary.distances(whole, means, worsts), *lines(whole, entries, with_size, is_contest)]
