"""The public functions on arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.errors import DataError, UsageError, require_choice
from spacefill_cli.model import advice
from spacefill_cli.model.criteria import CRITERIA, REGION_CRITERIA, criterion_named
from spacefill_cli.model.criteria.coverage import p_median
from spacefill_cli.model.solution import Solution
from spacefill_cli.model.study import Study, starting_design
from spacefill_cli.python import arguments
from spacefill_cli.sampling.allocation import allocate
from spacefill_cli.sampling.draws import AreaFrame, RowFrame
from spacefill_cli.sampling.strata import label_of
from spacefill_cli.search.settings import Settings
from spacefill_cli.search.solve import solve
from spacefill_cli.search.streams import generator
from spacefill_cli.spelling import mention

_METRICS_OF_REGIONS = ("euclidean", "great-circle")


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """Some sites, and how well they do. Distances are in the metric's unit: kilometres on the globe."""

    sites: NDArray[np.float64]
    """Their coordinates, untransformed. With a matrix of distances there are no columns."""
    rows: NDArray[np.intp] | None
    """Their rows in `points`, counted from 0; None for sites that are no rows."""
    criterion: str | None
    value: float | None
    """The criterion's exact value; None for a sample."""
    mean_distance: float
    max_distance: float
    min_spacing: float | None
    bound: float | None = None
    """With `prove`: no design is better than this."""
    inclusion_probabilities: NDArray[np.float64] | None = None
    """For a sample: one for each site. In a region they are densities, per unit of area."""
    spares: int = 0
    """For a sample: how many of the last sites are spares. The distances leave them out."""


def _design(solution: Solution, sites: Any, rows: Any = None) -> Design:
    return Design(
        sites=sites,
        rows=rows,
        criterion=solution.problem.criterion.name,
        value=solution.value,
        mean_distance=solution.mean_distance,
        max_distance=solution.max_distance,
        min_spacing=solution.min_spacing,
        bound=solution.bound,
    )


def _coordinates(study: Study, rows: Ints) -> Floats:
    """A matrix names no coordinates, so its rows get none."""
    return study.points[rows, : len(study.names)]


def select(
    points: ArrayLike,
    n: int,
    *,
    weights: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    exclude: ArrayLike | None = None,
    cover: Any = None,
    metric: str = "euclidean",
    transform: str | None = None,
    criterion: str = "coverage",
    p: float | None = None,
    q: float | None = None,
    theta: float | None = None,
    power: float | None = None,
    min_distance: float | str | None = None,
    method: str = "auto",
    nruns: int | None = None,
    nnfrac: float | None = None,
    nnpoints: int | None = None,
    start: ArrayLike | None = None,
    effort: float = 1.0,
    time_limit: float | None = None,
    prove: bool = False,
    seed: int = 0,
    jobs: int | None = None,
) -> Design:
    """Choose the `n` rows of `points` that cover the rest best. `n` includes the fixed rows.

    Parameters
    ----------
    points : array of shape (rows, axes)
        On the globe, longitude and latitude in degrees. With ``metric="matrix"``, a square matrix of distances.
    n : int
        The number of sites.
    weights : array, optional
        How much each row that is covered counts.
    fixed, exclude : row numbers from 0, or a boolean mask
        The rows that must be sites, and those that cannot be.
    cover : array or polygon, optional
        What to cover in place of `points`.
    metric : str
        "euclidean", "manhattan" or "matrix", in the unit of `points`; "great-circle" or "geodesic", in kilometres.
    transform : str, optional
        "standardize", "standardize2", "standardize3", "sphericize", "ranks" or "range".
    criterion : str
        "coverage", "p-median", "minimax", "maximin", "spread", "afv" or "mfv".
    p, q, theta, power : float, optional
        The criterion's own parameters.
    min_distance : float or str, optional
        The least distance between sites: in the metric's unit, or as in "25km".
    method : str
        "anneal" is the fast search, "swap" is Stata's and R's, and "auto" chooses by size.
    nruns : int, optional
        Independent runs, of which the best is kept.
    nnfrac, nnpoints, start : optional
        For the swap: the share or the number of nearest candidates to try, and the rows of a design to start from.
    effort : float
        Multiplies the work.
    time_limit : float, optional
        Seconds by which the search ends.
    prove : bool
        Also find a bound that no design can beat.
    seed, jobs : int
        The same seed gives the same design, on any number of threads.

    >>> select([[0, 0], [1, 0], [2, 0], [10, 0], [11, 0], [12, 0]], 2).rows.tolist()
    [1, 4]
    """
    judged = criterion_named(criterion, p=p, q=q, theta=theta, power=power)
    n = arguments.whole(n, "n")
    study = arguments.study_of(points, metric, transform, weights, cover, fixed, exclude, n, judged.most_nodes)
    if not judged.uses_demand and (weights is not None or cover is not None):
        raise UsageError(f"{judged.name} looks only at the sites, so weights and cover have no effect. Leave them out.")
    advice.note_many_dimensions(study, judged)
    # Two columns are taken for a map, whose axes share a unit.
    if study.points.shape[1] > 2:
        advice.note_lopsided_scales(study, f"pass {mention('transform', 'standardize')}")
    spacing = 0 if min_distance is None else study.ruler.length(min_distance, mention("min_distance"))
    problem = study.problem(judged, spacing).sized(n)
    starts = []
    if start is not None:
        starts.append(starting_design(problem, arguments.mask(start, "start", len(study.points)), "start"))
    settings = Settings(method, nruns, nnfrac, nnpoints, tuple(starts), effort, time_limit, seed, jobs, prove=prove)
    solution = solve(problem, settings)
    rows = np.sort(problem.rows[solution.design])
    return _design(solution, _coordinates(study, rows), rows)


