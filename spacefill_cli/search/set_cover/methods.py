"""Which way to cover a problem. It loads no kernel."""

from spacefill_cli.model.problem import Problem

# With fewer rows or candidates, swaps alone find as good a cover, sooner.
_FEWEST_ROWS = 1500
_FEWEST_CANDIDATES = 500


def suits_pricing(problem: Problem) -> bool:
    """Whether to anneal with prices before swapping. That needs coordinates, and keeps no spacing."""
    is_large = len(problem.demand) >= _FEWEST_ROWS and len(problem.candidates) >= _FEWEST_CANDIDATES
    return is_large and problem.metric.has_coordinates and not problem.spacing
