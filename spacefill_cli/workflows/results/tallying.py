"""Every statistic of some measurements, for the whole population or for each of its parts."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import listed, note
from spacefill_cli.sampling.estimates import Estimator, Sites
from spacefill_cli.workflows.inputs.group_labels import STRANGER
from spacefill_cli.workflows.inputs.measurements import Measurement
from spacefill_cli.workflows.results.estimates import Line, interval

_MOST_NAMED = 5
# Further digits are only the rounding of sums, as in 99.99999999999994.
_DIGITS = 12


class Groups(NamedTuple):
    numbers: Ints
    """For every row of the table, its position among the `names`, or `STRANGER`."""
    names: Sequence[str | None]


def _tidy(number: float) -> float:
    return float(f"{number:.{_DIGITS}g}")


class Tally:
    """`sites` and `is_nontarget` are for every row of the table. `confidence` is in percent."""

    def __init__(self, sites: Sites, is_nontarget: Flags, groups: Groups, confidence: float) -> None:
        self._sites = sites
        self._is_nontarget = is_nontarget & (groups.numbers != STRANGER)
        self._groups = groups
        self._confidence = confidence
        self._estimators: dict[bytes, Estimator] = {}

    def _estimator(self, rows: Flags) -> Estimator:
        """Columns that are blank at the same sites share their neighbours."""
        key = rows.tobytes()
        if key not in self._estimators:
            self._estimators[key] = Estimator(
                self._sites.only(rows), self._groups.numbers[rows], len(self._groups.names)
            )
        return self._estimators[key]

    def _lines_for(self, measured: Measurement, category: str | None, statistic: str, values: Floats) -> Iterator[Line]:
        is_filled, names = measured.is_filled, self._groups.names
        if statistic == "total":
            # How many sites turned out not to be of the population is chance too. Each adds 0 to a total.
            rows = is_filled | self._is_nontarget
            estimates, errors = self._estimator(rows).totals(np.where(is_filled, values, 0)[rows])
        else:
            estimates, errors = self._estimator(is_filled).means(values[is_filled])
        sizes = np.bincount(self._groups.numbers[is_filled], minlength=len(names))
        estimates, errors = (np.where(sizes > 0, figures, np.nan) for figures in (estimates, errors))
        errors[errors < np.abs(estimates) / 10**_DIGITS] = 0
        least, most = -np.inf if category is None else 0, 100 if statistic == "percent" else np.inf
        figures = np.column_stack([estimates, errors, *interval(estimates, errors, self._confidence, least, most)])
        if category is not None:
            sizes = np.bincount(self._groups.numbers[is_filled & (values > 0)], minlength=len(names))
        for name, (estimate, error, lower, upper), size in zip(names, figures.tolist(), sizes.tolist(), strict=True):
            labels = measured.feature.name, category, name, statistic
            yield Line(*labels, _tidy(estimate), _tidy(error), _tidy(lower), _tidy(upper), size)

    def _lines_of(self, measured: Measurement) -> Iterator[Line]:
        if measured.feature.classes is None:
            yield from self._lines_for(measured, None, "mean", measured.values)
            yield from self._lines_for(measured, None, "total", measured.values)
        for position, category in enumerate(measured.feature.classes or ()):
            is_member = (measured.values == position).astype(float)
            yield from self._lines_for(measured, category, "percent", 100 * is_member)
            yield from self._lines_for(measured, category, "total", is_member)

    def _note_lone_sites(self) -> None:
        lone = {number for one in self._estimators.values() for number in one.groups_with_lone_sites.tolist()}
        if names := [name for number, name in enumerate(self._groups.names) if name is not None and number in lone]:
            note(
                "One site shows no variance, so the standard errors are too small, or blank, in these groups, which "
                f"have only one in some stratum: {listed(names, _MOST_NAMED)}. Merge groups or strata."
            )

    def lines(self, measurements: Sequence[Measurement]) -> list[Line]:
        """Group by group."""
        lines = [line for measured in measurements for line in self._lines_of(measured)]
        self._note_lone_sites()
        positions = {name: position for position, name in enumerate(self._groups.names)}
        return sorted(lines, key=lambda line: positions[line.group])
