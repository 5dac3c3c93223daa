"""An atlas from a volume that holds a number for each region."""

from __future__ import annotations

from itertools import product

import numpy as np
import scipy
from mne.transforms import apply_trans

from ..ball.arrays import Array, lengths
from .region_map import Atlas, Labelled, box_of

# Points this far apart, in m, give a region's shape well enough, if it has this many.
_SAMPLING, _FEWEST_SAMPLES = 0.002, 50


def atlas_of_volume(
    volume: Array, numbers: Array, affine: Array, names: list[str], is_deep: Array
) -> Atlas:
    """Return the atlas of a volume that holds these ``numbers``, and 0 elsewhere.

    The ``affine`` takes voxels to MNI152, in m. ``is_deep`` marks the regions that
    lie off the cortex.
    """
    counted = volume
    if volume.dtype.kind == "f" or numbers[0] < 0 or numbers[-1] > 2**16:
        counted = (1 + np.searchsorted(numbers, volume)) * (volume != 0)
    # Each region's slices. The transpose is quicker, as images are in Fortran order.
    boxes = [box[::-1] for box in scipy.ndimage.find_objects(counted.T) if box]
    spans = np.array([[(s.start, s.stop - 1) for s in box] for box in boxes])

    def points_of(k: int) -> Array:
        voxels = np.argwhere(numbers[k] == volume[boxes[k]].T)[:, ::-1]
        return apply_trans(affine, spans[k, :, 0] + voxels)

    corners = apply_trans(affine, [[*product(*span)] for span in spans])
    strides = np.maximum(_SAMPLING / lengths(affine[:3, :3].T) + 1e-6, 1)
    voxels = _sampled_voxels(volume, numbers, strides.astype(int))
    regions = np.searchsorted(numbers, volume[tuple(voxels)])
    sample = Labelled(apply_trans(affine, voxels.T), regions)
    return Atlas(names, sample, points_of, np.array([*map(box_of, corners)]), ~is_deep)


def numbers_in(volume: Array) -> Array:
    """Return the distinct numbers of a volume, without 0."""
    flat = volume.ravel("K")  # most voxels repeat the one before them
    numbers = np.union1d(flat[:1], flat[1:][flat[1:] != flat[:-1]])
    return numbers[numbers != 0]


def _sampled_voxels(volume: Array, numbers: Array, strides: Array) -> Array:
    """Return the regions' voxels on a coarser lattice, and all of any small region."""
    coarse = volume[tuple(slice(None, None, step) for step in strides)]
    voxels = np.nonzero(coarse)
    regions = np.searchsorted(numbers, coarse[voxels])
    small = np.bincount(regions, minlength=len(numbers)) < _FEWEST_SAMPLES
    sampled = strides[:, None] * np.array(voxels)[:, ~small[regions]]
    if small.any():
        sampled = np.c_[sampled, np.array(np.nonzero(np.isin(volume, numbers[small])))]
    return sampled
