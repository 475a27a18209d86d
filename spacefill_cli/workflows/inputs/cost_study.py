"""From a table of costs and the files beside it to a study. Rows are matched by their ids, never by their places."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, Texts
from spacefill_cli.errors import DataError, counted, note
from spacefill_cli.files.costs import corner
from spacefill_cli.files.costs.reading import Costs
from spacefill_cli.files.table import Table
from spacefill_cli.model.study import Study
from spacefill_cli.space import crs as systems
from spacefill_cli.space.metrics.cost_table import ABSENT, Sides, cost_table
from spacefill_cli.spelling import mention
from spacefill_cli.text import amount
from spacefill_cli.workflows.inputs import cost_labels, cost_layers, cost_units, existing, grounding, ids
from spacefill_cli.workflows.inputs.cost_labels import Strays
from spacefill_cli.workflows.inputs.demand import Demand, row_demand, weights_of
from spacefill_cli.workflows.inputs.group_labels import without_strangers
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.signature import given, note_needless, refuse
from spacefill_cli.workflows.values import File


def _ids_of(layer: Layer) -> Texts:
    """For every row, in use or not."""
    assert layer.table.ids is not None
    return layer.table.ids


def _positions(labels: list[str], layers: Sequence[Layer]) -> Ints:
    return ids.positions_in(np.array(labels, object), np.concatenate([_ids_of(layer) for layer in layers]))


def _unknown(labels: list[str], layers: Sequence[Layer]) -> list[str]:
    """The labels that no row has, whether it is in use or not."""
    known = {one for layer in layers for one in _ids_of(layer)}
    return [label for label in labels if label not in known]


def _lacking(layer: Layer, labels: list[str], needed: Flags) -> list[str]:
    """The ids of the `needed` rows that are not among the labels."""
    return _ids_of(layer)[needed & (_positions(labels, [layer]) == ABSENT)].tolist()


class CostStudy:
    """Each row of each file gets a key: first the input's and the existing sites', as the output counts them."""

    def __init__(
        self, costs: Costs, table: Table | None, reader: Reader, site_files: Sequence[File], wants_coordinates: bool
    ) -> None:
        """`table` is the input, and `site_files` hold designs to be scored."""
        self._costs, self._reader = costs, reader
        self._has_input = table is not None
        self._found: list[tuple[Table, str | None]] = []
        self._keys = 0
        main = self._main(table, bool(site_files), wants_coordinates and reader.roles.cover is None)
        main, others = self._existing(main)
        self.main = self._keyed(main)
        self.existing = [self._keyed(layer) for layer in others]
        self.designs = [self._keyed(self._design(file)) for file in site_files]
        self._check_corner()
        self._serves_input = reader.roles.cover is None and not _unknown(costs.places, [main])
        self._served = self._own_places() if self._serves_input else self._keyed(self._other_places())

    def _keyed(self, layer: Layer) -> Layer:
        first = self._keys
        self._keys += layer.table.size
        return replace(layer, first_key=first)

    def _find_ids(self, table: Table, labels: list[str], option: str, can_be_named: bool = True) -> None:
        cost_labels.find_ids(table, set(labels), self._costs.source, option)
        self._found.append((table, option if can_be_named else None))

    def _main(self, table: Table | None, has_designs: bool, needs_coordinates: bool) -> Layer:
        costs, reader, rows = self._costs, self._reader, self._reader.rows
        note_needless(rows, f"with {mention('distances')}, which needs no coordinates", "skip_invalid")
        if table is None:
            refuse(rows, f"without an {mention('INPUT')}, since a table of costs has no coordinates", "coords", "crs")
            refuse(reader.ground, f"without an {mention('INPUT')}, since a table of costs has no coordinates")
            table = cost_layers.listed_sites(costs)
            # Without an input, the choice of rows is for the designs.
            used = np.ones(table.size, bool) if has_designs else reader.rows_in_use(table)
            return Layer(cost_layers.unlocated(table), used)
        reader.name_input(table)
        if table.ids is None:
            labels = costs.sites + costs.places if reader.roles.cover is None else costs.sites
            self._find_ids(table, labels, "id", can_be_named=reader.roles.id is None)
        needs_coordinates = needs_coordinates or bool(given(reader.ground))
        located = cost_layers.located_if_possible(table, rows.coords, rows.crs, "coords", needs_coordinates)
        return grounding.with_bars(grounding.rows_of(located, reader, needs_places=False), reader)

    def _sites_in(self, file: File, main: Layer) -> Table:
        roles = self._reader.roles
        table = self._reader.shelf.table(file, roles.existing_coords, "existing")
        column = roles.id or main.table.id_name or ""
        if ids.has_ids(table, column) or (roles.id is not None and not self._has_input):
            ids.name_rows(table, column, "id")
        else:
            self._find_ids(table, self._costs.sites, "id", can_be_named=not self._has_input)
        Layer(cost_layers.unlocated(table), np.ones(table.size, bool)).require_ids("id")
        return table

    def _existing(self, main: Layer) -> tuple[Layer, list[Layer]]:
        """The main layer, which now knows its rows that are existing sites, and the files' other sites."""
        reader, layers = self._reader, list[Layer]()
        is_existing = np.zeros(main.table.size, bool)
        for file in reader.roles.existing or ():
            table = self._sites_in(file, main)
            existing.note_unselected(table)
            layer = cost_layers.layer_beside(main.located, table, reader, "existing", np.ones(table.size, bool))
            Strays(table, _lacking(layer, self._costs.sites, layer.used), []).refuse(self._costs, are_sites=True)
            rows = existing.rows_by_id(main, table)
            is_existing[rows[rows >= 0]] = True
            if (rows >= 0).all():
                continue
            # Any key will do to mark it as a layer that is matched by ids alone.
            layer = replace(layer if (rows < 0).all() else layer.only(np.flatnonzero(rows < 0)), first_key=0)
            if reader.ground.attach is not None:
                layer = grounding.attached(layer, main.located, reader)
            for earlier in layers:
                layer = existing.without_repeats(layer, earlier)
            layers.append(layer)
        if layers and reader.rows.by is not None:
            layers = without_strangers(layers, main, main.table.name_of(reader.rows.by, mention("by")))
        return replace(main, existing=is_existing) if is_existing.any() else main, layers

    def _design(self, file: File) -> Layer:
        table = self._sites_in(file, self.main)
        used = np.ones(table.size, bool) if self._has_input else self._reader.rows_in_use(table)
        layer = cost_layers.layer_beside(self.main.located, table, self._reader, "existing", used)
        marked = table.flags("selected", mention("sites"), used) if table.matches("selected") else used
        Strays(table, _lacking(layer, self._costs.sites, marked), []).refuse(self._costs, are_sites=True)
        return layer

    def _check_corner(self) -> None:
        """The other files may show whether a rectangle's first column is one of labels."""
        costs, name = self._costs, self._costs.doubtful_corner
        if name is None:
            return
        for layer in self._site_layers:
            if name in _ids_of(layer):
                raise corner.no_labels(costs.source, name, f"is named after a row of {layer.table.source}")
        if self._reader.roles.cover is None and not self.main.table.matches(name):
            corner.note_taken_as_labels(costs.source, name)

    @cached_property
    def _unknown_places(self) -> list[str]:
        return _unknown(self._costs.places, self._site_layers)

    @cached_property
    def _stray_places(self) -> str | None:
        """A sentence on the places that the input lacks, if it has most of them and so may be meant to have all."""
        unknown = self._unknown_places
        if self._reader.roles.cover is not None or not self._has_input:
            return None
        if not 0 < len(unknown) < len(self._costs.places) / 2:
            return None
        return cost_labels.unknown_places(self._costs, self.main.table, unknown)

    def _own_places(self) -> Layer:
        """The rows of the input that the table lists as places."""
        is_listed = self.main.used & (_positions(self._costs.places, [self.main]) != ABSENT)
        if not is_listed.any():
            raise DataError(f"No row in use is a place that {self._costs.source} serves. Check {mention('where')}.")
        return self.main if is_listed.sum() == self.main.size else replace(self.main, used=is_listed)

    def _other_places(self) -> Layer:
        """The rows of the file to cover, or else the places that the table lists."""
        costs, reader, roles = self._costs, self._reader, self._reader.roles
        if roles.cover is None:
            refuse(reader.ground, f"on places that only {costs.source} lists, with no coordinates", "region")
            cost_labels.note_lookalikes(costs.places, costs.source)
            table = cost_layers.listed_places(costs, self._stray_places)
            return Layer(cost_layers.unlocated(table), np.ones(table.size, bool))
        table = reader.shelf.table(roles.cover, roles.cover_coords, "cover")
        if roles.cover_id is None:
            self._find_ids(table, costs.places, "cover_id")
        else:
            ids.name_rows(table, roles.cover_id, "cover_id")
        cover = cost_layers.layer_beside(self.main.located, table, reader, "cover", np.ones(table.size, bool))
        cover.require_ids("cover_id")
        strays = Strays(table, _lacking(cover, costs.places, cover.used), _unknown(costs.places, [cover]))
        # r5 and ArcGIS write no line at all for a place that reaches no site. Such a row is named as unreachable.
        if strays.labels or not costs.is_long:
            strays.refuse(costs, are_sites=False)
        if not cover.located.names:
            refuse(reader.ground, f"on the places of {table.source}, which have no coordinates", "region")
            return cover
        return grounding.in_region(grounding.attached(cover, self.main.located, reader, are_sites=False), reader)

    @cached_property
    def demand(self) -> Demand:
        roles, layer = self._reader.roles, self._served
        return row_demand(layer, weights_of(layer, roles), is_cover=roles.cover is not None)

    @property
    def _site_layers(self) -> list[Layer]:
        return [self.main, *self.existing, *self.designs]

    @cached_property
    def _own_costs(self) -> Floats:
        """From each place to the site of the same label."""
        costs, pairs = self._costs, self._costs.pairs
        namesakes = ids.positions_in(np.array(costs.sites, object), np.array(costs.places, object)).astype(np.int32)
        is_own = np.repeat(namesakes, np.diff(pairs.starts)) == pairs.partners
        own = np.full(len(costs.places), np.inf)
        own[np.searchsorted(pairs.starts, np.flatnonzero(is_own), "right") - 1] = pairs.distances[is_own]
        return own

    @property
    def _sites_serve_themselves(self) -> bool:
        """Whether most do, at a cost of 0. That shows that a label means the same on both sides."""
        return int((self._own_costs == 0).sum()) > len(self._costs.sites) / 2

    @cached_property
    def _shares_ids(self) -> bool:
        """Whether a row that has the id of a place is that place. ArcGIS, for one, numbers places and sites apart."""
        if self._serves_input or self._sites_serve_themselves:
            return True
        if self._reader.roles.cover is None:
            return not self._unknown_places
        # Beside a file to cover, the input has to list the very same places.
        served = _ids_of(self._served).tolist()
        return set(_ids_of(self.main)) <= set(served) and not _unknown(served, self._site_layers)

    def _sides(self) -> Sides:
        costs = self._costs
        rows, columns = _positions(costs.places, self._site_layers), _positions(costs.sites, self._site_layers)
        if not self._shares_ids:
            rows[self._own_costs[rows] != 0] = ABSENT
        if self._serves_input:
            return Sides(rows, columns)
        of_served = _positions(costs.places, [self._served])
        return Sides(np.r_[rows, of_served], np.r_[columns, np.full(len(of_served), ABSENT)])

    def _refuse_stray_places(self, need_sites: Flags) -> None:
        """`need_sites` marks the rows in use that are no sites. If they are places, the input is the list of those."""
        if self._stray_places is None:
            return
        are_places = need_sites & (_positions(self._costs.places, [self.main])[self.main.used] != ABSENT)
        # If the ids may be equal by chance, the fault is more likely on the side that has fewer strays.
        least = 1 if self._shares_ids else len(self._unknown_places)
        if are_places.sum() >= least:
            raise DataError(
                f"{self._stray_places} Give each the same id in both files, or name the places served with "
                f"{mention('cover')}."
            )

    def _only_places(self, sides: Sides, fixed: Flags, excluded: Flags) -> Flags:
        """The input's rows in use that the table serves, and does not offer as sites. Refuses any other stray."""
        main, keys = self.main, np.flatnonzero(self.main.used)
        is_no_site = sides.columns[keys] == ABSENT
        self._refuse_stray_places(is_no_site & ~excluded)
        only_places = is_no_site & ~fixed & (sides.rows[keys] != ABSENT)
        lacking = list(compress(_ids_of(main)[keys], is_no_site & ~only_places & ~excluded))
        # An input beside designs may hold just the places. The designs need not use every site of the table.
        has_all_sites = not self.designs or not is_no_site.all()
        unknown = _unknown(self._costs.sites, self._site_layers) if has_all_sites else []
        if not (self._has_input and has_all_sites):
            cost_labels.note_lookalikes(self._costs.sites, self._costs.source)
        Strays(main.table, lacking, unknown).refuse(self._costs, are_sites=True)
        return only_places

    def _note_unserved(self) -> None:
        """Name the input's rows in use that the table does not list as places, unless they weigh nothing."""
        roles, table = self._reader.roles, self.main.table
        rows = np.flatnonzero(self.main.used & ~self._served.used)
        held = ""
        if (name := roles.weight or roles.aweight) is not None:
            weights = table.numbers([table.column(name, mention("weight"))])[:, 0]
            rows = rows[weights[rows] > 0]
            held = f", with {amount(weights[rows].sum())} in column {name}"
        if len(rows):
            note(
                f"{self._costs.source} has no costs from {counted(len(rows), 'row')} of {table.source}{held}: "
                f"{cost_labels.quoted(_ids_of(self.main)[rows].tolist())}. Such rows are not served, and count in no "
                "distance or share. If they should, add their costs."
            )

    def _note_doubts(self) -> None:
        costs = self._costs
        for table, option in self._found:
            cost_labels.note_found(table, costs.source, option)
        if self._stray_places is not None:
            note(f"{self._stray_places} Each is served all the same. If it is a slip, mend its id.")
        if not self._serves_input:
            return
        serves_some = self._has_input and self._served is not self.main
        if serves_some:
            self._note_unserved()
        if serves_some and not self._sites_serve_themselves and not self.designs:
            note(
                f"The {counted(len(costs.places), 'place')} of {costs.source} have the ids of rows of "
                f"{self.main.table.source}, and are taken to be those. If they are not, name theirs with "
                f"{mention('cover')}."
            )
        elif set(costs.sites) <= set(costs.places) and (self._own_costs == np.inf).all():
            note(
                f"{costs.source} has no cost from any site to itself, so no site serves its own place. "
                "If they do, add those pairs at a cost of 0."
            )

    def study(self, fixed: Flags, excluded: Flags) -> Study:
        """Given the roles of the input's rows in use."""
        costs, sides = self._costs, self._sides()
        excluded = excluded | self._only_places(sides, fixed, excluded)
        demand = self.demand
        self._note_doubts()
        own = demand.points if demand.layer is self.main else self.main.points
        points = np.vstack([own, *(layer.points for layer in self.existing)]) if self.existing else own
        are_existing = np.ones(len(points) - len(own), bool)
        fixed, excluded = np.r_[fixed, are_existing], np.r_[excluded, ~are_existing]
        sites = np.vstack([points[~excluded], *(layer.points for layer in self.designs)])
        sites = sites[sides.columns[sites[:, 0].astype(np.intp)] != ABSENT]
        metric = cost_table(costs.pairs, len(costs.sites), sides, demand.points, sites)
        metric.origin = costs.source if costs.column is None else f"column {costs.column} of {costs.source}"
        names = self.main.located.names
        return Study(points, fixed, excluded, demand.points, demand.weights, names, cost_units.ruler_of(metric, costs))

    def key_places(self) -> Floats | None:
        """The coordinates of every key. None unless all rows in use have them, in one system."""
        main = self.main.located
        layers = self._site_layers if self._serves_input else [*self._site_layers, self._served]
        places = []
        for layer in layers:
            own = layer.located
            has_same_unit = systems.is_geographic(own.crs) == systems.is_geographic(main.crs)
            is_alike = has_same_unit and len(own.names) == len(main.names)
            points = own.points if is_alike else np.full((layer.table.size, len(main.names)), np.nan)
            if layer is not self._served:
                # A file of sites may have nothing but ids.
                rows = ids.positions_in(_ids_of(self.main), _ids_of(layer))
                points = np.where((rows >= 0)[:, None], main.points[rows], points)
            if not main.names or not np.isfinite(points[layer.used]).all():
                return None
            places.append(points)
        return np.vstack(places)
