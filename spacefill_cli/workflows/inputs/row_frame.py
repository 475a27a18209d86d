"""A sampling frame of a table's rows."""

from typing import TYPE_CHECKING

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import UsageError, counted, note
from spacefill_cli.files.table import Table
from spacefill_cli.sampling.draws import Draw, RowFrame
from spacefill_cli.sampling.strata import Spellings
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs import grounding
from spacefill_cli.workflows.inputs.demand import row_demand
from spacefill_cli.workflows.inputs.existing import read_existing, twins_between
from spacefill_cli.workflows.inputs.network import Network, assemble
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.inputs.samples import FAR, Drawn, Sample, note_far_sites, spacing_of
from spacefill_cli.workflows.inputs.strata import frame_labels, labels_in, note_strangers

if TYPE_CHECKING:
    from spacefill_cli.sampling.spacing import Spacing

# A frame of few rows has wide gaps of its own, so a far site must also be this many of their usual spacings away.
_FAR_IN_SPACINGS = 2


def _note_far_sites(network: Network) -> None:
    if not network.study.names:
        return
    ruler = network.study.ruler
    rows = network.study.measured[: network.main.size]
    width = float(ruler.metric.between(rows, rows[:1]).max())
    usual_spacing = width / len(rows) ** (1 / rows.shape[1])
    far = max(FAR * width, _FAR_IN_SPACINGS * usual_spacing)
    for layer in network.existing:
        note_far_sites(layer, ruler.metric.to_nearest(ruler.measured(layer.points), rows) > far)


def _note_sites_on_other_strata(network: Network, column: str) -> None:
    """One place may be in several strata, such as months. But if none is the site's own, the two files disagree."""
    for layer in network.existing:
        at_a_row = twins_between(layer, network.main).sites
        astray = np.setdiff1d(at_a_row, twins_between(layer, network.main, column).sites)
        if len(astray):
            note(
                f"The frame has the place of {counted(len(astray), 'legacy site')} only in another stratum, where it "
                f"can be drawn again: first {layer.where_is(astray[0])}. Check column {column} in both files."
            )


def _note_certain_units_left_out(network: Network, probabilities: Floats, design: Ints) -> None:
    """Only a spacing can do that."""
    missed = np.setdiff1d(np.flatnonzero(probabilities >= 1), design)
    if len(missed):
        note(
            f"{mention('min_distance')} keeps out {counted(len(missed), 'row')} of probability 1, the first at "
            f"{network.name_site(int(missed[0]))}. No site stands for them, so totals will be too low. "
            f"To keep them, mark them with {mention('fixed')}."
        )


def _strata(network: Network, column: str) -> list[str]:
    """For each of the study's points."""
    labels = frame_labels(network.main.table, network.main.used, column)
    strata = sorted(set(labels))
    spellings = Spellings(strata)
    for layer in network.existing:
        own = spellings.unified(labels_in(layer.table, layer.used, column))
        note_strangers(layer.table.source, own, strata, f"They count in {mention('n')}, as a stratum of their own.")
        labels += own
    return labels


def _sizes(network: Network, column: str | None, barred: Flags) -> Floats:
    """For each of the study's points. Only rows that can be drawn need one; legacy sites count as average."""
    study, rows = network.study, network.main.size
    sizes = np.ones(len(study.points))
    if column is not None:
        can_be_drawn = ~(barred | study.fixed)[:rows]
        stated = network.main.amounts(column, "proportional_to", zero_allowed=False, needed=can_be_drawn)
        sizes[:rows] = np.nan_to_num(stated).clip(0)
        sizes[rows:] = sizes[:rows].mean()
    elif network.demand.is_by_area:
        sizes[:rows] = network.demand.weights
    return sizes


class FromRows:
    """`strata` and `sizes` name columns."""

    def __init__(self, table: Table, reader: Reader, strata: str | None, sizes: str | None) -> None:
        main, existing = read_existing(grounding.main_layer(table, reader), reader, strata)
        measuring = reader.settled(main.located, [main, *existing])
        main = grounding.with_bars(main, reader, measuring)
        self._network = assemble(main, existing, row_demand(main, None), reader.roles, measuring, strata)
        study = self._network.study
        barred = study.excluded.copy()
        if existing:
            barred[study.taken] = True
            _note_far_sites(self._network)
        if main.barred is not None and main.barred.any():
            note(
                f"Sites may go on {main.size - int(main.barred.sum()):,} of {counted(main.size, 'row')}. "
                "The design weights stand for those rows alone."
            )
        if strata is not None:
            _note_sites_on_other_strata(self._network, strata)
        measures = _sizes(self._network, sizes, barred)
        self._is_by_area = sizes is None and self._network.demand.is_by_area
        labels = None if strata is None else _strata(self._network, strata)
        if reader.wanted is not None:
            from spacefill_cli.workflows.inputs.environments import with_environment

            self._network = with_environment(self._network, reader.wanted)
            study = self._network.study
        self.frame = RowFrame(study.measured, study.ruler.metric, measures, labels, study.fixed, barred)

    def gather(self, draws: list[Draw], new: Ints) -> Drawn:
        """`new` has the number of new sites in each stratum."""
        legacy = np.flatnonzero(self._network.study.fixed)
        probabilities = self.frame.probabilities(new)
        designs = [np.r_[legacy, draw.units] for draw in draws]
        _note_certain_units_left_out(self._network, probabilities, designs[0])
        samples = [Sample(sites, probabilities[sites], len(legacy), int(new.sum())) for sites in designs]
        return Drawn(self._network, samples, probabilities, is_by_area=self._is_by_area)

    def spacing(self, length: str) -> "Spacing":
        network = self._network
        if not network.study.names:
            raise UsageError(
                f"{mention('min_distance')} is measured on the map, and the rows have no coordinates. "
                f"Name them with {mention('coords')}."
            )
        places = network.points[network.rows]
        return spacing_of(length, network.study.map_ruler, places[network.study.fixed], lambda draw: places[draw.units])
