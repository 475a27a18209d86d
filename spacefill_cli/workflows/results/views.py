"""A design on its demand, with its points sorted by their roles. A map shows one such view, or one for each group."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, flags_at
from spacefill_cli.files.table import Table
from spacefill_cli.model.constraints.capacity import UNSERVED
from spacefill_cli.model.solution import Solution
from spacefill_cli.plots.scenes import Served
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.results.marking import scattered
from spacefill_cli.workflows.results.records import Rows
from spacefill_cli.workflows.results.service import Service

if TYPE_CHECKING:
    from spacefill_cli.workflows.inputs.designs import Given

# As a share of the rows. Beyond it, the candidates are the fewer to mark.
_MOST_CROSSED_OUT = 0.5

Columns = Mapping[str, tuple[Ints, Any]]
"""For each name: some of a network's rows, and their values."""


class Marks(NamedTuple):
    """The points of one role, in the study's coordinates."""

    points: Floats
    records: Rows

    def only(self, is_kept: Flags) -> "Marks":
        return Marks(self.points[is_kept], self.records.only(is_kept))


class View(NamedTuple):
    service: Service
    groups: dict[str, Marks]
    """By role."""
    sites: Marks
    """In the order of the design."""
    moves: Sequence[Floats] = ()
    rows_label: str = "rows"

    @property
    def network(self) -> Network:
        return self.service.network

    @property
    def solution(self) -> Solution:
        return self.service.solution

    @property
    def _order(self) -> Ints:
        """Among the study's demand: the problem's rows, and then those that were left out of it."""
        return np.r_[self.network.study.served, self.network.study.left_out]

    @property
    def demand(self) -> Floats:
        return self.network.demand.points[self._order]

    @property
    def distances(self) -> Floats:
        """From each row of `demand` to its site."""
        return np.r_[self.solution.reach.distances, np.full(len(self.network.study.left_out), np.inf)]

    def served(self) -> tuple[Ints, Rows]:
        """Each row's site as the assignments have it, or -1, and its record."""
        network, order = self.network, self._order
        trips = self.service.of_demand
        owners, distances = trips.owners[order], trips.distances[order]
        lacks_site = owners == UNSERVED
        unit = network.study.ruler.unit
        # By its label, so that the reader can find it on the map.
        names, counted_by = np.array(self.sites.records.labels(), object), self.sites.records.counted_by
        added = {
            "site" if counted_by is None else f"site's {counted_by}": np.ma.MaskedArray(names[owners], lacks_site),
            f"site_distance ({unit})" if unit else "site_distance": np.ma.MaskedArray(distances, lacks_site),
        }
        tables = [] if network.demand.layer is None else [network.demand.layer.table]
        return np.where(lacks_site, -1, owners), Rows(tables, network.demand_rows[order], added)


def _tables(network: Network) -> list[Table]:
    return [layer.table for layer in network.layers]


def _at(rows: Ints, known: Ints, values: Any) -> Any:
    """The values of the `known` rows, for `rows`. They are blank for any other."""
    _, positions, among_known = np.intersect1d(rows, known, return_indices=True)
    return scattered(np.asarray(values)[among_known], positions, len(rows))


def marks_of(network: Network, points: Ints) -> Marks:
    """`points` are among the study's."""
    return Marks(network.places[points], Rows(_tables(network), network.rows[points]))


def _loads(service: Service) -> dict[str, Any]:
    """For each site of the design. The points that stand for an area or for lines are no rows of the user's."""
    network = service.network
    if network.demand.layer is None or network.lines is not None:
        return {}
    loads = {"served": service.weights}
    if service.solution.problem.radius is not None:
        loads["of which within the radius"] = service.covered_weights
    return loads


def _marks_of_sites(network: Network, sites: Ints, columns: Columns) -> Marks:
    rows = network.rows[sites]
    added = {name: _at(rows, *column) for name, column in columns.items()}
    ids = None if network.ids is None else network.ids[rows]
    return Marks(network.places[sites], Rows(_tables(network), rows, added, ids))


