"""The way from a network to a result, for the verbs that choose rows."""

from collections.abc import Callable
from typing import NamedTuple

from spacefill_cli.arrays import Floats
from spacefill_cli.model.solution import Solution
from spacefill_cli.workflows.by_group import results, solving
from spacefill_cli.workflows.design import Design
from spacefill_cli.workflows.inputs.groups import Groups, Part
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.options import Output
from spacefill_cli.workflows.planning import Plan
from spacefill_cli.workflows.results.result import Delivery, Result


class ByGroup(NamedTuple):
    groups: Groups
    plan: Plan
    delivery: Delivery
    output: Output

    @classmethod
    def checked(cls, network: Network, reader: Reader, plan: Plan, delivery: Delivery, output: Output) -> "ByGroup":
        groups = Groups(network, reader, plan.fineness)
        results.check_assignments(groups, delivery, output)
        return cls(groups, plan, delivery, output)

    def sized(self, size_of: Callable[[Plan, Network], int | None]) -> list[tuple[Part, Solution]]:
        return solving.solve_sized(self.groups, self.plan, size_of)

    def spaced(self, priority: Floats | None) -> list[tuple[Part, Solution]]:
        return solving.solve_spaced(self.groups, self.plan, priority)

    def result(
        self,
        solved: list[tuple[Part, Solution]],
        design_of: Callable[[Network, Plan, Solution], Design],
        verb: str,
        aim: str,
    ) -> Result:
        """`design_of` adds what the verb has to say of one group. `verb` and `aim` open and close the headline."""
        designs = [design_of(part, self.plan, solution) for part, solution in solved]
        return results.result_of(self.groups, designs, verb, aim, self.delivery, self.output)
