"""Real solid harmonics, by a recurrence in Cartesian coordinates."""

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
    # The gradient of an outer harmonic needs one degree beyond the series.
    if not 0 <= degree <= MAX_DEGREE + 1:
        raise ValueError(f"degree must be from 0 to {MAX_DEGREE + 1}, got {degree}.")
    x, y, z = np.ascontiguousarray(as_points(points).T)
    r2 = x * x + y * y + z * z
    table = np.empty(((degree + 1) ** 2, len(x)))
    table[0] = 1 / np.sqrt(4 * np.pi)
    sectoral = np.full(len(x), 1 / np.sqrt(2 * np.pi), dtype=complex)
    turn = x + 1j * y
    for n in range(1, degree + 1):
        row = table[n * n : (n + 1) ** 2]
        j = np.arange(1 - n, n)[:, None]
        np.multiply(table[(n - 1) ** 2 : n * n], z, out=row[1:-1])
        if n > 1:
            older = table[(n - 2) ** 2 : (n - 1) ** 2] * r2
            older *= np.sqrt(((n - 1) ** 2 - j[1:-1] ** 2) / (4 * (n - 1) ** 2 - 1))
            row[2:-2] -= older
        row[1:-1] *= np.sqrt((4 * n * n - 1) / (n * n - j * j))
        sectoral *= np.sqrt(1 + 0.5 / n) * turn
        row[0], row[-1] = sectoral.imag, sectoral.real
    return table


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
    table = solid_harmonics(points / r2[:, None], degree)  # Kelvin's inversion
    table /= np.sqrt(r2)
    return table
