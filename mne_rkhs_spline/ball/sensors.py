"""MEG and EEG sensors around the ball, as linear functionals of the current."""

from dataclasses import dataclass, field
from math import isqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from . import ladder
from .arrays import BLOCK, Array, as_points, blocks, lengths
from .basis import Basis
from .harmonics import degrees_and_orders, outer_harmonics
from .shells import Shells
from .symbols import KernelLike, as_kernel
from .truncation import TERMS, TOLERANCE, needed_degree, within_limit

MU0 = 4e-7 * np.pi
# The terms' bounds add up in step, as real terms do not. On recorded sensors they
# overstate a spline's error more than this many times, which is taken back.
_SLACK = 8.0


def _nowhere() -> Array:
    return np.empty((0, 3))


@dataclass(frozen=True, eq=False)
class Sensors:
    """Sensors around a spherical head. MEG channels come first, then EEG.

    Parameters
    ----------
    shells : Shells
        The head.
    coils : ndarray, shape (n_coil_points, 3)
        Where the magnetic field is taken, in m about the centre; outside the ball.
    normals : ndarray, shape (n_coil_points, 3)
        The component that is taken there.
    electrodes : ndarray, shape (n_eeg, 3)
        Where the potential is taken, in m about the centre; in the outer shell.
    mixing : sparse array, shape (n_meg, n_coil_points) | None
        The weights that sum points into channels. None makes each a magnetometer.
    """

    shells: Shells
    coils: Array = field(default_factory=_nowhere)
    normals: Array = field(default_factory=_nowhere)
    electrodes: Array = field(default_factory=_nowhere)
    mixing: sparse.csr_array | None = None

    def __post_init__(self) -> None:
        for name in ("coils", "normals", "electrodes"):
            object.__setattr__(self, name, as_points(getattr(self, name), name))
        if len(self.normals) != len(self.coils) or not len(self):
            raise ValueError(
                "Give at least one sensor, and one normal for each coil point; got "
                f"{len(self.coils)} coil points and {len(self.normals)} normals."
            )
        nearest = lengths(np.r_[self.coils, self.electrodes]).min()
        if nearest < self.shells.ball * (1 - 1e-9):
            raise ValueError(
                f"A sensor lies {nearest:.4g} m from the centre, inside the source "
                f"ball of {self.shells.ball:.4g} m. Use a smaller ball."
            )
        if (lengths(self.electrodes) > 1.01 * self.shells.scalp).any():
            raise ValueError(
                f"Electrodes lie outside the scalp of {self.shells.scalp:.4g} m. Give "
                "them in metres about the centre, and move them onto the scalp."
            )

    @property
    def n_meg(self) -> int:
        """The number of MEG channels."""
        return len(self.coils) if self.mixing is None else self.mixing.shape[0]

    def __len__(self) -> int:
        return self.n_meg + len(self.electrodes)

    def basis(self, kernel: KernelLike, tol: float = TOLERANCE) -> Basis:
        """Return the shortest basis that holds a kernel's splines to a tolerance.

        Parameters
        ----------
        kernel : float | Symbol | Kernel
            The reproducing kernel.
        tol : float
            The share of the current that the series may leave out.

        Returns
        -------
        basis : Basis
            With its own degree for each modality.
        """
        return Basis(self.shells.ball, *map(within_limit, self.degrees(kernel, tol)))

    def degrees(self, kernel: KernelLike, tol: float = TOLERANCE) -> list[int]:
        """Return the degrees that the MEG and the EEG series need, with no limit."""
        kernel = as_kernel(kernel)
        return [
            needed_degree(symbol(TERMS) * sizes, tol, _SLACK, resolved=isqrt(count) + 1)
            for symbol, sizes, count in zip(
                (kernel.meg, kernel.eeg),
                self.term_sizes(self.shells.ball),
                (self.n_meg, len(self.electrodes)),
                strict=True,
            )
        ]

    def term_sizes(self, reach: float) -> tuple[Array, Array]:
        """Estimate each degree's share of the MEG and of the EEG lead field.

        ``reach`` is the sources' largest distance from the centre, in m. The powers
        of n allow for gradiometers, and for an inverse that favours fine detail.
        """
        n = TERMS.astype(float)
        meg, eeg = (
            (reach / lengths(points).min()) ** (n - 1) if len(points) else 0 * n
            for points in (self.coils, self.electrodes)
        )
        return n**2 * meg, n**3 * self.shells.beta(n) * eeg

    def functionals(self, basis: Basis, mix: Array | None = None) -> Array:
        """Return what each channel reads from each basis function.

        Parameters
        ----------
        basis : Basis
            A basis on this head's ball.
        mix : ndarray, shape (n_rows, n_channels) | None
            A matrix to apply to the channels, such as a whitener.

        Returns
        -------
        functionals : ndarray, shape (n_channels or n_rows, n_basis)
            The matrix A, which takes a current's coefficients to T and V.
        """
        n_rows = len(self) if mix is None else len(mix)
        matrix = np.zeros((len(basis), n_rows))
        for family, channels, read, degree in (
            (basis.meg, slice(self.n_meg), self._magnetic, basis.meg_degree),
            (basis.eeg, slice(self.n_meg, None), self._electric, basis.eeg_degree),
        ):
            if degree and range(len(self))[channels]:
                if mix is None:
                    matrix[family, channels] = read(degree)
                else:
                    np.matmul(read(degree), mix[:, channels].T, out=matrix[family])
        return matrix.T

    def lead_field(self, points: ArrayLike, tol: float = TOLERANCE) -> Array:
        """Return the channels' response to unit dipoles.

        Parameters
        ----------
        points : array-like, shape (n_points, 3)
            In the ball, in m about its centre.
        tol : float
            The share of the series that may be left out.

        Returns
        -------
        lead : ndarray, shape (n_points, 3, n_channels)
            In T or V per A·m. Potentials have zero mean over the scalp.
        """
        sizes = self.term_sizes(lengths(as_points(points)).max())
        degrees = (within_limit(needed_degree(each, tol)) for each in sizes)
        basis = Basis(self.shells.ball, *degrees)
        return basis.evaluate(self.functionals(basis).T, points)

    def meg_factor(self, n: Array) -> Array:
        """Return the factor of ν·∇I_nj in a MEG functional."""
        return (
            MU0 * np.sqrt(n * self.shells.ball / ((n + 1) * (2 * n + 3))) / (2 * n + 1)
        )

    def eeg_factor(self, n: Array) -> Array:
        """Return the factor of I_nj for each electrode, shape (n_eeg, len(n))."""
        depth = lengths(self.electrodes)[:, None] / self.shells.scalp
        reflected = (n + 1) / n * depth ** (2 * n + 1)
        return np.sqrt(n / self.shells.ball) * self.shells.beta(n) * (1 + reflected)

    def channel_weights(self) -> sparse.csc_array:
        """Return the weights that sum coil points into channels, as a sparse matrix."""
        if self.mixing is None:
            return sparse.eye_array(len(self.coils), format="csc")
        return sparse.csc_array(self.mixing)

    def _magnetic(self, degree: int) -> Array:
        """Return the MEG block of Aᵀ."""
        radius, mixing = self.shells.ball, self.channel_weights()
        n = degrees_and_orders(degree)[0][1:]
        factor = -(2 * n + 1) / (2 * n + 3) / radius * self.meg_factor(n)
        # ∇ raises the degree of an outer harmonic, by the transpose of the map that
        # lowers the degree of an inner one.
        gradient = ladder.interleaved(
            [part.T for part in ladder.gradient(degree + 1)]
        ).T
        gradient = sparse.diags_array(factor) @ gradient[1 : 1 + len(n)]
        matrix = np.zeros((self.n_meg, len(n)))
        # Small blocks touch few channels, so their weights can be dense.
        for block in blocks(len(self.coils), max(len(n), BLOCK // 192)):
            weights = mixing[:, block].toarray()
            (used,) = np.nonzero(weights.any(axis=1))
            table = outer_harmonics(self.coils[block] / radius, degree + 1)
            weights = self.normals[block, :, None] * weights[used].T[:, None]
            sums = table @ weights.reshape(len(weights), -1)
            matrix[used] += (gradient @ sums.reshape(3 * len(table), len(used))).T
        return matrix.T

    def _electric(self, degree: int) -> Array:
        """Return the EEG block of Aᵀ."""
        table = outer_harmonics(self.electrodes / self.shells.ball, degree)[1:]
        n = np.arange(1, degree + 1)
        return table * np.repeat(self.eeg_factor(n).T, 2 * n + 1, axis=0)
