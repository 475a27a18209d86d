"""Shortens the first coverage search on a machine, by compiling its kernels on two cores."""

import numpy as np

from spacefill_cli.kernels.coverage import CoverageKernel, Moves, field_of, new_state
from spacefill_cli.kernels.exact import reach_exactly
from spacefill_cli.kernels.geometry import EUCLIDEAN, Snapper, cloud_of, space_of
from spacefill_cli.kernels.soft_minimum import law_of


def compile_coverage() -> None:
    """The anneal takes longer to compile than all the others together, so they are compiled here in the meantime.

    A kernel is compiled for the types of its arguments, which a problem of one point shows as well as any.
    """
    rng = np.random.default_rng(0)
    space = space_of(EUCLIDEAN)
    cloud = cloud_of(np.zeros((1, 1), np.float32))
    field = field_of(space, cloud, np.ones(1), cloud)
    law = law_of(p=-1, q=1, unit=1, reach=1, negligible=0, spacing=0)
    moves = Moves(np.arange(1), field.every_block(), field.homes, np.float32(0), 0.0, 0.0, 1, 1)
    if CoverageKernel(field, 1, rng).begin_compiling(law, new_state(cloud, cloud, 1), moves):
        Snapper(space, cloud, rng).nearest(cloud.columns[:, :1])
        reach_exactly(EUCLIDEAN, np.zeros((1, 1)), np.ones((1, 1)), p=-1)
