"""The template's conductor, solved once for all heads, and its lead fields."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy import sparse

from ...ball.arrays import Array, directions
from ...base.cache import from_cache
from ...base.reuse import reusable
from ..grid import icosphere
from .anatomy import MIDDLE, Surface, inner_skull, scalp
from .elements import dipole_sums, free_fields, on_surface, outer_solution

#: The skull's conductivity in S/m, unless one is given. The brain and scalp have 0.3.
SKULL, SOFT_TISSUE = 0.0125, 0.3
# The outer skull lies this share of the way to the scalp, and at most this far in m.
_SKULL_SHARE, _THICKEST = 0.45, 0.007
#: 642 vertices a layer. One grade less is too coarse, and one more 16 times as slow.
GRADE = 3


@cache
def layers() -> tuple[Surface, ...]:
    """Return the scalp, the outer skull and the inner skull, on the same rays."""
    *points, triangles = from_cache(_layers)
    return tuple(Surface(each, triangles) for each in points)


@dataclass(frozen=True, eq=False)
class Conductor:
    """A solved boundary-element model. Its ``layers`` have the outermost first."""

    layers: Sequence[Surface]
    solution: Array

    @classmethod
    def solved(cls, layers: Sequence[Surface], skull: float) -> Conductor:
        """Solve three layers for EEG, or if ``skull`` is 0 the innermost for MEG."""
        chosen = layers if skull else layers[-1:]
        sigmas = [SOFT_TISSUE, skull, SOFT_TISSUE][: len(chosen)]
        solution = np.ascontiguousarray(outer_solution(chosen, sigmas), np.float32)
        return cls(chosen, solution)

    def eeg_lead(self, points: Array, electrodes: Array) -> Array:
        """Return lead fields, shape (n_points, 3, n_electrodes)."""
        weights = on_surface(self.layers[0], electrodes) @ self.solution
        vertices = np.concatenate([layer.points for layer in self.layers])
        return dipole_sums(points, vertices, weights.T)

    def meg_lead(
        self, points: Array, coils: Array, normals: Array, mixing: sparse.sparray
    ) -> Array:
        """Return the lead fields of coils, shape (n_points, 3, n_channels).

        They are the dipole's own field plus that of the return currents, which act as a
        dipole at each vertex of the skull, as large as the potential there.
        """
        (skull,) = self.layers
        at_vertices = free_fields(skull.points, coils, normals, mixing)
        per_volt = np.einsum(
            "vi,vic->vc", -SOFT_TISSUE * skull.vector_areas, at_vertices
        )
        lead = dipole_sums(points, skull.points, self.solution.T @ per_volt)
        lead += free_fields(points, coils, normals, mixing)
        return lead


@lru_cache(maxsize=4)  # 5 MB each
def conductor(skull: float) -> Conductor:
    """Return the template's solved model, in MNI305. A ``skull`` of 0 is for MEG."""
    (solution,) = from_cache(_solution, float(skull))
    return Conductor(layers() if skull else layers()[-1:], solution)


@reusable
def eeg_lead(points: Array, electrodes: Array, skull: float) -> Array:
    """Return the template's EEG lead fields, shape (n_points, 3, n_electrodes)."""
    return conductor(skull).eeg_lead(points, electrodes)


def _layers() -> tuple[Array, ...]:
    rays, triangles = icosphere(GRADE)
    # Rays through an ellipsoid like the skull make its triangles even.
    rays = directions(rays * np.ptp(inner_skull().points, axis=0))
    inner, skin = inner_skull().reach(rays), scalp().reach(rays)
    outer = inner + np.minimum(_SKULL_SHARE * (skin - inner), _THICKEST)
    return *(
        MIDDLE + reach[:, None] * rays for reach in (skin, outer, inner)
    ), triangles


def _solution(skull: float) -> tuple[Array]:
    return (Conductor.solved(layers(), skull).solution,)
