"""Carries independent runs out on this machine."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from spacefill_cli import runtime
from spacefill_cli.runtime import Item, Outcome, Shared
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.parallel.rota import Rota


class Threads:
    """An executor on as many threads as the allowance has."""

    def map(
        self,
        task: Callable[[Shared, Item, Allowance], Outcome],
        problem: Shared,
        items: Sequence[Item],
        allowance: Allowance,
    ) -> list[Outcome]:
        rota = Rota(items)
        lanes = max(1, min(len(items), allowance.jobs))
        outcomes: dict[int, Outcome] = {}

        def run(number: int) -> None:
            position, turn = rota.order[number], rota.turn(number, lanes)
            if not turn.is_too_late(allowance.seconds_left):
                own = replace(allowance.turn(number, len(items), lanes), seconds=turn.seconds(allowance.seconds_left))
                outcomes[position] = task(problem, items[position], own)

        runtime.in_threads(run, range(len(items)), lanes)
        return rota.joined(outcomes)
