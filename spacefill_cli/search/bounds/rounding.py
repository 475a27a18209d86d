"""What rounding may do to a bound, and what whole numbers add to one."""

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.search.programs import Answer

NO_GAP = 1e-9
"""A gap of this share of the value counts as none."""

# What rounding may have added to a sum, as a share of its terms.
_ROUNDING = 1e-12
# HiGHS's tolerance is absolute. With a loss of about this many units, it is far below `NO_GAP`.
_SOLVER_TOLERANCE = 1e-6
_UNITS_IN_LOSS = 1e6


def are_whole(values: Floats) -> bool:
    """If all that a design pays is whole, so is its loss, and a bound may be rounded up."""
    return bool((values == np.floor(values)).all())


def safe_bound(bound: float, magnitude: float, is_whole: bool) -> float:
    """A lower bound that was summed from terms of about `magnitude` in all, less what rounding may have added."""
    bound -= _ROUNDING * magnitude
    return float(np.ceil(bound)) if is_whole else bound


def is_closed(bound: float, loss: float) -> bool:
    """Whether a lower bound shows a loss to be the least."""
    return bound >= loss * (1 - NO_GAP)


def solver_unit(loss: float, is_whole: bool) -> float:
    """What to divide a program's costs by. Whole ones stay whole where they can, which lets HiGHS prune more."""
    if loss <= 0 or (is_whole and loss <= _UNITS_IN_LOSS):
        return 1.0
    return loss / _UNITS_IN_LOSS


def solver_bound(answer: Answer, unit: float, is_whole: bool) -> float:
    """The least loss that HiGHS has shown, for costs of 0 or more that were divided by `unit`."""
    if answer.is_infeasible:
        return np.inf
    bound = max((answer.least_cost or 0) - _SOLVER_TOLERANCE, 0) * unit
    return safe_bound(bound, bound, is_whole)
