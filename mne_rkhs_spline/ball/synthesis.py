"""Sums of solid harmonics at many points, in blocks of bounded size."""

from collections.abc import Callable, Iterator
from math import isqrt

import numpy as np
from scipy.linalg import hadamard

from .arrays import BLOCK, Array, Blocks, blocks
from .harmonics import degrees_and_orders, solid_harmonics

# Points that agree to this share of the radius count as mirror images.
_RESOLUTION = 2.0**-44
# So many images pay if at most this share of the points is left as seeds.
_MOST_SEEDS = {8: 0.45, 2: 0.75}
# No grid has points on the plane across this, so it tells each from its opposite.
_ASKEW = np.sqrt([2.0, 3.0, 5.0])


def synthesise(
    coefficients: Array,
    points: Array,
    degrees: Array | None = None,
    precision: type = np.float64,
) -> Blocks:
    """Yield (indices, values) until every point has had its values.

    ``coefficients`` has shape ((degree + 1)², n_sums). ``points`` lie in the unit ball,
    and ``values`` has shape (len(indices), n_sums). Each point's sum ends at its entry
    in ``degrees``, if those are given. The products are taken in ``precision``.

    Each harmonic is even or odd in each of x, y and z. So the sums of the eight
    parity classes at one point give the values at all its mirror images, and a
    symmetric grid costs an eighth of the products. Opposite points cost half.
    """
    top, n_sums = isqrt(len(coefficients)) - 1, coefficients.shape[1]
    seeds, seed_of, image_of, parity = _fold(points, top)
    n_images = 1 << int(max(parity.max(), image_of.max(initial=0))).bit_length()
    classes = [np.flatnonzero(parity == k) for k in range(n_images)]
    wanted = np.result_type(coefficients, float)
    kind = np.result_type(precision, 1j if wanted.kind == "c" else 1.0)
    parts = [coefficients[rows].astype(kind, copy=False) for rows in classes]
    del coefficients  # which may be large, and the caller's for no other use
    # Seeds come by degree, and each has a slot for every image.
    seed_degrees, place = np.empty((2, len(seeds)), dtype=int)
    seed_degrees[seed_of] = top if degrees is None else degrees
    place[np.argsort(seed_degrees, kind="stable")] = np.arange(len(seeds))
    slot_of, signs = n_images * place[seed_of] + image_of, hadamard(n_images, precision)
    order = np.argsort(slot_of, kind="stable")
    starts = np.searchsorted(slot_of[order], n_images * np.arange(len(seeds) + 1))
    for chosen, table in _tables(seeds, seed_degrees):
        table = table.astype(precision, copy=False)
        by_class = (
            [table[rows[rows < len(table)]] for rows in classes]
            if n_images > 1
            else [table]
        )
        for piece in blocks(len(chosen), 2 * n_images * n_sums):
            first, count = place[chosen[piece.start]], piece.stop - piece.start
            sums = np.empty((count, n_images, n_sums), kind)
            for k, rows in enumerate(by_class):
                np.matmul(rows[:, piece].T, parts[k][: len(rows)], out=sums[:, k])
            values = (signs @ sums if n_images > 1 else sums).reshape(-1, n_sums)
            indices = order[starts[first] : starts[first + count]]
            slots = slot_of[indices] - n_images * first
            if not np.array_equal(slots, np.arange(len(values))):
                values = values[slots]
            yield indices, values.astype(wanted, copy=False)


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


def _fold(points: Array, degree: int) -> tuple[Array, Array, Array, Array]:
    """Return seed points, each point's seed and image, and each harmonic's parity.

    A harmonic changes its sign at an image if the two have an odd count of bits in
    common. The images are the eight of the mirrors, two opposite ones, or one.
    """
    n, j = degrees_and_orders(degree)
    rounded = np.round(points / _RESOLUTION) * _RESOLUTION
    if mirrored := _seeds(np.abs(rounded), 8):
        parity = (j + (j < 0)) % 2 + 2 * (j < 0) + 4 * ((n + j) % 2)
        return *mirrored, (rounded < 0) @ np.array([1, 2, 4]), parity
    is_turned = rounded @ _ASKEW < 0
    if opposite := _seeds(np.where(is_turned[:, None], -rounded, rounded), 2):
        return *opposite, is_turned.astype(int), n % 2
    return points, np.arange(len(points)), np.zeros(len(points), dtype=int), 0 * n


def _seeds(folded: Array, n_images: int) -> tuple[Array, Array] | None:
    """Return the distinct points, and which each one is, if they are few enough."""
    # Seeds on a mirror have fewer images. They go last, so the rest need no picking.
    order = np.lexsort([*folded.T, ~folded.all(axis=1)])
    new = np.diff(folded[order], axis=0, prepend=np.inf).any(axis=1)
    if new.sum() > _MOST_SEEDS[n_images] * len(folded):
        return None
    seed_of = np.empty_like(order)
    seed_of[order] = np.cumsum(new) - 1
    return folded[order[new]], seed_of
