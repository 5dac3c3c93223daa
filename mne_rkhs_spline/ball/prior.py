"""The kernel as the covariance of a random current."""

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from .arrays import Array, as_ball_points, directions
from .symbols import Kernel, Symbol
from .truncation import TERMS, needed_degree


def prior_trace(kernel: Kernel, radius: float, points: ArrayLike) -> Array:
    """Return the trace of k(x, x) with both families, shape (n_points,)."""
    meg = prior_covariance(kernel.meg, "meg", radius, points)
    eeg = prior_covariance(kernel.eeg, "eeg", radius, points)
    return np.einsum("pii->p", meg + eeg)


def prior_covariance(
    symbol: Symbol, modality: str, radius: float, points: ArrayLike
) -> Array:
    """Return one family's kernel k(x, x), shape (n_points, 3, 3).

    The addition theorem sums each degree in closed form, so this takes the whole
    series. It converges more slowly than any representer's.
    """
    unit = as_ball_points(points, radius)
    n = TERMS[: needed_degree(symbol(TERMS) * TERMS**2, 1e-14)]
    r2 = (unit**2).sum(axis=1)
    terms = symbol(n) * (2 * n + 1) / (4 * np.pi * radius**3)
    if modality == "meg":
        radial, tangential = 0 * r2, r2 * polyval(r2, terms * (2 * n + 3))
    else:
        radial, tangential = polyval(r2, terms * n), polyval(r2, terms * (n + 1))
    outward = directions(unit)[:, :, None] * directions(unit)[:, None]
    across = (np.eye(3) - outward) / 2
    return radial[:, None, None] * outward + tangential[:, None, None] * across
