"""The two sources of sensor functionals: a sphere's series, or a forward's table.

Both give a basis, the functionals on it, and lead fields. Nothing after that tells
them apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..ball.arrays import Array, blocks, lengths
from ..ball.basis import Basis
from ..ball.harmonics import MAX_DEGREE
from ..ball.sensors import Sensors
from ..ball.symbols import Kernel
from ..ball.truncation import TERMS, needed_degree, within_limit
from ..base.log import warn


@dataclass(frozen=True, eq=False)
class SpherePhysics:
    """Sensors around concentric shells.

    ``order`` holds the sensors' row for each of the operator's channels, and
    ``points`` the operator's points about the centre.
    """

    sensors: Sensors
    order: Array
    points: Array
    unit = "A/m²"
    shaping = None
    fixed = False

    def basis(self, kernel: Kernel, tol: float) -> Basis:
        """Return the basis that holds the kernel's splines."""
        return self.sensors.basis(kernel, tol)

    def functionals(self, basis: Basis, mix: Array) -> Array:
        """Return ``mix`` times A, shape (len(mix), n_basis)."""
        return self.sensors.functionals(basis, mix[:, np.argsort(self.order)])

    def lead_series(self, mix: Array, reach: float, tol: float) -> tuple[Basis, Array]:
        """Return the series of the lead fields of ``mix`` times the channels."""
        degrees = [
            needed_degree(sizes, tol) for sizes in self.sensors.term_sizes(reach)
        ]
        if max(degrees) > MAX_DEGREE:
            warn(
                "Sensors almost touch the grid, so the lead fields of its outermost "
                f"points need degree {max(degrees)}, and get {MAX_DEGREE}. Use a grid "
                "with a smaller radius for full accuracy."
            )
        basis = Basis(self.sensors.shells.ball, *(min(n, MAX_DEGREE) for n in degrees))
        return basis, self.functionals(basis, mix).T

    def leads(
        self, mix: Array, rows: Array, tol: float
    ) -> Iterator[tuple[Array, Array]]:
        """Yield (places in ``rows``, lead fields of ``mix`` times the channels)."""
        basis, series = self.lead_series(mix, lengths(self.points).max(), tol)
        return basis.evaluate_blocks(series, self.points[rows])


@dataclass(frozen=True, eq=False)
class ForwardPhysics:
    """Lead fields that were computed elsewhere, at points in a ball.

    ``lead`` has shape (n_points, 3, n_channels). Each point stands for its entry of
    ``shares``, a volume or an area. ``shaping`` holds a 3×3 matrix for each point
    that multiplies the kernel on both sides, or is None. ``fixed`` tells that the
    current is held to the ``normals``.
    """

    lead: Array
    points: Array
    radius: float
    shares: Array
    unit: str
    normals: Array
    shaping: Array | None
    fixed: bool

    def basis(self, kernel: Kernel, tol: float) -> Basis:
        """Return both families: in a real head, each modality sees some of both."""
        # A sum over points does not damp high degrees, so the symbol alone must.
        sizes = (lengths(self.points).max() / self.radius) ** (2 * TERMS - 2)
        degrees = (
            needed_degree(w(TERMS) * sizes, tol) for w in (kernel.meg, kernel.eeg)
        )
        return Basis(self.radius, *map(within_limit, degrees))

    def functionals(self, basis: Basis, mix: Array) -> Array:
        """Return ``mix`` times A, shape (len(mix), n_basis)."""
        lead = self.lead if self.shaping is None else self.shaping @ self.lead
        return mix @ basis.project(lead * self.shares[:, None, None], self.points).T

    def leads(
        self, mix: Array, rows: Array, tol: float
    ) -> Iterator[tuple[Array, Array]]:
        """Yield (places in ``rows``, lead fields of ``mix`` times the channels)."""
        for block in blocks(len(rows), 3 * mix.shape[1]):
            mixed = self.lead[rows[block]].reshape(-1, mix.shape[1]) @ mix.T
            yield np.arange(block.start, block.stop), mixed.reshape(-1, 3, len(mix))
