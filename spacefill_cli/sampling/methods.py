"""The ways to draw from one stratum."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.sampling.grts import line_order, reverse_hierarchical, systematic
from spacefill_cli.sampling.probabilities import inclusion_probabilities


class Units(NamedTuple):
    """What can be drawn."""

    flat: Floats
    """Two coordinates, for a line through the units."""
    embedded: Floats
    """Coordinates in which straight lines rank as the metric's distances do."""
    probabilities: Floats
    """Of inclusion. They sum to the sample's size."""


Method: TypeAlias = Callable[[Units, int, np.random.Generator], tuple[Ints, Ints]]
"""From units and a number of spares to the positions of the sample and of its spares, each in their order of use."""


def _grts(units: Units, spares: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    return systematic(line_order(units.flat, rng), units.probabilities, spares, rng)


def _srs(units: Units, spares: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    return systematic(rng.permutation(len(units.flat)), units.probabilities, spares, rng)


def _in_order_of_use(units: Units, chosen: Ints, rng: np.random.Generator) -> Ints:
    """Such that any first few are well spread."""
    if not len(chosen):
        return chosen
    along_line = chosen[line_order(units.flat[chosen], rng)]
    return along_line[reverse_hierarchical(len(chosen), rng)]


def _pivotal(units: Units, spares: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    from spacefill_cli.sampling.pivotal import pivotal

    chosen = _in_order_of_use(units, pivotal(units.embedded, units.probabilities, rng), rng)
    if not spares:
        return chosen, chosen[:0]
    # The spares are a second sample, from what the first one left. Chances that go by the odds make a unit as likely
    # to be tried as it is in a systematic draw, so that one rule adjusts the weights of all methods.
    rest = np.delete(np.arange(len(units.flat)), chosen)
    first = units.probabilities[rest]
    probabilities = inclusion_probabilities(first / np.maximum(1 - first, first) + 1e-300, spares)
    second = rest[pivotal(units.embedded[rest], probabilities, rng)]
    return chosen, _in_order_of_use(units, second, rng)


METHODS: dict[str, Method] = {"grts": _grts, "pivotal": _pivotal, "srs": _srs}
