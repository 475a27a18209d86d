"""What is to be covered: the input's rows, another file's, or a region."""

from typing import TYPE_CHECKING, NamedTuple

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError
from spacefill_cli.files.coordinates import Located
from spacefill_cli.space.measuring import Measuring
from spacefill_cli.space.ruler import Ruler
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs import grounding
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.reader import Reader, read_as_area
from spacefill_cli.workflows.options import Roles
from spacefill_cli.workflows.signature import refuse

if TYPE_CHECKING:
    from spacefill_cli.space.regions import Region


class Demand(NamedTuple):
    """Points in the input's CRS. They are a layer's rows, or they fill a region."""

    points: Floats
    weights: Floats | None = None
    layer: Layer | None = None
    region: "Region | None" = None
    is_cover: bool = False
    """They are the rows of a file of their own."""
    is_by_area: bool = False
    """The weights are the areas of a raster's cells, and none that the user gave."""

    @property
    def is_raster(self) -> bool:
        return self.layer is not None and self.layer.table.is_raster

    def ruler(self, main: Located, measuring: Measuring) -> Ruler:
        """A transform takes its statistics from the points that have some weight."""
        served = self.points
        if measuring.transform and self.weights is not None:
            served = served[self.weights > 0]
        return measuring.ruler(main.crs, main.names, served)


class Fineness(NamedTuple):
    """How finely a region is to be filled."""

    sites: int = 0
    """More sites need more nodes to tell their designs apart."""
    most_nodes: int | None = None
    """The criterion's limit, if it has one."""


def weights_of(layer: Layer, roles: Roles) -> Floats | None:
    option = "weight" if roles.aweight is None else "aweight"
    if (column := getattr(roles, option)) is None:
        return None
    weights = layer.amounts(column, option)
    if not weights.any():
        raise DataError(
            f"There is nothing to cover: every weight in column {column} is 0. Give some rows a positive weight."
        )
    if roles.aweight is None:
        return weights
    # Relative to the greatest first, or their sum could overflow.
    relative = weights / weights.max()
    return relative / relative.mean()


def areas_of(layer: Layer) -> Floats | None:
    """For a raster of longitudes and latitudes: each cell's area, where the mean cell has 1. Otherwise None."""
    areas = layer.table.cell_areas()
    if areas is None:
        return None
    areas = areas[layer.used]
    if not areas.all():
        raise DataError(
            f"{layer.where_is(int(areas.argmin()))}: this cell lies beyond a pole. "
            "Give the raster its right CRS, or crop it."
        )
    areas /= areas.mean()
    return areas


def row_demand(layer: Layer, weights: Floats | None, is_cover: bool = False) -> Demand:
    """Cells that have no weights count by their area. A weight is a count, which holds whatever the area."""
    areas = areas_of(layer) if weights is None else None
    if areas is None:
        return Demand(layer.points, weights, layer, is_cover=is_cover)
    return Demand(layer.points, areas, layer, is_cover=is_cover, is_by_area=True)


def area_demand(region: "Region", measuring: Measuring, crs: str | None, fineness: Fineness) -> Demand:
    """Weights that sum to 1 make the criterion a mean over the area, whatever the lattice's fineness."""
    from spacefill_cli.space.lattices import filling

    region = measuring.grounded(region, crs)
    nodes, weights = filling(region, fineness.sites, fineness.most_nodes)
    return Demand(measuring.restored(nodes, crs), weights, region=region)


def read_cover(main: Layer, reader: Reader) -> "Layer | Region":
    """The rows or the region of the file to cover. Without one, the main layer covers itself."""
    roles = reader.roles
    if roles.cover is None:
        refuse(roles, f"without {mention('cover')}", "cover_coords", "cover_crs")
        return main
    table = reader.shelf.table(roles.cover, roles.cover_coords, "cover")
    # Polygons with a weight each, such as districts and their people, are covered through a point on each.
    is_weighted = roles.weight is not None or roles.aweight is not None
    if read_as_area(table, roles.cover_coords) and not is_weighted:
        from spacefill_cli.workflows.inputs.zones import region_to_cover

        refuse(roles, "on a polygon to cover, which has no rows", "cover_id")
        return region_to_cover(main.located, table, reader)
    from spacefill_cli.workflows.inputs.matching import points_beside

    if roles.cover_id is not None:
        from spacefill_cli.workflows.inputs.ids import name_rows

        name_rows(table, roles.cover_id, "cover_id")
    cover = grounding.attached(
        points_beside(main.located, table, reader, "cover"), main.located, reader, are_sites=False
    )
    cover = reader.described_rows(grounding.in_region(cover, reader))
    cover.require_ids("cover_id")
    return cover


def demand_of(cover: "Layer | Region", main: Layer, roles: Roles, measuring: Measuring, fineness: Fineness) -> Demand:
    if isinstance(cover, Layer):
        return row_demand(cover, weights_of(cover, roles), is_cover=cover is not main)
    return area_demand(cover, measuring, main.located.crs, fineness)
