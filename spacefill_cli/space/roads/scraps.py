"""Real networks are broken. This finds the parts on which a point would be stranded beside a sound network."""

from typing import Literal

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.space.metrics import Metric
from spacefill_cli.space.roads.chains import Chains
from spacefill_cli.space.roads.segments import Segments
from spacefill_cli.space.roads.spots import SpotFinder

# Close by is this many usual chains, which are a town's blocks, but at most this share of the network's width.
_CLOSE_CHAINS = 2
_CLOSE_SHARE_OF_WIDTH = 0.1
# Where lengths have a unit, a short walk is close by in any case, and a long one never is.
_CLOSE_METRES = np.array([500, 2000])
# A scrap has at most this share of the length of the network beside it. Anything more is a network in its own right.
_SCRAP_SHARE = 1 / 8
# A scrap may lead out of sight of that network only if it is short: at most this many times what is close by.
_LONGEST_STRAY = 3
# A part in which all places reach each other is a main one, if it has more than this share of the largest such part.
_MAIN_SHARE = 1 / 4
# The main parts make up nearly all of a town's streets, and next to none of a river. The border is at this share.
_STREETS_SHARE = 0.7


def _parts(segments: Segments, connection: Literal["weak", "strong"]) -> Ints:
    """The connected part of each vertex."""
    tails, heads = segments.ends[segments.is_open], segments.ends[:, ::-1][segments.is_open]
    count = len(segments.vertices)
    graph = csr_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))
    return connected_components(graph, connection=connection)[1]


def _greatest_by(groups: Ints, values: Floats, count: int) -> Floats:
    greatest = np.zeros(count)
    np.maximum.at(greatest, groups, values)
    return greatest


class Survey:
    """Which segments a point may join. A piece is a set of segments that are connected, whatever their directions."""

    def __init__(self, segments: Segments, chains: Chains, ground: Metric, metres: float | None) -> None:
        """`metres` is the length of the ground's unit, if it has one."""
        self._segments = segments
        self._ground = ground
        self.pieces = _parts(segments, "weak")[segments.ends[:, 0]]
        """Of each segment."""
        self._lengths = np.bincount(self.pieces, segments.lengths)
        self.close = self._close_length(chains, metres)
        """The length up to which a place is close to a line."""
        self.is_scrap = self._scraps()[self.pieces]
        """For each segment: whether it is cut off from a far larger network close by."""
        self.is_trap = self._traps() & ~self.is_scrap
        """Whether one-way rules leave no way from it to the main part of its piece, or no way back."""

    def _close_length(self, chains: Chains, metres: float | None) -> float:
        segments = self._segments
        corners = segments.vertices[segments.ends[self.pieces == self._lengths.argmax()].ravel()]
        diagonal = np.linalg.norm(np.ptp(self._ground.embed(corners), axis=0))
        width = float(self._ground.true_length(np.asarray(diagonal)))
        firsts, lasts = chains.positions[chains.is_junction].reshape(-1, 2).T
        by_shape = min(_CLOSE_CHAINS * float(np.median(lasts - firsts)), _CLOSE_SHARE_OF_WIDTH * width)
        return by_shape if metres is None else float(np.clip(by_shape, *_CLOSE_METRES / metres))

    def _scraps_beside(self, is_network: Flags, is_suspect: Flags) -> Flags:
        """For each piece: whether it is one of the suspects, and a scrap of one of the networks."""
        segments, count = self._segments, len(self._lengths)
        finder = SpotFinder(segments, np.flatnonzero(is_network[self.pieces]), self._ground)
        members = np.flatnonzero(is_suspect[self.pieces])
        vertices, firsts = np.unique(segments.ends[members], return_index=True)
        pieces = self.pieces[members[firsts // 2]]
        spots = finder.nearest(segments.vertices[vertices])
        is_dwarfed = self._lengths[pieces] <= _SCRAP_SHARE * self._lengths[self.pieces[spots.segments]]
        is_beside = is_dwarfed & (spots.hops <= self.close)
        comes_close = np.bincount(pieces[is_beside], minlength=count) > 0
        stays_close = np.bincount(pieces[~is_beside], minlength=count) == 0
        return comes_close & (stays_close | (self._lengths <= _LONGEST_STRAY * self.close))

    def _scraps(self) -> Flags:
        """For each piece. The largest go first, since an island has scraps of its own."""
        is_scrap = np.zeros(len(self._lengths), bool)
        is_suspect = self._lengths > 0
        while is_suspect.any():
            is_network = is_suspect & (self._lengths > _SCRAP_SHARE * self._lengths[is_suspect].max())
            is_suspect &= ~is_network
            if is_suspect.any():
                is_scrap |= self._scraps_beside(is_network, is_suspect)
                is_suspect &= ~is_scrap
        return is_scrap

    def _traps(self) -> Flags:
        segments, pieces, count = self._segments, self.pieces, len(self._lengths)
        if segments.is_open.all():
            return np.zeros(len(pieces), bool)
        parts, other_parts = _parts(segments, "strong")[segments.ends.T]
        is_inner = parts == other_parts
        part_lengths = np.where(is_inner, np.bincount(parts, segments.lengths * is_inner)[parts], 0)
        is_main = part_lengths > _MAIN_SHARE * _greatest_by(pieces, part_lengths, count)[pieces]
        is_streets = np.bincount(pieces, segments.lengths * is_main) >= _STREETS_SHARE * self._lengths
        return is_streets[pieces] & ~is_main
