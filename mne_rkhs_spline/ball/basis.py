"""The part of the ball's orthonormal basis that MEG and EEG can see."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import cartesian
from .arrays import Array, Blocks, as_ball_points, blocks, gathered
from .harmonics import MAX_DEGREE, degrees_and_orders, solid_harmonics
from .symbols import Kernel
from .synthesis import analyse, synthesise

# The most numbers in a copy of coefficients for x, y and z: 256 MiB.
_MOST_CARTESIAN = 2**25
# So few points, as in a search's steps, do not repay making that copy.
_FEW_POINTS = 128


@dataclass(frozen=True)
class Basis:
    """The visible basis functions: type 3 for MEG, then type 2 for EEG.

    With R_nj = (r/ρ)ⁿ Y_nj, they are x × ∇R_nj and ∇R_nj for n ≥ 1, each scaled to
    unit norm on the ball.

    Parameters
    ----------
    radius : float
        The ball's radius ρ in m.
    meg_degree, eeg_degree : int
        The highest degree of each family; 0 leaves it out.
    """

    radius: float
    meg_degree: int
    eeg_degree: int

    def __post_init__(self) -> None:
        if min(self.meg_degree, self.eeg_degree) < 0 or not (
            0 < self.degree <= MAX_DEGREE
        ):
            raise ValueError(
                f"The degree must be from 1 to {MAX_DEGREE}, got {self.meg_degree} "
                f"for MEG and {self.eeg_degree} for EEG."
            )

    @property
    def degree(self) -> int:
        """The highest degree of either family."""
        return max(self.meg_degree, self.eeg_degree)

    @property
    def meg(self) -> slice:
        """Where the MEG family lies among the functions."""
        return slice(0, self.meg_degree * (self.meg_degree + 2))

    @property
    def eeg(self) -> slice:
        """Where the EEG family lies among the functions."""
        return slice(self.meg.stop, len(self))

    @property
    def degrees(self) -> Array:
        """The degree of each function."""
        families = self.meg_degree, self.eeg_degree
        return np.concatenate([degrees_and_orders(top)[0][1:] for top in families])

    def __len__(self) -> int:
        return self.meg.stop + self.eeg_degree * (self.eeg_degree + 2)

    def weights(self, kernel: Kernel) -> Array:
        """Return the kernel's weight for each function, shape (n_basis,)."""
        n = self.degrees
        return np.r_[kernel.meg(n[self.meg]), kernel.eeg(n[self.eeg])]

    def evaluate(self, coefficients: Array, points: ArrayLike) -> Array:
        """Sum the basis functions at points of the ball.

        Parameters
        ----------
        coefficients : ndarray, shape (n_basis, ...)
            One set of coefficients for each field.
        points : array-like, shape (n_points, 3)
            In m, about the ball's centre.

        Returns
        -------
        fields : ndarray, shape (n_points, 3, ...)
            In the coefficients' unit per m^(3/2).
        """
        flat = coefficients.reshape(len(coefficients), -1)
        shape = len(np.atleast_2d(points)), 3, flat.shape[1]
        kind = np.result_type(flat, float)
        fields = gathered(self.evaluate_blocks(flat, points), shape, kind)
        return fields.reshape(len(fields), 3, *coefficients.shape[1:])

    def evaluate_blocks(
        self,
        coefficients: Array,
        points: ArrayLike,
        functions: slice | None = None,
        degrees: Array | None = None,
        precision: type = np.float64,
    ) -> Blocks:
        """Yield (point indices, fields) in blocks, as :meth:`evaluate` would give.

        The coefficients may be those of some ``functions`` only. ``degrees`` has the
        highest degree of the harmonics that count at each point, and ``precision`` is
        the least that the products may have.
        """
        unit, n_fields = as_ball_points(points, self.radius), coefficients.shape[1]
        to_cartesian = cartesian.to_harmonics(*self._shape)
        few = len(unit) <= min(n_fields, _FEW_POINTS)
        if not few and to_cartesian.shape[0] * n_fields <= _MOST_CARTESIAN:
            if functions is not None:
                to_cartesian = to_cartesian[:, functions]
            sums = synthesise(
                (to_cartesian @ coefficients).reshape(-1, 3 * n_fields),
                unit,
                degrees,
                precision,
            )
            for indices, values in sums:
                yield indices, values.reshape(-1, 3, n_fields)
            return
        # With no such copy, take the functions' own values.
        components = cartesian.components(*self._shape)
        if functions is not None:
            components = [each[functions] for each in components]
        width = max(len(coefficients) // 4, 3 * n_fields)
        for block in blocks(len(unit), width):
            table = solid_harmonics(unit[block], self.degree)
            if degrees is not None:
                table[np.arange(len(table))[:, None] >= (degrees[block] + 1) ** 2] = 0
            fields = np.hstack([each @ table for each in components]).T @ coefficients
            fields = fields.reshape(3, -1, n_fields).swapaxes(0, 1)
            yield np.arange(block.start, block.stop), fields

    def project(self, fields: Array, points: ArrayLike) -> Array:
        """Return Σ_p g(x_p)·fields[p] for each function g.

        Parameters
        ----------
        fields : ndarray, shape (n_points, 3, n_fields)
            Vectors at the points, times any weights of a quadrature.
        points : array-like, shape (n_points, 3)
            In m, about the ball's centre.

        Returns
        -------
        sums : ndarray, shape (n_basis, n_fields)
            The adjoint of :meth:`evaluate`.
        """
        if not len(fields):
            return np.zeros((len(self), fields.shape[2]))
        degrees = np.full(len(fields), self.degree)
        return self.projections(fields.__getitem__, points, degrees)

    def projections(
        self, fields_at: Callable[[Array], Array], points: ArrayLike, degrees: Array
    ) -> Array:
        """Return Σ_p g(x_p)·fields[p] for each function g, a block of points at a time.

        ``fields_at`` gives those at some of the points, shape (n, 3, n_fields).
        ``degrees`` has the highest degree of the harmonics that count at each point.
        """
        unit = as_ball_points(points, self.radius)
        sums = analyse(fields_at, unit, degrees, self.degree)
        return cartesian.to_harmonics(*self._shape).T @ sums.reshape(3 * len(sums), -1)

    def weighted_sums(
        self, weights_at: Callable[[Array], Array], points: ArrayLike, degrees: Array
    ) -> Array:
        """Return Σ_p weight(x_p) g(x_p) for each function g, shape (n_basis, 3·n_sums).

        ``weights_at`` gives an array of shape (n, n_sums). All x components come first.
        """
        unit = as_ball_points(points, self.radius)
        sums = analyse(weights_at, unit, degrees, self.degree)
        return np.hstack([each @ sums for each in cartesian.components(*self._shape)])

    @property
    def _shape(self) -> tuple[float, int, int]:
        return self.radius, self.meg_degree, self.eeg_degree
