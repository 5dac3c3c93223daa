"""Which part of a source ball is brain. Its underside holds the eyes and the throat."""

from __future__ import annotations

from functools import cache

from mne.transforms import apply_trans

from ..ball.arrays import Array, directions, fit_sphere, lengths
from .sphere import Head
from .template import anatomy

# How much a real skull may be wider than the template's, as a share of the scalp.
_ALLOWANCE = 0.06


def in_average_skull(points: Array, head: Head) -> Array:
    """Tell which points, in head coordinates, an average skull of this size holds."""
    skull, offsets = _inner_skull(), (points - head.centre) / head.shells.scalp
    nearest = (directions(offsets) @ directions(skull).T).argmax(axis=1)
    return lengths(offsets) < lengths(skull)[nearest] + _ALLOWANCE


@cache
def _inner_skull() -> Array:
    """Return fsaverage's inner skull, in radii of the sphere that fits its scalp."""
    scalp, skull = (
        apply_trans(anatomy.own_head_frame(), surface.points)
        for surface in (anatomy.scalp(), anatomy.inner_skull())
    )
    centre, radius = fit_sphere(scalp[scalp[:, 2] > 0])
    return (skull - centre) / radius