def evaluate(
    points: ArrayLike,
    rows: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    cover: Any = None,
    metric: str = "euclidean",
    transform: str | None = None,
    criterion: str = "coverage",
    p: float | None = None,
    q: float | None = None,
    theta: float | None = None,
    power: float | None = None,
) -> Design:
    """Score the design that some `rows` of `points` make. Without `rows`, all the points are sites, and serve `cover`.

    `rows` are row numbers from 0, or a boolean mask. The other parameters are those of `select`. With a polygon for
    `cover`, the criteria of `place` work too.

    >>> evaluate([[0, 0], [3, 4], [6, 8]], [1], criterion="p-median").value
    10.0
    """
    options = {"p": p, "q": q, "theta": theta, "power": power}
    judged = criterion_named(criterion, CRITERIA | REGION_CRITERIA, **options)
    study = arguments.study_of(points, metric, transform, weights, cover, most_nodes=judged.most_nodes)
    if not study.has_true_region:
        judged = criterion_named(criterion, CRITERIA, **options)
    chosen = np.arange(len(study.points))
    if rows is not None:
        chosen = chosen[arguments.mask(rows, "rows", len(chosen))]
    return _design(study.assess(judged, study.points[chosen]), _coordinates(study, chosen), chosen)


def place(
    region: Any,
    n: int,
    *,
    existing: ArrayLike | None = None,
    metric: str = "euclidean",
    criterion: str = "msd",
    p: float | None = None,
    q: float | None = None,
    effort: float = 1.0,
    time_limit: float | None = None,
    seed: int = 0,
    jobs: int | None = None,
) -> Design:
    """Put sites anywhere in a polygon or in (xmin, ymin, xmax, ymax). `n` counts the existing sites; they come first.

    Parameters
    ----------
    region : a shapely polygon, a GeoJSON geometry, or four bounds
    n : int
        The number of sites.
    existing : array of shape (sites, 2), optional
        Sites that are there already.
    metric : str
        "euclidean", in the region's unit, or "great-circle", in kilometres between longitudes and latitudes.
    criterion : str
        "msd", "coverage", "minimax", "maximin", "svb" or "fractal".
    p, q, effort, time_limit, seed, jobs
        As in `select`.

    >>> place((0, 0, 4, 2), 1).sites.round(2).tolist()
    [[2.0, 1.0]]
    """
    from spacefill_cli.search.continuous.place import place as solve_free

    require_choice(mention("metric"), metric, _METRICS_OF_REGIONS)
    judged = criterion_named(criterion, REGION_CRITERIA, p=p, q=q)
    on_globe = metric == "great-circle"
    fixed: Floats = np.zeros((0, 2))
    if existing is not None and np.size(existing):
        fixed = arguments.coordinates(existing, "existing", on_globe, 2)
    settings = Settings(effort=effort, time_limit=time_limit, seed=seed, jobs=jobs)
    solution = solve_free(arguments.region_from(region, on_globe), fixed, arguments.whole(n, "n"), judged, settings)
    return _design(solution, solution.sites)


