"""Searches of separate problems, none of which can stand in for another."""

from typing import NamedTuple


class Batch(NamedTuple):
    """Some of them, from `first` up to `stop`, which one thread or worker makes in turn."""

    first: int
    stop: int
