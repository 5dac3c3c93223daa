"""The local terms of an adapted kernel: where each one's current flows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from scipy import sparse

from ...ball.arrays import Array, lengths
from ...base.fif import Entry, sparse_entry, sparse_of_entry
from ...head.sizes import source_sizes
from ...head.sources import Sources

# A bump's radius, in spacings of the grid: the least that sums evenly wherever it is.
_WIDTH = 2.0
# The integral of (1 − r²)⁴ over the unit ball.
_INTEGRAL = 4 * np.pi * 128 / 3465
# A bump with less than this share of itself on the grid is outside it.
_LEAST_ON_GRID = 0.1


@dataclass(frozen=True, eq=False)
class Bumps:
    """Round local currents about ``centres``, where their density is ``heights``.

    A round current has the field of a dipole at its centre. So the ``radius`` cannot
    be measured, and is only a way to draw it.
    """

    centres: Array
    heights: Array
    radius: float

    @classmethod
    def of(cls, centres: Array, moments: Array, sources: Sources) -> Self:
        """Return bumps that sum over the sources to these moments, (n_terms, 3)."""
        volumes = source_sizes(sources.src)
        radius = _WIDTH * float(np.median(volumes)) ** (1 / 3)
        sums = volumes @ _profile(sources.points, centres, radius)
        sums = np.maximum(sums, _LEAST_ON_GRID * _INTEGRAL * radius**3)
        return cls(centres, moments / sums[:, None], radius)

    def at(self, points: Array, sources: Sources) -> Array:
        """Return the densities at any points, shape (n_points, 3, n_terms)."""
        return _profile(points, self.centres, self.radius)[:, None] * self.heights.T

    def entry(self) -> Entry:
        """Return the bumps as an operator file stores them."""
        return dict(
            kind="bumps", centres=self.centres, heights=self.heights, radius=self.radius
        )

    @classmethod
    def from_entry(cls, entry: Entry) -> Self:
        """Return the shapes that :meth:`entry` describes."""
        return cls(entry["centres"], entry["heights"], entry["radius"])


@dataclass(frozen=True, eq=False)
class Cells:
    """Local currents that are even within each of a forward's patches or voxels.

    ``densities`` has shape (n_sources, 3 · n_terms).
    """

    densities: sparse.csr_array

    @classmethod
    def of(cls, moments: Array, sources: Sources) -> Self:
        """Return the shapes with these moments, shape (n_sources, 3, n_terms)."""
        assert sources.sizes is not None
        flat = moments.reshape(len(sources), -1)
        return cls(sparse.csr_array(flat / sources.sizes[:, None]))

    def at(self, points: Array, sources: Sources) -> Array:
        """Return the densities at points among the sources, (n_points, 3, n_terms)."""
        values = self.densities[sources.rows_at(points)].toarray()
        return values.reshape(len(points), 3, -1)

    def entry(self) -> Entry:
        """Return the cells as an operator file stores them."""
        return dict(kind="cells", densities=sparse_entry(self.densities))

    @classmethod
    def from_entry(cls, entry: Entry) -> Self:
        """Return the shapes that :meth:`entry` describes."""
        return cls(sparse_of_entry(entry["densities"]))


#: The current densities b_k(x) of local terms, whose kernel is Σ b_k(x) b_k(y)ᵀ.
Shapes: TypeAlias = Bumps | Cells


def _profile(points: Array, centres: Array, radius: float) -> Array:
    """Return each bump over its height, shape (n_points, n_terms)."""
    return np.maximum(1 - (lengths(points[:, None] - centres) / radius) ** 2, 0) ** 4
