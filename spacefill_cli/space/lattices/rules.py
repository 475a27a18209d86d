"""What holds for every lattice: its patterns, and the limits on its size."""

import math

from spacefill_cli import runtime
from spacefill_cli.errors import DataError, UsageError, require_choice
from spacefill_cli.spelling import mention

PATTERNS = ("square", "hex")
MOST_NODES = 20_000_000
COUNT_TOLERANCE = 0.02
"""A lattice that misses the count that was asked for by a greater share than this gets a note."""

# From laying a node to writing its row.
_BYTES_PER_NODE = 200
# The digits of a larger number say nothing more than its exponent does.
_MOST_SHOWN_IN_FULL = 1e15


def check_pattern(pattern: str) -> None:
    """Refuse any but `PATTERNS`."""
    require_choice(mention("pattern"), pattern, PATTERNS)


def rise_of(pattern: str) -> float:
    """The distance between rows, as a multiple of the spacing within a row."""
    check_pattern(pattern)
    return math.sqrt(3) / 2 if pattern == "hex" else 1.0


def check_size(nodes: float, fix: str) -> None:
    """Refuse a lattice of too many nodes, with the sentence `fix`."""
    if nodes > MOST_NODES:
        shown = f"{nodes:,.0f}" if nodes < _MOST_SHOWN_IN_FULL else f"{nodes:.0e}"
        raise DataError(
            f"This lattice would have about {shown} nodes, and the limit is {MOST_NODES // 10**6} million. {fix}"
        )
    runtime.require_memory(_BYTES_PER_NODE * nodes, "This lattice", fix)


def checked_count(count: int | None) -> int:
    """A number of nodes that the user asked for, if it can be laid."""
    if count is None or count < 1:
        raise UsageError(f"{mention('count')} must be at least 1, not {count}.")
    check_size(count, f"Lower {mention('count')}.")
    return count
