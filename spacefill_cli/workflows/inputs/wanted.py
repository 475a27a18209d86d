"""Which columns are to describe the rows beside their places, and the options that go with them."""

from dataclasses import replace
from typing import NamedTuple

from spacefill_cli.errors import UsageError
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.space.measuring import Measuring
from spacefill_cli.space.transforms import TRANSFORMS
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.options import Distance, Goal
from spacefill_cli.workflows.signature import only_one, refuse


class Wanted(NamedTuple):
    option: str
    """covariates or trend."""
    names: tuple[str, ...]
    categories: tuple[str, ...]
    measuring: Measuring | None = None
    """Among covariates. A trend leaves the distances to the map."""


def measuring_of(distance: Distance) -> Measuring:
    asked = {name: getattr(distance, name) for name in TRANSFORMS}
    only_one(**asked, scale=distance.scale)
    transform = next((name for name in TRANSFORMS if asked[name]), None)
    return Measuring(distance.metric, distance.project, transform, distance.scale)


def measuring_of_map(distance: Distance) -> Measuring:
    """Covariates take the transform, and the Manhattan metric, for themselves."""
    if distance.covariates is None:
        return measuring_of(distance)
    return Measuring("auto" if distance.metric == "manhattan" else distance.metric, distance.project)


def _measuring_of_covariates(distance: Distance) -> Measuring:
    metric = "manhattan" if distance.metric == "manhattan" else "euclidean"
    asked = measuring_of(replace(distance, metric=metric, project=None))
    return asked if asked.rescales else replace(asked, transform="standardize")


def _check_covariates(distance: Distance, goal: Goal) -> None:
    only_one(covariates=distance.covariates, distances=distance.distances, roads=distance.roads)
    if goal.variogram is not None or goal.trend is not None:
        raise UsageError(
            f"A {mention('variogram')} is a model of distances on the map, and {mention('covariates')} would replace "
            f"those. To krige with the columns, name them with {mention('trend')} instead."
        )


def wanted_columns(distance: Distance, goal: Goal, criterion: Criterion | None = None) -> Wanted | None:
    categories = distance.categories or ()
    if distance.covariates is not None:
        _check_covariates(distance, goal)
        return Wanted("covariates", distance.covariates, categories, _measuring_of_covariates(distance))
    if goal.trend is not None:
        only_one(trend=goal.trend, distances=distance.distances)
        return Wanted("trend", goal.trend, categories)
    if criterion is not None and criterion.reads_features:
        raise UsageError(
            f"{criterion.name} judges the sites' covariates. Name the columns with {mention('covariates')}."
        )
    refuse(distance, f"without {mention('covariates')} or {mention('trend')}", "categories")
    return None
