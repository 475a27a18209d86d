"""The terms of a field's unknown mean: a constant, and one for each number and each further class of a trend."""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, chunks
from spacefill_cli.errors import DataError, NoValueError, counted, listed
from spacefill_cli.model.features import Features
from spacefill_cli.spelling import mention

MOST_TERMS = 50
"""A search holds each of them for every row."""

# A term that differs from a sum of the others by less than this share of its spread is such a sum, but for rounding.
_LEAST_NOVELTY = 1e-7


class _Term(NamedTuple):
    name: str
    column: int
    centre: float = 0.0
    scale: float = 1.0
    code: int | None = None
    """The class that it marks, if the column holds classes."""

    def of(self, values: Floats) -> Floats:
        own = values[:, self.column]
        return (own - self.centre) / self.scale if self.code is None else (own == self.code).astype(float)


def _terms_of(features: Features, column: int) -> list[_Term]:
    name, classes = features.columns[column]
    of_demand = features.of_demand[:, column]
    values = np.r_[of_demand, features.of_sites[:, column]]
    if values.min() == values.max():
        raise NoValueError(f'"{name}" is the same in every row, so it says nothing. Take it out of {mention("trend")}.')
    if classes is None:
        return [_Term(name, column, float(values.mean()), float(values.std()))]
    # The constant stands for one class. It is one that every design needs a site in.
    codes = [int(code) for code in np.unique(values) if code != of_demand[0]]
    return [_Term(name, column, code=code) for code in codes]


class Trend:
    """With no features it is a constant alone, which makes kriging ordinary. The terms are of about unit size."""

    def __init__(self, features: Features | None) -> None:
        self._features = features
        columns = range(len(features.columns)) if features else ()
        self._terms = [term for column in columns if features for term in _terms_of(features, column)]
        if len(self) > MOST_TERMS:
            names = [term.name for term in self._terms]
            longest = max(dict.fromkeys(names), key=names.count)
            raise DataError(
                f"{mention('trend')} takes at most {MOST_TERMS} terms, and this has {len(self):,}, of which "
                f'"{longest}" makes {names.count(longest):,}. Leave columns out, or join some classes.'
            )

    def __len__(self) -> int:
        return 1 + len(self._terms)

    def terms(self, values: Floats) -> Floats:
        """[row, term], from the features' own [row, column]."""
        return np.column_stack([np.ones(len(values)), *(term.of(values) for term in self._terms)])

    def require_sites(self, size: int) -> None:
        if size < len(self):
            raise NoValueError(
                f"This {mention('trend')} has {len(self)} terms, counting the mean and each further class, and "
                f"{counted(size, 'site')} cannot estimate them. Use at least {len(self)} sites, or fewer columns."
            )

    def require_estimable(self) -> None:
        """Refuse a trend that cannot be fitted even if all the features' sites are measured."""
        if self._features is None:
            return
        self._require_every_class(self._features)
        values = self._features.of_sites
        triangle: Any = np.zeros((len(self), len(self)))
        for rows in chunks(len(values), len(self)):
            triangle = np.linalg.qr(np.vstack([triangle, self.terms(values[rows])]), mode="r")
        novelties = np.abs(triangle.diagonal()[1:]) / np.sqrt(len(values))
        for number in np.flatnonzero(novelties < _LEAST_NOVELTY):
            term = self._terms[number]
            earlier = [f'"{name}"' for name in dict.fromkeys(one.name for one in self._terms[:number])]
            is_constant = not earlier or term.of(values).std() < _LEAST_NOVELTY
            fault = "is the same at all the sites" if is_constant else f"follows from {listed(earlier)} at the sites"
            raise NoValueError(
                f'"{term.name}" {fault}, so its effect cannot be estimated. '
                f"Take it out of {mention('trend')}, or use other sites."
            )

    @staticmethod
    def _require_every_class(features: Features) -> None:
        for column, (name, classes) in enumerate(features.columns):
            if classes is None:
                continue
            missing = np.setdiff1d(features.of_demand[:, column], features.of_sites[:, column])
            if len(missing):
                raise NoValueError(
                    f'No site has {listed([classes[int(code)] for code in missing])} for "{name}", so '
                    f"{mention('trend')} cannot be estimated there. Allow a site in each class, or join some classes."
                )
