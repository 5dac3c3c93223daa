"""The scalar Gram matrix by integration, with no series: an independent check.

It is the integral over two balls of Δ_x(|x| Δ_z(|z| K(x, z))), times one sensor's
magnetic kernel at x and another's at z. K is the kernel of the paper's data symbol
h^(2n+2) / ((2n + 5)(2n + 1)), which has a closed form.
"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, as_points, blocks, lengths
from .quadrature import cube_to_ball, gauss_ball, kronecker
from .sensors import MU0, Sensors

Progress = Callable[[list[slice]], Iterable[slice]]

# Central second differences of eighth order, at 0 to 4 steps from the point.
_STENCIL = (-205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560)
# As a share of the radius. It balances the stencil's error against rounding.
_STEP = 0.01


def data_kernel(x: Array, z: Array, h: float, radius: float) -> Array:
    """Evaluate the closed scalar kernel K(x, z), with its term of degree 0.

    Parameters
    ----------
    x, z : ndarray, shape (..., 3)
        Points of the ball in m, which broadcast.
    h : float
        The symbol's h.
    radius : float
        The ball's radius in m.

    Returns
    -------
    kernel : ndarray, shape (...)
        In 1/m³.
    """
    scale = (h / radius) ** 2
    u, ut = scale * lengths(x) * lengths(z), scale * (x * z).sum(axis=-1)
    return u / (4 * np.pi * radius**3 * np.sqrt(1 - 2 * ut + u**2))


def magnetic_kernel(sensors: Sensors, points: ArrayLike) -> Array:
    """Evaluate μ0 ν·∇_y K_m(x, y), which takes Δ(‖x‖ A¹) to MEG data.

    Parameters
    ----------
    sensors : Sensors
        The coils y, with normals ν.
    points : array-like, shape (n_points, 3)
        Points x of the ball, in m.

    Returns
    -------
    kernel : ndarray, shape (n_points, n_meg)
        In T/(A·m).
    """
    # 4πK_m + 1/s is the mean of 1/|y − τx| over τ in [0, 1], the potential of a rod.
    # Unlike the paper's form, its gradient has no singularity where x and y align.
    x, y, nu = as_points(points), sensors.coils, sensors.normals
    r2, s, along = (x**2).sum(axis=1)[:, None], lengths(y), (nu * y).sum(axis=1)
    gap = np.sqrt(r2 + s**2 - 2 * x @ y.T)
    rod = -2 * (along / s + (along - x @ nu.T) / gap) / ((s + gap) ** 2 - r2)
    return MU0 / (4 * np.pi) * (rod + along / s**3) @ sensors.channel_weights().T


def laplacian(function: Callable[[Array], Array], points: Array, step: float) -> Array:
    """Approximate a Laplacian by central differences of eighth order.

    Parameters
    ----------
    function : callable
        Takes points of shape (n_points, 3).
    points : ndarray, shape (n_points, 3)
        Where to differentiate.
    step : float
        The stencil's spacing, in the points' unit.

    Returns
    -------
    values : ndarray
        Shaped like the function's.
    """
    total = 3 * _STENCIL[0] * function(points)
    for count, weight in enumerate(_STENCIL[1:], 1):
        for shift in count * step * np.eye(3):
            total += weight * (function(points + shift) + function(points - shift))
    return total / step**2


def gram_by_gauss(
    sensors: Sensors,
    h: float = 0.8,
    n_radial: int = 12,
    n_polar: int = 20,
    *,
    progress: Progress = iter,
) -> Array:
    """Integrate the scalar Gram matrix with a Gauss product rule.

    Parameters
    ----------
    sensors : Sensors
        The MEG sensors.
    h : float
        The symbol's h. Nearer to 1 it needs more nodes.
    n_radial, n_polar : int
        The rule, as in :func:`gauss_ball`. Time grows with the square of its size.
    progress : callable
        Wraps the list of blocks, as ``tqdm`` does.

    Returns
    -------
    gram : ndarray, shape (n_meg, n_meg)
        As from :func:`scalar_splines`.
    """
    radius = sensors.shells.ball
    nodes, weights = gauss_ball(radius, n_radial, n_polar)
    seen = weights[:, None] * magnetic_kernel(sensors, nodes)
    gram = np.zeros((sensors.n_meg,) * 2)
    for block in progress(list(blocks(len(nodes), 32 * len(nodes)))):
        integrand = _integrand(nodes[block], nodes, h, radius, all_pairs=True)
        gram += seen[block].T @ (integrand @ seen)
    return (gram + gram.T) / 2


def gram_by_qmc(
    sensors: Sensors,
    h: float = 0.8,
    n_points: int = 4_000_000,
    *,
    progress: Progress = iter,
) -> Array:
    """Integrate the scalar Gram matrix with the paper's quasi-Monte Carlo rule.

    Parameters
    ----------
    sensors : Sensors
        The MEG sensors.
    h : float
        The symbol's h.
    n_points : int
        Points of the Kronecker sequence in six dimensions.
    progress : callable
        Wraps the list of blocks, as ``tqdm`` does.

    Returns
    -------
    gram : ndarray, shape (n_meg, n_meg)
        As from :func:`scalar_splines`.
    """
    radius, gram = sensors.shells.ball, np.zeros((sensors.n_meg,) * 2)
    for block in progress(list(blocks(n_points, 16 * len(sensors.coils)))):
        cube = kronecker(np.arange(block.start, block.stop) + 1, 6)
        x, z = cube_to_ball(cube[:, :3], radius), cube_to_ball(cube[:, 3:], radius)
        integrand = _integrand(x, z, h, radius, all_pairs=False)
        gram += magnetic_kernel(sensors, x).T * integrand @ magnetic_kernel(sensors, z)
    return (gram + gram.T) / 2 * (4 / 3 * np.pi * radius**3) ** 2 / n_points


def _integrand(x: Array, z: Array, h: float, radius: float, all_pairs: bool) -> Array:
    """Return Δ_x(|x| Δ_z(|z| K)): in z by a closed form, and in x by differences."""
    if not 0 < h**2 * (1 + 4 * _STEP) < 1:
        raise ValueError(
            f"h must be above 0 and at most 0.98 for differences, got {h}."
        )
    scaled = (h / radius) ** 2 * z
    z2 = (scaled**2).sum(axis=1)

    def inner(x: Array) -> Array:
        r2 = (x**2).sum(axis=1, keepdims=all_pairs)
        ut = x @ scaled.T if all_pairs else (x * scaled).sum(axis=1)
        square = 1 - 2 * ut + r2 * z2
        return r2 * (square + 2 - 2 * ut) / (square * np.sqrt(square))

    return h**2 / (2 * np.pi * radius**5) * laplacian(inner, x, _STEP * radius)
