"""What currents are expected: the kernel of the Hilbert space that splines live in."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol, Self

import numpy as np

from ...ball.arrays import Array
from ...ball.symbols import Kernel, Symbol
from ...base.fif import Entry
from ...head.physics import Physics
from ...head.sources import Sources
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

    def with_kernel(self, kernel: Kernel, keep_divisor: bool = False) -> Self:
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
    """The paper's :class:`Prior`: a weight for each degree, the same everywhere.

    That kernel grows towards its ball's surface, which a real brain reaches only at its
    poles. So there it is divided by √(d(x, x) d(y, y)), with the ``divisor``'s trace.
    """

    name: ClassVar[str] = "spectral"
    kernel: Kernel
    shaping: Array | None = None
    divisor: Kernel | None = None

    @property
    def smooth(self) -> Self:
        """The prior itself."""
        return self

    def with_kernel(self, kernel: Kernel, keep_divisor: bool = False) -> Self:
        """Return the prior of another kernel, which also replaces any divisor."""
        divisor = self.divisor if keep_divisor or self.divisor is None else kernel
        return replace(self, kernel=kernel, divisor=divisor)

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

    def entry(self) -> Entry:
        """Return what a file keeps."""
        meg, eeg = self.kernel.meg, self.kernel.eeg
        symbols = [[meg.weights, meg.name], [eeg.weights, eeg.name]]
        return dict(symbols=symbols, is_normalised=self.divisor is not None)

    @classmethod
    def from_entry(cls, entry: Entry) -> Self:
        """Return the prior that :meth:`entry` describes."""
        kernel = Kernel(*(Symbol(weights, name) for weights, name in entry["symbols"]))
        divisor = kernel if entry.get("is_normalised") else None  # from format 6 on
        return cls(kernel, entry.get("shaping"), divisor)


@dataclass(frozen=True, eq=False)
class ShapedPrior(SpectralPrior):
    """The :class:`Prior` S(x) k(x, y) S(y), which weights places and directions.

    ``shaping`` holds the symmetric 3×3 matrix S of each source. It holds in all of
    that source's patch or voxel, as the sum over sources assumes.
    """

    name: ClassVar[str] = "shaped"
    shaping: Array = field()

    @classmethod
    def of(
        cls, kernel: Kernel, sources: Sources, variances: Array, divisor: Kernel | None
    ) -> Self:
        """Return the prior with these variances along the sources' directions."""
        deviations, frames = np.sqrt(variances / variances.mean()), sources.directions
        return cls(kernel, frames.mT @ (deviations[..., None] * frames), divisor)

    def deviations(self, sources: Sources) -> Array:
        """Return the shaping along each direction, shape (n_sources, 3 | 1)."""
        frames = sources.directions
        return (frames @ self.shaping * frames).sum(axis=2)

    def entry(self) -> Entry:
        """Return what a file keeps."""
        return dict(super().entry(), shaping=self.shaping)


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
