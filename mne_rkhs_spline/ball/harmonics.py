"""Real solid harmonics, by a recurrence in Cartesian coordinates."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, as_points

#: Highest degree of a table of harmonics, which has (degree + 1)² rows.
MAX_DEGREE = 256


def degrees_and_orders(degree: int) -> tuple[Array, Array]:
    """Return the degree n and order j of each row of a table of harmonics.

    Parameters
    ----------
    degree : int
        The highest degree.

    Returns
    -------
    n, j : ndarray of int, shape ((degree + 1)²,)
        Row n² + n + j holds degree n and order j, with −n ≤ j ≤ n.
    """
    each = np.arange(degree + 1)
    n = np.repeat(each, 2 * each + 1)
    return n, np.arange(len(n)) - n * (n + 1)


def solid_harmonics(points: ArrayLike, degree: int) -> Array:
    """Evaluate the regular solid harmonics rⁿ Y_nj.

    Y_nj are real and orthonormal on the unit sphere: cosines for j > 0, sines for
    j < 0, and no Condon–Shortley phase. No angle is formed, so the poles and the
    centre are ordinary points.

    Parameters
    ----------
    points : array-like, shape (n_points, 3)
        Dimensionless coordinates.
    degree : int
        The highest degree, at most 257.

    Returns
    -------
    table : ndarray, shape ((degree + 1)², n_points)
        Row n² + n + j holds degree n and order j.

    Examples
    --------
    >>> table = solid_harmonics([0.0, 0.0, 0.5], 1)
    >>> (table[:, 0] * np.sqrt(4 * np.pi / 3)).round(3).tolist()
    [0.577, 0.0, 0.5, 0.0]
    """
    return _table(as_points(points), degree, 1.0)


def outer_harmonics(points: ArrayLike, degree: int) -> Array:
    """Evaluate the irregular solid harmonics Y_nj / r^(n+1).

    Parameters
    ----------
    points : array-like, shape (n_points, 3)
        Dimensionless coordinates, away from the origin.
    degree : int
        The highest degree.

    Returns
    -------
    table : ndarray, shape ((degree + 1)², n_points)
        Rows as in :func:`solid_harmonics`.
    """
    points = as_points(points)
    r2 = (points**2).sum(axis=1)
    return _table(points / r2[:, None], degree, r2**-0.5)  # Kelvin's inversion


def _table(points: Array, degree: int, scale: Array | float) -> Array:
    """Return ``scale`` times the regular harmonics.

    Orders ±j are the two parts of (x + iy)ʲ times one polynomial in z and r², so the
    recurrence runs on those polynomials alone.
    """
    # The gradient of an outer harmonic needs one degree beyond the series.
    if not 0 <= degree <= MAX_DEGREE + 1:
        raise ValueError(f"degree must be from 0 to {MAX_DEGREE + 1}, got {degree}.")
    x, y, z = np.ascontiguousarray(points.T)
    r2, orders = x * x + y * y + z * z, np.arange(1, degree + 1)[:, None]
    powers = np.cumprod(np.sqrt(1 + 0.5 / orders) * (x + 1j * y), axis=0)
    powers *= scale / np.sqrt(2 * np.pi)
    cosines, sines = powers.real.copy(), powers.imag.copy()
    table = np.empty(((degree + 1) ** 2, len(x)))
    table[0] = scale / np.sqrt(4 * np.pi)
    last, before, work = np.ones((3, degree + 1, len(x)))
    for n in range(1, degree + 1):
        gain, damping = _recurrence(n)
        np.multiply(before[: n - 1], r2, out=work[: n - 1])
        work[: n - 1] *= damping
        np.multiply(last[:n], z, out=before[:n])
        before[: n - 1] -= work[: n - 1]
        before[:n] *= gain
        last, before, middle = before, last, n * (n + 1)
        np.multiply(last[0], table[0], out=table[middle])
        np.multiply(last[1 : n + 1], cosines[:n], out=table[middle + 1 :][:n])
        np.multiply(last[1 : n + 1], sines[:n], out=table[middle - 1 :: -1][:n])
    return table


@cache
def _recurrence(n: int) -> tuple[Array, Array]:
    """Return a and b of Q_nj = a (z Q_(n−1)j − b r² Q_(n−2)j), as columns over j."""
    j = np.arange(n)[:, None]
    return (
        np.sqrt((4 * n * n - 1) / (n * n - j * j)),
        np.sqrt(((n - 1) ** 2 - j[:-1] ** 2) / (4 * (n - 1) ** 2 - 1)),
    )
