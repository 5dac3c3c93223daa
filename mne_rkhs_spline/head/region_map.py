"""Named regions of the brain as points in MNI152, and which lie near a place."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from ..ball.arrays import Array
from ..base.messages import listed

#: How far a region may be from a point and count as near it, in m.
NEARBY = 0.01
# Two regions touch if they come this close, which spans a sulcus or the midline.
_TOUCHING = 0.004


class Labelled(NamedTuple):
    """Points in MNI152 (m), and the index of each one's region."""

    points: Array
    regions: Array


@dataclass(frozen=True, eq=False)
class Atlas:
    """Named regions in MNI152 (m), which may overlap.

    Attributes
    ----------
    names : list of str
        One for each region.
    sample : Labelled
        A few points that cover each region evenly.
    points_of : callable
        Gives all points of one region: the centres of voxels, or vertices.
    boxes : ndarray, shape (n_regions, 2, 3)
        The lowest and the highest corner of each region's bounding box.
    may_be_cortex : ndarray of bool, shape (n_regions,)
        False where a region is known to lie off the cortex.
    """

    names: list[str]
    sample: Labelled
    points_of: Callable[[int], Array]
    boxes: Array
    may_be_cortex: Array
    # A few places need the trees of only a few regions.
    _trees: dict[int, scipy.spatial.KDTree] = field(default_factory=dict, init=False)

    def near(self, points: Array) -> Iterator[list[str]]:
        """Yield the regions within 10 mm of each point, the nearest first."""
        rows, regions = self._within(points, NEARBY)
        names = np.array(self.names, dtype=object)[regions].tolist()
        ends = np.searchsorted(rows, np.arange(len(points) + 1)).tolist()
        # So many lists at once would set off the garbage collector.
        return (names[start:end] for start, end in pairwise(ends))

    def nearest(self, points: Array, reach: float) -> Array:
        """Return each point's nearest region, or -1 if none is within ``reach`` (m)."""
        nearest, step = np.full(len(points), -1), min(reach, NEARBY / 2)
        left = np.flatnonzero(np.isfinite(points).all(axis=1))
        while len(left):
            rows, regions = self._within(points[left], step)
            rows, firsts = np.unique(rows, return_index=True)
            nearest[left[rows]] = regions[firsts]
            if step == reach:
                break
            left, step = np.delete(left, rows), min(2 * step, reach)
        return nearest

    def rows_of(self, names: Sequence[str]) -> list[int]:
        """Return the indices of regions by their names; refuse an unknown name."""
        return [index_of(name, self.names) for name in names]

    def touching(self) -> scipy.sparse.csr_array:
        """Return the regions' adjacency matrix, with ones on the diagonal."""
        points, regions = self.sample
        rows, others = self._within(points, _TOUCHING)
        pairs = np.ones(len(rows)), (regions[rows], others)
        counts = scipy.sparse.csr_array(pairs, shape=(len(self.names),) * 2)
        return ((counts + counts.T) > 0).astype(int)

    def regrouped(self, names: list[str], new_regions: Array) -> Atlas:
        """Merge regions. ``new_regions`` has each one's new index, or -1 to drop it."""
        regions = new_regions[self.sample.regions]
        parts = [np.flatnonzero(new_regions == k) for k in range(len(names))]
        return Atlas(
            names,
            Labelled(self.sample.points[regions >= 0], regions[regions >= 0]),
            lambda k: np.concatenate([self.points_of(int(old)) for old in parts[k]]),
            np.array([box_of(self.boxes[old]) for old in parts]),
            np.array([self.may_be_cortex[old].any() for old in parts]),
        )

    def _within(self, points: Array, reach: float) -> tuple[Array, Array]:
        """Return (points' rows, regions) within ``reach``, by row and then distance."""
        by_x, pairs = np.argsort(points[:, 0]), [np.empty((3, 0))]
        points = points[by_x]
        x, y, z = np.ascontiguousarray(points.T)
        reach += 1e-12  # a lattice has many points at just that distance
        for k, (low, high) in enumerate(self.boxes + reach * np.array([[-1], [1]])):
            first, last = np.searchsorted(x, [low[0], high[0]])
            slab = y[first:last]
            rows = first + np.flatnonzero((low[1] < slab) & (slab < high[1]))
            rows = rows[(low[2] < z[rows]) & (z[rows] < high[2])]
            if not len(rows):
                continue
            if k not in self._trees:
                own = self.points_of(k)
                self._trees[k] = scipy.spatial.KDTree(
                    own, 48, False, balanced_tree=False
                )
            gaps = self._trees[k].query(points[rows], distance_upper_bound=reach)[0]
            pairs.append(
                np.array([gaps, by_x[rows], 0 * rows + k])[:, np.isfinite(gaps)]
            )
        gaps, rows, regions = np.hstack(pairs)
        order = np.lexsort((gaps, rows))
        return rows[order].astype(int), regions[order].astype(int)


def index_of(name: str, names: list[str]) -> int:
    """Return the index of a region's name, or refuse it and suggest similar ones."""
    if name not in names:
        close = get_close_matches(str(name), names, cutoff=0.4) or names[:3]
        raise ValueError(f"The atlas has no {name!r}; it has {listed(close)}.")
    return names.index(name)


def box_of(points: Array) -> Array:
    """Return the lowest and the highest corner of points, shape (2, 3)."""
    flat = points.reshape(-1, 3)
    return np.array(
        [flat.min(axis=0, initial=np.inf), flat.max(axis=0, initial=-np.inf)]
    )
