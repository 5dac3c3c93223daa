"""How much likelier some fields are with one more kernel in their covariance.

Each field y is drawn from N(0, s·Σ), whose scale s is known only roughly. That makes it
Student's law, so a misfit that no term explains widens the posterior.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from ..ball.arrays import Array, blocks, lengths
from . import constants
from .places import Region
from .refiner import refine

# The gain in log likelihood at which places have settled.
_SETTLED = 0.05


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood of the fields, given the noise and the terms found so far.

    Attributes
    ----------
    whiteners, white : ndarray, shape (n_fields, rank, rank) and (n_fields, rank)
        Each covariance's whitener, and the whitened fields.
    powers : ndarray, shape (n_fields,)
        The fields' squared lengths, the units of a term's variances.
    """

    whiteners: Array
    white: Array
    powers: Array

    @classmethod
    def of(cls, fields: Array, covariances: Array) -> Likelihood:
        """Whiten fields (n_fields, rank), each by its own covariance."""
        roots = np.linalg.cholesky(covariances)
        whiteners = np.array([scipy.linalg.lapack.dtrtri(r, lower=1)[0] for r in roots])
        white = (whiteners @ fields[..., None])[..., 0]
        return cls(whiteners, white, (fields**2).sum(axis=1))

    @property
    def log(self) -> float:
        """The log likelihood, up to a constant."""
        volume = np.log(self.whiteners.diagonal(axis1=1, axis2=2)).sum()
        return float(volume - self._samples / 2 * np.log(self._misfits).sum())

    @property
    def _misfits(self) -> Array:
        return constants.KNOWN + (self.white**2).sum(axis=1)

    @property
    def _samples(self) -> float:
        return constants.KNOWN + self.white.shape[1]

    def scan(self, factors: Array) -> tuple[Array, Array]:
        """Return each kernel's log Bayes factor, and its mean variance in each field.

        The ``factors`` have shape (n, n_rows, rank), and the variances (n_fields, n).
        """
        (count, n_rows, rank), dtype = factors.shape, factors.dtype
        logs, variances = np.empty(count), np.empty((len(self.white), count))
        sizes = np.outer(constants.SIZES, self.powers).astype(dtype)[..., None]
        turns, white = self.whiteners.mT.astype(dtype), self.white.astype(dtype)
        # Small blocks stay in the processor's cache.
        for rows in blocks(
            count, 8 * n_rows * max(len(white) * rank, n_rows * sizes.size)
        ):
            seen = factors[rows].reshape(-1, rank) @ turns
            along = (seen @ white[..., None]).reshape(len(white), -1, n_rows)
            seen = seen.reshape(*along.shape, rank)
            if n_rows <= 3:  # for which a call of BLAS costs more than its sums
                grams = np.einsum("jnar,jnbr->abjn", seen, seen, order="C")
            else:
                grams = np.ascontiguousarray((seen @ seen.mT).transpose(2, 3, 0, 1))
            along = np.ascontiguousarray(along.transpose(2, 0, 1))
            gains = _eliminated(grams, along, sizes)
            each, variances[:, rows] = self._over_sizes(*gains, sizes)
            logs[rows] = each.sum(axis=0)
            if n_rows == 3 and len(white) > 1:
                steady = self._steady(grams, along, sizes) + np.log(constants.STEADY)
                turning = logs[rows] + np.log1p(-constants.STEADY)
                logs[rows] = np.logaddexp(steady, turning)
        return logs, variances

    def _steady(self, grams: Array, along: Array, sizes: Array) -> Array:
        """Return the log Bayes factor of dipoles with one direction in all fields.

        Laplace's method integrates over that direction.
        """
        grams, along = grams.astype(float), along.astype(float)
        mean = grams.mean(axis=2) + np.eye(3)[..., None] / self.powers.max()
        # The rows of a 3×3 inverse are cross products.
        inverse = np.cross(mean[[1, 2, 0]], mean[[2, 0, 1]], axis=1)
        volume = (inverse[0] * mean[0]).sum(axis=0)
        moments = np.einsum("abn,bjn->ajn", inverse / volume, along)
        axis = moments[
            :, (moments * along).sum(axis=0).argmax(axis=0), np.arange(len(volume))
        ]
        for _ in range(3):
            axis = np.einsum(
                "ajn,jn->an", moments, np.einsum("an,ajn->jn", axis, along)
            )
            axis /= lengths(axis.T) + 1e-300
        gram = np.einsum("an,abjn,bn->jn", axis, grams, axis)
        seen = np.einsum("an,ajn->jn", axis, along)
        gains = _eliminated(gram[None, None], seen[None], 3.0 * sizes.astype(float))
        logs, variances = self._over_sizes(*gains, 3.0 * sizes)
        power = ((seen / (gram + 1 / variances)) ** 2).sum(axis=0)
        across = np.sqrt(
            volume / np.einsum("an,abn,bn->n", axis, mean, axis).clip(1e-300)
        )
        return logs.sum(axis=0) - np.log1p(power * across)

    def white_noise(self) -> tuple[float, Array]:
        """Return the log evidence that white noise adds, and its variance by field."""
        values, axes = np.linalg.eigh(self.whiteners @ self.whiteners.mT)
        shares = np.geomspace(min(constants.SIZES), 1, 13)
        sizes = np.outer(shares, self.powers / self.white.shape[1])[..., None]
        gains, along = sizes * np.maximum(values, 0), (self.white[:, None] @ axes)[:, 0]
        explained = (along**2 * gains / (1 + gains)).sum(axis=2, keepdims=True)
        volumes = np.log1p(gains).sum(axis=2, keepdims=True)
        logs, variances = self._over_sizes(explained, volumes, sizes)
        odds = logs[:, 0] - 2 * constants.FURTHER_TERM
        return np.logaddexp(0, odds).sum(), scipy.special.expit(odds) * variances[:, 0]

    def _over_sizes(
        self, explained: Array, volumes: Array, sizes: Array
    ) -> tuple[Array, Array]:
        """Return log Bayes factors over all sizes, and their means, (n_fields, n)."""
        misfits = self._misfits.astype(sizes.dtype)[:, None]
        left = np.maximum(misfits - explained, constants.KNOWN)
        logs = -(self._samples * np.log(left / misfits) + volumes) / 2
        top = logs.max(axis=0)
        odds = np.exp(np.maximum(logs - top, -50))
        total = odds.sum(axis=0)
        return top + np.log(total / len(sizes)), (sizes * odds).sum(axis=0) / total

    def refined(
        self, region: Region, places: Array, variances: Array, reach: float
    ) -> tuple[Array, Array]:
        """Move dipoles (n, 3) with variances (n, n_fields) to their likeliest places.

        With them comes the precision of all coordinates, in which none is looser than
        ``reach``.
        """
        columns = np.arange(places.size).reshape(-1, 3)
        objective = _Dipoles(self, region, variances, reach, columns)
        best = refine(objective, places.reshape(1, -1), _SETTLED)
        return best.reshape(-1, 3), objective.evaluate(best, columns)[2][0]


