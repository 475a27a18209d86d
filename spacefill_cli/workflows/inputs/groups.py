"""A network's groups of rows, each as a network of its own.

A file of existing sites, or one to cover, is shared out by the column of groups. Without that column, every group has
all of it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, Texts, flags_at
from spacefill_cli.errors import DataError, InfeasibleError, UsageError, counted, listed, note, shortened
from spacefill_cli.files.table import Table
from spacefill_cli.model.study import Study
from spacefill_cli.model.traits import NO_TRAITS, Traits
from spacefill_cli.space.metrics.coordinates import CoordinateMetric
from spacefill_cli.space.metrics.grouped import Grouped
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.demand import Demand, Fineness, area_demand
from spacefill_cli.workflows.inputs.group_labels import GroupLabels, members_of
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.inputs.reader import Reader

_MOST_GROUPS_NAMED = 5
# Groups are stacked to about this many rows. Fewer cost more set-up, and more leave threads idle and caches cold.
_ROWS_IN_A_STACK = 1 << 17


def in_group(name: str) -> str:
    """How a message about one group opens."""
    return f'In group "{shortened(name)}": '


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Part(Network):
    """One group of a network, or a stack of several. Its rows are still counted as the whole network's are."""

    whole: Network
    names: Sequence[str]
    """Of its groups. In a stack, a point's last coordinate is the position of its group here."""
    members: Ints
    """For each of the study's points, the whole network's."""
    demand_members: Ints | None
    """The same for the demand, unless the group has all of it, or a region of its own."""

    @property
    def is_stack(self) -> bool:
        return len(self.names) > 1

    @property
    def label(self) -> str:
        """Opens a message about it."""
        return "" if self.is_stack else in_group(self.names[0])

    @cached_property
    def points(self) -> Floats:
        return self.whole.points

    @cached_property
    def ids(self) -> Texts | None:
        return self.whole.ids

    @cached_property
    def has_fixed_sites(self) -> bool:
        return self.whole.has_fixed_sites

    @cached_property
    def rows(self) -> Ints:
        return self.whole.rows[self.members]

    @cached_property
    def demand_rows(self) -> Ints:
        if self.demand.layer is None:
            return np.arange(len(self.study.demand))
        return self.among_demand(self.whole.demand_rows)

    @property
    def places(self) -> Floats:
        return self.whole.places[self.members]

    def among_demand(self, values: Any) -> Any:
        return _at(values, self.demand_members)

    def marked(self, columns: Sequence[str], option: str) -> list[tuple[str, Flags]]:
        return [(name, flags[self.members]) for name, flags in self.whole.marked(columns, option)]


def _at(values: Any, positions: Ints | None) -> Any:
    return values if values is None or positions is None else values[positions]


def _traits_at(study: Study, members: Ints, demand_members: Ints | None, can_be_site: Flags) -> Traits:
    """A group has only the strata in which it can have a site, so that a quota asks nothing of the others."""
    traits = study.traits
    if traits is NO_TRAITS:
        return traits
    traits = traits._replace(
        costs=_at(traits.costs, members),
        capacities=_at(traits.capacities, members),
        loads=_at(traits.loads, demand_members),
    )
    if traits.strata is None:
        return traits
    present = np.unique(traits.strata[members[can_be_site]])
    strata = np.searchsorted(present, traits.strata[members]) % max(len(present), 1)
    return traits._replace(strata=strata, stratum_names=[traits.stratum_names[one] for one in present.tolist()])


