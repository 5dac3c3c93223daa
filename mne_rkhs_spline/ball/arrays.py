"""Checks and block sizes for the arrays that the mathematics takes."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]
#: Values at many points, a few at a time: the points' indices, and their values.
Blocks = Iterator[tuple[Array, Array]]

#: Numbers in one work array. Loops over blocks of this size bound the memory.
BLOCK = 2**21


def as_points(points: ArrayLike, name: str = "points") -> Array:
    """Return finite coordinates of shape (n_points, 3); one point may be flat."""
    array = np.atleast_2d(np.asarray(points, dtype=float))
    if array.ndim != 2 or array.shape[1] != 3:
        raise ValueError(f"{name} must have shape (n_points, 3), got {array.shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but hold NaN or infinity.")
    return array


def as_ball_points(points: ArrayLike, radius: float) -> Array:
    """Return points of the closed ball in units of its radius."""
    unit = as_points(points) / radius
    reach = lengths(unit)
    if outside := np.count_nonzero(reach > 1 + 1e-9):
        raise ValueError(
            f"{outside} of {len(unit)} points lie outside the source ball, where the "
            f"series does not hold: up to {1e3 * radius * reach.max():.1f} mm from "
            f"the centre, against a radius of {1e3 * radius:.1f} mm. Give points "
            "inside it, in metres."
        )
    return unit


def lengths(vectors: Array) -> Array:
    """Return the Euclidean lengths along the last axis."""
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def directions(vectors: Array) -> Array:
    """Return unit vectors along the last axis; a zero vector points up."""
    size = lengths(vectors)[..., None]
    return np.where(size > 0, vectors / np.where(size > 0, size, 1), [0.0, 0.0, 1.0])


def angles(vectors: Array) -> tuple[Array, Array]:
    """Return the angles of (n, 3) vectors from the z axis, and about it."""
    x, y, z = vectors.T
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)


def flat_map(polar: Array, azimuth: Array) -> Array:
    """Return places on a map from above, as far from its middle as their angle."""
    return polar[:, None] * np.c_[np.cos(azimuth), np.sin(azimuth)]


def inverse_root(grams: Array, unseen: float = 1e-10) -> Array:
    """Return S^(-1/2) for a stack of small Gram matrices, on the directions seen.

    One with less than the ``unseen`` share of the strongest, such as MEG's radial one,
    is left out.
    """
    strength, axes = np.linalg.eigh(grams)
    seen = strength > unseen * strength[..., -1:]
    return axes / np.sqrt(np.where(seen, strength, np.inf))[..., None, :] @ axes.mT


def fit_sphere(points: Array) -> tuple[Array, float]:
    """Return the centre and radius that fit points best, in the algebraic sense."""
    mean = points.mean(axis=0)
    shifted = points - mean
    design = np.c_[2 * shifted, np.ones(len(points))]
    solution = np.linalg.lstsq(design, (shifted**2).sum(axis=1))[0]
    return mean + solution[:3], float(
        np.sqrt(solution[3] + solution[:3] @ solution[:3])
    )


def summed_products(first: Array, second: Array) -> Array:
    """Return Σ firstᵀ second over fields (n_points, 3, a) and (n_points, 3, b)."""
    return np.tensordot(first, second, ((0, 1), (0, 1)))


def lattice(reach: float, step: float) -> Array:
    """Return a cubic lattice in a ball, with no point on the centre."""
    side = 2 * int(reach / step + 1)
    points = step * (np.indices((side,) * 3).reshape(3, -1).T - (side - 1) / 2)
    return points[lengths(points) <= reach]


def spacing_of(points: Array) -> float:
    """Return the usual distance between neighbouring points, or 0 for one alone."""
    gaps = scipy.spatial.KDTree(points).query(points, k=2)[0][:, 1]
    gaps = gaps[np.isfinite(gaps) & (gaps > 0)]
    return float(np.median(gaps)) if len(gaps) else 0.0


def nearest_rows(points: Array, places: Array, reach: float) -> Array:
    """Return the row of the point nearest to each place, or -1 beyond ``reach``."""
    tree = scipy.spatial.KDTree(points)
    distance, rows = tree.query(places, distance_upper_bound=1.01 * reach)
    return np.where(distance <= reach, rows, -1)


def blocks(count: int, width: int) -> Iterator[slice]:
    """Split ``count`` items of ``width`` numbers each into even blocks."""
    pieces = -(-count // max(1, BLOCK // max(1, width)))
    for piece in range(pieces):
        yield slice(count * piece // pieces, count * (piece + 1) // pieces)


def batches(arrays: Iterable[Array]) -> Iterator[list[Array]]:
    """Group arrays of one size into lists that hold about 2·BLOCK numbers."""
    remaining = iter(arrays)
    for first in remaining:
        yield [first, *islice(remaining, 2 * BLOCK // first.size)]


def gathered(pieces: Blocks, shape: tuple[int, ...], dtype: DTypeLike = float) -> Array:
    """Return the whole array that some blocks of (indices, values) make up."""
    whole = np.empty(shape, dtype)
    for indices, values in pieces:
        whole[indices] = values
    return whole
