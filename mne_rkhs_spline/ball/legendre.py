"""Gram matrices and splines as Legendre sums, by Clenshaw's algorithm.

The addition theorem sums each degree's 2n + 1 harmonics in closed form. A pair of
points then costs N operations in place of N², but nothing is shared between pairs,
so this form wins only at high degrees.
"""

from collections.abc import Callable
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, as_ball_points, blocks, directions, lengths
from .sensors import Sensors
from .spline import SplineSpace
from .symbols import KernelLike, as_kernel
from .truncation import TOLERANCE

# Above this degree, "auto" takes Legendre sums.
_HIGH_DEGREE = 150


def legendre_sum(
    coefficient: Callable[[int], ArrayLike],
    degree: int,
    t: Array,
    q: Array,
    order: int = 0,
) -> Array:
    """Sum c_n qⁿ P_n(t) over n from 1, or the same with a derivative of P_n.

    Parameters
    ----------
    coefficient : callable
        Gives c_n for a degree n: a number, or an array that broadcasts with t.
    degree : int
        The last n.
    t, q : ndarray
        The cosine and the ratio of radii.
    order : int
        Which derivative of P_n to take.

    Returns
    -------
    total : ndarray, shaped like t·q
        The sum.
    """
    tq, q2 = t * q, q * q
    last, before = np.zeros_like(tq), np.zeros_like(tq)
    for n in range(degree, order - 1, -1):
        step = (2 * n + 1) / (n + 1 - order) * tq * last
        step -= (n + 1 + order) / (n + 2 - order) * q2 * before
        last, before = step + (coefficient(n) if n else 0), last
    return last * prod(range(1, 2 * order, 2)) * q**order


def gram_matrix(
    sensors: Sensors, kernel: KernelLike, *, tol: float = TOLERANCE, form: str = "auto"
) -> Array:
    """Return the Gram matrix of the sensors' representers.

    Parameters
    ----------
    sensors : Sensors
        The sensors and the head.
    kernel : float | Symbol | Kernel
        The reproducing kernel.
    tol : float
        The share of the current that the series may leave out.
    form : "auto" | "harmonics" | "legendre"
        How to sum. ``"auto"`` takes Legendre sums above degree 150; they reach 4096.

    Returns
    -------
    gram : ndarray, shape (n_channels, n_channels)
        MEG first. MEG and EEG are orthogonal.
    """
    kernel, (meg, eeg) = as_kernel(kernel), sensors.degrees(kernel, tol)
    if not _by_legendre(form, max(meg, eeg)):
        return SplineSpace.of(sensors, kernel, tol).gram()
    gram, split = np.zeros((len(sensors),) * 2), sensors.n_meg
    if meg:
        mixing = sensors.channel_weights()
        gram[:split, :split] = mixing @ _meg_gram(sensors, kernel.meg, meg) @ mixing.T
    if eeg:
        gram[split:, split:] = _eeg_gram(sensors, kernel.eeg, eeg)
    return gram


def evaluate_spline(
    sensors: Sensors,
    kernel: KernelLike,
    alpha: ArrayLike,
    points: ArrayLike,
    *,
    tol: float = TOLERANCE,
    form: str = "auto",
) -> Array:
    """Evaluate the spline Σ α_k Φ_k. An identity for α gives the representers Φ.

    Parameters
    ----------
    sensors : Sensors
        The sensors and the head.
    kernel : float | Symbol | Kernel
        The reproducing kernel.
    alpha : array-like, shape (n_channels, ...)
        The coefficients.
    points : array-like, shape (n_points, 3)
        In the ball, in m about its centre.
    tol : float
        The share of the current that the series may leave out.
    form : "auto" | "harmonics" | "legendre"
        As in :func:`gram_matrix`.

    Returns
    -------
    current : ndarray, shape (n_points, 3, ...)
        In A/m², if α solves a system of :func:`gram_matrix` for data in T and V.
    """
    kernel, (meg, eeg) = as_kernel(kernel), sensors.degrees(kernel, tol)
    alpha = np.asarray(alpha)
    if not _by_legendre(form, max(meg, eeg)):
        return SplineSpace.of(sensors, kernel, tol).spline(alpha)(points)
    unit = as_ball_points(points, sensors.shells.ball)
    flat = alpha.reshape(len(alpha), -1)
    at_coils = sensors.channel_weights().T @ flat[: sensors.n_meg]
    current = np.zeros((len(unit), 3, flat.shape[1]))
    for block in blocks(len(unit), 32 * (len(sensors.coils) + len(sensors.electrodes))):
        if meg:
            current[block] += (
                _meg_fields(sensors, kernel.meg, meg, unit[block]) @ at_coils
            )
        if eeg:
            fields = _eeg_fields(sensors, kernel.eeg, eeg, unit[block])
            current[block] += fields @ flat[sensors.n_meg :]
    return current.reshape(len(unit), 3, *alpha.shape[1:])


