"""Refuses a request that some rows of the demand, or some missing distances, make impossible, and names them."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.errors import InfeasibleError, UsageError, counted, note
from spacefill_cli.model.constraints.base import ROUNDING_OF_SUM
from spacefill_cli.model.constraints.budget import costs_of
from spacefill_cli.model.constraints.quotas import strata_of
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.criteria.max_cover import covered_weight
from spacefill_cli.model.problem import Problem
from spacefill_cli.space import lengths
from spacefill_cli.spelling import mention
from spacefill_cli.text import amount, percent
from spacefill_cli.workflows.inputs.network import Network

# Their covariances are those between the sites.
_VARIANCES = ("afv", "mfv")


def _named(network: Network, rows: Ints) -> str:
    return network.name_rows(network.study.served[rows])


def require_gaps(network: Network, criterion: Criterion, has_spacing: bool = False) -> None:
    """Refuse what needs the distances between sites, if the metric lacks them."""
    needs_gaps = not criterion.uses_demand or criterion.name in _VARIANCES
    if network.study.ruler.metric.knows_gaps or not (needs_gaps or has_spacing):
        return
    asked = mention("min_distance") if has_spacing else criterion.name
    raise UsageError(
        f"{asked} needs the distances between sites, and the table of {mention('distances')} lacks them. "
        "List every site as a place served too, at a cost of 0 from itself."
    )


def check_unreachable(network: Network, is_full_cover: bool = False) -> None:
    """Name the rows that no candidate can serve. A full cover has its own refusal for them."""
    study = network.study
    rows = study.unreachable
    if not len(rows) or is_full_cover or (study.excluded.all() and study.given_sites is None):
        return
    has_weight = np.ones(len(study.demand), bool) if study.weights is None else study.weights > 0
    if has_weight[rows].sum() == has_weight.sum():
        raise InfeasibleError(
            f"No candidate can be reached from any row to be served: {network.name_rows(rows)}. "
            "Check the distances, or add candidates."
        )
    fate = "stay uncovered" if study.counts_cover else "are left out of the criterion"
    note(
        f"No candidate can be reached from {counted(len(rows), 'row')}: {network.name_rows(rows)}. "
        f"Such rows get no site, and {fate}."
    )


def _usable(problem: Problem) -> Ints:
    """The candidates that neither the budget nor a quota rules out alone."""
    quotas = problem.quotas
    has_room = quotas.counts(problem, range(problem.fixed)) < quotas.most
    is_usable = has_room[strata_of(problem)] & (costs_of(problem) <= problem.budget)
    is_usable[: problem.fixed] = True
    return np.flatnonzero(is_usable)


def _gaps(network: Network, problem: Problem, usable: Ints) -> Floats:
    """From each row to the nearest of the usable candidates."""
    study, metric = network.study, problem.metric
    if study.demand is study.points and len(usable) == len(problem.places):
        own = metric.paired(problem.demand, problem.demand)
        if not own.any():
            return own
    return metric.to_nearest(problem.demand, problem.candidates[usable])


def require_coverable(network: Network, problem: Problem, within: str) -> None:
    """For a problem that has a share to cover. `within` is its radius as it was typed."""
    assert problem.share is not None
    usable = _usable(problem)
    gaps = _gaps(network, problem, usable)
    beyond = np.flatnonzero(~problem.covers(gaps))
    reachable = covered_weight(problem, gaps) / problem.weights.sum()
    if not len(beyond) or (problem.share < 1 and reachable >= problem.share * (1 - ROUNDING_OF_SUM)):
        return
    candidate = "candidate" if len(usable) == len(problem.candidates) else "candidate that the limits allow"
    cause = f"No {candidate} is within {within} of {counted(len(beyond), 'row')} to be covered: "
    cause += f"{_named(network, beyond)}."
    if problem.share < 1:
        raise InfeasibleError(
            f"{cause} So at most {percent(reachable)} can be covered, and {mention('share')} is "
            f"{percent(problem.share)}. Lower it, raise {mention('within')}, or add candidates."
        )
    if stranded := int((gaps == np.inf).sum()):
        raise InfeasibleError(
            f"{cause} From {stranded:,} of them none can be reached at all. Add candidates, or cover a "
            f"{mention('share')}."
        )
    farthest = lengths.in_words(gaps.max(), network.study.ruler.unit)
    raise InfeasibleError(
        f"{cause} The farthest is {farthest} away. Raise {mention('within')}, add candidates, or cover a "
        f"{mention('share')}."
    )


def require_reached(network: Network, problem: Problem) -> None:
    """For a given design with capacities, in which every row is to be served."""
    if problem.metric.is_complete:
        return
    stranded = np.flatnonzero(problem.metric.to_nearest(problem.demand, problem.candidates) == np.inf)
    if len(stranded):
        raise InfeasibleError(
            f"No site of the design can be reached from {counted(len(stranded), 'row')}: {_named(network, stranded)}. "
            f"With {mention('capacity')} every row needs a site. Add sites, or add {mention('within')} to serve as "
            "many as can be."
        )


def require_bearable(network: Network, problem: Problem) -> None:
    """For a problem with capacities in which every row is to be served."""
    assert problem.capacities is not None
    assert problem.loads is not None
    greatest = float(problem.capacities[_usable(problem)].max(initial=0))
    heavy = np.flatnonzero(problem.loads > greatest * (1 + ROUNDING_OF_SUM))
    if len(heavy):
        raise InfeasibleError(
            f"No site has room for the load of {counted(len(heavy), 'row')}: {_named(network, heavy)}. The heaviest "
            f"is {amount(problem.loads.max())}, the greatest capacity is {amount(greatest)}, and one site serves all "
            f"of a row. Raise {mention('capacity')}, or split those rows."
        )
