"""A least distance between sites on the map, for a search that measures everything else among covariates."""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.kernels.buffers import aligned
from spacefill_cli.kernels.geometry import EUCLIDEAN, FAR, MATRIX, Space, space_of, to_point
from spacefill_cli.kernels.jit import helper
from spacefill_cli.kernels.lanes import WIDTH, keep_rolled, load, minimum, splat, where


class MapSpacing(NamedTuple):
    """Where a search's candidates are on the map, and how far apart the sites must be there."""

    squared: Any  # the least squared distance, or 0 if there is none to keep
    space: Space
    columns: Any  # [axis, place]
    places: Any  # [candidate]
    trial_columns: Any  # [axis, lane]: one thread's scratch

    def among(self, candidates: Ints) -> "MapSpacing":
        """For one thread, which has only these candidates."""
        return map_spacing(self.squared, self.space, self.columns, self.places[candidates]) if self.squared else self


def map_spacing(squared: float, space: Space, columns: Any, places: Ints) -> MapSpacing:
    """For one thread. `MapSpacing` explains the arguments."""
    return MapSpacing(np.float32(squared), space, columns, places, aligned((len(columns), WIDTH)))


NO_MAP_SPACING = map_spacing(0, space_of(EUCLIDEAN), aligned((1, 1)), np.zeros(1, np.int64))


@helper
def spaced_on_map(spacing: Any, sites: Any, trials: Any, energies: Any) -> Any:
    """The energies, but infinite for the trials that are too close to a site. It may overwrite `trials.gaps`.

    With None for a spacing, the kernel is compiled without any of this.
    """
    if spacing is None:
        return energies
    if spacing.squared <= 0:
        return energies
    for axis in range(spacing.columns.shape[0]):
        for lane in range(WIDTH):
            keep_rolled()
            spacing.trial_columns[axis, lane] = spacing.columns[axis, spacing.places[trials.chosen[lane]]]
    closest = splat(FAR)
    for site in sites:
        if site < 0:
            continue
        place = spacing.places[site]
        if spacing.space.kind == MATRIX:
            for lane in range(WIDTH):
                keep_rolled()
                trials.gaps[lane] = spacing.space.links[place, spacing.places[trials.chosen[lane]]]
            closest = minimum(closest, load(trials.gaps, 0))
        else:
            closest = minimum(closest, to_point(spacing.space, spacing.trial_columns, 0, spacing.columns, place))
    return where(closest < spacing.squared, np.inf, energies)
