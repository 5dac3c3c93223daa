"""Sums of solid harmonics at many points, in blocks of bounded size."""

from collections.abc import Callable, Iterator
from math import isqrt

import numpy as np
from scipy.linalg import hadamard

from .arrays import BLOCK, Array, Blocks, blocks
from .harmonics import solid_harmonics
from .symmetry import fold


def synthesise(
    coefficients: Array,
    points: Array,
    degrees: Array | None = None,
    precision: type = np.float64,
) -> Blocks:
    """Yield (indices, values) of sums of solid harmonics, until all points are done.

    ``coefficients`` has shape ((degree + 1)², n_sums). ``points`` lie in the unit ball,
    and ``values`` has shape (len(indices), n_sums). Each point's sum ends at its entry
    in ``degrees``, if those are given. The products are taken in ``precision``.
    """
    top, n_sums = isqrt(len(coefficients)) - 1, coefficients.shape[1]
    n_images, seeds, seed_of, image_of = folded = fold(points)
    classes = folded.classes(top)
    wanted = np.result_type(coefficients, float)
    kind = np.result_type(precision, 1j if wanted.kind == "c" else 1.0)
    parts = [part.astype(kind, copy=False) for part in _by_class(coefficients, classes)]
    del coefficients  # which may be large, and the caller's for no other use
    # Seeds come by degree, and each has a slot for every image.
    seed_degrees, place = np.empty((2, len(seeds)), dtype=int)
    seed_degrees[seed_of] = top if degrees is None else degrees
    place[np.argsort(seed_degrees, kind="stable")] = np.arange(len(seeds))
    slot_of, signs = n_images * place[seed_of] + image_of, hadamard(n_images, precision)
    order = np.argsort(slot_of, kind="stable")
    starts = np.searchsorted(slot_of[order], n_images * np.arange(len(seeds) + 1))
    for chosen, table in _tables(seeds, seed_degrees):
        by_class = list(_by_class(table.astype(precision, copy=False), classes))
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


def _by_class(harmonics: Array, classes: list[Array]) -> Iterator[Array]:
    """Yield each class's rows, as far as the array has them."""
    for rows in classes:
        yield harmonics[rows[rows < len(harmonics)]] if len(classes) > 1 else harmonics


def _tables(points: Array, degrees: Array) -> Iterator[tuple[Array, Array]]:
    """Yield (indices, harmonics) for points of one degree at a time, the lowest first.

    The tables stay small, yet wide enough for fast products.
    """
    for degree in np.unique(degrees).tolist():
        (indices,) = np.nonzero(degrees == degree)
        width = max(BLOCK // 512, (degree + 1) ** 2 // 2)
        for block in blocks(len(indices), width):
            yield indices[block], solid_harmonics(points[indices[block]], degree)
