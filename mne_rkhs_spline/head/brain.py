"""Which part of a source ball is brain. Its underside holds the eyes and the throat."""

from __future__ import annotations

from functools import cache
from importlib.resources import files

import mne

from ..ball.arrays import Array, directions, fit_sphere, lengths
from ..base.log import calling_mne
from .sphere import Head

# How much a real skull may be wider than the template's, as a share of the scalp.
_ALLOWANCE = 0.06


def in_average_skull(points: Array, head: Head) -> Array:
    """Tell which points, in head coordinates, an average skull of this size holds."""
    skull, offsets = _inner_skull(), (points - head.centre) / head.shells.scalp
    nearest = (directions(offsets) @ directions(skull).T).argmax(axis=1)
    return lengths(offsets) < lengths(skull)[nearest] + _ALLOWANCE


@cache
def _inner_skull() -> Array:
    """Return the one of MNE's fsaverage, in units of the sphere that fits its scalp."""
    stem = files("mne") / "data" / "fsaverage" / "fsaverage"
    with calling_mne():
        to_mri = mne.read_trans(f"{stem}-trans.fif")
        surfaces = [
            mne.read_bem_surfaces(f"{stem}-{name}.fif")[0]["rr"]
            for name in ("head", "inner_skull-bem")
        ]
    to_head = mne.transforms.invert_transform(to_mri)
    scalp, skull = (mne.transforms.apply_trans(to_head, each) for each in surfaces)
    centre, radius = fit_sphere(scalp[scalp[:, 2] > 0])
    return (skull - centre) / radius
