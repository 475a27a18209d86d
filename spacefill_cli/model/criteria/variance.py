"""Forecast variance: how well kriging from the sites would predict everywhere else."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.errors import DataError, NoValueError, UsageError, counted, note
from spacefill_cli.model.criteria.base import Criterion, Measures, Scorer
from spacefill_cli.model.instance import Instance
from spacefill_cli.model.kriging import exact
from spacefill_cli.model.kriging.correlation import Correlation, PoweredExponential
from spacefill_cli.model.kriging.field import Field, Variances
from spacefill_cli.model.kriging.scoring import SwapScores
from spacefill_cli.model.kriging.system import VAGUE
from spacefill_cli.model.kriging.trend import Trend
from spacefill_cli.model.kriging.variogram import Variogram, parsed
from spacefill_cli.spelling import mention

if TYPE_CHECKING:
    from spacefill_cli.space.ruler import Ruler

# The exact value costs rows times sites times sites.
MOST_ROWS = 1_000_000
MOST_SITES = 500

# With theta, the value for a polygon is defined on this many nodes.
_NODES_WITH_THETA = 2500
# Rounding leaves variances a little below 0. One below this shows that the correlation is not valid.
_INVALID_VARIANCE = -1e-3
# Outside this range, rounding hides the differences between designs.
_TELLING_VALUES = (1e-10, 1 - 1e-7)
_NO_CORRELATION = 1e-7
# A correlation that keeps this share from next to nothing to across all the rows has hardly fallen.
_HARDLY_LESS = 0.99
_NEXT_TO_NOTHING = 1e-6


def _correlation_of(theta: float | None, power: float | None, variogram: str | None) -> Correlation:
    if variogram is None:
        if theta is None:
            raise UsageError(
                f"afv and mfv need {mention('variogram')}, as in '0.05 Nug + 0.59 Sph(900)', or else "
                f"{mention('theta')}: the correlation at distance d is then exp(-d^power / theta)."
            )
        return PoweredExponential(theta, 1.0 if power is None else power)
    if theta is not None or power is not None:
        other = mention("power" if theta is None else "theta")
        raise UsageError(f"{other} and {mention('variogram')} each describe the correlation. Give one.")
    return parsed(variogram)


class ForecastVariance(Criterion, ABC):
    """A summary of the kriging variances of the rows that are not at a site.

    With `theta`, the field has a known mean and a variance of 1. With a variogram, its mean or trend is unknown.
    """

    most_sites = MOST_SITES
    search = "kriging"
    is_worst_case: ClassVar[bool]

    def __init__(
        self,
        theta: float | None = None,
        power: float | None = None,
        variogram: str | None = None,
        trend: Sequence[str] | None = None,
    ) -> None:
        if trend and variogram is None:
            raise UsageError(f"{mention('trend')} needs {mention('variogram')}: that of the residuals from the trend.")
        self.correlation = _correlation_of(theta, power, variogram)
        self.trend = list(trend or ())
        self.reads_features = bool(trend)
        self.most_nodes = _NODES_WITH_THETA if variogram is None else None

    @property
    def parameters(self) -> dict[str, Any]:
        return self.correlation.parameters | ({"trend": self.trend} if self.trend else {})

    @staticmethod
    @abstractmethod
    def summary(variances: Floats, weights: Floats) -> Floats:
        """Along the last axis. A row at a site has a weight of 0."""

    def in_units_of(self, ruler: "Ruler") -> Self:
        converted = copy(self)
        converted.correlation = self.correlation.in_units_of(ruler)
        return converted

    def _trend_of(self, instance: Instance) -> Trend | None:
        if not isinstance(self.correlation, Variogram):
            return None
        if self.trend and instance.features is None:
            raise UsageError(f"{mention('trend')} needs its columns at the sites and at all that they cover.")
        return Trend(instance.features if self.trend else None)

    def _check_places(self, instance: Instance, size: int) -> None:
        rows = max(len(instance.demand), len(instance.candidates))
        if rows > MOST_ROWS or size > MOST_SITES:
            raise DataError(
                f"{self.name} takes at most {MOST_ROWS:,} rows and {MOST_SITES} sites, and this has {rows:,} and "
                f"{size:,}. Thin the rows first, or use the coverage criterion, whose designs come close."
            )
        if not instance.metric.is_symmetric():
            raise DataError(
                f"{self.name} needs a symmetric matrix, or roads without {mention('oneway')}, "
                "since a correlation has no direction."
            )
        self.correlation.check(instance)

    def check(self, instance: Instance, size: int) -> None:
        self._check_places(instance, size)
        if trend := self._trend_of(instance):
            trend.require_sites(size)
            trend.require_estimable()

    def field(self, instance: Instance) -> Field:
        return Field(instance, self.correlation, self._trend_of(instance))

    @property
    def _sill(self) -> float:
        return self.correlation.sill if isinstance(self.correlation, Variogram) else 1.0

    def summarised(self, instance: Instance, variances: Variances) -> float:
        """As a share of the field's own variance."""
        return float(self.summary(np.maximum(variances.shares, 0), instance.weights * variances.is_unobserved))

    def _variances(self, instance: Instance, design: Ints) -> Variances:
        """They are exact if the mean is known."""
        self._check_places(instance, len(design))
        field = self.field(instance)
        return field.variances(field.kriging(design, VAGUE), design)

    def ranking_value(self, instance: Instance, design: Ints) -> float:
        """It is within about a millionth of the value, and very large for sites that cannot estimate the trend."""
        return self._sill * self.summarised(instance, self._variances(instance, design))

    def _with_unknown_mean(self, variogram: Variogram, instance: Instance, design: Ints) -> float:
        design = exact.one_at_each_place(instance, design)
        features = instance.features and instance.features.at(design)
        own = replace(instance, candidates=instance.candidates[design], features=features)
        self.check(own, len(design))
        return variogram.sill * exact.summarised(self.field(own), variogram, self.summary)

    def value_of(self, instance: Instance, design: Ints) -> float:
        """It is infinite for a design from which one cannot krige."""
        if not isinstance(self.correlation, Variogram):
            return self.ranking_value(instance, design)
        try:
            return self._with_unknown_mean(self.correlation, instance, design)
        except NoValueError:
            return np.inf

    def is_saturated(self, value: float) -> bool:
        least, greatest = _TELLING_VALUES
        return not isinstance(self.correlation, Variogram) and not least < value < greatest

    def reported_value(self, instance: Instance, measures: Measures) -> float:
        if isinstance(self.correlation, Variogram):
            value = self._with_unknown_mean(self.correlation, instance, measures.design)
            _note_on_variogram(self.correlation, instance, measures)
            return value
        variances = self._variances(instance, measures.design)
        value = self.summarised(instance, variances)
        if variances.shares.min() < _INVALID_VARIANCE:
            note(
                "These distances give no valid correlation: some variances are negative, and count as 0. "
                f"Lower {mention('theta')}."
            )
        if self.is_saturated(value) and len(measures.sites) < len(instance.demand):
            predicted = "nothing" if value > 0.5 else "everything"
            note(
                f"At this {mention('theta')} the sites predict {predicted}, so designs hardly differ. "
                f"It is in the unit of distance, raised to {mention('power')}."
            )
        return value

    def scorer(self, instance: Instance) -> Scorer:
        scores = SwapScores(self.field(instance), self.summary)
        return lambda others, trials: self._sill * scores(others, trials)


