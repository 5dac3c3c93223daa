"""The template's boundary-element models, solved once for all heads."""

from __future__ import annotations

from functools import cache, lru_cache

import mne
import numpy as np
from mne.io.constants import FIFF

from ...ball.arrays import Array, directions
from ...base.log import calling_mne
from ..grid import icosphere
from .anatomy import MIDDLE, Surface, inner_skull, scalp

#: The skull's conductivity in S/m, unless one is given. The brain and scalp have 0.3.
SKULL, SOFT_TISSUE = 0.0125, 0.3
# The outer skull lies this share of the way to the scalp, and at most this far in m.
_SKULL_SHARE, _THICKEST = 0.45, 0.007
#: 642 vertices a layer. One grade less is too coarse, and one more takes minutes.
GRADE = 3
_IDS = (
    FIFF.FIFFV_BEM_SURF_ID_HEAD,
    FIFF.FIFFV_BEM_SURF_ID_SKULL,
    FIFF.FIFFV_BEM_SURF_ID_BRAIN,
)


@cache
def layers() -> tuple[Surface, ...]:
    """Return the scalp, the outer skull and the inner skull, on the same rays."""
    rays, triangles = icosphere(GRADE)
    # Rays through an ellipsoid like the skull make its triangles even.
    rays = directions(rays * np.ptp(inner_skull().points, axis=0))
    inner, skin = inner_skull().reach(rays), scalp().reach(rays)
    outer = inner + np.minimum(_SKULL_SHARE * (skin - inner), _THICKEST)
    return tuple(
        Surface(MIDDLE + reach[:, None] * rays, triangles)
        for reach in (skin, outer, inner)
    )


def fitted_bem(to_head: Array, skull: float | None) -> mne.bem.ConductorModel:
    """Return the model in head coordinates: for EEG, or with no ``skull`` for MEG.

    A solution depends on angles alone, so it holds for the head at any size and place.
    """
    with calling_mne():  # which also keeps two threads from both solving it
        solved = _solved(skull)
    return mne.bem.ConductorModel(solved, surfs=_surfaces(to_head, skull))


@lru_cache(maxsize=4)  # 30 MB each
def _solved(skull: float | None) -> mne.bem.ConductorModel:
    return mne.make_bem_solution(_surfaces(np.eye(4), skull))


def _surfaces(matrix: Array, skull: float | None) -> list[dict]:
    sigmas = SOFT_TISSUE, skull, SOFT_TISSUE
    surfaces = [
        dict(
            id=kind,
            sigma=sigma,
            coord_frame=FIFF.FIFFV_COORD_MRI,
            rr=mne.transforms.apply_trans(matrix, layer.points),
            tris=layer.triangles,
            np=len(layer.points),
            ntri=len(layer.triangles),
        )
        for kind, sigma, layer in zip(_IDS, sigmas, layers(), strict=True)
    ]
    with calling_mne():
        return [
            mne.surface.complete_surface_info(surface)
            for surface in (surfaces[-1:] if skull is None else surfaces)
        ]
