"""Patches of cortex: currents along the normals, which follow the folds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..ball.arrays import Array, blocks
from .neighbours import mesh_of
from .sources import Sources

#: The radii that a patch may have besides 0, in m along the surface.
RADII = (0.005, 0.0075, 0.01, 0.014, 0.02)
# A patch's current has fallen to half at its radius, and ends at this many radii.
_RIM = 1.6


@dataclass(frozen=True, eq=False)
class Patches:
    """The patches that a source may have: its own point, and discs of cortex about it.

    Attributes
    ----------
    centres : ndarray of int, shape (n_patches,)
        The source in the middle of each patch.
    radii : ndarray, shape (n_patches,)
        In m.
    sizes : ndarray, shape (n_sources,)
        The sources' areas.
    meshes : list of (int, scipy.sparse.csr_array)
        For each space with patches, its first source and the lengths of its edges.
    """

    centres: Array
    radii: Array
    sizes: Array
    meshes: list[tuple[int, sparse.csr_array]]

    @classmethod
    def of(cls, sources: Sources) -> Patches:
        """List the patches of a forward's sources. A free volume has none."""
        assert sources.sizes is not None
        centres, radii, meshes, start = [np.zeros(0, dtype=int)], [np.zeros(0)], [], 0
        for space in sources.src:
            own = slice(start, start + space["nuse"])
            start = own.stop
            if not space["nuse"] or not (space["ntri"] or sources.fixed):
                continue
            edges = sparse.csr_array((space["nuse"],) * 2)
            if space["ntri"]:
                edges = mesh_of(space, sources.normals[own])
            meshes.append((own.start, edges))
            spacing = np.median(edges.data) if edges.nnz else np.inf
            for radius in 0.0, *(r for r in RADII if _RIM * r > 1.2 * spacing):
                centres.append(np.arange(own.start, own.stop))
                radii.append(np.full(space["nuse"], radius))
        return cls(
            np.concatenate(centres), np.concatenate(radii), sources.sizes, meshes
        )

    def shares(self, patches: Array) -> Iterator[tuple[Array, sparse.csr_array]]:
        """Yield (some of ``patches``, each source's share in their moments).

        The shares have shape (n_some, n_sources), and each row sums to 1. They come in
        blocks, since on a fine cortex all of them would take more memory than the
        forward.
        """
        for first, edges in self.meshes:
            count, centres = edges.shape[0], self.centres[patches]
            starts = np.unique(centres[(first <= centres) & (centres < first + count)])
            for block in blocks(len(starts), 2 * count):
                gaps = _gaps(edges, first, starts[block], len(self.sizes))
                chosen = patches[np.isin(centres, starts[block])]
                for radius in np.unique(self.radii[chosen]):
                    own = chosen[self.radii[chosen] == radius]
                    yield own, self._shares(own, radius, gaps, starts[block])

    def _shares(
        self, patches: Array, radius: float, gaps: sparse.csr_array, starts: Array
    ) -> sparse.csr_array:
        centres = self.centres[patches]
        if not radius:
            return sparse.eye_array(len(self.sizes), format="csr")[centres]
        shares = gaps[np.searchsorted(starts, centres)]
        ratio = shares.data / radius
        shares.data = self.sizes[shares.indices] * (ratio < _RIM) / (1 + ratio**6)
        shares.eliminate_zeros()
        shares.data /= np.repeat(shares.sum(axis=1), np.diff(shares.indptr))
        return shares


def _gaps(
    edges: sparse.csr_array, first: int, starts: Array, n_sources: int
) -> sparse.csr_array:
    """Return the distances along a mesh that a patch can reach; zeros are stored."""
    reach = _RIM * max(RADII)
    distances = sparse.csgraph.dijkstra(edges, False, starts - first, limit=reach)
    rows, columns = np.nonzero(np.isfinite(distances))
    entries = distances[rows, columns], (rows, first + columns)
    return sparse.csr_array(entries, shape=(len(starts), n_sources))
