"""The regions of a volume of numbers, indexed so that no task walks all of it."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np
import scipy
from mne.transforms import apply_trans

from ..ball.arrays import Array, lengths
from .region_map import Atlas, Labelled

# Points this far apart, in m, give a region's shape well enough, if it has this many.
_SAMPLING, _FEWEST_SAMPLES = 0.002, 50


class VoxelIndex(NamedTuple):
    """Where the regions of a volume lie.

    Attributes
    ----------
    spans : ndarray, shape (n_regions, 3, 2)
        The first and the last voxel of each, along each axis.
    voxels, regions : ndarray, shape (3, n_samples) and (n_samples,)
        Few voxels that cover each region evenly, and whose they are.
    """

    spans: Array
    voxels: Array
    regions: Array

    @classmethod
    def of(cls, volume: Array, numbers: Array, affine: Array) -> VoxelIndex:
        """Index a volume that has these ``numbers`` and 0."""
        counted = volume
        if volume.dtype.kind == "f" or numbers[0] < 0 or numbers[-1] > 2**16:
            counted = (1 + np.searchsorted(numbers, volume)) * (volume != 0)
        # Images have their first axis innermost.
        slices = filter(None, scipy.ndimage.find_objects(counted.T))
        spans = [[(s.start, s.stop - 1) for s in each[::-1]] for each in slices]
        strides = np.maximum(_SAMPLING / lengths(affine[:3, :3].T) + 1e-6, 1)
        voxels = _sampled_voxels(volume, numbers, strides.astype(int))
        regions = np.searchsorted(numbers, volume[tuple(voxels)])
        return cls(np.array(spans), voxels.astype(np.int32), regions.astype(np.int32))

    def atlas(
        self,
        volume: Array,
        numbers: Array,
        affine: Array,
        names: list[str],
        deep: Array,
    ) -> Atlas:
        """Return the volume as an atlas; the ``affine`` is to MNI152, in m."""

        def points_of(k: int) -> Array:
            part = volume[
                tuple(slice(first, last + 1) for first, last in self.spans[k])
            ]
            voxels = np.argwhere(numbers[k] == part.T)[:, ::-1]
            return apply_trans(affine, self.spans[k, :, 0] + voxels)

        corners = apply_trans(affine, [[*product(*spans)] for spans in self.spans])
        boxes = np.stack([corners.min(axis=1), corners.max(axis=1)], axis=1)
        points = (affine[:3, :3] @ self.voxels + affine[:3, 3:]).T
        return Atlas(names, Labelled(points, self.regions), points_of, boxes, ~deep)


def numbers_in(volume: Array) -> Array:
    """Return an image's numbers but 0. Most voxels repeat the one before them."""
    flat = volume.ravel("K")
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
