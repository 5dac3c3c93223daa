"""The sizes of some known parts of a covariance, by their evidence."""

import numpy as np

from ..ball.arrays import Array


def fit_variances(
    data: Array, kernels: Array, steps: int, least: Array | float = 0
) -> Array:
    """Return the likeliest v in Σ v·K, by multiplicative steps that never lose.

    Parameters
    ----------
    data : ndarray, shape (rank, n_samples)
        Not all zero.
    kernels : ndarray, shape (n_kernels, rank, rank)
        The first has full rank, and keeps Σ from being singular.
    steps : int
        How many to take.
    least : ndarray, shape (n_kernels,) | float
        What each variance keeps, as a share of the first.
    """
    scatter, flat = data @ data.T / data.shape[1], kernels.reshape(len(kernels), -1)
    variances = scatter.trace() / (kernels.trace(axis1=1, axis2=2) + 1e-300)
    floor = 1e-7 * variances[0]
    for _ in range(steps):
        inverse = np.linalg.inv(np.tensordot(variances, kernels, 1))
        observed = np.maximum(flat @ (inverse @ scatter @ inverse).ravel(), 0)
        variances = variances * np.sqrt(observed / (flat @ inverse.ravel() + 1e-300))
        variances[0] = max(variances[0], floor)
        variances = np.maximum(variances, least * variances[0])
    return variances
