"""Edmonds' vector harmonics, the ball's whole orthonormal basis, and its kernels."""

from collections.abc import Callable, Mapping

import numpy as np
import scipy
from numpy.typing import ArrayLike

from . import ladder
from .arrays import Array, as_ball_points, as_points, directions, lengths
from .harmonics import degrees_and_orders, solid_harmonics
from .legendre import legendre_sum
from .symbols import check_summable

# The summability of a symbol is judged on m + n below this.
_CHECKED = 256


def vector_harmonics(kind: int, points: ArrayLike, degree: int) -> Array:
    """Evaluate Edmonds' vector spherical harmonics.

    Type 1 is ((n + 1) ξ − ∇*) Y_nj, type 2 is (n ξ + ∇*) Y_nj and type 3 is
    ξ × ∇* Y_nj, each scaled to unit norm on the unit sphere.

    Parameters
    ----------
    kind : 1 | 2 | 3
        The type.
    points : array-like, shape (n_points, 3)
        Only their directions ξ count.
    degree : int
        The highest degree.

    Returns
    -------
    harmonics : ndarray, shape ((degree + 1)², n_points, 3)
        Row n² + n + j holds degree n and order j. Types 2 and 3 are zero at n = 0.
    """
    xi, n = directions(as_points(points)), degrees_and_orders(degree)[0]
    norm = _inverse_norm(kind, n)[:, None, None]
    table = solid_harmonics(xi, degree)
    operators = (ladder.rotation if kind == 3 else ladder.gradient)(degree)
    field = np.stack([operator.T @ table for operator in operators], axis=-1)
    if kind == 1:
        field = ((2 * n + 1)[:, None] * table)[..., None] * xi - field
    return norm * field


def vector_legendre(kind: int, n: int, xi: ArrayLike, eta: ArrayLike) -> Array:
    """Evaluate a vector Legendre function: Edmonds' operator in ξ, on P_n(ξ·η).

    Parameters
    ----------
    kind : 1 | 2 | 3
        The type, as in :func:`vector_harmonics`.
    n : int
        The degree.
    xi, eta : array-like, shape (n_points, 3)
        Pairs of directions; either may be a single one.

    Returns
    -------
    values : ndarray, shape (n_points, 3)
        4π / (2n + 1) times Σ_j y_nj(ξ) Y_nj(η).
    """
    xi, eta = directions(as_points(xi)), directions(as_points(eta))
    norm, t = _inverse_norm(kind, np.array(n)), (xi * eta).sum(axis=1, keepdims=True)
    value, slope = (legendre_sum(lambda k: k == n, n, t, t**0, d) for d in (0, 1))
    value, tangent = value + (n == 0), slope * (eta - t * xi)
    if kind == 3:
        return norm * np.cross(xi, tangent)
    return norm * (
        (n + 1) * value * xi - tangent if kind == 1 else n * value * xi + tangent
    )


def ball_basis(
    kind: int, m: int, points: ArrayLike, degree: int, radius: float
) -> Array:
    """Evaluate functions g_mnj of the orthonormal basis of vector fields on the ball.

    MEG sees only type 3 with m = 0, and EEG only type 2 with m = 0.

    Parameters
    ----------
    kind : 1 | 2 | 3
        The type, as in :func:`vector_harmonics`.
    m : int
        The radial degree, from 0.
    points : array-like, shape (n_points, 3)
        In the ball, in m about its centre.
    degree : int
        The highest angular degree n.
    radius : float
        The ball's radius in m.

    Returns
    -------
    functions : ndarray, shape ((degree + 1)², n_points, 3)
        In m^(-3/2), with rows as in :func:`vector_harmonics`.
    """
    if m < 0:
        raise ValueError(f"The radial degree m must not be negative, got {m}.")
    unit = as_ball_points(points, radius)
    r = lengths(unit)
    power = _radial_power(kind, degrees_and_orders(degree)[0])[:, None]
    radial = r**power * scipy.special.eval_jacobi(m, 0, power + 0.5, 2 * r**2 - 1)
    radial *= np.sqrt((4 * m + 2 * power + 3) / radius**3)
    return radial[..., None] * vector_harmonics(kind, unit, degree)


def tensor_kernel(
    symbols: Mapping[int, Callable[[Array, Array], Array]],
    x: ArrayLike,
    z: ArrayLike,
    radius: float,
    *,
    max_m: int,
    degree: int,
) -> Array:
    """Evaluate the reproducing kernel Σ w_mn g_mnj(x) ⊗ g_mnj(z) of general symbols.

    Parameters
    ----------
    symbols : dict
        For each type that takes part, a function of arrays m and n that gives the
        weights κ_mn⁻². One that is not summable is refused.
    x, z : array-like, shape (n_x, 3) and (n_z, 3)
        In the ball, in m about its centre.
    radius : float
        The ball's radius in m.
    max_m, degree : int
        The last m and n of the sum.

    Returns
    -------
    kernel : ndarray, shape (n_x, n_z, 3, 3)
        In 1/m³ times the weights' unit.
    """
    n = degrees_and_orders(degree)[0]
    kernel = np.zeros((len(as_points(x)), len(as_points(z)), 3, 3))
    for kind, symbol in symbols.items():
        _check_symbol(kind, symbol)
        rows = n >= (kind != 1)
        for m in range(max_m + 1):
            at_x, at_z = (ball_basis(kind, m, p, degree, radius)[rows] for p in (x, z))
            weights = symbol(np.full(rows.sum(), float(m)), n[rows].astype(float))
            kernel += np.einsum("k,kxi,kzj->xzij", weights, at_x, at_z, optimize=True)
    return kernel


def _check_symbol(kind: int, symbol: Callable[[Array, Array], Array]) -> None:
    """Refuse weights unless Σ w_mn · sup Σ_j |g_mnj|² converges."""
    m, n = np.nonzero(np.add.outer(*[np.arange(_CHECKED)] * 2) < _CHECKED)
    m, n = m[n >= (kind != 1)], n[n >= (kind != 1)]
    power, weights = _radial_power(kind, n), symbol(m.astype(float), n.astype(float))
    if (weights < 0).any():
        raise ValueError(f"The weights of type {kind} must not be negative.")
    # The radial polynomial's square is at most 2m + 1. The paper's binomial bound
    # grows exponentially, and would refuse symbols such as 0.9^(m+n).
    bound = (4 * m + 2 * power + 3) * (2 * n + 1) * (2 * m + 1)
    check_summable(np.bincount(m + n, weights * bound))


def _radial_power(kind: int, n: Array) -> Array:
    return np.maximum(n - 1, 0) if kind == 2 else n


def _inverse_norm(kind: int, n: Array) -> Array:
    if kind not in (1, 2, 3):
        raise ValueError(f"The type of a vector harmonic is 1, 2 or 3, got {kind!r}.")
    square = ((n + 1) * (2 * n + 1), n * (2 * n + 1), n * (n + 1))[kind - 1]
    return 1 / np.sqrt(np.where(square > 0, square, np.inf))
