"""Which question a verb's size, radius and limits ask, and the constraints that go with it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.errors import UsageError
from spacefill_cli.model.constraints.base import Constraint
from spacefill_cli.model.constraints.budget import Budget
from spacefill_cli.model.constraints.capacity import Capacity
from spacefill_cli.model.constraints.quotas import UNLIMITED, Quotas
from spacefill_cli.model.study import Study
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.options import USUAL_SIZE, Goal, Limits
from spacefill_cli.workflows.signature import only_one, refuse

Count = int | Mapping[str, int]
"""One number, or one for each stratum."""


def _for_each_stratum(count: Count, study: Study, option: str, usual: int | None) -> Ints:
    """A stratum that `count` does not name gets the `usual` number. Without one, each must be named."""
    from spacefill_cli.sampling.strata import counts_in_order

    names = study.traits.stratum_names
    if not isinstance(count, Mapping):
        return np.full(len(names), min(count, UNLIMITED))
    implied = {} if usual is None else dict.fromkeys(names, usual)
    return np.array([min(one, UNLIMITED) for one in counts_in_order(count, names, option, implied)])


def _refuse_negative(count: Count | None, option: str) -> None:
    counts = count.values() if isinstance(count, Mapping) else [count or 0]
    if any(one < 0 for one in counts):
        raise UsageError(f"{mention(option)} cannot be negative.")


class Question(NamedTuple):
    """There are three kinds: the best design of a size, the best on a budget, and the least that covers."""

    option: str = "n"
    """The one that gives the size."""
    sites: Count | None = None
    within: str | None = None
    limits: Limits = Limits()
    weighs_costs: bool = False
    """Whether the criterion sets each site's cost against its use, and so can settle their number."""

    @classmethod
    def checked(cls, within: str | None, limits: Limits, goal: Goal, **sizes: Count | None) -> "Question":
        """`sizes` are the verb's options that give one, of which at most one may be used."""
        only_one(False, **sizes)
        option = next((name for name, count in sizes.items() if count is not None), next(iter(sizes)))
        question = cls(option, sizes[option], within, limits, goal.criterion == "total-cost")
        question._check_limits()
        question._check_strata()
        return question

    def _check_limits(self) -> None:
        limits = self.limits
        if self.within is None:
            refuse(limits, f"without {mention('within')}, the radius to cover within", "share")
        if self.sites is not None:
            refuse(limits, f"with {mention(self.option)}, for which as much is covered as can be", "share")
        if limits.budget is not None and limits.cost is None:
            raise UsageError(f"{mention('budget')} needs each site's cost. Name the column with {mention('cost')}.")
        if self.weighs_costs and limits.cost is None:
            raise UsageError(f"total-cost needs each site's cost. Name the column with {mention('cost')}.")
        if self.weighs_costs:
            refuse(limits, "on total-cost, which serves every row", "share")
        if limits.capacity is None:
            refuse(limits, f"without {mention('capacity')}", "load")

    def _check_strata(self) -> None:
        limits = self.limits
        quotas: dict[str, Count | None] = {"at_least": limits.at_least, "at_most": limits.at_most}
        if self.is_by_stratum:
            refuse(limits, f"with a count for each stratum in {mention(self.option)}", *quotas)
            quotas[self.option] = self.sites
        given = {option: count for option, count in quotas.items() if count is not None}
        for option, count in given.items():
            _refuse_negative(count, option)
            if limits.strata is None:
                raise UsageError(f"{mention(option)} counts by stratum. Name the column with {mention('strata')}.")
        if limits.strata is not None and not given:
            raise UsageError(
                f"{mention('strata')} needs a quota: give {mention('at_least')}, {mention('at_most')}, or a count "
                f"for each stratum, as in {mention(self.option, 'high=12,low=8')}."
            )

    @property
    def is_by_stratum(self) -> bool:
        return isinstance(self.sites, Mapping)

    @property
    def total(self) -> int | None:
        """Of the sites, over the strata."""
        return sum(self.sites.values()) if isinstance(self.sites, Mapping) else self.sites

    @property
    def is_cover(self) -> bool:
        """Whether it asks for the fewest or the cheapest sites that cover all the weight, or a share of it."""
        if self.within is None or self.sites is not None or self.weighs_costs:
            return False
        return self.limits.budget is None or self.limits.share is not None

    @property
    def share(self) -> float | None:
        """Of the weight, that a cover has to reach."""
        return (self.limits.share or 1.0) if self.is_cover else None

    @property
    def is_sized_by_money(self) -> bool:
        is_about_money = self.limits.budget is not None or self.weighs_costs
        return self.sites is None and is_about_money and not self.is_cover

    @property
    def settles_size(self) -> bool:
        """Whether it gives the number of sites, or a way to find it."""
        return self.sites is not None or self.is_cover or self.is_sized_by_money

    @property
    def sized_by(self) -> str:
        """What `settles_size`, for a message."""
        if self.sites is not None:
            return mention(self.option)
        if self.is_cover:
            return mention("within")
        return mention("criterion", "total-cost") if self.weighs_costs else mention("budget")

    def _quotas(self, study: Study) -> Quotas:
        names, limits = study.traits.stratum_names, self.limits
        if isinstance(self.sites, Mapping):
            exact = _for_each_stratum(self.sites, study, self.option, 0 if self.option == "add" else None)
            if self.option == "add":
                assert study.traits.strata is not None
                exact += np.bincount(study.traits.strata[study.fixed], minlength=len(names))
            return Quotas(names, exact, exact)
        least = _for_each_stratum(limits.at_least or 0, study, "at_least", 0)
        most = _for_each_stratum(UNLIMITED if limits.at_most is None else limits.at_most, study, "at_most", UNLIMITED)
        return Quotas(names, least, most)

    def constraints(self, study: Study) -> tuple[Constraint, ...]:
        """For a study that has the traits which the limits name."""
        limits = self.limits
        constraints: list[Constraint] = []
        if limits.budget is not None:
            constraints.append(Budget(limits.budget))
        if limits.strata is not None:
            constraints.append(self._quotas(study))
        if limits.capacity is not None:
            constraints.append(Capacity())
        return tuple(constraints)

    def asked(self, size: int, takes_all: bool) -> str:
        """How a size came about, as in "-n is 5". One that `takes_all` the places of a group may have been cut."""
        option, wanted = mention(self.option), self.total or USUAL_SIZE
        if self.is_by_stratum or self.option not in ("n", "keep"):
            return f"{option} makes {size:,}"
        unless_given = " unless you give it" if self.sites is None else ""
        if takes_all and size < wanted:
            return f"{option} is {wanted:,}{unless_given}, which takes all {size:,} that there are"
        return f"{option} is {size:,}{unless_given}"