def _sampled(study: Study, sites: Floats, rows: Ints | None, probabilities: Any, spares: int) -> Design:
    design = _design(study.assess(p_median(), sites[: len(sites) - spares]), sites, rows)
    return replace(design, criterion=None, value=None, inclusion_probabilities=probabilities, spares=spares)


def _counts(counts: int | Mapping[Any, int], name: str) -> int | dict[str, int]:
    if isinstance(counts, Mapping):
        return {label_of(stratum): arguments.whole(count, name) for stratum, count in counts.items()}
    return arguments.whole(counts, name)


def _row_frame(study: Study, sizes: ArrayLike | None, strata: ArrayLike | None) -> RowFrame:
    count = len(study.points)
    measures = np.ones(count) if sizes is None else arguments.amounts(sizes, "sizes", count)
    labels = None if strata is None else [label_of(label) for label in np.ravel(strata).tolist()]
    if not measures.all() or (labels is not None and len(labels) != count):
        raise DataError("Every row needs a positive size, and a stratum if there are strata.")
    return RowFrame(study.measured, study.ruler.metric, measures, labels, study.fixed, study.excluded)


def sample(
    points: Any,
    n: int | Mapping[Any, int],
    *,
    method: str = "grts",
    sizes: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    spares: int | Mapping[Any, int] = 0,
    metric: str = "euclidean",
    transform: str | None = None,
    seed: int | None = None,
) -> Design:
    """Draw a well-spread probability sample of rows, or of a polygon's ground. The sites come in their order of use.

    Parameters
    ----------
    points : array of shape (rows, axes), or a region as in `place`
    n : int, or a dict with a count for each stratum
        The sample's size, fixed rows included.
    method : str
        "grts", "pivotal" or "srs".
    sizes : array, optional
        Rows are drawn with a chance in proportion to these.
    strata : array, optional
        Each row's stratum. Each is drawn apart.
    fixed : row numbers from 0, or a boolean mask
        Legacy sites, which are certain.
    spares : int, or a dict with a count for each stratum
        Further sites, to stand in for any that fail.
    metric, transform
        As in `select`, but only "euclidean" and "great-circle".
    seed : int, optional
        Without one, each call draws another sample.

    >>> sample([[x, y] for x in range(5) for y in range(4)], 5, seed=1).inclusion_probabilities.tolist()
    [0.25, 0.25, 0.25, 0.25, 0.25]
    """
    require_choice(mention("metric"), metric, _METRICS_OF_REGIONS)
    wanted, wanted_spares = _counts(n, "n"), _counts(spares, "spares")
    rng = np.random.default_rng() if seed is None else generator(Settings(seed=seed).seed, 0)
    on_globe = metric == "great-circle"
    if isinstance(points, tuple) and len(points) == 4 and all(map(np.isscalar, points)):
        points = arguments.region_from(points, on_globe).shape
    if arguments.is_shape(points):
        if any(option is not None for option in (sizes, strata, fixed, transform)):
            raise UsageError("A polygon is sampled by its ground alone. Leave out sizes, strata, fixed and transform.")
        area = AreaFrame({None: arguments.region_from(points, on_globe)}, [0])
        drawn = area.sampler(method, *allocate(wanted, wanted_spares, area.strata))(rng)
        study = arguments.study_of(drawn.points, metric, cover=points)
        return _sampled(study, drawn.points, None, drawn.probabilities, len(drawn.units) - drawn.new)
    study = arguments.study_of(points, metric, transform, fixed=fixed)
    frame = _row_frame(study, sizes, strata)
    new, extra = allocate(wanted, wanted_spares, frame.strata)
    rows = np.r_[np.flatnonzero(study.fixed), frame.sampler(method, new, extra)(rng).units]
    return _sampled(study, study.points[rows], rows, frame.probabilities(new)[rows], int(extra.sum()))
