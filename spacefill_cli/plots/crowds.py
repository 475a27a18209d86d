"""How far markers shrink, so that they hide neither each other nor the ground between them."""

import numpy as np

from spacefill_cli.arrays import Floats

# Up to so many markers keep their full size. More of them shrink, but slower than they multiply.
_FULL_SIZE_MARKERS = 150
_SHRINKING_POWER = 0.3
_LEAST_SHARE = 0.16
# Markers that are few but close take up this share of the usual gap between them, and keep this much of their size.
_SHARE_OF_GAP = 0.5
_LEAST_SHARE_WHEN_CLOSE = 0.55
# More would be slow to compare, and are small already.
_MOST_COMPARED = 1200


def marker_share(spots: Floats, diameter: float) -> float:
    """Of their full `diameter`, for markers at these spots. Both are in a unit of the page."""
    share = float(np.clip((_FULL_SIZE_MARKERS / len(spots)) ** _SHRINKING_POWER, _LEAST_SHARE, 1))
    if not 2 < len(spots) <= _MOST_COMPARED:
        return share
    gaps = np.linalg.norm(spots[:, None] - spots, axis=2)
    np.fill_diagonal(gaps, np.inf)
    usual_gap = float(np.median(gaps.min(axis=1)))
    return min(share, max(_SHARE_OF_GAP * usual_gap / diameter, _LEAST_SHARE_WHEN_CLOSE))
