"""The smooth prior: the kernel of the Hilbert space that splines live in."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...ball.arrays import Array, lengths
from ...ball.prior import prior_trace
from ...ball.symbols import Kernel, Symbol
from ...base.fif import Entry
from ...head.sources import Sources
from ...head.sphere import Head

# The radii at which a kernel's variance is tabulated, as shares of the ball's.
_RADII = np.linspace(0, 1, 1024)
# The least variance, as a share of that at the ball's surface.
_LEAST_VARIANCE = 1e-8


@dataclass(frozen=True, eq=False)
class SmoothPrior:
    """The covariance S(x) k(x, y) S(y) of currents. It knows no data and no λ.

    Attributes
    ----------
    kernel : Kernel
        The paper's k: a weight for each degree, the same everywhere.
    shaping : ndarray, shape (n_sources, 3, 3) | None
        Each source's symmetric S, from ``loose``, ``depth`` and ``fixed``. It holds in
        all of that source's patch or voxel. None stands for the identity.
    divisor : Kernel | None
        A kernel grows towards its ball's surface, which a real brain reaches only at
        its poles. So there k is divided by √(d(x) d(y)), with this kernel's trace d.
    """

    kernel: Kernel
    shaping: Array | None = None
    divisor: Kernel | None = None

    @property
    def smooth(self) -> Self:
        """The prior itself, since it has no local terms."""
        return self

    def with_kernel(self, kernel: Kernel) -> Self:
        """Return the prior of another kernel, which also replaces any divisor."""
        divisor = None if self.divisor is None else kernel
        return replace(self, kernel=kernel, divisor=divisor)

    def with_variances(self, sources: Sources, variances: Array) -> Self:
        """Return the prior shaped by variances along each source's directions."""
        deviations, frames = np.sqrt(variances / variances.mean()), sources.directions
        return replace(self, shaping=frames.mT @ (deviations[..., None] * frames))

    def deviations(self, sources: Sources) -> Array:
        """Return the shaping along each source's directions, (n_sources, 3 | 1)."""
        frames = sources.directions
        if self.shaping is None:
            return np.ones(frames.shape[:2])
        return (frames @ self.shaping * frames).sum(axis=2)

    def shaped(self, values: Array, rows: Array) -> Array:
        """Multiply vectors, shape (n_rows, 3, k), by the shaping of their sources."""
        return values if self.shaping is None else self.shaping[rows] @ values

    def factors(self, head: Head, points: Array) -> Array:
        """Return 1/√d at points in head coordinates; it is 1 at the ball's surface."""
        radii = lengths(points - head.centre) / head.shells.ball
        return np.interp(radii, _RADII, self._factors)

    @cached_property
    def _factors(self) -> Array:
        if self.divisor is None:
            return np.ones(len(_RADII))
        trace = prior_trace(self.divisor, 1.0, _RADII[:, None] * [0, 0, 1])
        # A kernel without the first degree is zero at the centre.
        return np.maximum(trace / trace[-1], _LEAST_VARIANCE) ** -0.5

    def __str__(self) -> str:
        return f"kernel {self.kernel.name}"

    def entry(self) -> Entry:
        """Return the prior as an operator file stores it."""
        meg, eeg = self.kernel.meg, self.kernel.eeg
        symbols = [[meg.weights, meg.name], [eeg.weights, eeg.name]]
        entry = dict(symbols=symbols, is_normalised=self.divisor is not None)
        if self.shaping is None:
            return dict(entry, kind="spectral")
        return dict(entry, kind="shaped", shaping=self.shaping)

    @classmethod
    def from_entry(cls, entry: Entry) -> Self:
        """Return the prior that :meth:`entry` describes."""
        kernel = Kernel(*(Symbol(weights, name) for weights, name in entry["symbols"]))
        divisor = kernel if entry.get("is_normalised") else None  # from format 6 on
        return cls(kernel, entry.get("shaping"), divisor)