def _note_on_variogram(variogram: Variogram, instance: Instance, measures: Measures) -> None:
    if repeats := len(measures.design) - len(exact.one_at_each_place(instance, measures.design)):
        note(f"Kriging counts the sites at one place once, which leaves out {counted(repeats, 'site')}.")
    trips = measures.reach.distances[measures.reach.distances > 0]
    if len(trips) and not variogram.is_all_nugget and variogram.at(trips.min(keepdims=True))[0] < _NO_CORRELATION:
        note(
            f"No row is within the range of {mention('variogram')} from a site, so the sites tell only the mean. "
            "A bare range is in the unit of distance: name another, as in 900m or 2km."
        )
    across = instance.metric.between(instance.demand, measures.sites[:1]).max()
    nearby, afar = variogram.at(np.array([_NEXT_TO_NOTHING * across, across]))
    if 0 < across < np.inf and not variogram.is_all_nugget and afar > _HARDLY_LESS * nearby:
        note(
            f"The range of {mention('variogram')} is far beyond the rows, so designs hardly differ. "
            "A bare range is in the unit of distance, which is km for degrees: name another, as in 900m."
        )


class MeanVariance(ForecastVariance):
    name = "afv"
    meaning = "mean forecast variance"
    is_worst_case = False

    @staticmethod
    def summary(variances: Floats, weights: Floats) -> Floats:
        return (variances * weights).sum(axis=-1) / np.maximum(weights.sum(axis=-1), 1e-300)


class GreatestVariance(ForecastVariance):
    name = "mfv"
    meaning = "greatest forecast variance"
    is_worst_case = True

    @staticmethod
    def summary(variances: Floats, weights: Floats) -> Floats:
        return (variances * (weights > 0)).max(axis=-1)
