"""The time bins in which a test averages the samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from ..ball.arrays import Array

# A bin's length in s, which grows if there would be more bins than the most.
_BIN, _MOST_BINS = 0.01, 40
# In s: how far people's latencies lie from their mean.
_LATENCIES = 0.04


@dataclass(frozen=True, eq=False)
class Bins:
    """Time bins of one length. ``limits`` are the first and the last sample's times."""

    edges: Array
    limits: tuple[float, float]

    @classmethod
    def of(cls, times: Array) -> Bins:
        """Divide the samples' times into bins of about 10 ms."""
        step = times[1] - times[0] if len(times) > 1 else _BIN
        length = len(times) * step
        count = int(np.clip(round(length / _BIN), 1, min(_MOST_BINS, len(times))))
        edges = times[0] - step / 2 + np.linspace(0, length, count + 1)
        return cls(edges, (times[0], times[-1]))

    @classmethod
    def whole(cls, window: tuple[float, float]) -> Bins:
        """Return a whole window as one bin."""
        return cls(np.array(window), window)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def middles(self) -> Array:
        """The time at the centre of each bin, in s."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def timing(self) -> tuple[float, float]:
        """The first time and the step, as an estimate takes them."""
        return float(self.middles[0]), float(self.edges[1] - self.edges[0])

    def span(self, mask: Array) -> tuple[float, float]:
        """Return when a mask of shape (n_places, n_bins) starts and ends."""
        first, last = np.flatnonzero(mask.any(axis=0))[[0, -1]]
        start, end = np.clip(self.edges[[first, last + 1]], *self.limits)
        return float(start), float(end)

    def weights(self, times: Array) -> Array:
        """Return the map from samples to the bins' means, shape (n_times, n_bins)."""
        if len(times) == 1:
            return np.ones((1, len(self)), np.float32)
        half = (times[1] - times[0]) / 2
        ends = np.clip(self.edges, times[:, None] - half, times[:, None] + half)
        overlaps = np.diff(ends, axis=1)
        return (overlaps / overlaps.sum(axis=0)).astype(np.float32)

    def smoothed(self, values: Array) -> Array:
        """Return the running mean of values in these bins, along their last axis."""
        window = np.hanning(2 * round(_LATENCIES / self.timing[1]) + 3)[1:-1]
        return scipy.ndimage.convolve1d(values, window / window.sum(), mode="constant")
