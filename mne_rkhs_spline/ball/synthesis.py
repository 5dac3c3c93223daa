"""Sums of solid harmonics at many points, in blocks of bounded size."""

from collections.abc import Iterator
from math import isqrt
from typing import Any

import numpy as np
from scipy.linalg import hadamard

from .arrays import Array, blocks
from .harmonics import degrees_and_orders, solid_harmonics

# Points that agree to this share of the radius count as mirror images.
_RESOLUTION = 2.0**-44


def synthesise(coefficients: Array, points: Array) -> Iterator[tuple[Array, Array]]:
    """Yield (indices, values) until every point has had its values.

    ``coefficients`` has shape ((degree + 1)², n_sums), ``points`` lie in the unit
    ball, and ``values`` has shape (len(indices), n_sums).

    Each harmonic is even or odd in each of x, y and z. So the sums of the eight
    parity classes at one point give the values at all its mirror images, and a
    symmetric grid costs an eighth of the products.
    """
    degree = isqrt(len(coefficients)) - 1
    seeds, seed_of, image_of, classes = _fold(points, degree)
    by_class = [coefficients[rows] for rows in classes]
    n_sums = coefficients.shape[1]
    del coefficients  # the sorted copy is as large
    signs = hadamard(len(classes), dtype=float)
    order = np.argsort(seed_of, kind="stable")
    starts = np.searchsorted(seed_of[order], np.arange(len(seeds) + 1))
    for block in blocks(len(seeds), (degree + 1) ** 2 // 2):
        table = solid_harmonics(seeds[block], degree)
        # Products in smaller pieces stay in the processor's cache.
        for piece in blocks(table.shape[1], 3 * len(classes) * n_sums):
            sums = np.empty((len(classes), piece.stop - piece.start, n_sums))
            for rows, part, out in zip(classes, by_class, sums, strict=True):
                np.matmul(table[rows, piece].T, part, out=out)
            if len(classes) > 1:
                sums = (signs @ sums.reshape(len(signs), -1)).reshape(sums.shape)
            first, last = block.start + piece.start, block.start + piece.stop
            indices = order[starts[first] : starts[last]]
            yield indices, sums[image_of[indices], seed_of[indices] - first]


def analyse(values: Array, points: Array, degree: int) -> Array:
    """Return Σ_p R_nj(x_p) values[p], the adjoint of :func:`synthesise`."""
    total = np.zeros(((degree + 1) ** 2, values.shape[1]))
    for block in blocks(len(points), len(total) // 4):
        total += solid_harmonics(points[block], degree) @ values[block]
    return total


def _fold(points: Array, degree: int) -> tuple[Array, Array, Array, list[Any]]:
    """Return seed points, each point's seed and mirror image, and parity classes."""
    points = np.round(points / _RESOLUTION) * _RESOLUTION
    seeds, seed_of = np.unique(np.abs(points), axis=0, return_inverse=True)
    if 2 * len(seeds) > len(points):  # too few mirror images to pay
        each = np.arange(len(points))
        return points, each, np.zeros_like(each), [slice(None)]
    n, j = degrees_and_orders(degree)
    parity = (j + (j < 0)) % 2 + 2 * (j < 0) + 4 * ((n + j) % 2)
    classes = [np.flatnonzero(parity == each) for each in range(8)]
    return seeds, seed_of.ravel(), (points < 0) @ np.array([1, 2, 4]), classes
