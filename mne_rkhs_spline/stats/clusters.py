"""The cluster permutation test of several measures at once, under one null.

Each measure's F becomes the normal score z of its p. A cluster is judged by the sum of
z² beyond the threshold, which suits wide effects, and by its peak, which suits focal
ones. Each is ranked among the draws, and each draw keeps its best rank of any.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import mne
import numpy as np
import scipy

from ..ball.arrays import Array, blocks
from ..base.mne_private import find_clusters
from .designs import Design, Scores

#: Values join a cluster if their own two-sided p is under this.
FORMING = 0.025
# Draws that mirror the data differ from them by no more than this share.
_ROUNDING = 1e-4
#: The measures: a signed size; the current as a vector; and how well the difference
#: repeats between halves of the trials, which can only be positive.
SIZE, VECTOR, REPEATS = "size", "vector", "repeats"


class Cluster(NamedTuple):
    """Its p, its sign, its measure, and a mask of shape (n_places, n_bins)."""

    p: float
    sign: int
    measure: str
    mask: Array


def cluster_test(
    design: Design,
    measures: Mapping[str, Array],
    adjacency: scipy.sparse.sparray,
    n_permutations: int,
) -> tuple[dict[str, Array], list[Cluster]]:
    """Return each measure's t, and all clusters with the surest first.

    Measures have shape (n_observations, n_components, n_places, n_bins), and the
    ``adjacency`` is that of the places. A vector's t is the root of its F.
    """
    draws = design.draws(n_permutations).astype(np.float32)
    shape = next(iter(measures.values())).shape[2:]
    links = scipy.sparse.csr_array(mne.stats.combine_adjacency(adjacency, shape[1]))
    best, t, found = np.zeros(len(draws)), {}, []
    for name, values in measures.items():
        t[name], largest, observed = _draw_clusters(design, draws, name, values, links)
        best = np.maximum(best, _best_ranks(largest, largest))
        for points, excess in observed:
            sizes = np.array([[np.abs(excess).sum(), np.abs(excess).max()]])
            rank = _best_ranks(sizes, largest).item()
            found.append((rank, int(np.sign(excess[0])), name, points))
    clusters = []
    for rank, sign, name, points in sorted(found, key=lambda each: -each[0]):
        mask = np.zeros(shape, dtype=bool)
        mask.flat[points] = True
        clusters.append(
            Cluster(float(np.mean(best >= rank - _ROUNDING)), sign, name, mask)
        )
    return t, clusters


def _best_ranks(sizes: Array, largest: Array) -> Array:
    """Return how many draws' ``largest`` some (mass, peak) exceed, by the better one.

    A fraction on top breaks ties by how far they do, so few people can still reach
    their least p.
    """
    ranks = []
    for own, drawn in zip(sizes.T, np.sort(largest.T), strict=True):
        below = np.searchsorted(drawn, (1 - _ROUNDING) * own)
        ranks.append(below + own / (own + np.quantile(drawn, 0.9) + 1))
    return np.max(ranks, axis=0)


def _draw_clusters(
    design: Design,
    draws: Array,
    name: str,
    values: Array,
    links: scipy.sparse.csr_array,
) -> tuple[Array, Array, list[tuple[Array, Array]]]:
    """Return a measure's t, each draw's largest mass and peak, and the data's clusters.

    Each of those is its points, and their signed excess over the threshold.
    """
    scorer, width = (
        design.scorer(values.reshape(*values.shape[:2], -1)),
        values.shape[1],
    )
    largest, observed = np.zeros((len(draws), 2)), []
    for rows in blocks(len(draws), values[0].size):
        scores = scorer(draws[rows])
        nodes, excess = _passing(scores, width, name)
        members, masses = _connected(nodes, excess, links)
        owners = rows.start + nodes // links.shape[0]
        np.maximum.at(
            largest[:, 0], owners[[own[0] for own in members]], np.abs(masses)
        )
        np.maximum.at(largest[:, 1], owners, np.abs(excess))
        if rows.start == 0:
            observed = [(nodes[k], excess[k]) for k in members if owners[k[0]] == 0]
            t = np.sqrt(scores.ratio[0]) * (
                np.sign(scores.effect[0]) if width == 1 else 1
            )
    return t.reshape(values.shape[2:]), largest, observed


def _passing(scores: Scores, width: int, measure: str) -> tuple[Array, Array]:
    """Return the flat indices that join a cluster, and their signed excess."""
    freedom = width * scores.freedom.astype(float)
    lowest = scipy.special.fdtri(width, freedom, 1 - FORMING).astype(np.float32)
    nodes = np.flatnonzero(scores.ratio > lowest[:, None])
    signs = np.sign(scores.effect.flat[nodes]) if width == 1 else np.ones(len(nodes))
    p = scipy.special.fdtrc(
        width, freedom[nodes // scores.ratio.shape[1]], scores.ratio.flat[nodes]
    )
    squares = scipy.special.ndtri(np.maximum(p, 1e-300) / 2) ** 2
    excess = signs * (squares - scipy.special.ndtri(FORMING / 2) ** 2)
    kept = (signs if measure == REPEATS else 1) * signs * excess > 0
    return nodes[kept], excess[kept]


def _connected(
    nodes: Array, excess: Array, links: scipy.sparse.csr_array
) -> tuple[list[Array], Array]:
    """Return the clusters of many draws at once, as indices of nodes, and their sums.

    ``nodes`` count on from one draw's points to the next's, which they never touch.
    """
    if not len(nodes):
        return [], np.zeros(0)
    points, count = nodes % links.shape[0], len(nodes)
    near = links[points].tocoo()
    numbers = np.full(nodes[-1] - points[-1] + links.shape[0], -1, np.int32)
    numbers[nodes] = np.arange(count)
    others = numbers[(nodes - points)[near.row] + near.col]
    pairs = near.row[others > near.row], others[others > near.row]
    graph = scipy.sparse.coo_array((np.ones(len(pairs[0])), pairs), (count, count))
    return find_clusters(excess, graph)
