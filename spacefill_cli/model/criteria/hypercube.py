"""Minasny and McBratney's conditioned Latin hypercube: how far the sites' covariates are from the rows'."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.errors import UsageError
from spacefill_cli.model.criteria.base import Criterion, Scorer
from spacefill_cli.model.instance import Instance
from spacefill_cli.model.population import Population, normalised
from spacefill_cli.spelling import mention


def _miscounts(others: Ints, trials: Ints, wanted: Floats) -> Floats:
    """The sum of |sites - wanted| over the classes, with each trial. The first two arguments are classes."""
    surplus = np.bincount(others, minlength=len(wanted)) - wanted
    return np.abs(surplus).sum() - np.abs(surplus[trials]) + np.abs(surplus[trials] + 1)


def _correlations(others: Floats, trials: Floats) -> Floats:
    """[trial, column, column] of the design that each trial completes."""
    if not len(others):
        return normalised(np.zeros((*trials.shape, trials.shape[1])))
    # From one of the sites, a constant column is exactly 0. In this unit, no square overflows.
    others, trials = others - others[0], trials - others[0]
    unit = np.abs(np.vstack([others, trials])).max(axis=0)
    unit[unit == 0] = 1
    mean = others.mean(axis=0)
    centred, offsets = (others - mean) / unit, (trials - mean) / unit
    added = np.einsum("ti,tj->tij", offsets, offsets) * len(others) / (len(others) + 1)
    return normalised(np.einsum("si,sj->ij", centred, centred) + added)


def _errors(population: Population, others: Floats, trials: Floats) -> Floats:
    """[(O1, O2, O3), trial] of the design that each trial completes. All sites are given by their covariates."""
    size, numeric = len(others) + 1, population.numeric
    errors = np.zeros((3, len(trials)))
    for column in range(len(population.columns)):
        of_others, of_trials = (population.classes(column, sites[:, column], size) for sites in (others, trials))
        if column in numeric:
            errors[0] += _miscounts(of_others, of_trials, np.ones(size))
        else:
            errors[1] += _miscounts(of_others, of_trials, size * population.shares[column]) / size
    differences = _correlations(others[:, numeric], trials[:, numeric]) - population.correlations
    errors[2] = np.abs(differences).sum(axis=(1, 2))
    return errors


class Hypercube(Criterion):
    """O1 + O2 + O3: the errors in the quantiles of numbers, in the shares of classes, and in the correlations."""

    name = "clhs"
    meaning = "conditioned Latin hypercube"
    reads_features = True
    compares_sizes = False
    search = "hypercube"

    def __init__(self) -> None:
        self._last_population: Population | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """The population is large, and another machine can work it out again."""
        return type(self), ()

    def population(self, instance: Instance) -> Population:
        """That of the instance's demand. It takes a sort of all rows, so the last one is remembered."""
        features = instance.features
        if features is None:
            raise UsageError(f"clhs needs {mention('covariates')}. Use spacefill_cli.tables, whose verbs take them.")
        population = self._last_population
        if population is None or not population.is_of(features, instance.weights):
            population = self._last_population = Population(features, instance.weights)
        return population

    def check(self, instance: Instance, size: int) -> None:
        self.population(instance)

    def parts_of(self, instance: Instance, design: Ints) -> dict[str, float]:
        population = self.population(instance)
        assert instance.features is not None
        # In one order, so that a design's value is the same to the last digit however it was found.
        sites = instance.features.of_sites[np.sort(design)]
        errors = _errors(population, sites[:-1], sites[-1:])
        return dict(zip(("o1", "o2", "o3"), errors[:, 0].tolist(), strict=True))

    def value_of(self, instance: Instance, design: Ints) -> float:
        return sum(self.parts_of(instance, design).values())

    def scorer(self, instance: Instance) -> Scorer:
        population = self.population(instance)
        assert instance.features is not None
        values = instance.features.of_sites

        def scores(others: Ints, trials: Ints) -> Floats:
            losses = np.empty(len(trials))
            for part in chunks(len(trials), values.shape[1] ** 2):
                losses[part] = _errors(population, values[others], values[trials[part]]).sum(axis=0)
            return losses

        return scores
