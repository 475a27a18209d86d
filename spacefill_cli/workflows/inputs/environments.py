"""Gives a network the covariates, or the trend, of its files' rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats, Ints, rows_at
from spacefill_cli.errors import DataError, UsageError, listed, note
from spacefill_cli.model.environment import Environment
from spacefill_cli.model.features import Feature
from spacefill_cli.space import covariates, transforms
from spacefill_cli.space.measuring import Measuring
from spacefill_cli.space.metrics import METRICS
from spacefill_cli.space.ruler import Ruler
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs import feature_cells
from spacefill_cli.workflows.inputs.borrowing import borrowed_column
from spacefill_cli.workflows.inputs.feature_cells import Column
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.inputs.wanted import Wanted


def _joined(arrays: Sequence[Any]) -> Any:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _in_one_precision(arrays: list[Any]) -> list[Any]:
    """A raster's 0.3 is not a CSV's, unless both are in single precision. At the edge of a class, that would count."""
    has_single = any(array.dtype == np.float32 for array in arrays)
    return [array.astype(np.float32, copy=False) for array in arrays] if has_single else arrays


def _read_columns(layers: Sequence[Layer], skippable: Sequence[Layer], wanted: Wanted) -> list[tuple[Feature, Any]]:
    """Each with a cell for every row of all the layers. Those that are not `skippable` hold sites that are given."""
    # The first file that has the columns spells out their ranges and numbers for all.
    model = next((layer for layer in layers if layer.table.has_columns(wanted.names)), None)
    model = model or next((layer for layer in layers if not layer.table.is_generated), layers[0])
    read = []
    for position, is_declared in feature_cells.named_columns(model.table, wanted).items():
        first = Column(model.table, position, model.used)
        columns = [
            first if layer is model else borrowed_column(layer, first.name, layers, wanted.option) for layer in layers
        ]
        columns = [one._replace(holds_sites=layer not in skippable) for one, layer in zip(columns, layers, strict=True)]
        if is_declared or feature_cells.holds_text(first):
            feature, cells = feature_cells.classes_of(columns, wanted.option)
        else:
            feature, cells = Feature(first.name), [feature_cells.numbers_of(one, wanted.option) for one in columns]
            cells = _in_one_precision(cells)
            feature_cells.note_if_fill(first, cells[layers.index(model)])
            feature_cells.note_if_id(first, cells[layers.index(model)], wanted.option)
        read.append((feature, _joined(cells)))
    return read


def _varying(columns: list[tuple[Feature, Any]], rows: Ints, option: str) -> list[tuple[Feature, Any]]:
    """The columns that differ among the rows."""
    kept, constant = [], []
    for feature, cells in columns:
        own = rows_at(cells, rows)
        if own.min() < own.max():
            kept.append((feature, cells))
        else:
            constant.append(feature.name)
    if not kept:
        raise DataError(f"{mention(option)} names only what is the same on every row: {listed(constant)}. Name others.")
    if constant:
        note(f"Left out of {mention(option)}, for being the same on every row: {listed(constant)}.")
    return kept


def _ruler_among(environment: Environment, measuring: Measuring, asked: Sequence[str], rows: Ints) -> Ruler:
    """`asked` names the columns of numbers, constant ones too. The `rows` give a transform its statistics."""
    columns = list(zip(environment.columns, environment.cells, strict=True))
    numbers = {feature.name: cells for feature, cells in columns if feature.classes is None}
    classes = [cells for feature, cells in columns if feature.classes is not None]
    if measuring.scale is not None:
        transforms.scaled(measuring.scale, asked, "covariate of numbers")
        scales = [scale for name, scale in zip(asked, measuring.scale, strict=True) if name in numbers]
        scaled = transforms.scaled(scales, list(numbers))
    else:
        assert measuring.transform is not None
        scaled = covariates.fitted(measuring.transform, numbers, rows)
    embedding = covariates.Embedding(list(numbers.values()), scaled, classes, rows)
    return Ruler(METRICS[measuring.metric], lookup=embedding, transform_name=measuring.transform or "scale")


def _places(network: Network, layers: Sequence[Layer]) -> Floats:
    places: Floats = _joined([layer.located.points for layer in layers])
    if network.existing:
        # Rows that are existing sites have moved to those sites' very places.
        places[network.rows] = network.study.points
    return places


def _keys(rows: Ints) -> Floats:
    return rows.astype(float)[:, None]


def with_environment(network: Network, wanted: Wanted, designs: Sequence[Layer] = ()) -> Network:
    """The network with keys for points. `designs` are files of sites that are to be scored, which get keys too."""
    study, demand = network.study, network.demand
    if demand.layer is None:
        raise UsageError(
            f"{mention(wanted.option)} needs values for what is covered, and a polygon has none. Cover a raster or "
            f"points, and give the polygon as {mention('region')}."
        )
    covered = [] if network.covers_itself else [demand.layer]
    layers = [*network.layers, *covered, *designs]
    starts = np.cumsum([0, *(layer.table.size for layer in layers)]).tolist()
    demand_rows = network.demand_rows + starts[len(network.layers)] if covered else network.demand_rows
    served = demand_rows if study.weights is None else demand_rows[study.weights > 0]
    columns = _read_columns(layers, [network.main, *covered], wanted)
    features, cells = zip(*_varying(columns, served, wanted.option), strict=True)
    environment = Environment(features, cells, _places(network, layers), study.ruler, wanted.measuring is not None)
    if wanted.measuring is None:
        ruler = replace(study.ruler, lookup=environment.coordinates)
    else:
        asked = [feature.name for feature, _ in columns if feature.classes is None]
        ruler = _ruler_among(environment, wanted.measuring, asked, served)
    points = _keys(network.rows)
    demand_keys = points if study.demand is study.points else _keys(demand_rows)
    # Rows without coordinates may well be different places that are alike.
    are_distinct = study.are_distinct or not environment.places.shape[1]
    first_keys = starts[len(layers) - len(designs) : -1]
    return replace(
        network,
        study=replace(
            study, points=points, demand=demand_keys, ruler=ruler, environment=environment, are_distinct=are_distinct
        ),
        demand=demand._replace(points=demand_keys),
        designs=[replace(layer, first_key=first) for layer, first in zip(designs, first_keys, strict=True)],
        key_places=environment.places,
    )
