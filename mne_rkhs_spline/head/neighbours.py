"""Which sources are neighbours, on a surface or in a volume."""

from __future__ import annotations

import numpy as np
import scipy

from ..ball.arrays import Array
from .grid import Space
from .sources import Sources

# Without a mesh, sources are neighbours within this many of their usual spacings: on a
# surface, and in a volume, where the diagonals of a lattice do not count.
_ON_A_SURFACE, _IN_A_VOLUME = 1.8, 1.25


def neighbours(sources: Sources) -> Array:
    """Return pairs of neighbouring sources, shape (n_pairs, 2), within each space."""
    pairs, start = [np.zeros((0, 2), dtype=int)], 0
    for space in sources.src:
        if count := space["nuse"]:
            pairs.append(start + _pairs(space, sources.normals[start : start + count]))
        start += count
    return np.concatenate(pairs)


def _pairs(space: Space, normals: Array) -> Array:
    points, count = space["rr"][space["vertno"]], space["nuse"]
    triangles = space["use_tris"]
    if triangles is None and 2 * count > space["np"]:  # the surface is not decimated
        triangles = space["tris"]
    if space["ntri"] and triangles is not None and np.size(triangles):
        row_of = np.full(space["np"], -1)
        row_of[space["vertno"]] = np.arange(count)
        corners = row_of[triangles]
        pairs = np.stack([corners, np.roll(corners, 1, axis=1)], -1).reshape(-1, 2)
        return np.unique(np.sort(pairs[(pairs >= 0).all(axis=1)], axis=1), axis=0)
    tree = scipy.spatial.KDTree(points)
    spacing = np.median(tree.query(points, min(count, 4))[0].reshape(count, -1)[:, -1])
    if not space["ntri"]:
        return tree.query_pairs(_IN_A_VOLUME * spacing, output_type="ndarray")
    # Restricting a forward empties its mesh. The two walls of a fold are then close in
    # space, but face each other.
    pairs = tree.query_pairs(_ON_A_SURFACE * spacing, output_type="ndarray")
    return pairs[(normals[pairs[:, 0]] * normals[pairs[:, 1]]).sum(axis=1) > -0.3]


def mesh_of(space: Space, normals: Array) -> scipy.sparse.csr_array:
    """Return the lengths of the edges between one space's sources."""
    pairs, points = _pairs(space, normals), space["rr"][space["vertno"]]
    gaps = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    shape = len(points), len(points)
    return scipy.sparse.csr_array((gaps, pairs.T.astype(np.int32)), shape=shape)
