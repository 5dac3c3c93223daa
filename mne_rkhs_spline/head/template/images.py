"""Values on the template, carried between its volume, its cortex and images."""

from __future__ import annotations

import mne
import numpy as np
import scipy
from mne.transforms import apply_trans

from ...ball.arrays import Array, nearest_rows
from ...base.limits import check_output
from . import anatomy
from .anatomy import MNI305_TO_MNI152
from .spaces import template_spaces

# The voxels of a cortex's image in mm, and in m how far they may be from it.
_VOXEL_MM, _RIBBON = 3.0, 0.003


def voxel_to_mni(src: mne.SourceSpaces) -> Array:
    """Return the affine of a template's volume, to MNI152 in mm."""
    affine = MNI305_TO_MNI152 @ src[0]["src_mri_t"]["trans"]
    affine[:3] *= 1e3
    return np.round(affine, 4) + 0.0  # exactly along the axes, also after a file


def on_lattice(
    src: mne.SourceSpaces, vertices: list[Array], values: Array
) -> tuple[mne.SourceSpaces, Array, Array]:
    """Return a volume source space, and the numbers and values of its filled voxels.

    Values on a cortex fill the voxels that its grey matter passes through.
    """
    if src.kind == "volume":
        return src, vertices[0], values
    volume = template_spaces("volume", _VOXEL_MM, 4, np.eye(4))
    grey = np.concatenate([half.grey for half in anatomy.hemispheres()])
    nearest = nearest_rows(grey, volume[0]["rr"], _RIBBON)
    voxels = np.flatnonzero(nearest >= 0)
    rows = _owners(src, vertices)[nearest[voxels]]
    check_output(float(volume[0]["np"]) * values[0].size)
    return volume, voxels[rows >= 0], values[rows[rows >= 0]]


def as_array(
    src: mne.SourceSpaces, vertices: list[Array], values: Array
) -> tuple[Array, Array]:
    """Return one sample as a 3-D array, NaN where it has no value, and the affine."""
    volume, voxels, values = on_lattice(src, vertices, values)
    array = np.full(volume[0]["np"], np.nan)
    array[voxels] = values
    return array.reshape(volume[0]["shape"], order="F"), voxel_to_mni(volume)


def on_cortex(src: mne.SourceSpaces, vertices: list[Array], values: Array) -> Array:
    """Return one sample at all vertices of both hemispheres, shape (2, n_vertices)."""
    if src.kind != "volume":
        return np.r_[values, np.nan][_owners(src, vertices)].reshape(2, -1)
    array, affine = as_array(src, vertices, values)
    grey = np.concatenate([half.grey for half in anatomy.hemispheres()])
    places = apply_trans(
        np.linalg.inv(affine), 1e3 * apply_trans(MNI305_TO_MNI152, grey)
    )
    total, weight = (
        scipy.ndimage.map_coordinates(each, places.T, order=1)
        for each in (np.nan_to_num(array), 1.0 * np.isfinite(array))
    )
    return (total / np.where(weight > 0.1, weight, np.nan)).reshape(2, -1)


def _owners(src: mne.SourceSpaces, vertices: list[Array]) -> Array:
    """Return the row of the source whose patch holds each vertex, or -1."""
    owners, first = [], 0
    for space, numbers in zip(src, vertices, strict=True):
        row = np.full(space["np"], -1)
        row[numbers] = first + np.arange(len(numbers))
        owners.append(row[space["nearest"]])
        first += len(numbers)
    return np.concatenate(owners)
