"""The area or volume that each source of a forward stands for."""

from __future__ import annotations

import mne
import numpy as np
import scipy

from ..ball.arrays import Array, lengths, spacing_of
from ..base.log import log
from .grid import Space
from .template.spaces import is_template

# Gives a cortex a volume where it shares a source space with volumes, in m.
_CORTICAL_THICKNESS = 2.5e-3
# In spacings of the sources: how far a patch reaches if it has neighbours all round.
_REACH = 1.5


def source_sizes(src: mne.SourceSpaces, as_volumes: bool = False) -> Array:
    """Return each source's volume (m³), or area (m²) if all lie on surfaces.

    With ``as_volumes``, surfaces always count as a cortex 2.5 mm thick.
    """
    flat = not as_volumes and all(space["ntri"] for space in src)
    thickness = 1 if flat else _CORTICAL_THICKNESS
    sizes: list[Array] = []
    for space in src:
        count = len(space["vertno"])
        if not count:
            continue
        if space["ntri"]:
            sizes.append(thickness * _patch_areas(space))
        elif "src_mri_t" in space and not is_template([space]):
            sizes.append(
                np.full(count, abs(np.linalg.det(space["src_mri_t"]["trans"])))
            )
        else:  # loose points, or the scaled template: a cube of their usual spacing
            sizes.append(np.full(count, _spacing(space) ** 3))
    return np.concatenate(sizes)


def _spacing(space: Space) -> float:
    """Return the usual distance between sources, or 1 mm for one alone."""
    return spacing_of(space["rr"][space["vertno"]]) or 1e-3


def _patch_areas(space: Space) -> Array:
    """Return the area of the part of a surface that is nearest to each source."""
    corners = space["rr"][space["tris"]]
    areas = lengths(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1))) / 2
    at_vertex = np.bincount(space["tris"].ravel(), np.repeat(areas / 3, 3), space["np"])
    # Nodes that the forward dropped keep their patches, so no neighbour swells.
    known = _decimation(space)
    nodes = np.union1d(space["vertno"], known)
    distance, owner = scipy.spatial.KDTree(space["rr"][nodes]).query(space["rr"])
    patches = np.bincount(owner, at_vertex, len(nodes))
    spacing = _spacing(space)
    if not len(known) and distance.max() > 2 * spacing:
        # The other nodes are lost, so patches that border on them get the usual area.
        swollen = np.isin(np.arange(len(nodes)), owner[distance > _REACH * spacing])
        usual = spacing**2 if swollen.all() else patches[~swollen].mean()
        patches[swollen | (swollen.mean() > 1 / 2)] = usual  # scattered ones: all
        log(f"The forward is restricted: {swollen.sum()} sources' areas are estimated")
    return patches[np.isin(nodes, space["vertno"])]


def _decimation(space: Space) -> Array:
    """Return the vertices that were sources before any were dropped, if that shows.

    Restricting a forward empties the decimation's triangles, but leaves other traces.
    """
    for trace in space["use_tris"], space.get("nearest"):
        if trace is not None and np.size(trace):
            return np.unique(trace).astype(int)
    # On fsaverage, the first vertices are those of each coarser icosphere.
    counts = 10 * 4 ** np.arange(8) + 2
    coarser = counts[(counts > space["vertno"].max()) & (counts < space["np"])]
    return np.arange(coarser[0] if space["np"] in counts and len(coarser) else 0)
