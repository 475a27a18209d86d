"""The criteria as their papers write them: slow, plain, and apart from the product."""

from itertools import combinations

import numpy as np
from pyproj import Geod
from scipy.spatial.distance import cdist, pdist
from scipy.special import logsumexp

EARTH_KM = 6371.0088


def haversine(a, b):
    (lon1, lat1), (lon2, lat2) = np.radians(a).T[:, :, None], np.radians(b).T[:, None, :]
    half = np.sin((lat2 - lat1) / 2) ** 2 + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    return 2 * EARTH_KM * np.arcsin(np.sqrt(np.minimum(half, 1)))


def geodesic(a, b):
    a, b = np.broadcast_arrays(a[:, None], b[None])
    return Geod(ellps="WGS84").inv(a[..., 0], a[..., 1], b[..., 0], b[..., 1])[2] / 1000


DISTANCES = {
    "euclidean": cdist,
    "manhattan": lambda a, b: cdist(a, b, "cityblock"),
    "great-circle": haversine,
    "geodesic": geodesic,
}


def coverage(distances, p=-5, q=1, weights=None):
    """From [row, site]."""
    weights = np.ones(len(distances)) if weights is None else np.asarray(weights, float)
    counts = (weights > 0) & (distances.min(axis=1) > 0)
    if not counts.any():
        return 0.0
    logs = np.log(distances[counts])
    soft = logs.min(axis=1) if p == -np.inf else logsumexp(p * logs, axis=1) / p
    return float(np.exp(soft.max() if q == np.inf else logsumexp(q * soft, b=weights[counts]) / q))


def spread(sites, p=-16, q=-16):
    apart = cdist(sites, sites) + np.diag(np.full(len(sites), np.inf))
    return float((((apart**p).sum(axis=1) ** (1 / p)) ** q).sum() ** (1 / q))


def variances(points, chosen, theta, power=1):
    sites, others = points[list(chosen)], np.delete(points, list(chosen), axis=0)
    across = np.exp(-(cdist(sites, others) ** power) / theta)
    return 1 - (across * np.linalg.solve(np.exp(-(cdist(sites, sites) ** power) / theta), across)).sum(axis=0)


def kriging_variances(to_rows, among_sites, covariance, row_trend=None, site_trend=None):
    """With an unknown mean and slopes, by the bordered equations. `to_rows` is [site, row], of distances."""
    sites, rows = to_rows.shape
    at_sites = np.ones((sites, 1)) if site_trend is None else np.c_[np.ones(sites), site_trend]
    at_rows = np.ones((rows, 1)) if row_trend is None else np.c_[np.ones(rows), row_trend]
    system = np.block([[covariance(among_sites), at_sites], [at_sites.T, np.zeros((at_sites.shape[1],) * 2)]])
    sides = np.vstack([covariance(to_rows), at_rows.T])
    return covariance(np.zeros(1))[0] - (sides * np.linalg.solve(system, sides)).sum(axis=0)


def loss(name, points, chosen, weights=None):
    """Less is better. afv and mfv have theta = 0.5."""
    chosen = list(chosen)
    if name in ("afv", "mfv"):
        left = variances(points, chosen, 0.5)
        return (
            left.max()
            if name == "mfv"
            else np.average(left, weights=None if weights is None else np.delete(weights, chosen))
        )
    if name in ("maximin", "spread"):
        return -(pdist(points[chosen]).min() if name == "maximin" else spread(points[chosen]))
    p, q = {"coverage": (-5, 1), "p-median": (-np.inf, 1), "minimax": (-np.inf, np.inf)}[name]
    return coverage(cdist(points, points[chosen]), p, q, weights)


def designs(count, size, fixed=(), excluded=()):
    free = [row for row in range(count) if row not in (*fixed, *excluded)]
    return ([*fixed, *more] for more in combinations(free, size - len(fixed)))


def grid(side):
    axis = np.linspace(0, 1, side)
    return np.array([(x, y) for x in axis for y in axis])


def _correlations(numbers):
    """A constant column has none with any other."""
    varying = np.flatnonzero(np.ptp(numbers, axis=0) > 0)
    matrix = np.eye(numbers.shape[1])
    if len(varying) > 1:
        matrix[np.ix_(varying, varying)] = np.corrcoef(numbers[:, varying].T)
    return matrix


def hypercube_errors(numbers, classes, design):
    """Minasny and McBratney's O1, O2 and O3. Both tables are [row, column]."""
    design = list(design)
    levels = np.linspace(0, 1, len(design) + 1)
    o1 = sum(np.abs(np.histogram(column[design], np.quantile(column, levels))[0] - 1).sum() for column in numbers.T)
    o2 = sum(
        abs((column[design] == one).mean() - (column == one).mean()) for column in classes.T for one in set(column)
    )
    return o1, o2, np.abs(_correlations(numbers) - _correlations(numbers[design])).sum()
