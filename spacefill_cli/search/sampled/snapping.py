"""From free centres to a design."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints, flags_at
from spacefill_cli.model.problem import Problem


def snapped(problem: Problem, centres: Floats, jobs: int) -> Ints | None:
    """Each of [centre, axis] in turn takes the nearest candidate that the constraints leave. None if they leave none.

    The first centres stand for the fixed sites.
    """
    metric, candidates = problem.metric, problem.candidates
    reach = metric.reach(candidates, centres, jobs=jobs)
    nearest_first = np.lexsort((reach.distances, reach.owners))
    owned = np.split(nearest_first, np.searchsorted(reach.owners[nearest_first], np.arange(1, len(centres))))
    rules = [constraint.move_rule(problem) for constraint in problem.constraints]
    design = list(range(problem.fixed))
    closed = flags_at(np.arange(problem.fixed), len(candidates))
    known = 0
    for centre in range(problem.fixed, problem.size):
        for close in rules:
            close(closed, design, known)
        known = len(design)
        if closed.all():
            return None
        choices = owned[centre][~closed[owned[centre]]]
        if len(choices):
            design.append(int(choices[0]))
        else:
            design.append(int(np.where(closed, np.inf, metric.paired(candidates, centres[centre])).argmin()))
        closed[design[-1]] = True
    return np.array(design, np.intp) if problem.allows(np.array(design)) else None
