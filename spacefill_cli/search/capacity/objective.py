"""Each question under capacities as one energy: the sites' fees, the rows' travel, and the fines of the unserved."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.capacitated import Terms
from spacefill_cli.model.constraints.base import ROUNDING_OF_SUM
from spacefill_cli.model.constraints.budget import costs_of
from spacefill_cli.model.problem import Problem

# What only breaks ties counts this much, beside what it must not outweigh.
_TIE = 1e-9
# A site that costs nothing still has this share of the mean fee, so that a cover opens none without need.
_LEAST_FEE = 1e-6
# Without a radius, a row's fine is this many times the travel of all. Less would let rows hide from a high price.
_FINE_OVER_TRAVEL = 100
# In a cover, the least fines of all rows, over the fees of all sites. More wastes sites, and less empties the design.
_FINES_OVER_FEES = 1.0


def _shares(values: Floats) -> Floats:
    """Of the sum. None is 0, so that a row that counts for nothing still prefers a near site to a far one."""
    if not values.any():
        return np.full(len(values), 1 / len(values))
    scaled = values / values.max()
    return np.where(scaled > 0, scaled / scaled.sum(), _TIE / len(values))


class Objective:
    """Weights are shares of their sum, and distances are in units of `length`, so that single precision holds them."""

    def __init__(self, problem: Problem, length: float) -> None:
        self.problem = problem
        self.length = length
        self.shares = _shares(problem.weights)
        self.rates = self.shares if problem.radius is None else _TIE * self.shares
        self.fees = self._fees()

    def _fees(self) -> Floats:
        problem = self.problem
        costs = costs_of(problem)
        if problem.share is not None:
            usual = costs[costs > 0].mean() if costs.any() else 1.0
            return costs / usual + _LEAST_FEE
        if problem.criterion.name == "total-cost" and problem.costs is not None:
            return costs / (self.length * (problem.weights.sum() or _TIE))
        return np.zeros(len(costs))

    def travel(self, trips: Floats) -> float:
        """The energy of a trip for each row, in the metric's unit. It is never 0, so that it can serve as a scale."""
        is_served = trips < np.inf
        return float((self.rates[is_served] * trips[is_served]).sum() / self.length or self.rates.sum())

    def worth(self, sites: Ints, trips: Floats) -> float:
        """The energy that is at stake in one site, where the rows have about these trips."""
        problem = self.problem
        assert problem.capacities is not None
        assert problem.loads is not None
        if problem.share is not None:
            fees = self.fees[sites[problem.fixed :]]
            return float(fees.mean()) if (fees > _LEAST_FEE).any() else 1.0
        if problem.radius is None:
            return self.travel(trips) / len(sites)
        is_near = trips < np.inf
        load, room = problem.loads[is_near].sum(), problem.capacities[sites].sum()
        served = self.shares[is_near].sum() * (room / load if room < load else 1)
        return float(max(served / len(sites), np.median(self.shares)))

    def usual_load(self, sites: Ints) -> float:
        """Of one site. It is never 0, so that it can serve as a scale."""
        problem = self.problem
        assert problem.capacities is not None
        assert problem.loads is not None
        served = min(problem.loads.sum(), problem.capacities[sites].sum())
        return float(served / len(sites) or problem.loads.mean() or 1)

    def terms(self, pool: Ints, worth_of_all: float) -> Terms:
        """For some of the candidates, and a design whose sites are together worth so much."""
        problem = self.problem
        assert problem.capacities is not None
        assert problem.loads is not None
        claims, spare = np.ones(len(self.shares)), 0.0
        if problem.radius is None:
            fines = np.full(len(claims), _FINE_OVER_TRAVEL * (worth_of_all + self.fees.max()))
        elif problem.share is None:
            fines, claims = self.shares, np.zeros(len(claims))
        elif problem.share == 1:
            fines = _FINES_OVER_FEES * worth_of_all * (_shares(claims) + _shares(problem.loads)) / 2
        else:
            fines = _FINES_OVER_FEES * worth_of_all * self.shares
            claims = problem.weights.astype(float)
            spare = float(claims.sum()) * (1 - problem.share * (1 - ROUNDING_OF_SUM / 2))
            fines[claims == 0] = self.shares[claims == 0]
        return Terms(
            rates=self.rates,
            loads=np.array(problem.loads, float),
            least_fines=fines,
            claims=claims,
            spare=spare,
            capacities=problem.capacities[pool] * (1 + ROUNDING_OF_SUM / 2),
            fees=self.fees[pool],
            fixed=problem.fixed,
            is_size_open=not problem.size,
        )
