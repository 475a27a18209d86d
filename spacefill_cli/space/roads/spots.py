"""Finds the nearest spot on any of some segments, in the plane or on the globe.

A k-d tree in the ground's embedding serves both, across the antimeridian too, where shapely's index knows only planes.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.space.metrics import Metric, lonlat_of
from spacefill_cli.space.roads.segments import Segments

# So many stretches are tried first for each point, and this many times more whenever that leaves a doubt.
_FIRST_TRIES = 8
_MORE_TRIES = 4
# As a share of the greatest coordinate, and so some millimetres on the Earth. A spot this near a vertex is at it, or a
# rounding error could put a point into a one-way street.
_AT_VERTEX = 1e-9
_TINY = 1e-12


class Spots(NamedTuple):
    """For each of some points."""

    segments: Ints
    shares: Floats
    """Of the way from the segment's first vertex to its last."""
    hops: Floats
    """The length from the point to the spot."""


def _dots(one: Floats, other: Floats) -> Floats:
    return np.einsum("...i,...i->...", one, other)


class SpotFinder:
    """The tree holds the middles of short stretches, into which long segments are cut."""

    def __init__(self, segments: Segments, members: Ints, ground: Metric) -> None:
        """It searches the segments that are `members`, of which there must be some."""
        self._segments = segments
        self._members = members
        self._ground = ground
        self._firsts, lasts = ground.embed(segments.vertices[segments.ends[members].T])
        self._spans = lasts - self._firsts
        self._tolerance = _AT_VERTEX * float(np.abs(lasts).max())
        lengths = segments.lengths[members]
        cuts = np.ceil(lengths / lengths.mean()).astype(np.intp)
        self._owners = np.repeat(np.arange(len(members)), cuts)
        turns = np.arange(len(self._owners)) - (np.cumsum(cuts) - cuts)[self._owners]
        starts, middles, stops = (self._at(self._owners, (turns + part) / cuts[self._owners]) for part in (0, 0.5, 1))
        self._half_stretch = max(float(np.linalg.norm(end - middles, axis=1).max()) for end in (starts, stops))
        self._tree = KDTree(middles, balanced_tree=False)

    def _at(self, owners: Ints, shares: Floats) -> Floats:
        """Spots in the embedding, at these shares of the chords."""
        spots = self._firsts[owners] + shares[..., None] * self._spans[owners]
        if self._ground.globe is None:
            return spots
        return spots / np.maximum(np.sqrt(_dots(spots, spots)), _TINY)[..., None]

    def _nearest_shares(self, points: Floats, owners: Ints) -> Floats:
        firsts, spans = self._firsts[owners], self._spans[owners]
        if self._ground.globe is not None:
            # Seen from the globe's centre, the arc is its chord. The point is moved along its ray to the chord's level.
            middles = firsts + spans / 2
            points = points * (_dots(middles, middles) / np.maximum(_dots(points, middles), _TINY))[..., None]
        return np.clip(_dots(points - firsts, spans) / _dots(spans, spans), 0, 1)

    def _nearest_owners(self, points: Floats) -> Ints:
        """Of two segments that are as near, the earlier."""
        found = np.empty(len(points), np.intp)
        doubtful = np.arange(len(points))
        tries = _FIRST_TRIES
        while len(doubtful):
            tries = min(tries, len(self._owners))
            is_sure = np.full(len(doubtful), tries == len(self._owners))
            for part in chunks(len(doubtful), tries):
                own = points[doubtful[part]]
                to_middles, stretches = self._tree.query(own, range(1, tries + 1))
                owners = np.sort(self._owners[stretches], axis=1)
                offsets = self._at(owners, self._nearest_shares(own[:, None], owners)) - own[:, None]
                gaps = np.sqrt(_dots(offsets, offsets))
                found[doubtful[part]] = owners[np.arange(len(own)), gaps.argmin(axis=1)]
                is_sure[part] |= to_middles[:, -1] > gaps.min(axis=1) + self._half_stretch
            doubtful = doubtful[~is_sure]
            tries *= _MORE_TRIES
        return found

    def nearest(self, points: Floats) -> Spots:
        ground = self._ground
        embedded = ground.embed(points)
        owners = self._nearest_owners(embedded)
        shares = self._nearest_shares(embedded, owners)
        spots = self._at(owners, shares)
        if ground.globe is not None:
            spots = lonlat_of(spots)
        segments = self._members[owners]
        corners = self._segments.vertices[self._segments.ends[segments]]
        nearer_end = np.round(shares).astype(np.intp)
        is_at_vertex = np.abs(shares - nearer_end) * np.linalg.norm(self._spans[owners], axis=1) <= self._tolerance
        spots[is_at_vertex] = corners[is_at_vertex, nearer_end[is_at_vertex]]
        if ground.globe is not None:
            # An arc is not divided as its chord is.
            shares = np.minimum(ground.paired(corners[:, 0], spots) / self._segments.lengths[segments], 1)
        return Spots(segments, np.where(is_at_vertex, nearer_end, shares), ground.paired(points, spots))
