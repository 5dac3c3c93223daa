"""Splines: the span of the sensors' representers, and the currents in it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, as_ball_points, lengths
from .basis import Basis
from .sensors import Sensors
from .symbols import KernelLike, as_kernel, scalar_transfer
from .synthesis import synthesise
from .truncation import TOLERANCE


@dataclass(frozen=True, eq=False)
class Field:
    """A current on the ball, or several, as a sum of visible basis functions.

    Parameters
    ----------
    basis : Basis
        The functions.
    coefficients : ndarray, shape (n_basis, ...)
        In A/√m.
    """

    basis: Basis
    coefficients: Array

    def __call__(self, points: ArrayLike) -> Array:
        """Evaluate the current.

        Parameters
        ----------
        points : array-like, shape (n_points, 3)
            In the ball, in m about its centre.

        Returns
        -------
        current : ndarray, shape (n_points, 3, ...)
            In A/m².
        """
        return self.basis.evaluate(self.coefficients, points)

    def potential(self, points: ArrayLike) -> Array:
        """Evaluate the scalar A¹ that carries the MEG part of the current.

        Parameters
        ----------
        points : array-like, shape (n_points, 3)
            In the ball, in m about its centre.

        Returns
        -------
        potential : ndarray, shape (n_points, ...)
            In A/m. It is the scalar spline if the kernel is a scalar one.
        """
        radius, n = self.basis.radius, self.basis.degrees[self.basis.meg]
        unit = as_ball_points(points, radius)
        factor = np.sqrt((2 * n + 5) / radius**3) / scalar_transfer(n, radius)
        flat = self.coefficients.reshape(len(self.basis), -1)
        series = np.r_[0 * flat[:1], flat[self.basis.meg] * factor[:, None]]
        values = np.empty((len(unit), flat.shape[1]), series.dtype)
        for indices, sums in synthesise(series, unit):
            values[indices] = sums * lengths(unit[indices])[:, None]
        return values.reshape(len(unit), *self.coefficients.shape[1:])

    def part(self, modality: str) -> "Field":
        """Return the part of the current that one modality sees.

        Parameters
        ----------
        modality : "meg" | "eeg"
            Which part. The two are orthogonal, and add up to the current.

        Returns
        -------
        part : Field
            That part alone.
        """
        if modality not in ("meg", "eeg"):
            raise ValueError(f"modality must be 'meg' or 'eeg', got {modality!r}.")
        family = getattr(self.basis, modality)
        kept = np.zeros_like(self.coefficients)
        kept[family] = self.coefficients[family]
        return Field(self.basis, kept)


@dataclass(frozen=True, eq=False)
class SplineSpace:
    """The splines of a set of functionals: sums of their representers.

    Parameters
    ----------
    basis : Basis
        The functions that the kernel is built of.
    weights : ndarray, shape (n_basis,)
        The kernel's weight for each function.
    functionals : ndarray, shape (n_data, n_basis)
        What each datum reads from each function.
    """

    basis: Basis
    weights: Array
    functionals: Array

    @classmethod
    def of(
        cls, sensors: Sensors, kernel: KernelLike = 0.85, tol: float = TOLERANCE
    ) -> "SplineSpace":
        """Return the splines of a set of sensors.

        Parameters
        ----------
        sensors : Sensors
            The sensors and the head.
        kernel : float | Symbol | Kernel
            The reproducing kernel.
        tol : float
            The share of the current that the series may leave out.

        Returns
        -------
        space : SplineSpace
            With one representer for each channel.
        """
        basis = sensors.basis(kernel, tol)
        return cls(basis, basis.weights(as_kernel(kernel)), sensors.functionals(basis))

    def gram(self) -> Array:
        """Return the representers' inner products G, shape (n_data, n_data)."""
        scaled = self.functionals * np.sqrt(self.weights)
        return scaled @ scaled.T

    def spline(self, alpha: Array) -> Field:
        """Return the spline Σ α_k Φ_k, for ``alpha`` of shape (n_data, ...)."""
        return Field(self.basis, self.coefficients(alpha))

    def coefficients(self, alpha: Array) -> Array:
        """Return the coefficients of the spline Σ α_k Φ_k, shape (n_basis, ...)."""
        sums = np.tensordot(self.functionals.T, alpha, axes=1)
        sums *= self.weights.reshape(-1, *[1] * (sums.ndim - 1))
        return sums

    def measure(self, field: Field) -> Array:
        """Return the data of a current on this basis, shape (n_data, ...)."""
        return np.tensordot(self.functionals, field.coefficients, axes=1)

    def inner(self, first: Field, second: Field) -> float:
        """Return the inner product of two currents in the kernel's Hilbert space."""
        used = self.weights > 0
        products = first.coefficients[used] * second.coefficients[used]
        return float((products / self.weights[used]).sum())
