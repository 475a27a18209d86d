from spacefill_cli.model.criteria.variance import most_nodes
from spacefill_cli.workflows.inputs.network import read_network
from spacefill_cli.workflows.options import Goal, Input, Output, Search, Size, Source, Within, only_one
from spacefill_cli.workflows.planning import Plan
from spacefill_cli.workflows.results import summary
from spacefill_cli.workflows.results.destinations import Delivery
from spacefill_cli.workflows.results.marking import has_roles

EXAMPLES = (
    "spacefill select ozone.csv -n 10 -o marked.csv",
    "spacefill select ozone.csv --within 150km --only-selected",
    "spacefill select ozone.csv -n 10 --coords lon,lat,ozone --standardize -o marked.csv",
)


def select(
    input: Input = None,
    n: Size = None,
    within: Within = None,
    *,
    source: Source,
    goal: Goal,
    search: Search,
    output: Output,
) -> None:
    """Choose the N rows that cover the rest best.

    Every row comes back, with a last column, selected, of 1 or 0. N is 4 unless you say otherwise.
    """
    only_one(n=n, within=within)
    plan, delivery = Plan.checked(goal, search, within), Delivery.checked(output)
    network = read_network(input, source, n or 0, most_nodes(plan.criterion), delivery.wants_coordinates)
    delivery = delivery.after_reading(source).for_marking(network, ["role"] * has_roles(network))
    solution = plan.solve(network, n)
    delivery.send_design(network, solution, plan, f"{summary.chosen(network, solution)}, {plan.aim}.")
