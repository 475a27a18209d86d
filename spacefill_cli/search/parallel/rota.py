"""How independent runs share a time limit: in which order they start, for how long, and which may be left out."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from spacefill_cli.errors import note
from spacefill_cli.runtime import Outcome
from spacefill_cli.search.parallel.batches import Batch
from spacefill_cli.search.strategies import Task
from spacefill_cli.spelling import mention

# Many shorter runs would spend the limit on setting up, and none would get far. Fewer runs are made instead.
_SHORTEST_RUN_SECONDS = 0.2


class Turn(NamedTuple):
    """A run's place in the queue. A wave is as many runs as are made side by side."""

    waves_left: int
    needed_waves_left: int
    """0 for a run that the result can do without."""

    def seconds(self, seconds_left: float) -> float:
        shortest = min(_SHORTEST_RUN_SECONDS, seconds_left / max(1, self.needed_waves_left))
        return max(shortest, seconds_left / self.waves_left)

    def is_too_late(self, seconds_left: float) -> bool:
        return seconds_left <= 0 and not self.needed_waves_left


def _size_of(item: Any) -> int | None:
    """What rivals have in common. A batch has no rival, so it counts as a size of its own."""
    if isinstance(item, Batch):
        return item.first
    return item.size if isinstance(item, Task) else None


class Rota:
    """Runs for the same size of design are rivals. The result needs one of each size, so those go first."""

    def __init__(self, items: Sequence[Any]) -> None:
        self._sizes = [_size_of(item) for item in items]
        first_of_size: dict[int | None, int] = {}
        for position, size in enumerate(self._sizes):
            first_of_size.setdefault(size, position)
        self._needed = list(first_of_size.values())
        self.order = self._needed + sorted(set(range(len(items))) - set(self._needed))
        """The items' positions, in the order in which they start."""

    def turn(self, number: int, side_by_side: int) -> Turn:
        """For the run at this place in `order`."""
        wave_start = number - number % side_by_side
        waves = math.ceil((len(self.order) - wave_start) / side_by_side)
        if number >= len(self._needed):
            return Turn(waves, 0)
        return Turn(waves, math.ceil((len(self._needed) - wave_start) / side_by_side))

    def lacking(self, made: Sequence[int]) -> list[int]:
        """A run for each size that none of these runs has."""
        sizes = {self._sizes[position] for position in made}
        return [position for position in self._needed if self._sizes[position] not in sizes]

    def joined(self, outcomes: Mapping[int, Outcome]) -> list[Outcome]:
        """In the items' order. Several sizes are told apart by position, so there a rival fills each gap."""
        if len(outcomes) < len(self.order):
            note(
                f"{mention('time_limit')} left time for {len(outcomes):,} of the {len(self.order):,} runs. "
                f"Raise it, or lower {mention('nruns')}."
            )
        if len(self._needed) == 1:
            return [outcomes[position] for position in sorted(outcomes)]
        rivals = {self._sizes[position]: outcome for position, outcome in outcomes.items()}
        return [outcomes.get(position, rivals[size]) for position, size in enumerate(self._sizes)]
