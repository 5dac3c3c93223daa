"""The sizes of noise, background and sources in each sample, by their evidence."""

from dataclasses import dataclass

import numpy as np

from ..ball.arrays import Array
from .constants import LEAST_SOURCE
from .woodbury import Woodbury

_STEPS = 60
# The least noise, as a share of the data's power, and the least background, as a
# share of the noise. Both keep the operator's Gram matrix well conditioned.
_LEAST_NOISE, _LEAST_SMOOTH = 1e-6, 1e-5


@dataclass(frozen=True, eq=False)
class Balance:
    """The variances in Σ = noise·I + smooth·G + Σ_k local_k a_k a_kᵀ."""

    noise: float
    smooth: float
    local: Array

    @classmethod
    def of(
        cls, data: Array, eigenvalues: Array, fields: Array, with_smooth: bool
    ) -> "Balance":
        """Return the likeliest ones, by multiplicative steps that never lose.

        Parameters
        ----------
        data : ndarray, shape (rank, n_times)
            Whitened, along the eigenvectors of G.
        eigenvalues : ndarray, shape (rank,)
            Those of G, with a mean of 1.
        fields : ndarray, shape (rank, n_terms)
            The a_k, at about the size that they have in the data.
        with_smooth : bool
            False leaves next to no background.
        """
        power = float((data**2).mean())
        # Only the data's covariance counts, which needs no more columns than rows.
        axes, sizes, _ = np.linalg.svd(data, full_matrices=False)
        root = axes * sizes / np.sqrt(data.shape[1])
        noise, smooth, local = power, power * with_smooth, np.ones(fields.shape[1])
        for _ in range(_STEPS):
            sigma = cls(noise, smooth, local).covariance(eigenvalues, fields)
            alpha, expected = sigma.solve(root), sigma.inverse_diagonal()
            observed = (alpha**2).sum(axis=1)
            noise *= np.sqrt(observed.sum() / expected.sum())
            noise = max(noise, _LEAST_NOISE * power)
            smooth *= np.sqrt(observed @ eigenvalues / (expected @ eigenvalues))
            smooth = max(smooth * with_smooth, _LEAST_SMOOTH * noise)
            local *= np.sqrt(
                ((fields.T @ alpha) ** 2).sum(axis=1)
                / (fields * sigma.solve(fields)).sum(axis=0)
            )
            clarity = (1 / (noise + smooth * eigenvalues)) @ fields**2
            local = np.maximum(local, LEAST_SOURCE / clarity)
        return cls(noise, smooth, local)

    def covariance(self, eigenvalues: Array, fields: Array) -> Woodbury:
        """Return Σ."""
        diagonal = self.noise + self.smooth * eigenvalues
        return Woodbury(diagonal, fields * np.sqrt(self.local))
