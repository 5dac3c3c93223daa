"""Sums of solid harmonics at many points, in blocks of bounded size."""

from collections.abc import Callable, Iterator
from math import isqrt

import numpy as np
from scipy.linalg import hadamard

from .arrays import BLOCK, Array, Blocks, blocks
from .harmonics import degrees_and_orders, solid_harmonics

# Points that agree to this share of the radius count as mirror images.
_RESOLUTION = 2.0**-44
# Mirror images pay if at most this share of the points is left as seeds.
_MOST_SEEDS = 0.6


def synthesise(
    coefficients: Array, points: Array, degrees: Array | None = None
) -> Blocks:
    """Yield (indices, values) until every point has had its values.

    ``coefficients`` has shape ((degree + 1)², n_sums). ``points`` lie in the unit ball,
    and ``values`` has shape (len(indices), n_sums). Each point's sum ends at its entry
    in ``degrees``, if those are given.

    Each harmonic is even or odd in each of x, y and z. So the sums of the eight
    parity classes at one point give the values at all its mirror images, and a
    symmetric grid costs an eighth of the products.
    """
    top, n_sums = isqrt(len(coefficients)) - 1, coefficients.shape[1]
    degrees = np.full(len(points), top) if degrees is None else degrees
    seeds, seed_of, image_of = fold(points)
    if len(seeds) == len(points):
        for indices, table in _tables(points, degrees):
            for piece in blocks(len(indices), 2 * n_sums):
                yield indices[piece], table[:, piece].T @ coefficients[: len(table)]
        return
    parity, signs = _parity(top), hadamard(8, dtype=float)
    classes = [np.flatnonzero(parity == k) for k in range(8)]
    parts, kind = [coefficients[rows] for rows in classes], coefficients.dtype
    del coefficients  # which may be large, and the caller's for no other use
    seed_degrees, place = np.empty(len(seeds), dtype=int), np.empty(len(seeds), int)
    seed_degrees[seed_of] = degrees
    place[np.argsort(seed_degrees, kind="stable")] = np.arange(len(seeds))
    slot_of = 8 * place[seed_of] + image_of
    order = np.argsort(slot_of, kind="stable")
    starts = np.searchsorted(slot_of[order], 8 * np.arange(len(seeds) + 1))
    for chosen, table in _tables(seeds, seed_degrees):
        by_class = [table[rows[rows < len(table)]] for rows in classes]
        for piece in blocks(len(chosen), 16 * n_sums):
            first, count = place[chosen[piece.start]], piece.stop - piece.start
            sums = np.empty((count, 8, n_sums), np.result_type(kind, float))
            for k, rows in enumerate(by_class):
                np.matmul(rows[:, piece].T, parts[k][: len(rows)], out=sums[:, k])
            values = (signs @ sums).reshape(-1, n_sums)
            indices = order[starts[first] : starts[first + count]]
            slots = slot_of[indices] - 8 * first
            whole = np.array_equal(slots, np.arange(len(values)))
            yield indices, values if whole else values[slots]


def analyse(
    values_at: Callable[[Array], Array], points: Array, degrees: Array, top: int
) -> Array:
    """Return Σ_p R_nj(x_p) values[p], the adjoint of :func:`synthesise`.

    ``values_at`` gives the values of some points, shape (len(indices), ...). The result
    has a column for each of a point's values.
    """
    total, n_rows = np.zeros((0, 0)), (top + 1) ** 2
    for indices, table in _tables(points, degrees):
        sums = table @ values_at(indices).reshape(len(indices), -1)
        if not len(total):  # only now are the width and the type known
            total = np.zeros((n_rows, sums.shape[1]), sums.dtype)
        total[: len(sums)] += sums
    return total


def _tables(points: Array, degrees: Array) -> Iterator[tuple[Array, Array]]:
    """Yield (indices, harmonics) for points of one degree at a time, the lowest first.

    The tables stay small, yet wide enough for fast products.
    """
    for degree in np.unique(degrees).tolist():
        (indices,) = np.nonzero(degrees == degree)
        width = max(BLOCK // 512, (degree + 1) ** 2 // 2)
        for block in blocks(len(indices), width):
            yield indices[block], solid_harmonics(points[indices[block]], degree)


def _parity(degree: int) -> Array:
    """Return for each harmonic the bits that tell if it is odd in x, y and z."""
    n, j = degrees_and_orders(degree)
    return (j + (j < 0)) % 2 + 2 * (j < 0) + 4 * ((n + j) % 2)


def fold(points: Array) -> tuple[Array, Array, Array]:
    """Return seed points, and for each point its seed and which mirror image it is."""
    points = np.round(points / _RESOLUTION) * _RESOLUTION
    folded = np.abs(points)
    # Seeds on a mirror have fewer images. They go last, so the rest need no picking.
    order = np.lexsort([*folded.T, ~folded.all(axis=1)])
    new = np.diff(folded[order], axis=0, prepend=-1).any(axis=1)
    if new.sum() > _MOST_SEEDS * len(points):
        each = np.arange(len(points))
        return points, each, np.zeros_like(each)
    seed_of = np.empty_like(order)
    seed_of[order] = np.cumsum(new) - 1
    return folded[order[new]], seed_of, (points < 0) @ np.array([1, 2, 4])
