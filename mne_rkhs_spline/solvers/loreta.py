"""Classic LORETA (Pascual-Marqui, Michel and Lehmann, 1994) on a cubic lattice."""

import numpy as np
import scipy
from scipy import sparse

from ..ball.arrays import Array
from .tikhonov import Tikhonov

# The largest ratio of two sources' weights, as in MNE's depth weighting.
_LIMIT = 10


def loreta(lead: Array, points: Array, data: Array, lambda2: float) -> Array:
    """Minimise ‖d − Lj‖² + λ‖BWj‖².

    B is the six-neighbour Laplacian, with no current outside the lattice, and W
    weights each source by the norm of its three lead fields, but by no less than a
    tenth of the largest.

    Parameters
    ----------
    lead : ndarray, shape (n_points, 3, n_data)
        Whitened lead fields.
    points : ndarray, shape (n_points, 3)
        Part of a cubic lattice, in any orientation.
    data : ndarray, shape (n_data, n_samples)
        Whitened data.
    lambda2 : float
        λ on MNE's scale.

    Returns
    -------
    moments : ndarray, shape (n_points, 3, n_samples)
        In the unit of dipole that the lead fields are for.
    """
    solve = sparse.linalg.splu(_laplacian(points), permc_spec="MMD_AT_PLUS_A").solve
    norms = floored(np.linalg.norm(lead, axis=(1, 2)))[:, None]
    smoothed = solve(lead.reshape(len(lead), -1) / norms).reshape(-1, len(data))
    gram = smoothed.T @ smoothed
    alpha = Tikhonov.of(gram).solve(data, lambda2 * np.trace(gram) / len(gram))
    moments = solve((smoothed @ alpha).reshape(len(lead), -1)) / norms
    return moments.reshape(len(lead), 3, -1)


def floored(norms: Array) -> Array:
    """Raise lead fields' norms to at least a tenth of the largest.

    MEG's vanish at the centre of a sphere. A current there would cost nothing, and
    every peak would go there.
    """
    return np.maximum(norms, norms.max() / _LIMIT)


def _laplacian(points: Array) -> sparse.csc_array:
    tree = scipy.spatial.KDTree(points)
    spacing = np.median(tree.query(points, k=2)[0][:, 1])
    first, second = tree.query_pairs(1.05 * spacing, output_type="ndarray").T
    neighbours = np.bincount(np.r_[first, second], minlength=len(points))
    if neighbours.max() != 6 or neighbours.mean() < 3:
        raise ValueError(
            "LORETA needs sources on a cubic lattice, with up to six neighbours each; "
            f"these have {neighbours.mean():.1f} on average. Use a volume source space."
        )
    links = sparse.coo_array(
        (np.ones(len(first)), (first, second)), shape=(len(points),) * 2
    )
    return (6 * sparse.eye_array(len(points)) - links - links.T).tocsc()
