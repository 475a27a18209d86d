"""The measures of several groups' designs together."""

import math
from collections.abc import Sequence

import numpy as np

from spacefill_cli.model.solution import Solution


def mean_distance(solutions: Sequence[Solution]) -> float:
    """By weight, among the rows that have a site."""
    heaviest = max(one.problem.weights.max() for one in solutions)
    weights = np.array([(one.problem.weights / heaviest)[one.reach.distances < np.inf].sum() for one in solutions])
    means = np.nan_to_num([one.mean_distance for one in solutions])
    return float(means @ weights / weights.sum()) if weights.any() else math.nan


def worst(solutions: Sequence[Solution]) -> int:
    """The position of the one that leaves a row farthest from its site."""
    return int(np.nan_to_num([one.max_distance for one in solutions], nan=-1).argmax())


def covered_share(solutions: Sequence[Solution]) -> float | None:
    shares = [one.covered_share for one in solutions if one.covered_share is not None]
    if not shares:
        return None
    return float(np.average(shares, weights=[one.problem.whole_weight for one in solutions]))


def min_spacing(solutions: Sequence[Solution]) -> float | None:
    """Between two sites of one group. None if no group has two."""
    least = min((one.min_spacing for one in solutions if one.min_spacing is not None), default=math.inf)
    return least if least < math.inf else None