def _has_few_candidates(network: Network) -> bool:
    """Whether so few of the rows can be sites that crosses on the others would hide the map."""
    # A raster's cells get a veil, and no crosses.
    if network.covers_itself and network.demand.is_raster:
        return False
    return bool(network.study.excluded.mean() > _MOST_CROSSED_OUT)


def of_sites(service: Service, sites: Ints, columns: Columns, spares: Ints | None = None, role: str = "") -> View:
    """`sites` and `spares` are among the study's points. `role` is that of the sites which are not fixed."""
    network, study = service.network, service.network.study
    columns = {**columns, **{name: (service.rows, values) for name, values in _loads(service).items()}}
    is_fixed = study.fixed[sites]
    excluded = sites[:0] if _has_few_candidates(network) else np.flatnonzero(study.excluded)
    groups = {
        "excluded": marks_of(network, excluded),
        "existing": _marks_of_sites(network, sites[is_fixed], columns),
        role or ("new" if network.has_fixed_sites else "site"): _marks_of_sites(network, sites[~is_fixed], columns),
    }
    if spares is not None:
        groups["spare"] = _marks_of_sites(network, spares, columns)
    point_of_row = dict(zip(network.rows[sites].tolist(), sites.tolist(), strict=True))
    in_design_order = np.array([point_of_row[row] for row in service.rows.tolist()])
    return View(service, groups, _marks_of_sites(network, in_design_order, columns))


def _moved_sites(solution: Solution) -> tuple[Ints, Ints]:
    """Among the study's points: where the sites that the best run moved started, and where they ended."""
    run = next((run for run in solution.runs if run.design is solution.design), solution.runs[0])
    has_moved = run.start != run.design
    return solution.problem.rows[run.start[has_moved]], solution.problem.rows[run.design[has_moved]]


def of_chosen(service: Service, ranked: Ints | None, is_cut: bool) -> View:
    """Of a design that was chosen among the rows. `ranked` has the rows of the new sites, the most useful first."""
    network, solution = service.network, service.solution
    sites = solution.problem.rows[solution.design]
    columns = {} if ranked is None else {"rank": (ranked, np.arange(1, len(ranked) + 1))}
    view = of_sites(service, sites, columns, role="kept" if is_cut else "")
    others = np.flatnonzero(~flags_at(sites, len(network.study.points)) & ~network.study.excluded)
    if is_cut:
        view = view._replace(groups={"dropped": _marks_of_sites(network, others, {})} | view.groups)
    elif not network.covers_itself or _has_few_candidates(network):
        view = view._replace(groups={"candidate": marks_of(network, others)} | view.groups)
    else:
        view = view._replace(rows_label="candidates")
    # Only under the classic swap does a site's path mean something.
    if solution.neighbours is None:
        return view
    starts, ends = _moved_sites(solution)
    groups = view.groups | {"start": marks_of(network, starts)}
    return view._replace(groups=groups, moves=[network.places[starts], network.places[ends]])


def of_given(service: Service, design: "Given") -> View:
    network, names = service.network, design.site_names(service.network)
    tables, rows = _tables(network), design.rows
    if design.layer is not None and design.own_rows is not None:
        rows = np.r_[network.rows[network.study.fixed], sum(table.size for table in tables) + design.own_rows]
        tables = [*tables, design.layer.table]
    sites = Marks(design.points, Rows(tables, rows, _loads(service), names))
    if not network.has_fixed_sites:
        return View(service, {"site": sites}, sites)
    is_fixed = np.isin(rows, network.rows[network.study.fixed])
    return View(service, {"existing": sites.only(is_fixed), "site": sites.only(~is_fixed)}, sites)


def served_by(views: Sequence[View]) -> Served:
    """For the views' demand and their sites, each one after another."""
    owners, records = zip(*(view.served() for view in views), strict=True)
    starts = np.cumsum([0, *(len(view.sites.points) for view in views[:-1])])
    among_all = [np.where(own < 0, -1, own + start) for own, start in zip(owners, starts, strict=True)]
    return Served(np.concatenate(among_all), Rows.stacked(records))
