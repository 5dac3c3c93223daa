"""Tikhonov regularisation for every λ, from one eigendecomposition."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..ball.arrays import Array


@dataclass(frozen=True, eq=False)
class Tikhonov:
    """The regularised inverses of a Gram matrix G = U diag(s) Uᵀ.

    Parameters
    ----------
    values : ndarray, shape (n_data,)
        The eigenvalues s, falling.
    vectors : ndarray, shape (n_data, n_data)
        The eigenvectors U, in columns.
    squared : bool
        False solves (G + λI) α = d, which penalises the spline's norm. True solves
        (G² + λ²I) α = G d, which penalises α; the paper's tables were made with it.

    Examples
    --------
    >>> Tikhonov.of(np.diag([3.0, 1.0])).solve([4.0, 4.0], 1.0).tolist()
    [1.0, 2.0]
    """

    values: Array
    vectors: Array
    squared: bool = False

    @classmethod
    def of(cls, gram: Array, *, squared: bool = False) -> "Tikhonov":
        """Decompose a Gram matrix.

        Parameters
        ----------
        gram : ndarray, shape (n_data, n_data)
            Symmetric and positive semi-definite.
        squared : bool
            Which filter to use; see the class.

        Returns
        -------
        solver : Tikhonov
            Eigenvalues that are lost in rounding are set to zero.
        """
        values, vectors = np.linalg.eigh(gram)
        values[values < 8 * np.finfo(float).eps * values[-1]] = 0
        return cls(values[::-1].copy(), vectors[:, ::-1].copy(), squared)

    def gains(self, lam: ArrayLike) -> Array:
        """Return the factor that each eigenvector of the data gets in α.

        Parameters
        ----------
        lam : float | array-like, shape (n_lambda,)
            λ ≥ 0, in the unit of G. Zero interpolates.

        Returns
        -------
        gains : ndarray, shape ([n_lambda,] n_data)
            1 / (s + λ), or s / (s² + λ²); zero where both s and λ are.
        """
        lam = np.asarray(lam, dtype=float)[..., None]
        if not (np.isfinite(lam) & (lam >= 0)).all():
            raise ValueError(f"λ must be finite and not negative, got {lam.ravel()}.")
        s = self.values
        above, below = (s, s**2 + lam**2) if self.squared else (1.0, s + lam)
        return above / np.where(below > 0, below, np.inf)

    def solve(self, data: ArrayLike, lam: ArrayLike) -> Array:
        """Return the spline's coefficients α.

        Parameters
        ----------
        data : array-like, shape (n_data,) | (n_data, n_samples)
            The measurements.
        lam : float | array-like, shape (n_lambda,)
            λ ≥ 0, in the unit of G. Zero interpolates.

        Returns
        -------
        alpha : ndarray, shape (n_data[, n_samples][, n_lambda])
            For each sample and each λ.
        """
        rotated, gains = self.vectors.T @ np.asarray(data), self.gains(lam).T
        scaled = np.einsum(
            "is,il->isl", *(each.reshape(len(each), -1) for each in (rotated, gains))
        )
        alpha = np.tensordot(self.vectors, scaled, axes=1)
        return alpha.reshape(*rotated.shape, *gains.shape[1:])

    def lagrange(self) -> Array:
        """Return the α of the Lagrange basis, shape (n_data, n_data).

        The spline of column k reads 1 at datum k and 0 at all others.
        """
        return self.solve(np.eye(len(self.values)), 0.0)

    def power(self, data: Array) -> Array:
        """Return the data's mean square along each eigenvector, shape (n_data,)."""
        rotated = self.vectors.T @ data.reshape(len(data), -1)
        return (np.abs(rotated) ** 2).mean(axis=1)
