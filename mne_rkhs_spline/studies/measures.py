"""How far an estimate is from its sources, on any set of points."""

from typing import Any

import numpy as np
import scipy

from ..ball.arrays import Array, lengths

# A source is the strongest point within this many m, with this share of the largest.
_ALONE, _STRONG = 0.02, 0.25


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
    is_own = distance == nearest[..., None]
    peaks = np.where(is_own, power[..., None], -1).argmax(axis=0)
    peak_error = np.take_along_axis(distance, peaks[None], axis=0)[0].mean(axis=1)
    return peak_error, np.sqrt((power * nearest**2).sum(axis=0) / power.sum(axis=0))


def earth_movers_distance(
    points: Array, sizes: Array, true_points: Array, true_sizes: Array | None = None
) -> float:
    """Return how far moments must be moved, on average, to become the true ones.

    Without ``true_sizes``, the true sources count alike.
    """
    import ot  # which is slow to import

    if true_sizes is None:
        true_sizes = np.ones(len(true_points))
    kept, true_kept = sizes > 0, true_sizes > 0
    costs = scipy.spatial.distance.cdist(points[kept], true_points[true_kept])
    masses = (each / each.sum() for each in (sizes[kept], true_sizes[true_kept]))
    return float(ot.emd2(*masses, costs, numItermax=10**8))


def count_peaks(points: Array, sizes: Array) -> int:
    """Count the sources that a map or a list of dipoles shows, by one rule for both."""
    strong = sizes > _STRONG * sizes.max(initial=0)
    tree = scipy.spatial.KDTree(points[strong])
    pairs = tree.query_pairs(_ALONE, output_type="ndarray")
    weaker = np.take_along_axis(pairs, sizes[strong][pairs].argmin(axis=1)[:, None], 1)
    return int(strong.sum()) - len(np.unique(weaker))


def summarised(measures: dict[str, Any], seed: int) -> dict[str, Any]:
    """Return each measure's mean over the trials, and its bootstrap 95 % interval."""
    row: dict[str, Any] = {}
    rng = np.random.default_rng(seed)
    for key, values in measures.items():
        means = rng.choice(values, (2000, len(values))).mean(axis=1)
        row[key] = float(np.mean(values))
        row[f"{key}_interval"] = np.percentile(means, [2.5, 97.5]).tolist()
    return row
