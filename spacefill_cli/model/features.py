"""Columns that describe a place beside its coordinates: covariates, or the terms of a trend."""

from collections.abc import Sequence
from typing import NamedTuple

from spacefill_cli.arrays import Floats, Ints


class Feature(NamedTuple):
    name: str
    classes: Sequence[str] | None = None
    """Their labels, unless it holds numbers. A row's value is then a position among them."""


class Features(NamedTuple):
    """The values are [row, column], in the user's own units, and none is missing."""

    columns: Sequence[Feature]
    of_sites: Floats
    """For the rows that are or may become sites: a study's points, or a problem's candidates."""
    of_demand: Floats

    def at(self, sites: Ints | None = None, demand: Ints | None = None) -> "Features":
        """For only some of the rows, of either kind."""
        of_sites = self.of_sites if sites is None else self.of_sites[sites]
        return Features(self.columns, of_sites, self.of_demand if demand is None else self.of_demand[demand])
