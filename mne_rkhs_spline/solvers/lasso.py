"""Least squares with an L1 penalty, solved exactly."""

import numpy as np
import scipy

from ..ball.arrays import Array


def lasso(design: Array, data: Array, penalty: float) -> Array:
    """Minimise ½‖d − Dβ‖² + μ‖β‖₁.

    The best residual is the point nearest to d with ‖Dᵀr‖∞ ≤ μ. That least-distance
    problem is one of non-negative least squares, whose multipliers are β.

    Parameters
    ----------
    design : ndarray, shape (n_data, n_atoms)
        D.
    data : ndarray, shape (n_data,)
        d.
    penalty : float
        μ > 0.

    Returns
    -------
    beta : ndarray, shape (n_atoms,)
        The minimiser.

    Examples
    --------
    >>> lasso(np.eye(2), np.array([3.0, 0.5]), 1.0).round(9).tolist()
    [2.0, 0.0]
    """
    if not data.any():
        return np.zeros(design.shape[1])
    if not penalty > 0:
        raise ValueError(f"The L1 penalty must be positive, got {penalty}.")
    size, reach = np.linalg.norm(data), np.linalg.norm(design, axis=0).max()
    signed = np.c_[design, -design] / reach
    excess = signed.T @ data / size - penalty / (size * reach)
    target = np.r_[np.zeros(len(data)), 1.0]
    weights = scipy.optimize.nnls(
        np.r_[-signed, excess[None]], target, maxiter=50 * len(excess)
    )[0]
    positive, negative = np.split(weights / (1 - excess @ weights), 2)
    return (positive - negative) * size / reach
