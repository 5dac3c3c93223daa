"""What people have in common: a grid in MNI152, signs and times."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cache

import numpy as np
import scipy
from mne.transforms import apply_trans

from ..ball.arrays import Array, gathered, spacing_of
from ..head.mni import head_to_mni
from ..head.template.volume import Volume
from ..model.operator import SplineInverse
from ..search.consensus import Grid

#: People's sources differ by more than its voxels, and a test's time grows with them.
COMMON = Volume(10.0)
# In m: a head model reaches this far beyond its own sources.
_REACH = 0.012
# A lead field is a mean of so many sources' fields.
_NEIGHBOURS = 8


@cache
def common_grid() -> Grid:
    """Return the points in MNI152 at which people are compared."""
    return Grid(COMMON.places())


def common_lead(inv: SplineInverse) -> Array:
    """Return an operator's lead fields on the grid, along the eigenvectors of G.

    They are zero where it has no sources, as a sphere has none in the cerebellum.
    """
    sources = inv.physics.sources_in_depth(inv.sources)
    points = apply_trans(head_to_mni(inv.info, inv.sources), sources.points)
    weights = interpolation(points, common_grid().points)
    if not len(rows := np.unique(weights.indices)):
        raise ValueError(
            "No source of the operator lies in the brain of MNI152. Check its "
            "transform, or make it with 'template' as the forward."
        )
    pieces = inv.physics.lead_fields(inv.rotation, sources, rows)
    lead = gathered(pieces, (len(rows), 3, inv.rank), np.float32)
    return (weights[:, rows] @ lead.reshape(len(rows), -1)).reshape(-1, 3, inv.rank)


def interpolation(points: Array, places: Array) -> scipy.sparse.csr_array:
    """Return the weights of points for each place. Far from all, there are none."""
    count, spacing = min(_NEIGHBOURS, len(points)), spacing_of(points)
    gaps, columns = scipy.spatial.KDTree(points).query(places, range(1, count + 1))
    width = max(spacing / 2, 1e-3)
    weights = scipy.special.softmax(-((gaps / width) ** 2) / 2, axis=1)
    weights *= gaps[:, :1] <= max(_REACH, spacing)
    rows = np.repeat(np.arange(len(places)), count)
    matrix = scipy.sparse.csr_array(
        (weights.ravel(), (rows, columns.ravel())), shape=(len(places), len(points))
    )
    matrix.eliminate_zeros()
    return matrix


def like_signs(rows: Array) -> Array:
    """Return signs (..., n, 1) that turn rows to their main one, whose peak is up."""
    known = np.nan_to_num(rows)
    known /= np.abs(known).max(axis=-1, keepdims=True) + 1e-30
    main = np.linalg.svd(known, full_matrices=False)[2][..., :1, :]
    main *= np.sign(main.max(axis=-1) + main.min(axis=-1))[..., None]
    return np.where(known @ main.mT < 0, -1, 1)


def shared_times(each: Collection[Array]) -> Array:
    """Return the span that all have, at the times of the most coarsely sampled."""
    first, last = max(t[0] for t in each), min(t[-1] for t in each)
    return min((t[(t > first - 1e-6) & (t < last + 1e-6)] for t in each), key=len)


def common_times(times: Mapping[str, Array]) -> Array:
    """Return the times that all people have. A single time stands for a window."""
    if all(len(own) == 1 for own in times.values()):
        return np.mean([*times.values()], axis=0)
    if not len(shared := shared_times(times.values())):
        early = min(times, key=lambda name: times[name][-1])
        late = max(times, key=lambda name: times[name][0])
        raise ValueError(
            f"{early} ends at {times[early][-1]:.4g} s, and {late} starts at "
            f"{times[late][0]:.4g} s. Give data whose times overlap."
        )
    return shared


def at_times(values: Array, own: Array, times: Array) -> Array:
    """Interpolate rows of values from their ``own`` times to other times."""
    if len(own) == 1:
        return values
    return scipy.interpolate.make_interp_spline(
        own, values, 1, axis=1, check_finite=False
    )(times)
