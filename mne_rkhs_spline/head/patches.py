"""Patches of cortex: currents along the normals, which follow the folds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import sparse

from ..ball.arrays import Array, blocks, lengths
from .grid import Space
from .sources import Sources

#: The radii that a patch may have besides 0, in m along the surface.
RADII = (0.005, 0.0075, 0.01, 0.014, 0.02)
# A patch's current has fallen to half at its radius, and ends at this many radii.
_RIM = 1.6
# Without a mesh, sources are neighbours within this many of their usual spacings.
_NEIGHBOURLY = 1.8


@dataclass(frozen=True, eq=False)
class Patches:
    """Each source alone, and on a surface the patches about it.

    Attributes
    ----------
    centres : ndarray of int, shape (n_patches,)
        The source in the middle of each.
    radii : ndarray, shape (n_patches,)
        In m.
    shares : scipy.sparse.csr_array, shape (n_patches, n_sources)
        Each source's part in a patch's moment; rows sum to 1.
    """

    centres: Array
    radii: Array
    shares: sparse.csr_array

    @classmethod
    def of(cls, sources: Sources) -> Patches:
        """Return those of a forward's sources. Free ones in a volume have none."""
        assert sources.sizes is not None
        centres, radii, shares = [np.zeros(0, dtype=int)], [np.zeros(0)], []
        start, each = 0, sparse.eye_array(len(sources), format="csr")
        for space in sources.src:
            own = slice(start, start + space["nuse"])
            start = own.stop
            if not space["nuse"] or not (space["ntri"] or sources.fixed):
                continue
            weights = {0.0: sparse.eye_array(space["nuse"], format="csr")}
            if space["ntri"]:
                weights |= _profiles(_edges(space, sources.normals[own]))
            for radius, profile in weights.items():
                areas = profile @ sparse.diags_array(sources.sizes[own])
                shares.append(
                    sparse.diags_array(1 / areas.sum(axis=1)) @ areas @ each[own]
                )
                centres.append(np.arange(own.start, own.stop))
                radii.append(np.full(space["nuse"], radius))
        stacked = sparse.vstack([each[:0], *shares], format="csr")
        return cls(np.concatenate(centres), np.concatenate(radii), stacked)


def _edges(space: Space, normals: Array) -> sparse.csr_array:
    """Return the lengths of the edges between a surface's sources."""
    points, count = space["rr"][space["vertno"]], space["nuse"]
    triangles = space["use_tris"]
    if triangles is None and 2 * count > space["np"]:  # the surface is not decimated
        triangles = space["tris"]
    if triangles is not None and np.size(triangles):
        row_of = np.full(space["np"], -1)
        row_of[space["vertno"]] = np.arange(count)
        corners = row_of[triangles]
        pairs = np.stack([corners, np.roll(corners, 1, axis=1)], -1).reshape(-1, 2)
        pairs = np.unique(np.sort(pairs[(pairs >= 0).all(axis=1)], axis=1), axis=0)
    else:  # restricting a forward empties its mesh
        tree = scipy.spatial.KDTree(points)
        spacing = np.median(
            tree.query(points, min(count, 4))[0].reshape(count, -1)[:, -1]
        )
        pairs = tree.query_pairs(_NEIGHBOURLY * spacing, output_type="ndarray")
        # The two walls of a fold are close in space, but face each other.
        pairs = pairs[(normals[pairs[:, 0]] * normals[pairs[:, 1]]).sum(axis=1) > -0.3]
    gaps = lengths(points[pairs[:, 0]] - points[pairs[:, 1]])
    return sparse.csr_array((gaps, pairs.T.astype(np.int32)), shape=(count, count))


def _profiles(edges: sparse.csr_array) -> dict[float, sparse.csr_array]:
    """Return the current about each source, for the radii that the mesh resolves."""
    count, reach = edges.shape[0], _RIM * max(RADII)
    spacing = np.median(edges.data) if edges.nnz else np.inf
    pieces: dict[float, list] = {r: [] for r in RADII if _RIM * r > 1.2 * spacing}
    for block in blocks(count, count):
        starts = np.arange(block.start, block.stop)
        distances = sparse.csgraph.dijkstra(edges, False, starts, limit=reach)
        where = np.nonzero(np.isfinite(distances))
        for radius, rows in pieces.items():
            ratio = distances[where] / radius
            near = ratio < _RIM
            entries = 1 / (1 + ratio[near] ** 6), (where[0][near], where[1][near])
            rows.append(sparse.csr_array(entries, shape=distances.shape))
    return {radius: sparse.vstack(rows, "csr") for radius, rows in pieces.items()}
