"""Solves many separate problems side by side: on threads, or on a cluster."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Generic, NamedTuple

from spacefill_cli.errors import SpacefillError
from spacefill_cli.runtime import Outcome
from spacefill_cli.search.allowance import Advance, Allowance
from spacefill_cli.search.parallel.batches import Batch
from spacefill_cli.search.parallel.executors import executor_for
from spacefill_cli.search.settings import Settings

# More batches share uneven work more evenly, and each costs a round trip to a worker.
_MOST_BATCHES = 256
# When the time is up, each problem that is left still needs some design.
_LEAST_SECONDS = 1e-6


class Labelled(NamedTuple, Generic[Outcome]):
    """One problem's search, which must be fit to pickle."""

    label: str
    """Opens the message if it fails."""
    search: Callable[[Settings, Advance | None], Outcome]


def _solve_batch(
    settings: Settings, searches: Sequence[Labelled[Outcome]], batch: Batch, allowance: Allowance
) -> list[Outcome]:
    outcomes = []
    for number, (label, search) in enumerate(searches[batch.first : batch.stop]):
        turn = allowance.turn(number, batch.stop - batch.first)
        seconds = None if settings.time_limit is None else max(turn.seconds, _LEAST_SECONDS)
        try:
            outcomes.append(search(replace(settings, scheduler=None, jobs=turn.jobs, time_limit=seconds), turn.advance))
        except SpacefillError as error:
            raise type(error)(label + error.template) from None
    return outcomes


def solve_each(
    searches: Sequence[Labelled[Outcome]], settings: Settings, advance: Advance | None = None
) -> list[Outcome]:
    """Each gets the same seed and effort, as if it were run alone. A time limit is for them all together."""
    step = math.ceil(len(searches) / _MOST_BATCHES)
    batches = [Batch(first, min(first + step, len(searches))) for first in range(0, len(searches), step)]
    executor = executor_for(settings.scheduler)
    solved = executor.map(partial(_solve_batch, settings), searches, batches, settings.allowance(advance))
    return [outcome for outcomes in solved for outcome in outcomes]
