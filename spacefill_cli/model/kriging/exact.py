"""The kriging variance under a variogram, to seven digits or not at all."""

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.errors import NoValueError
from spacefill_cli.model.instance import Instance
from spacefill_cli.model.kriging.field import Field
from spacefill_cli.model.kriging.scoring import Summary
from spacefill_cli.model.kriging.variogram import Variogram
from spacefill_cli.spelling import mention

# The share of the value that rounding may take, and about how many rows it is judged on.
_TOLERANCE = 1e-7
_JUDGED_ROWS = 1000
# A variance below this share of the sill is negative by more than rounding.
_INVALID_VARIANCE = -1e-6

_TOO_SMOOTH = (
    f"This {mention('variogram')} is so smooth for these sites that rounding would spoil the kriging variance. "
    "Add a nugget, such as a thousandth of the sill, or check the unit of the range."
)
_INVALID = (
    f"This {mention('variogram')} is not valid for these distances: it makes some variances negative. "
    "Add a nugget, shorten the range, or use Exp on straight lines."
)


def one_at_each_place(instance: Instance, design: Ints) -> Ints:
    """The design without its repeats of a place, which tell nothing new and would make the equations singular."""
    sites = instance.candidates[design]
    first = (instance.metric.between(sites, sites) == 0).argmax(axis=1)
    if instance.features is not None:
        values = instance.features.of_sites[design]
        for column in np.flatnonzero((values != values[first]).any(axis=0)).tolist():
            raise NoValueError(
                f'Two sites at one place differ in "{instance.features.columns[column].name}", so kriging with this '
                f"{mention('trend')} has no solution. Keep one of them."
            )
    return design[first == np.arange(len(design))]


def summarised(field: Field, variogram: Variogram, summary: Summary) -> float:
    """As a share of the sill, with every candidate as a site. They are distinct places, and settle the trend."""
    instance = field.instance
    sites = np.arange(len(instance.candidates))
    kriging = field.kriging(sites)
    if kriging.rank < len(sites):
        is_invalid = np.linalg.eigvalsh(field.between_sites(sites, sites))[0] < _INVALID_VARIANCE
        raise NoValueError(_INVALID if is_invalid else _TOO_SMOOTH)
    shares, is_unobserved = field.variances(kriging, sites)
    rows = np.flatnonzero(is_unobserved)
    if not len(rows):
        return 0.0
    value = float(summary(shares[rows], instance.weights[rows]))
    judged = np.r_[rows[:: 1 + len(rows) // _JUDGED_ROWS], rows[shares[rows].argmax()]]
    projection, _ = field.projected(kriging, sites, judged)
    error = variogram.precision * float(summary(kriging.amplification(projection), instance.weights[judged]))
    if shares[rows].min() < _INVALID_VARIANCE - error:
        raise NoValueError(_INVALID)
    if not error < _TOLERANCE * value:
        raise NoValueError(_TOO_SMOOTH)
    return value
