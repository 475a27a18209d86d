"""One stratum's weights, once the crew has tried more or fewer sites than were planned, and some have failed."""

import numpy as np

from spacefill_cli.arrays import Floats

# Weights that a file has rounded still count as equal.
_ROUNDING_OF_WEIGHTS = 1e-6
# No survey tries 2 to this power times as many sites as it planned.
_MOST_DOUBLINGS = 40
_BISECTIONS = 60


def chances_with_spares(probabilities: Floats, doublings: float) -> Floats:
    """Each unit's chance of being tried, as a site or as a spare.

    Spares halve the steps of a systematic draw. So a whole round of them doubles each chance, up to 1, and part of a
    round gives that share of the gain.
    """
    rounds, share = divmod(doublings, 1)
    before = np.minimum(probabilities * 2**rounds, 1)
    return before + share * (np.minimum(2 * before, 1) - before)


def weights_of_tried(weights: Floats, planned: int) -> Floats:
    """For the sites that were tried, in place of so many that were `planned`. None of either was certain."""
    are_equal = np.ptp(weights) <= _ROUNDING_OF_WEIGHTS * weights.max()
    # Weights below 1 are areas or lengths, on which a chance has no ceiling.
    if len(weights) <= planned or are_equal or weights.min() < 1:
        return weights * planned / len(weights)
    # The frame's probabilities are known to sum to the planned size. The right weights give that sum back.
    probabilities = 1 / weights
    low, high = 0.0, float(_MOST_DOUBLINGS)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if (probabilities / chances_with_spares(probabilities, middle)).sum() > planned:
            low = middle
        else:
            high = middle
    return 1 / chances_with_spares(probabilities, high)


def weights_of_responses(weights: Floats, lost: float) -> Floats:
    """For the sites that gave data, which stand in for the `lost` weight too."""
    return weights * (1 + lost / weights.sum())
