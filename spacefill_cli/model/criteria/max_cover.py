"""The weight that lies within a radius of a site: Church and ReVelle's maximal covering."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.errors import UsageError
from spacefill_cli.model.criteria.base import Criterion, Measures, Scorer
from spacefill_cli.model.instance import Instance
from spacefill_cli.spelling import mention


def covered_weight(instance: Instance, distances: Floats) -> float:
    """Given each row's distance to its site."""
    return float(instance.weights[instance.covers(distances)].sum())


class MaxCover(Criterion):
    """The radius is the instance's. Greater is better."""

    name = "max-cover"
    meaning = "the weight within the radius"
    maximised = True
    search = "max-cover"
    bound = "max-cover"

    def check(self, instance: Instance, size: int) -> None:
        if instance.radius is None:
            raise UsageError(f"{self.name} needs a radius. Give it with {mention('within')}.")

    def value(self, instance: Instance, sites: Floats) -> float:
        return covered_weight(instance, instance.metric.to_nearest(instance.demand, sites))

    def reported_value(self, instance: Instance, measures: Measures) -> float:
        return covered_weight(instance, measures.reach.distances)

    def scorer(self, instance: Instance) -> Scorer:
        metric, candidates = instance.metric, instance.candidates

        def scores(others: Ints, trials: Ints) -> Floats:
            is_left_out = ~instance.covers(metric.to_nearest(instance.demand, candidates[others]))
            rows, weights = instance.demand[is_left_out], instance.weights[is_left_out, None]
            gains = [
                np.where(instance.covers(metric.between(rows, candidates[trials[part]])), weights, 0).sum(axis=0)
                for part in chunks(len(trials), len(rows))
            ]
            return -instance.weights[~is_left_out].sum() - np.concatenate(gains)

        return scores


def max_cover() -> MaxCover:
    """The weight of the rows within the radius of a site."""
    return MaxCover()
