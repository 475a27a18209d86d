"""Steepest descent by swaps, all of which are scored at once, as Resende and Werneck do."""

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.search.median.costs import Costs

# A gain below this share of the total may be rounding, and could send the descent round in circles.
_LEAST_GAIN = 1e-11


def interchange(costs: Costs, start: Ints, entrants: Ints) -> Ints:
    """A design that no swap of a site for one of the `entrants` improves, unless the work runs out first."""
    design = start.copy()
    table = costs.table[entrants]
    owners, first, second = costs.two_cheapest(design, np.arange(table.shape[1]))
    while not costs.is_spent():
        lines, rows, offers = costs.pairs_below(table, second)
        saved_by_opening = np.bincount(lines, np.maximum(first[rows] - offers, 0), len(entrants))
        lost_by_closing = np.bincount(owners, second - first, len(design))
        # The rows of a closed site need not fall back on their second, if the entrant is nearer.
        spared = second[rows] - np.maximum(offers, first[rows])
        spared_by_swap = np.bincount(lines * len(design) + owners[rows], spared, len(entrants) * len(design))
        gains = spared_by_swap.reshape(len(entrants), -1) + saved_by_opening[:, None] - lost_by_closing
        costs.spend(cells=gains.size, pairs=2 * len(rows))
        line, slot = np.unravel_index(gains.argmax(), gains.shape)
        if gains[line, slot] <= _LEAST_GAIN * second.sum():
            break
        touched = np.flatnonzero((costs.table[design[slot]] <= second) | (table[line] < second))
        design[slot] = entrants[line]
        owners[touched], first[touched], second[touched] = costs.two_cheapest(design, touched)
    return design
