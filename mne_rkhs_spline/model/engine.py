"""What defines an operator, and the numbers that follow from it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import mne
import numpy as np

from ..ball.arrays import Array, blocks
from ..ball.spline import SplineSpace
from ..ball.symbols import Kernel
from ..base.limits import MAX_FUNCTIONALS, check_size
from ..head.physics import ForwardPhysics, SpherePhysics
from ..head.sources import Sources
from ..head.sphere import Head
from ..recording.checks import read_evoked
from ..solvers.rules import LambdaPath
from ..solvers.tikhonov import Tikhonov

#: The largest array that is kept for reuse, in numbers: 96 MiB.
KEPT = 3 * 2**22


@dataclass(frozen=True, eq=False)
class Setup:
    """All that defines an operator; the rest is computed from it."""

    info: mne.Info
    head: Head
    sources: Sources
    physics: SpherePhysics | ForwardPhysics
    whitener: Array
    noise_is_known: bool
    kernel: Kernel
    tol: float


class Engine:
    """An operator's numbers: the whitened splines and their decomposed Gram matrix.

    The kernel is scaled so that the trace of G is its rank. Then λ is ``lambda2``.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._kept: dict[str, Array] = {}
        basis = setup.physics.basis(setup.kernel, setup.tol)
        check_size(
            len(basis) * setup.whitener.shape[1],
            MAX_FUNCTIONALS,
            "channels times basis functions",
            "Use fewer channels, a smaller h or a larger tol.",
        )
        functionals = setup.physics.functionals(basis, setup.whitener)
        space = SplineSpace(basis, basis.weights(setup.kernel), functionals)
        gram = space.gram()
        if not np.trace(gram) > 0:
            raise ValueError(
                "These sensors see nothing of the sources with this kernel. Check "
                "their positions and the kernel's weights."
            )
        self.scale = len(gram) / np.trace(gram)
        self.space = replace(space, weights=self.scale * space.weights)
        self.solver = Tikhonov.of(self.scale * gram)
        #: Takes channels to their whitened parts along the eigenvectors of G.
        self.rotation = self.solver.vectors.T @ setup.whitener

    def __getstate__(self) -> dict[str, object]:
        return dict(self.__dict__, _kept={})

    @property
    def normals(self) -> Array:
        """The directions that ``pick_ori="normal"`` takes, shape (n_points, 3)."""
        if isinstance(self.setup.physics, ForwardPhysics):
            return self.setup.physics.normals
        return self.setup.sources.normals

    def read(self, evoked: mne.Evoked) -> Array:
        """Return an evoked's checked data on the operator's channels."""
        return read_evoked(evoked, self.setup.info)

    def path(self, power: Array, nave: float) -> LambdaPath:
        """Return the path of λ for whitened data with this power by eigenvector."""
        return LambdaPath.of_power(self.solver, power, self.noise(nave))

    def noise(self, nave: float) -> float | None:
        """Return the whitened noise's variance; an ad hoc covariance has no scale."""
        return 1 / nave if self.setup.noise_is_known else None

    def power(self, data: Array) -> Array:
        """Return the mean square of whitened data along each eigenvector."""
        return self.solver.power(self.setup.whitener @ data)

    def fields(
        self, kind: str, rows: Array, keep: bool
    ) -> Iterator[tuple[Array, Array]]:
        """Yield (places in ``rows``, fields along the eigenvectors of G).

        They are the "leads" or the "representers". Neither depends on λ, so with
        ``keep`` the last kind is stored, for a whole grid that is small enough.
        """
        setup, rank, stored = self.setup, len(self.rotation), self._kept.get(kind)
        if stored is not None:
            for block in blocks(len(rows), 12 * rank):
                yield np.arange(block.start, block.stop), stored[rows[block]]
            return
        if kind == "leads":
            pieces = setup.physics.leads(self.rotation, rows, setup.tol)
        else:
            pieces = self.currents(self.solver.vectors, rows)
        if not (keep and len(rows) == len(setup.sources) <= KEPT / (3 * rank)):
            yield from pieces
            return
        self._kept, stored = {}, np.empty((len(rows), 3, rank))
        for places, values in pieces:
            stored[places] = values
            yield places, values
        self._kept = {kind: stored}

    def currents(self, alpha: Array, rows: Array) -> Iterator[tuple[Array, Array]]:
        """Yield (places in ``rows``, the currents of the columns of ``alpha``)."""
        physics = self.setup.physics
        for places, values in self.space.basis.evaluate_blocks(
            self.space.spline(alpha).coefficients, physics.points[rows]
        ):
            if physics.shaping is not None:
                values = physics.shaping[rows[places]] @ values
            yield places, values
