"""What a sampling frame gives back, whether it is rows or ground."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import counted, note
from spacefill_cli.sampling.draws import Draw
from spacefill_cli.sampling.strata import Spellings
from spacefill_cli.space.metrics.coordinates import CoordinateMetric
from spacefill_cli.space.ruler import Ruler
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.inputs.strata import labels_in, note_strangers

if TYPE_CHECKING:
    from spacefill_cli.sampling.spacing import Spacing

FAR = 0.1
"""A legacy site is far outside when the frame is this share of its own width away."""


@dataclass(frozen=True)
class Sample:
    """One draw, as positions among a study's points, in their order of use: legacy, new, spare."""

    sites: Ints
    probabilities: Floats
    legacy: int
    new: int

    @property
    def main(self) -> Ints:
        return self.sites[: self.legacy + self.new]

    @property
    def spares(self) -> Ints:
        return self.sites[self.legacy + self.new :]


class Drawn(NamedTuple):
    network: Network
    samples: list[Sample]
    probabilities: Floats
    """For each of the study's points."""
    ground: str | None = None
    """What the sites were drawn from, unless that is rows."""
    meaning: str = ""
    """Of the weights of such sites."""
    is_by_area: bool = False
    """The probabilities follow the areas of a raster's cells."""


def note_far_sites(legacy: Layer, is_far: Flags) -> None:
    if is_far.any():
        note(
            f"The frame lies far from {counted(int(is_far.sum()), 'legacy site')}, "
            f"the first at {legacy.where_is(int(is_far.argmax()))}. They still count in {mention('n')}. "
            f"Check their coordinates and {mention('existing_crs')}, or leave them out."
        )


def strata_of_legacy(legacy: Layer, nearest: Ints, strata: Sequence[str | None], column: str | None) -> Ints:
    """For each legacy site: the stratum that its file names, or else the one that it is in or `nearest` to."""
    if column is None or not legacy.table.matches(column):
        return nearest
    names = [str(name) for name in strata]
    stated = Spellings(names).unified(labels_in(legacy.table, legacy.used, column, blanks_allowed=True))
    consequence = "Each counts for the stratum that it is in or nearest to."
    note_strangers(legacy.table.source, [label for label in stated if label], names, consequence)
    positions = {name: position for position, name in enumerate(names)}
    return np.array([positions.get(label, usual) for label, usual in zip(stated, nearest, strict=True)], np.intp)


def drawn_on_ground(network: Network, draws: Sequence[Draw], ground: str, meaning: str) -> Drawn:
    """The network's rows are the drawn points. A legacy site is a mere point, so it has no density of inclusion."""
    legacy = np.flatnonzero(network.study.fixed)
    densities = np.r_[np.concatenate([draw.probabilities for draw in draws]), np.full(len(legacy), np.nan)]
    designs = [np.r_[legacy, drawn] for drawn in np.arange(network.main.size).reshape(len(draws), -1)]
    samples = [Sample(sites, densities[sites], len(legacy), draws[0].new) for sites in designs]
    return Drawn(network, samples, densities, ground, meaning)


def spacing_of(length: str, ruler: Ruler, legacy: Floats, places: Callable[[Draw], Floats]) -> "Spacing":
    """The legacy sites, and those of a draw, are in the user's coordinates."""
    from spacefill_cli.sampling.spacing import Spacing

    assert isinstance(ruler.metric, CoordinateMetric)
    least = ruler.length(length, mention("min_distance"))
    return Spacing(least, ruler.metric, ruler.measured(legacy), lambda draw: ruler.measured(places(draw)))
