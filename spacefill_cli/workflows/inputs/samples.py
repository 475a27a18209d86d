"""What a sampling frame gives back, whether it is rows or ground."""

from dataclasses import dataclass
from typing import NamedTuple

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import counted, note
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.network import Network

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
    is_by_area: bool = False
    """The probabilities follow the areas of a raster's cells."""


def note_far_sites(legacy: Layer, is_far: Flags) -> None:
    if is_far.any():
        note(
            f"The frame lies far from {counted(int(is_far.sum()), 'legacy site')}, "
            f"the first at {legacy.where_is(int(is_far.argmax()))}. They still count in {mention('n')}. "
            f"Check their coordinates and {mention('existing_crs')}, or leave them out."
        )