def _by_legendre(form: str, degree: int) -> bool:
    if form not in ("auto", "harmonics", "legendre"):
        raise ValueError(
            f"form must be 'auto', 'harmonics' or 'legendre', got {form!r}."
        )
    return form == "legendre" or (form == "auto" and degree > _HIGH_DEGREE)


def _summer(terms: Array, t: Array, q: Array) -> Callable[..., Array]:
    """Return a function for Σ terms_n·factor_n qⁿ P_n, or a derivative, from n = 1."""

    def total(order: int, factor: Array | float = 1.0) -> Array:
        scaled = terms * factor
        return legendre_sum(lambda n: scaled[n - 1], len(terms), t, q, order)

    return total


def _meg_gram(sensors: Sensors, symbol: Callable, degree: int) -> Array:
    """Differentiate Σ (ρ²/(s s'))^(n+1) P_n along the normals of both coils."""
    n, radius = np.arange(1, degree + 1), sensors.shells.ball
    eta, nu, s = directions(sensors.coils), sensors.normals, lengths(sensors.coils)
    t, q = eta @ eta.T, radius**2 / np.outer(s, s)
    terms = symbol(n) * sensors.meg_factor(n) ** 2 * (2 * n + 1) / (4 * np.pi)
    total = _summer(terms, t, q)
    # Each normal along its own radius, and along the sphere towards the other coil.
    out = (eta * nu).sum(axis=1)
    towards = eta @ nu.T - t * out
    flat = nu - out[:, None] * eta
    across = out[:, None] * towards + out * towards.T
    gram = np.outer(out, out) * total(0, (n + 1) ** 2) - across * total(1, n + 1)
    gram += towards * towards.T * total(2) + flat @ flat.T * total(1)
    return gram * q**2 / radius**2


def _eeg_gram(sensors: Sensors, symbol: Callable, degree: int) -> Array:
    n = np.arange(1, degree + 1)
    eta = directions(sensors.electrodes)
    ratio = sensors.shells.ball / lengths(sensors.electrodes)
    factor = (sensors.eeg_factor(n) * np.sqrt(symbol(n) * (2 * n + 1) / (4 * np.pi))).T
    q = np.outer(ratio, ratio)
    return q * legendre_sum(
        lambda k: np.outer(factor[k - 1], factor[k - 1]), degree, eta @ eta.T, q
    )


def _meg_fields(sensors: Sensors, symbol: Callable, degree: int, unit: Array) -> Array:
    """Return the coil points' representers, shape (n_points, 3, n_coil_points)."""
    n, radius = np.arange(1, degree + 1), sensors.shells.ball
    eta, nu, s = directions(sensors.coils), sensors.normals, lengths(sensors.coils)
    xi = directions(unit)
    t, out = xi @ eta.T, (eta * nu).sum(axis=1)
    norm = np.sqrt((2 * n + 3) / (radius**3 * n * (n + 1)))
    terms = symbol(n) * sensors.meg_factor(n) * norm * (2 * n + 1) / (4 * np.pi)
    total = _summer(terms, t, np.outer(lengths(unit), radius / s))
    along_eta = (xi @ nu.T - t * out) * total(2) - out * total(1, n + 2)
    slope = along_eta[:, None] * eta.T + total(1)[:, None] * nu.T
    return np.cross(xi[:, :, None], slope, axis=1) * radius / s**2


def _eeg_fields(sensors: Sensors, symbol: Callable, degree: int, unit: Array) -> Array:
    """Return the electrodes' representers, shape (n_points, 3, n_eeg)."""
    n, radius = np.arange(1, degree + 1), sensors.shells.ball
    eta, ratio = directions(sensors.electrodes), radius / lengths(sensors.electrodes)
    xi, r = directions(unit), np.maximum(lengths(unit), 1e-100)  # r divides below
    t = xi @ eta.T
    common = symbol(n) * (2 * n + 1) / (4 * np.pi * np.sqrt(radius**3 * n))
    total = _summer((sensors.eeg_factor(n) * common).T, t, np.outer(r, ratio))
    slope = total(1)
    radial = total(0, n[:, None]) - t * slope
    fields = radial[:, None] * xi[:, :, None] + slope[:, None] * eta.T
    return fields * ratio / r[:, None, None]
