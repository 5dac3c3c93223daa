"""What currents are expected: the kernel of the Hilbert space that splines live in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol, Self

import numpy as np

from ..ball.arrays import Array, gathered
from ..ball.basis import Basis
from ..ball.cartesian import projections, weighted_sums
from ..ball.symbols import Kernel, Symbol
from ..base.fif import Entry
from ..head.forward import summed_functionals
from ..head.physics import Physics
from ..head.sources import Sources
from .representers import Representers


class Prior(Protocol):
    """A covariance of currents. It knows no data and no λ."""

    #: What a file calls this prior.
    name: ClassVar[str]

    @property
    def kernel(self) -> Kernel:
        """The paper's kernel that the prior is built on."""

    @property
    def smooth(self) -> Prior:
        """The prior without any local terms."""

    def with_kernel(self, kernel: Kernel) -> Self:
        """Return the same prior, built on another kernel."""

    def representers(
        self, physics: Physics, sources: Sources, whitener: Array
    ) -> Representers:
        """Return the whitened channels' representers, which give the Gram matrix."""

    def scale(self, gram: Array) -> float:
        """Return the factor for its Gram matrix at which λ is ``lambda2``."""

    def deviations(self, sources: Sources) -> Array:
        """Return the factors of ``loose`` and ``depth``, along the sources' frames."""

    def entry(self) -> Entry:
        """Return what a file keeps."""

    @classmethod
    def from_entry(cls, entry: Entry) -> Self:
        """Return the prior that :meth:`entry` describes."""


@dataclass(frozen=True, eq=False)
class SpectralPrior:
    """The paper's :class:`Prior`: a weight for each degree, the same everywhere."""

    name: ClassVar[str] = "spectral"
    #: Whether the current at a place depends on the source that it belongs to.
    is_by_source: ClassVar[bool] = False
    kernel: Kernel

    @property
    def smooth(self) -> Self:
        """The prior itself."""
        return self

    def with_kernel(self, kernel: Kernel) -> Self:
        """Return the prior of another kernel."""
        return replace(self, kernel=kernel)

    def representers(
        self, physics: Physics, sources: Sources, whitener: Array
    ) -> Representers:
        """Return the whitened channels' representers."""
        return Representers.of(self, physics, sources, whitener)

    def scale(self, gram: Array) -> float:
        """Return the factor that makes the trace equal the rank, as in MNE."""
        return unit_trace(gram)

    def deviations(self, sources: Sources) -> Array:
        """Return ones, shape (n_sources, 3 | 1)."""
        return np.ones(sources.directions.shape[:2])

    def __str__(self) -> str:
        return f"kernel {self.kernel.name}"

    def functionals(
        self, basis: Basis, physics: Physics, sources: Sources, whitener: Array
    ) -> Array:
        """Return what each whitened channel reads from each term of the series."""
        return physics.functionals(basis, whitener, sources)

    def shaped(self, values: Array, rows: Array) -> Array:
        """Return the currents that the series' values (n, 3, k) give at sources."""
        return values

    def sums(
        self,
        basis: Basis,
        weights_at: Callable[[Array], Array],
        points: Array,
        degrees: Array,
    ) -> Array:
        """Return each term's weighted sums over the sources, as ``weighted_sums``."""
        return weighted_sums(basis, weights_at, points, degrees)

    def rows_at(self, points: Array, sources: Sources) -> Array:
        """Return for each point the source to give to :meth:`shaped`."""
        return np.zeros(len(points), dtype=int)

    def check_potential(self) -> None:
        """Refuse if the current has no scalar potential."""

    def entry(self) -> Entry:
        """Return what a file keeps."""
        meg, eeg = self.kernel.meg, self.kernel.eeg
        return dict(symbols=[[meg.weights, meg.name], [eeg.weights, eeg.name]])

    @classmethod
    def from_entry(cls, entry: Entry) -> Self:
        """Return the prior that :meth:`entry` describes."""
        return cls(_kernel_of(entry))


@dataclass(frozen=True, eq=False)
class ShapedPrior(SpectralPrior):
    """The :class:`Prior` S(x) k(x, y) S(y), which weights places and directions.

    ``shaping`` holds the symmetric 3×3 matrix S of each source. It holds in all of
    that source's patch or voxel, as the sum over sources assumes.
    """

    name: ClassVar[str] = "shaped"
    is_by_source: ClassVar[bool] = True
    shaping: Array

    @classmethod
    def of(cls, kernel: Kernel, sources: Sources, variances: Array) -> Self:
        """Return the prior with these variances along the sources' directions."""
        deviations, frames = np.sqrt(variances / variances.mean()), sources.directions
        return cls(kernel, frames.mT @ (deviations[..., None] * frames))

    def functionals(
        self, basis: Basis, physics: Physics, sources: Sources, whitener: Array
    ) -> Array:
        """Return what each whitened channel reads from each shaped term."""

        def lead_at(rows: Array) -> Array:
            pieces = physics.lead_fields(whitener, sources, rows)
            return self.shaped(gathered(pieces, (len(rows), 3, len(whitener))), rows)

        return summed_functionals(basis, lead_at, sources, physics.head)

    def shaped(self, values: Array, rows: Array) -> Array:
        """Return the currents that the series' values (n, 3, k) give at sources."""
        return self.shaping[rows] @ values

    def sums(
        self,
        basis: Basis,
        weights_at: Callable[[Array], Array],
        points: Array,
        degrees: Array,
    ) -> Array:
        """Return each shaped term's weighted sums over the sources."""

        def fields_at(rows: Array) -> Array:
            return self.shaping[rows, :, :, None] * weights_at(rows)[:, None, None]

        return projections(basis, fields_at, points, degrees)

    def deviations(self, sources: Sources) -> Array:
        """Return the shaping along each direction, shape (n_sources, 3 | 1)."""
        frames = sources.directions
        return (frames @ self.shaping * frames).sum(axis=2)

    def rows_at(self, points: Array, sources: Sources) -> Array:
        """Return the source that each point belongs to."""
        return sources.rows_at(points)

    def check_potential(self) -> None:
        """Refuse, since a weighted current is no curl of one scalar."""
        raise ValueError(
            "A current that loose, depth or fixed has weighted has no scalar "
            "potential. Make the operator without them."
        )

    def entry(self) -> Entry:
        """Return what a file keeps."""
        return dict(super().entry(), shaping=self.shaping)

    @classmethod
    def from_entry(cls, entry: Entry) -> Self:
        """Return the prior that :meth:`entry` describes."""
        return cls(_kernel_of(entry), entry["shaping"])


#: By the names that files give them.
SMOOTH_PRIORS: dict[str, type[Prior]] = dict(spectral=SpectralPrior, shaped=ShapedPrior)


def unit_trace(gram: Array) -> float:
    """Return the factor that makes a Gram matrix's mean eigenvalue 1."""
    if not np.trace(gram) > 0:
        raise ValueError(
            "These sensors see nothing of the sources with this kernel. Check "
            "their positions and the kernel's weights."
        )
    return len(gram) / np.trace(gram)


def _kernel_of(entry: Entry) -> Kernel:
    return Kernel(*(Symbol(weights, name) for weights, name in entry["symbols"]))
