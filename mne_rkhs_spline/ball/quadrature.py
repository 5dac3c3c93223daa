"""Rules of integration over the ball."""

import numpy as np
import scipy

from .arrays import Array


def gauss_ball(radius: float, n_radial: int, n_polar: int) -> tuple[Array, Array]:
    """Return a Gauss product rule on the ball.

    Parameters
    ----------
    radius : float
        In m.
    n_radial, n_polar : int
        Nodes along the radius and in latitude; longitude gets 2·n_polar. The rule is
        exact to degree 2·n_radial − 3 in r, and 2·n_polar − 1 on the sphere.

    Returns
    -------
    points : ndarray, shape (2·n_radial·n_polar², 3)
        In m.
    weights : ndarray, shape (n_points,)
        In m³.
    """
    (r, dr), (t, dt) = (
        scipy.special.roots_legendre(n_radial),
        scipy.special.roots_legendre(n_polar),
    )
    r, dr = radius * (r + 1) / 2, radius * dr / 2
    phi = np.pi * (np.arange(2 * n_polar) + 0.5) / n_polar
    weights = np.einsum("r,t,p->rtp", dr * r**2, dt, np.full(len(phi), np.pi / n_polar))
    nodes = (each.ravel() for each in np.meshgrid(r, t, phi, indexing="ij"))
    return from_spherical(*nodes), weights.ravel()


def kronecker(indices: Array, dimension: int) -> Array:
    """Return points of the paper's Kronecker sequence.

    Parameters
    ----------
    indices : ndarray of int, shape (n_points,)
        Which points.
    dimension : int
        The cube's dimension d.

    Returns
    -------
    points : ndarray, shape (n_points, dimension)
        The fractional parts of k·φ⁻¹, …, k·φ⁻ᵈ, where φ^(d+1) = φ + 1.
    """
    phi = scipy.optimize.brentq(
        lambda x: x ** (dimension + 1) - x - 1, 1, 2, xtol=1e-15
    )
    return np.outer(indices, phi ** -np.arange(1.0, dimension + 1)) % 1


def cube_to_ball(cube: Array, radius: float) -> Array:
    """Map the unit cube onto the ball, keeping shares of volume."""
    u, v, w = cube.T
    return from_spherical(radius * np.cbrt(u), 2 * v - 1, 2 * np.pi * w)


def from_spherical(r: Array | float, t: Array, phi: Array) -> Array:
    """Return points, shape (..., 3), from radius, polar cosine and longitude."""
    across = np.sqrt(1 - t**2)
    return np.stack(
        [r * across * np.cos(phi), r * across * np.sin(phi), r * t], axis=-1
    )
