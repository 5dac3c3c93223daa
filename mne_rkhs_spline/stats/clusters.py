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
from .designs import Design, Scores

#: Values join a cluster if their own two-sided p is under this.
FORMING = 0.025
# Sizes within this share of each other tie, as a draw that mirrors the data does.
_ROUNDING = 1e-4
#: The measures: a signed size; the current as a vector; and how well the difference
#: repeats between halves of the trials, which can only be positive.
SIZE, VECTOR, REPEATS = "size", "vector", "repeats"


class Cluster(NamedTuple):
    """A cluster of one measure. Its mask has shape (n_places, n_bins)."""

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
    """Return each measure's t, and all clusters with the smallest p first.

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
    """Rank clusters' (mass, peak) among the draws' ``largest``; keep the higher rank.

    A rank is the number of draws that are exceeded. An added fraction breaks ties by
    the margin, so that few people can still reach their least p.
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

    A cluster is given as its points, and their signed excess over the threshold.
    """
    n_components = values.shape[1]
    scorer = design.scorer(values.reshape(len(values), n_components, -1))
    largest = np.zeros((len(draws), 2))
    for rows in blocks(len(draws), values[0].size):
        scores = scorer(draws[rows])
        nodes, excess = _above_threshold(scores, n_components, name)
        labels = _label_clusters(nodes, np.sign(excess), links)
        masses = np.bincount(labels, np.abs(excess))
        draw = rows.start + nodes // links.shape[0]
        np.maximum.at(largest[:, 0], draw, masses[labels])
        np.maximum.at(largest[:, 1], draw, np.abs(excess))
        if rows.start == 0:  # the first draw is the data themselves
            members = (labels == label for label in np.unique(labels[draw == 0]))
            observed = [(nodes[each], excess[each]) for each in members]
            t = np.sqrt(scores.ratio[0])
            if n_components == 1:
                t *= np.sign(scores.effect[0])
    return t.reshape(values.shape[2:]), largest, observed


def _above_threshold(
    scores: Scores, n_components: int, measure: str
) -> tuple[Array, Array]:
    """Return the flat indices that join a cluster, and their signed excess."""
    freedom = n_components * scores.freedom.astype(float)
    lowest = scipy.special.fdtri(n_components, freedom, 1 - FORMING).astype(np.float32)
    nodes = np.flatnonzero(scores.ratio > lowest[:, None])
    signs = (
        np.sign(scores.effect.flat[nodes]) if n_components == 1 else np.ones(len(nodes))
    )
    p = scipy.special.fdtrc(
        n_components, freedom[nodes // scores.ratio.shape[1]], scores.ratio.flat[nodes]
    )
    squares = scipy.special.ndtri(np.maximum(p, 1e-300) / 2) ** 2
    excess = signs * (squares - scipy.special.ndtri(FORMING / 2) ** 2)
    kept = (signs if measure == REPEATS else 1) * signs * excess > 0
    return nodes[kept], excess[kept]


def _label_clusters(nodes: Array, signs: Array, links: scipy.sparse.csr_array) -> Array:
    """Label the connected sets of one sign, for the nodes of many draws at once.

    A node is a point's index plus its draw's times the number of points.
    """
    if not len(nodes):
        return np.zeros(0, dtype=int)
    points, count = nodes % links.shape[0], len(nodes)
    near = links[points].tocoo()
    numbers = np.full(nodes[-1] - points[-1] + links.shape[0], -1, np.int32)
    numbers[nodes] = np.arange(count)
    others = numbers[(nodes - points)[near.row] + near.col]
    joined = (others > near.row) & (signs[others] == signs[near.row])
    pairs = near.row[joined], others[joined]
    graph = scipy.sparse.coo_array((np.ones(len(pairs[0])), pairs), (count, count))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
