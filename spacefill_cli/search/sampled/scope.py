"""Where the search by samples does better than the coverage anneal, or as well in much less time."""

from spacefill_cli.model.problem import Problem

# By the number of axes, the last for any more. With fewer rows the anneal can afford them all, and in few dimensions
# its merged cells stand for them better than a sample can.
_FEWEST_ROWS = {3: 2_000_000, 4: 100_000}
_FEWEST_ROWS_PER_SITE = 50
# Few sites, and those within a budget or quotas, fall into ruts that the anneal's jumps get out of more often.
_FEW_SITES = 30
_FEWEST_ROWS_WITH_RUTS = 500_000


def suits_samples(problem: Problem) -> bool:
    metric = problem.metric
    if problem.criterion.search != "p-median" or not metric.has_coordinates or metric.globe or not problem.suits_layout:
        return False
    rows, axes = problem.demand.shape
    if axes < min(_FEWEST_ROWS):
        return False
    if (problem.size < _FEW_SITES or problem.is_rationed) and rows < _FEWEST_ROWS_WITH_RUTS:
        return False
    return rows >= max(_FEWEST_ROWS[min(axes, max(_FEWEST_ROWS))], _FEWEST_ROWS_PER_SITE * problem.size)
