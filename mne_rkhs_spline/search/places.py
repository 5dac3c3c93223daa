"""Where a search may put sources, and their lead fields there.

Points are in m about the centre of the ball, and lead fields are whitened.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy

from ..ball.arrays import Array, lengths, spacing_of
from ..ball.harmonics import solid_harmonics

# The step of differences, in m, and a point with the three neighbours at that step.
_NUDGE = 1e-6
_NUDGED = _NUDGE * np.r_[np.zeros((1, 3)), np.eye(3)]
# A grid's lead fields are fitted with harmonics of this degree, at this many points.
_DEGREE, _STENCIL, _RIDGE = 4, 57, 1e-10
# In spacings of a grid: how far a source may be from its nearest point. The corner
# of a voxel is at 0.87.
_MARGIN = 0.9


class Region(Protocol):
    """A part of the head in which dipoles move freely."""

    def lead_and_slopes(self, points: Array) -> tuple[Array, Array]:
        """Return lead fields (n_points, 3, rank), and slopes (n_points, 3, 3, rank).

        The second axis of the slopes is that along which the place moves.
        """

    def confined(self, points: Array) -> Array:
        """Return the nearest points of the region, for any shape (..., 3)."""


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """The dipoles to scan, and the region in which they may then move.

    Attributes
    ----------
    points : ndarray, shape (n_points, 3)
        The places.
    lead : ndarray, shape (n_points, 3, rank)
        Their lead fields.
    region : Region | None
        None keeps dipoles on the points.
    """

    points: Array
    lead: Array
    region: Region | None = None

    def lead_and_slopes(self, points: Array) -> tuple[Array, Array]:
        """Return lead fields and slopes. Without a region, the slopes are zero."""
        if self.region is not None:
            return self.region.lead_and_slopes(points)
        lead = self.lead[self._tree.query(points)[1]]
        return lead, np.zeros((len(points), 3, *lead.shape[1:]))

    @cached_property
    def spacing(self) -> float:
        """The usual distance between the points, or 0 for one alone."""
        return spacing_of(self.points)

    @cached_property
    def _tree(self) -> scipy.spatial.KDTree:
        return scipy.spatial.KDTree(self.points)


@dataclass(frozen=True, eq=False)
class Ball:
    """A :class:`Region` up to ``radius``, where a formula gives the lead fields."""

    formula: Callable[[Array], Array]
    radius: float

    def lead_and_slopes(self, points: Array) -> tuple[Array, Array]:
        """Return lead fields, and their derivatives by the place."""
        lead = self.formula((points[:, None] + _NUDGED).reshape(-1, 3))
        return _differences(lead.reshape(len(points), 4, *lead.shape[1:]))

    def confined(self, points: Array) -> Array:
        """Return the nearest points of the ball."""
        return _within(points, self.radius)


class Voxels:
    """A :class:`Region` about the points of a grid, which alone have lead fields.

    Lead fields are harmonic in the source's place. So between the points they are
    harmonic polynomials, fitted to the nearest ones. ``lead`` has shape (n_points, 3,
    n_channels), and ``channel_map`` whitens it.
    """

    def __init__(
        self, points: Array, spacing: float, lead: Array, channel_map: Array
    ) -> None:
        self._tree, self._spacing = scipy.spatial.KDTree(points), spacing
        self._lead, self._channel_map = lead, channel_map
        self._nudged = _harmonics(_NUDGED / spacing).T

    @staticmethod
    def fit_in(points: Array, spacing: float) -> bool:
        """Tell whether most points have enough neighbours to interpolate between."""
        if len(points) <= _STENCIL:
            return False
        some = points[:: max(1, len(points) // 32)]
        around = points[scipy.spatial.KDTree(points).query(some, _STENCIL)[1]]
        tables = _harmonics((around - some[:, None]) / spacing)
        return bool(np.median(np.linalg.cond(tables)) < 1e3)

    def lead_and_slopes(self, points: Array) -> tuple[Array, Array]:
        """Return lead fields, and their derivatives by the place."""
        distance, rows = self._tree.query(points, _STENCIL + 1)
        # Weights that fall to zero at the stencil's rim keep the result continuous.
        roots = (1 + 1e-3 - (distance / distance[:, -1:]) ** 2)[:, None, :-1]
        rows = rows[:, :-1]
        offsets = (self._tree.data[rows] - points[:, None]) / self._spacing
        table = roots.mT * _harmonics(offsets)
        # A slight ridge settles a stencil that lies flat against the grid's edge.
        normal = table.mT @ table + _RIDGE * np.eye(table.shape[2])
        weights = np.linalg.solve(normal, self._nudged).mT @ table.mT * roots
        lead = weights @ self._lead[rows].reshape(*rows.shape, -1)
        lead = lead.reshape(12 * len(points), -1) @ self._channel_map.T
        return _differences(lead.reshape(len(points), 4, 3, -1))

    def confined(self, points: Array) -> Array:
        """Return the nearest points that are close enough to the grid."""
        nearest = self._tree.data[self._tree.query(points)[1]]
        return nearest + _within(points - nearest, _MARGIN * self._spacing)


def _within(vectors: Array, radius: float) -> Array:
    return vectors * (radius / np.maximum(lengths(vectors), radius))[..., None]


def _differences(nudged: Array) -> tuple[Array, Array]:
    return nudged[:, 0], (nudged[:, 1:] - nudged[:, :1]) / _NUDGE


def _harmonics(offsets: Array) -> Array:
    """Return the polynomials at offsets (..., 3) in spacings, along a last axis."""
    table = solid_harmonics(offsets.reshape(-1, 3) / 2, _DEGREE)
    return table.T.reshape(*offsets.shape[:-1], -1)