class Groups:
    """The groups are numbered in the order of their first rows."""

    def __init__(self, whole: Network, reader: Reader, fineness: Fineness) -> None:
        assert reader.rows.by is not None
        self.whole = whole
        self.labels = GroupLabels(whole.main, reader.rows.by)
        self._reader = reader
        self._fineness = fineness
        self._rows = members_of(self.labels.of_main, len(self.labels.names))
        self._sites = self._existing_sites()
        self._cover = self._rows_to_cover()
        taken = whole.study.taken
        self._is_taken = None if taken is None else flags_at(taken, len(whole.study.points))

    def _existing_sites(self) -> list[Ints]:
        """For each group, among the study's points."""
        count, start = len(self.labels.names), self.whole.main.size
        found = [np.zeros(0, np.intp)] * count
        for layer in self.whole.existing:
            groups = self.labels.of_file(layer.table, layer.used)
            if groups is None and self.whole.study.traits.capacities is not None:
                raise UsageError(
                    f'{layer.table.source} has no column "{self.labels.column}", so its sites would serve every group, '
                    f"and groups that are solved apart cannot share a {mention('capacity')}. Add the column there."
                )
            own = [np.arange(layer.size)] * count if groups is None else members_of(groups, count)
            found = [np.concatenate([earlier, start + sites]) for earlier, sites in zip(found, own, strict=True)]
            start += layer.size
        return found

    @property
    def _table_to_cover(self) -> Table:
        layer = self.whole.demand.layer
        return self._reader.shelf.tables_of("cover")[0] if layer is None else layer.table

    def _rows_to_cover(self) -> list[Ints] | None:
        """For each group: the rows in use of the demand's file, or its polygons. None if each group has them all."""
        if self.whole.covers_itself:
            return self._rows
        layer, table = self.whole.demand.layer, self._table_to_cover
        groups = self.labels.of_file(table, np.ones(table.size, bool) if layer is None else layer.used)
        return None if groups is None else members_of(groups, len(self.labels.names))

    @property
    def shares_demand(self) -> bool:
        """Whether every group is to cover the same."""
        return self._cover is None

    @property
    def divides_rows(self) -> bool:
        """Whether the demand is rows, of which each is in one group at most."""
        return not self.shares_demand and self.whole.demand.layer is not None

    def _own_region(self, polygons: Ints) -> Demand:
        from spacefill_cli.workflows.inputs.zones import region_to_cover

        located, (table,) = self.whole.main.located, self._reader.shelf.tables_of("cover")
        region = region_to_cover(located, table, self._reader, flags_at(polygons, table.size))
        return area_demand(region, self.whole.measuring, located.crs, self._fineness)

    def _demand_of(self, numbers: Sequence[int]) -> tuple[Demand, Ints | None]:
        """With the positions of its rows in the whole demand."""
        demand = self.whole.demand
        if self._cover is None:
            return demand, None
        rows = np.concatenate([self._cover[number] for number in numbers])
        if not len(rows):
            table = self._table_to_cover
            raise DataError(
                f"{in_group(self.labels.names[numbers[0]])}There is nothing to cover, since {table.source} has no row "
                f"in this group. Leave the group out with {mention('where')}."
            )
        if demand.layer is None:
            return self._own_region(rows), None
        return demand._replace(points=demand.points[rows], weights=_at(demand.weights, rows)), rows

    def part(self, *numbers: int) -> Part:
        """The network of one group. With several, their rows come before all their existing sites."""
        whole, study = self.whole, self.whole.study
        members = np.concatenate([of_group[number] for of_group in (self._rows, self._sites) for number in numbers])
        demand, demand_members = self._demand_of(numbers)
        is_own_demand = whole.covers_itself and len(members) == len(demand.points)
        excluded = study.excluded[members]
        own = replace(
            study,
            points=demand.points if is_own_demand else study.points[members],
            fixed=study.fixed[members],
            excluded=excluded,
            demand=demand.points,
            weights=demand.weights,
            region=demand.region,
            traits=_traits_at(study, members, demand_members, ~excluded),
            taken=None if self._is_taken is None else np.flatnonzero(self._is_taken[members]),
        )
        names = [self.labels.names[number] for number in numbers]
        return Part(
            whole.main,
            whole.existing,
            demand,
            own,
            key_places=whole.key_places,
            whole=whole,
            names=names,
            members=members,
            demand_members=demand_members,
        )

    def with_sites(self) -> list[int]:
        """The groups that can have a site. The user is told of the others."""
        names = self.labels.names
        is_open = ~self.whole.study.excluded[: self.whole.main.size]
        places = np.bincount(self.labels.of_main[is_open], minlength=len(names)) + list(map(len, self._sites))
        if not places.any():
            raise InfeasibleError(f"Every row is excluded, so none can be a site. Check {mention('exclude')}.")
        if closed := [names[number] for number in np.flatnonzero(places == 0).tolist()]:
            note(
                f"Every row is excluded in {counted(len(closed), 'group')}: {listed(closed, _MOST_GROUPS_NAMED)}. "
                "Such a group gets no site, and no entry in the report."
            )
        return np.flatnonzero(places).tolist()

    def parts(self) -> list[Part]:
        """One for each group that can have a site."""
        return [self.part(number) for number in self.with_sites()]

    def _runs_of_groups(self) -> Iterator[list[int]]:
        """Neighbours that fill a stack. They follow from the data alone, so the number of threads cannot matter."""
        run: list[int] = []
        rows = 0
        for number in self.with_sites():
            size = len(self._rows[number]) + len(self._sites[number])
            if run and rows + size > _ROWS_IN_A_STACK:
                yield run
                run, rows = [], 0
            run.append(number)
            rows += size
        yield run

    def _stack(self, numbers: Sequence[int], spacing: float) -> Part:
        part = self.part(*numbers)
        if not part.is_stack:
            return part
        study = part.study
        assert isinstance(study.ruler.metric, CoordinateMetric)
        sizes = [len(of_group[number]) for of_group in (self._rows, self._sites) for number in numbers]
        points = np.column_stack([study.measured, np.repeat(np.tile(np.arange(len(numbers)), 2), sizes)])
        demand = points if study.demand is study.points else points[: len(study.demand)]
        metric = Grouped(study.ruler.metric, study.measured, spacing)
        # The points are projected and transformed already.
        ruler = replace(study.ruler, metric=metric, project=None, transform=None)
        return replace(part, study=replace(study, points=points, demand=demand, ruler=ruler))

    @property
    def can_be_stacked(self) -> bool:
        """Whether there is no more to the rows than their coordinates."""
        study = self.whole.study
        is_plain = self.whole.covers_itself and study.weights is None and study.traits is NO_TRAITS
        return is_plain and study.environment is None and isinstance(study.ruler.metric, CoordinateMetric)

    def stacks(self, spacing: float) -> list[Part]:
        """The groups in a few large networks, in which no two groups come within `spacing` of each other."""
        return [self._stack(numbers, spacing) for numbers in self._runs_of_groups()]
