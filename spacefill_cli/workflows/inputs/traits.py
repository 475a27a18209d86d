"""Costs, strata, capacities and loads, from the columns that hold them."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, flags_at
from spacefill_cli.errors import DataError, UsageError
from spacefill_cli.model.traits import NO_TRAITS, Traits
from spacefill_cli.sampling.strata import Spellings
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.inputs.strata import frame_labels, labels_in, note_strangers
from spacefill_cli.workflows.options import Limits


class Source(NamedTuple):
    """Where some of a study's points have their cells."""

    layer: Layer
    positions: Ints
    """For each of those points, a row among the layer's that are in use."""

    @classmethod
    def of(cls, layer: Layer) -> "Source":
        return cls(layer, np.arange(layer.size))

    def _rows_behind(self, needed: Flags) -> Flags:
        return flags_at(self.positions[needed], self.layer.size)

    def amounts(self, column: str, option: str, needed: Flags) -> Floats:
        """0 for the points that are not `needed`, whose cells may hold anything."""
        values = self.layer.amounts(column, option, needed=self._rows_behind(needed))
        return np.where(needed, values[self.positions], 0)

    def labels(self, column: str, needed: Flags, read: Callable[..., list[str]]) -> Any:
        """Blank for the points that are not `needed`, unless their cells say more."""
        table = self.layer.table
        is_blank = np.array(labels_in(table, self.layer.used, column, blanks_allowed=True), object) == ""
        is_read = ~is_blank | self._rows_behind(needed)
        labels = np.full(self.layer.size, "", object)
        labels[is_read] = read(table, self.layer.without(np.flatnonzero(~is_read)).used, column)
        return labels[self.positions]


def _source_of_existing(network: Network, layer: Layer, column: str, option: str, own: Source) -> Source:
    """A file's own column, or else that of the input's rows that are its sites."""
    from spacefill_cli.workflows.inputs.existing import twins_between

    if layer.table.matches(column):
        return Source.of(layer)
    twins = twins_between(layer, network.main)
    sites, first = np.unique(twins.sites, return_index=True)
    if len(sites) == layer.size:
        return Source(own.layer, own.positions[twins.rows[first]])
    stranger = int(np.flatnonzero(~flags_at(sites, layer.size))[0])
    raise DataError(
        f"{layer.where_is(stranger)}: {mention(option)} needs a value for this existing site, and its file has no "
        f'column "{column}". Add the column there.'
    )


def _sources_of_existing(network: Network, column: str, option: str, own: Source) -> Iterator[tuple[Source, Flags]]:
    for layer in network.existing:
        yield _source_of_existing(network, layer, column, option, own), np.ones(layer.size, bool)


def _may_be_sites(network: Network) -> Flags:
    """Among the main layer's rows."""
    study = network.study
    barred = study.excluded.copy()
    if study.taken is not None:
        barred[study.taken] = True
    return ~barred[: network.main.size]


def _costs(network: Network, column: str, own: Source) -> Floats:
    is_for_sale = _may_be_sites(network) & ~network.study.fixed[: network.main.size]
    return network.padded(own.amounts(column, "cost", is_for_sale))


def _capacities(network: Network, capacity: float | str, own: Source) -> Floats:
    if not isinstance(capacity, str):
        return np.full(len(network.study.points), capacity)
    sources = [(own, _may_be_sites(network)), *_sources_of_existing(network, capacity, "capacity", own)]
    return np.concatenate([source.amounts(capacity, "capacity", needed) for source, needed in sources])


def loads_of(network: Network, column: str | None) -> Floats:
    """For each row of the demand."""
    layer, weights = network.demand.layer, network.study.weights
    if layer is None:
        raise UsageError(
            f"{mention('capacity')} needs rows to serve, and a polygon has none. Cover points, or give the polygons "
            f"a {mention('weight')}."
        )
    if column is not None:
        return layer.amounts(column, "load")
    return np.ones(layer.size) if weights is None else weights


def _strata(network: Network, column: str, own: Source) -> tuple[Ints, list[str]]:
    """Each point's stratum, and their names in order."""
    labels = own.labels(column, _may_be_sites(network), frame_labels).tolist()
    offered = sorted(set(labels) - {""})
    spellings = Spellings(offered)
    for source, needed in _sources_of_existing(network, column, "strata", own):
        stated = spellings.unified(source.labels(column, needed, labels_in).tolist())
        note_strangers(source.layer.table.source, stated, offered, "They count as a stratum of their own.")
        labels += stated
    names = sorted(set(labels) - {""})
    numbers = {name: number for number, name in enumerate(names)}
    # A row with a blank can be no site, so any stratum will do for it.
    return np.array([numbers.get(label, 0) for label in labels], np.intp), names


def read_traits(network: Network, limits: Limits, own: Source | None = None) -> Traits:
    """`own` has the cells of the main layer's rows, if those are generated and lack a column."""

    def source_of(column: float | str) -> Source:
        has_column = isinstance(column, str) and network.main.table.matches(column)
        return Source.of(network.main) if own is None or has_column else own

    traits = NO_TRAITS
    if limits.cost is not None:
        traits = traits._replace(costs=_costs(network, limits.cost, source_of(limits.cost)))
    if limits.strata is not None:
        strata, names = _strata(network, limits.strata, source_of(limits.strata))
        traits = traits._replace(strata=strata, stratum_names=names)
    if limits.capacity is not None:
        capacities = _capacities(network, limits.capacity, source_of(limits.capacity))
        traits = traits._replace(capacities=capacities, loads=loads_of(network, limits.load))
    return traits