def _eliminated(grams: Array, along: Array, sizes: Array) -> tuple[Array, Array]:
    """Return γ·bᵀ(I + γG)⁻¹b and log det(I + γG), shape (n_sizes, n_fields, n).

    Gauss's elimination of all matrices at once is ten times as quick as LAPACK's.
    """
    count, shape = len(grams), (len(sizes), *along.shape[1:])
    rows = np.empty((count, count + 1, *shape), grams.dtype)  # the last column is b's
    weights = np.empty((count, *shape), grams.dtype)  # one over each pivot
    volumes = np.zeros(shape, grams.dtype)
    for k in range(count):
        row = rows[k, k:]
        row[:-1], row[-1] = grams[k, k:, None], along[k]
        if k:
            row -= np.einsum(
                "i...,ij...->j...", weights[:k] * rows[:k, k], rows[:k, k:]
            )
        pivot = 1 + sizes * np.maximum(row[0], 0)
        weights[k] = sizes / pivot
        volumes += np.log(pivot)
    return np.einsum("i...,i...", weights * rows[:, -1], rows[:, -1]), volumes


@dataclass(frozen=True, eq=False)
class _Dipoles:
    """The :class:`Objective` of dipoles' places, whose moments are integrated out."""

    given: Likelihood
    region: Region
    variances: Array
    reach: float
    place_columns: Array

    def evaluate(self, unknowns: Array, rows: Array) -> tuple[Array, Array, Array]:
        lead, slopes = self.region.lead_and_slopes(unknowns.reshape(-1, 3))
        whiteners, white, count = self.given.whiteners, self.given.white, len(lead)
        deviations = np.repeat(np.sqrt(self.variances.T), 3, axis=1)[..., None]
        fields = deviations * (lead.reshape(3 * count, -1) @ whiteners.mT)
        reader = np.linalg.solve(fields @ fields.mT + np.eye(3 * count), fields)
        moments = reader @ white[..., None]
        left = white - (moments.mT @ fields)[:, 0]
        moments = (deviations * moments).reshape(len(white), count, 3)
        moved = np.einsum("sair,jsi->jsar", slopes, moments)
        moved = moved.reshape(fields.shape) @ whiteners.mT
        curvature = ((moved - moved @ fields.mT @ reader) @ moved.mT).sum(axis=0)
        curvature += np.eye(3 * count) / self.reach**2
        slope = -(moved @ left[..., None]).sum(axis=0).T
        return np.array([np.vdot(white, left) / 2]), slope, curvature[None]

    def allowed(self, unknowns: Array, before: Array) -> Array:
        return self.region.confined(unknowns.reshape(-1, 3)).reshape(1, -1)
