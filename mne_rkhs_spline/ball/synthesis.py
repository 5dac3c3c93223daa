"""Sums of solid harmonics at many points, in blocks of bounded size."""

from collections.abc import Iterator
from math import isqrt

import numpy as np
from scipy.linalg import hadamard

from .arrays import BLOCK, Array, Blocks, blocks
from .harmonics import degrees_and_orders, solid_harmonics

# Points that agree to this share of the radius count as mirror images.
_RESOLUTION = 2.0**-44


def synthesise(coefficients: Array, points: Array) -> Blocks:
    """Yield (indices, values) until every point has had its values.

    ``coefficients`` has shape ((degree + 1)², n_sums), with rows in the order of
    :func:`by_parity`. ``points`` lie in the unit ball, and ``values`` has shape
    (len(indices), n_sums).

    Each harmonic is even or odd in each of x, y and z. So the sums of the eight
    parity classes at one point give the values at all its mirror images, and a
    symmetric grid costs an eighth of the products.
    """
    degree, n_sums = isqrt(len(coefficients)) - 1, coefficients.shape[1]
    seeds, seed_of, image_of = _fold(points)
    n_images = 8 if len(seeds) < len(points) else 1
    parity = _parity(degree)
    sorting = np.argsort(parity, kind="stable")
    edges = np.cumsum(np.bincount(parity, minlength=8))[: n_images - 1]
    parts = np.split(coefficients, edges)
    signs = hadamard(n_images, dtype=float)
    slot_of = n_images * seed_of + image_of
    order = np.argsort(slot_of, kind="stable")
    starts = np.searchsorted(seed_of[order], np.arange(len(seeds) + 1))
    for block in _table_blocks(len(seeds), degree):
        table = solid_harmonics(seeds[block], degree)[sorting]
        for piece in blocks(table.shape[1], 5 * n_images * n_sums):
            shape = piece.stop - piece.start, n_images, n_sums
            sums = np.empty(shape, np.result_type(coefficients, float))
            for k, rows in enumerate(np.split(table[:, piece], edges)):
                np.matmul(rows.T, parts[k], out=sums[:, k])
            values = (signs @ sums if n_images > 1 else sums).reshape(-1, n_sums)
            first, last = block.start + piece.start, block.start + piece.stop
            indices = order[starts[first] : starts[last]]
            slots = slot_of[indices] - n_images * first
            whole = np.array_equal(slots, np.arange(len(values)))
            yield indices, values if whole else values[slots]


def analyse(values: Array, points: Array, degree: int) -> Array:
    """Return Σ_p R_nj(x_p) values[p], the adjoint of :func:`synthesise`."""
    total = np.zeros(((degree + 1) ** 2, values.shape[1]))
    for block in _table_blocks(len(points), degree):
        total += solid_harmonics(points[block], degree) @ values[block]
    return total[by_parity(degree)]


def by_parity(degree: int) -> Array:
    """Return the rows of a table of harmonics, sorted by their parity."""
    return np.argsort(_parity(degree), kind="stable")


def _table_blocks(count: int, degree: int) -> Iterator[slice]:
    """Split points so that tables stay small, yet wide enough for fast products."""
    size = (degree + 1) ** 2
    return blocks(count, max(BLOCK // 256, size // 2))


def _parity(degree: int) -> Array:
    """Return for each harmonic the bits that tell if it is odd in x, y and z."""
    n, j = degrees_and_orders(degree)
    return (j + (j < 0)) % 2 + 2 * (j < 0) + 4 * ((n + j) % 2)


def _fold(points: Array) -> tuple[Array, Array, Array]:
    """Return seed points, and for each point its seed and which mirror image it is."""
    points = np.round(points / _RESOLUTION) * _RESOLUTION
    folded = np.abs(points)
    # Seeds on a mirror have fewer images. They go last, so the rest need no picking.
    order = np.lexsort([*folded.T, ~folded.all(axis=1)])
    new = np.diff(folded[order], axis=0, prepend=-1).any(axis=1)
    if 2 * new.sum() > len(points):  # too few mirror images to pay
        each = np.arange(len(points))
        return points, each, np.zeros_like(each)
    seed_of = np.empty_like(order)
    seed_of[order] = np.cumsum(new) - 1
    return folded[order[new]], seed_of, (points < 0) @ np.array([1, 2, 4])
