"""Least and greatest numbers of sites in each stratum."""

from collections.abc import Sequence

import numpy as np

from spacefill_cli.arrays import Flags, Ints
from spacefill_cli.errors import counted
from spacefill_cli.model.constraints.base import Constraint, LinearRows, MoveRule
from spacefill_cli.model.instance import Instance

UNLIMITED = 1 << 40
"""The greatest number of a stratum that has none."""


def strata_of(instance: Instance) -> Ints:
    """For each candidate. Without a column of strata, all are in one."""
    return np.zeros(len(instance.candidates), np.intp) if instance.strata is None else instance.strata


class Quotas(Constraint):
    """Each stratum has from `least` to `most` sites, fixed ones included."""

    option = "strata"

    def __init__(self, names: Sequence[str], least: Ints, most: Ints) -> None:
        self.names = names
        self.least = least
        self.most = most

    def counts(self, instance: Instance, sites: Ints | Sequence[int]) -> Ints:
        """How many of some candidates each stratum has."""
        return np.bincount(strata_of(instance)[np.asarray(sites, np.intp)], minlength=len(self.names))

    def move_rule(self, instance: Instance) -> MoveRule:
        strata = strata_of(instance)

        def close(closed: Flags, sites: Sequence[int], known: int) -> None:
            counts = self.counts(instance, sites)
            is_shut = counts >= self.most
            lacking = np.maximum(self.least - counts, 0)
            if instance.size and lacking.sum() >= instance.size - len(sites):
                is_shut |= lacking == 0
            closed |= is_shut[strata]

        return close

    def violation(self, instance: Instance, design: Ints) -> str | None:
        counts = self.counts(instance, design)
        broken = np.flatnonzero((counts < self.least) | (counts > self.most))
        if not len(broken):
            return None
        return f"the stratum {self.names[broken[0]]} has {counted(int(counts[broken[0]]), 'site')}"

    def linear_rows(self, instance: Instance) -> LinearRows:
        strata = strata_of(instance)
        starts = np.r_[0, np.cumsum(np.bincount(strata, minlength=len(self.names)))]
        members = np.argsort(strata, kind="stable")
        most = np.minimum(self.most, len(strata)).astype(float)
        return LinearRows(starts, members, np.ones(len(strata)), self.least.astype(float), most)


def no_quotas(instance: Instance) -> Quotas:
    """Those that any design keeps, for a search that always counts by stratum."""
    count = 1 if instance.strata is None else int(instance.strata.max(initial=0)) + 1
    return Quotas([""] * count, np.zeros(count, np.intp), np.full(count, UNLIMITED))
