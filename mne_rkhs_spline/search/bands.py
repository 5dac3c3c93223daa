"""Power in a band of frequencies, from short segments that overlap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..ball.arrays import Array

# Hann windows that step by a third of their length weigh all samples alike.
_OVERLAP = 3


@dataclass(frozen=True, eq=False)
class Tapers:
    """Waves under a Hann window, shape (n_samples, n_waves), that span a band.

    The squares of their products with a segment sum to its variance in the band.
    """

    waves: Array

    @classmethod
    def of(cls, band: tuple[float, float], length: int, sfreq: float) -> Tapers:
        """Make the waves of a band in Hz, for segments of ``length`` samples."""
        low, width = band[0], band[1] - band[0]
        count = max(round(width * length / sfreq), 1)
        hertz = low + width * (np.arange(count) + 0.5) / count
        phases = 2 * np.pi * np.outer(np.arange(length) / sfreq, hertz)
        window = np.hanning(length + 2)[1:-1, None]
        waves = window * np.c_[np.cos(phases), np.sin(phases)]
        # So they are blind to an electrode's offset, and to its drift.
        line = np.linalg.qr(np.vander(np.arange(length), 2))[0]
        waves -= line @ (line.T @ waves)
        return cls(waves * np.sqrt(2 * width / (count * sfreq * (window**2).sum())))

    def __len__(self) -> int:
        return len(self.waves)

    def starts(self, n_times: int, overlap: int = _OVERLAP) -> Array:
        """Return the first samples of overlapping segments that cover the data."""
        spare = n_times - len(self)
        count = min(round(overlap * spare / len(self)), spare) + 1
        return np.linspace(0, spare, max(count, 1 + bool(spare))).round().astype(int)

    def products(self, data: Array, starts: Array) -> Array:
        """Project each segment on the waves, giving (n_starts, n_rows, n_waves)."""
        return np.array([data[:, k : k + len(self)] @ self.waves for k in starts])

    def covariance(self, data: Array) -> Array:
        """Return the covariance in the band between the rows of the data."""
        products = self.products(data, self.starts(data.shape[1]))
        return np.tensordot(products, products, ((0, 2), (0, 2))) / len(products)
