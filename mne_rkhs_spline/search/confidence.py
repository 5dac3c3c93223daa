"""How well the data fix a dipole's place and its moment.

Lead fields have shape (..., n_dipoles, 3, rank), and their slopes one more axis of 3
before the last two. The leading axes are samples.
"""

import numpy as np
import scipy

from ..ball.arrays import Array
from .dipoles import field_slopes, moment_reader, without_span

#: A 95 % ellipsoid ends at this squared Mahalanobis distance.
CHI2_95 = 7.815
#: A 95 % interval is this many standard errors wide on each side.
Z_95 = 1.96
# In m: with no data, a dipole is about this far from the middle along each axis.
_SPREAD = 0.04


def longest_error(covariances: Array) -> Array:
    """Return the longest half-axis of each covariance's 95 % ellipsoid, shape (...)."""
    return np.sqrt(CHI2_95 * np.linalg.eigvalsh(covariances)[..., -1])


def place_covariances(
    lead: Array, slopes: Array, moments: Array, variance: Array
) -> Array:
    """Return covariances (n_samples, n_dipoles, 3, 3) of least-squares places.

    The noise is white, with this ``variance`` in each sample.
    """
    n_samples, n_dipoles, _, rank = lead.shape
    moved = without_span(
        lead.reshape(n_samples, -1, rank), field_slopes(slopes, moments)
    )
    precision = moved @ moved.mT / variance[:, None, None]
    covariance = np.linalg.inv(precision + np.eye(3 * n_dipoles) / _SPREAD**2)
    return _own_blocks(covariance)


def grid_covariances(
    points: Array, spacing: float, log_odds: Array, places: Array
) -> Array:
    """Return the spread about ``places`` (..., 3) of sources that stay on points.

    ``log_odds`` (..., n_points) compares the points. Each stands for a cell.
    """
    chances = scipy.special.softmax(log_odds, axis=-1)
    offsets = points - places[..., None, :]
    return (chances[..., None] * offsets).mT @ offsets + spacing**2 / 12 * np.eye(3)


def moment_covariances(
    lead: Array, slopes: Array, moments: Array, places: Array, variance: Array
) -> Array:
    """Return covariances (n_samples, n_dipoles, 3, 3) of least-squares moments.

    They hold the noise, and the error of the dipole's own place, whose covariances
    are ``places``. Directions that no sensor sees are left out.
    """
    flat = lead.reshape(len(lead), -1, lead.shape[-1])
    reader = moment_reader(flat).reshape(lead.shape)
    shifts = np.einsum("...ir,...ajr->...iaj", reader, slopes)
    shifts = np.einsum("...iaj,...j->...ia", shifts, moments)
    noise = variance[:, None, None, None] * (reader @ reader.mT)
    return noise + shifts @ places @ shifts.mT


def _own_blocks(covariance: Array) -> Array:
    count = covariance.shape[-1] // 3
    return np.einsum("tkikj->tkij", covariance.reshape(-1, count, 3, count, 3))
