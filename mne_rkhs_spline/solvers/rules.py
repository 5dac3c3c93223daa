"""Rules that choose λ, for many samples at once."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..ball.arrays import Array
from .tikhonov import Tikhonov

RULES = ("auto", "lcurve", "discrepancy", "quasi-optimality", "gcv")


@dataclass(frozen=True, eq=False)
class LambdaPath:
    """How a Tikhonov solution changes over a range of λ.

    Parameters
    ----------
    solver : Tikhonov
        The decomposed Gram matrix.
    power : ndarray, shape (n_data,)
        The data's mean square along each eigenvector, over the samples.
    lambdas : ndarray, shape (n_lambda,)
        Rising candidates, in the unit of G.
    noise : float | None
        The variance of each datum's noise, or None if it is unknown.
    """

    solver: Tikhonov
    power: Array
    lambdas: Array
    noise: float | None = None

    @classmethod
    def of(
        cls, solver: Tikhonov, data: Array, noise: float | None = None
    ) -> "LambdaPath":
        """Follow the solution over the paper's 500 values of λ.

        Parameters
        ----------
        solver : Tikhonov
            The decomposed Gram matrix.
        data : ndarray, shape (n_data,) | (n_data, n_samples)
            The measurements.
        noise : float | None
            The variance of each datum's noise, if it is known.

        Returns
        -------
        path : LambdaPath
            Its λ run from 1e-15 to 10 times the largest entry of G.
        """
        return cls.of_power(solver, solver.power(data), noise)

    @classmethod
    def of_power(
        cls, solver: Tikhonov, power: Array, noise: float | None = None
    ) -> "LambdaPath":
        """Return the path of data, given their mean square along each eigenvector."""
        largest = (solver.vectors**2 @ solver.values).max()
        return cls(solver, power, largest * np.logspace(-15, 1, 500), noise)

    @property
    def noise_variance(self) -> float | None:
        """The variance of each datum's noise, or None if it is unknown."""
        return self.noise

    @property
    def rules(self) -> list[str]:
        """The rules that this path can be scored by."""
        unfit = dict(auto=self.solver.squared, discrepancy=self.noise_variance is None)
        return [rule for rule in RULES if not unfit.get(rule)]

    @cached_property
    def residual(self) -> Array:
        """The norm of Gα − d for each λ, as a root mean square over samples."""
        return np.sqrt(self._unfitted**2 @ self.power)

    @cached_property
    def norm(self) -> Array:
        """The norm of the spline for each λ, or of α if the filter is squared."""
        weights = 1.0 if self.solver.squared else self.solver.values
        return np.sqrt(self._gains**2 @ (weights * self.power))

    @cached_property
    def log_evidence(self) -> Array:
        """The log marginal likelihood of one sample for each λ, less a constant.

        The data are Gaussian with covariance σ² (G/λ + I). An unknown σ² takes its
        most likely value.
        """
        if self.solver.squared:
            raise ValueError("The evidence belongs to the filter with squared=False.")
        spread = 1 + self.solver.values / self.lambdas[:, None]
        misfit = self.power @ (1 / spread).T  # the powers of many data may be stacked
        if self.noise_variance is None:
            misfit = spread.shape[1] * np.log(np.maximum(misfit, np.finfo(float).tiny))
        else:
            misfit = misfit / self.noise_variance
        return -(misfit + np.log(spread).sum(axis=1)) / 2

    def score(self, rule: str) -> Array:
        """Return what a rule minimises.

        Parameters
        ----------
        rule : str
            ``"auto"`` (evidence), ``"lcurve"`` (residual times norm),
            ``"discrepancy"``, ``"quasi-optimality"`` or ``"gcv"``.

        Returns
        -------
        score : ndarray, shape (n_lambda,)
            Least at the rule's choice.
        """
        if rule == "auto":
            return -self.log_evidence
        if rule == "lcurve":
            return self._corner(self.residual * self.norm)
        if rule == "discrepancy":
            if self.noise_variance is None:
                raise ValueError("The discrepancy rule needs the noise's variance.")
            return np.abs(
                self.residual - np.sqrt(self.noise_variance * len(self.power))
            )
        if rule == "quasi-optimality":
            # The spline's change for a step in log λ, less a constant factor.
            change = (self._gains * self._unfitted) ** 2 * self.solver.values
            return self._past_plateau(np.sqrt(change @ self.power))
        if rule == "gcv":
            return self.residual / self._unfitted.sum(axis=1)
        raise ValueError(f"The rule for λ must be one of {RULES}, got {rule!r}.")

    def choose(self, rule: str | int) -> float:
        """Return the λ that a rule chooses; warn if that is an end of the range.

        Parameters
        ----------
        rule : str | int
            A name that :meth:`score` takes, or an index picked from the L-curve.

        Returns
        -------
        lam : float
            In the unit of G.
        """
        if not isinstance(rule, str):
            if not 0 <= rule < len(self.lambdas):
                last = len(self.lambdas) - 1
                raise ValueError(f"The index must be from 0 to {last}, got {rule}.")
            return float(self.lambdas[rule])
        score = self.score(rule)
        best, allowed = int(np.argmin(score)), np.flatnonzero(np.isfinite(score))
        if best in (allowed[0], allowed[-1]):
            end = "smallest" if best == allowed[0] else "largest"
            warnings.warn(
                f"The rule {rule!r} chose the {end} λ of its range, so it found no "
                "optimum. Check the noise covariance, or use a number or another rule.",
                RuntimeWarning,
                stacklevel=2,
            )
        return float(self.lambdas[best])

    def _corner(self, product: Array) -> Array:
        """Return the L-curve's score: the product, or its steepness if need be.

        With much noise the product has no minimum, only a shoulder on the far side
        of its hump. The last such shoulder is then the corner.
        """
        score = self._past_plateau(product)
        if np.isinf(score).any() or self.noise_variance == 0 or not product.all():
            return score
        steepness, each = -np.gradient(np.log(product)), np.arange(len(product))
        easing = np.flatnonzero((np.gradient(steepness) < 0) & (steepness > 0.01))
        return (
            np.where(each > easing[-1] - 2, steepness, np.inf) if len(easing) else score
        )

    def _past_plateau(self, score: Array) -> Array:
        """Rule out the ends, where a score falls to zero whatever the data are.

        Below the least eigenvalue the solution interpolates and stops changing, and
        above the largest it fades. Only the stretch between the outer maxima tells.
        """
        rising = np.diff(score) > 0
        first = int(np.argmin(rising))
        last = len(score) - 1 - int(np.argmax(rising[::-1]))
        if first >= last:  # a single hump
            return score
        each = np.arange(len(score))
        return np.where((each >= first) & (each <= last), score, np.inf)

    @cached_property
    def _gains(self) -> Array:
        return self.solver.gains(self.lambdas)

    @cached_property
    def _unfitted(self) -> Array:
        """The share 1 − s·gain of each eigenvector, formed without cancellation."""
        order = 2 if self.solver.squared else 1
        return 1 / (1 + (self.solver.values / self.lambdas[:, None]) ** order)
