"""How far an estimate is from its sources, on any set of points."""

import numpy as np

from ..ball.arrays import Array, lengths


def resolution_metrics(
    maps: Array, points: Array, centres: Array
) -> tuple[Array, Array]:
    """Return the peak error and spatial deviation of maps, on volumes and shells too.

    For one source these are MNE's ``"peak_err"`` and ``"sd_ext"``, but in m. For
    several, each point belongs to the nearest source, and the sources' peak errors
    are averaged.

    Parameters
    ----------
    maps : ndarray, shape (n_points, n_maps)
        Point-spread or cross-talk functions, or estimates.
    points : ndarray, shape (n_points, 3)
        In m.
    centres : ndarray, shape (n_maps, n_sources, 3)
        Where each map should peak, in m.

    Returns
    -------
    peak_error, spatial_deviation : ndarray, shape (n_maps,)
        In m.
    """
    distance, power = lengths(points[:, None, None] - centres), maps**2
    nearest = distance.min(axis=2)
    peaks = np.where(distance == nearest[..., None], power[..., None], -1).argmax(
        axis=0
    )
    peak_error = np.take_along_axis(distance, peaks[None], axis=0)[0].mean(axis=1)
    return peak_error, np.sqrt((power * nearest**2).sum(axis=0) / power.sum(axis=0))


def block_norms(left: Array, right: Array) -> Array:
    """Return the norms of the 3×3 blocks of a resolution matrix, (n_left, n_right).

    Both arguments have shape (n_points, 3, n_channels): a method's matrix, and a lead
    field.
    """
    product = np.tensordot(left, right, axes=(2, 2))
    return np.sqrt(np.einsum("aibj,aibj->ab", product, product))


def relative_error(estimate: Array, truth: Array) -> Array:
    """Return ‖estimate − truth‖ / ‖truth‖ for each entry of the last axis."""
    error, size = (
        each.reshape(-1, truth.shape[-1]).T for each in (estimate - truth, truth)
    )
    return lengths(error) / lengths(size)


def interval(values: Array, rng: np.random.Generator) -> list[float]:
    """Return a bootstrap 95 % interval of the mean."""
    means = rng.choice(values, (2000, len(values))).mean(axis=1)
    return np.percentile(means, [2.5, 97.5]).tolist()
