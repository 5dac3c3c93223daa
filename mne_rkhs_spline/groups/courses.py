"""One person's time courses at places that are known only once all have been read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..ball.arrays import Array, batches
from ..search.significance import floored
from ..sources.band_power import BandPower, Side, ratio_of

# A change of power gets at most so many times.
_MOST_TIMES = 32
# Without this floor, a filter would stop a strong rhythm whose field it knows roughly.
_LOADING = 0.05


@dataclass(frozen=True, eq=False)
class ResponseReader:
    """A mean of shape (rank, n_times), with the covariance of its ``noise``."""

    times: Array
    data: Array
    noise: Array

    @property
    def signal(self) -> Array:
        """The covariance that gives the sources' directions: the mean's own."""
        return self.data @ self.data.T

    def read(self, filters: Array) -> tuple[Array, Array]:
        """Return each filter's moment in A·m, and the size of its peak."""
        courses = filters @ self.data
        return courses, np.abs(courses).max(axis=1)


@dataclass(frozen=True, eq=False)
class RhythmReader:
    """The ``means`` of a :class:`BandPower`, and its target's covariance over time.

    To halve its size, ``over_time`` has only the upper triangle of each covariance.
    """

    times: Array
    means: Array
    over_time: Array
    noise: Array
    has_references: bool
    band: tuple[float, float]

    @classmethod
    def of(cls, power: BandPower) -> RhythmReader:
        """Read the data again. Continuous data have one time, the window's middle."""
        stream, tapers = power.sides[0].stream, power.comparison.target.tapers
        times, over_time = np.mean(power.window, keepdims=True), power.means[:, :1]
        if stream.times is not None:
            starts = tapers.starts(stream.n_times)
            starts = starts[:: -(-len(starts) // _MOST_TIMES)]
            times = stream.times[starts] + (len(tapers) - 1) / (2 * stream.sfreq)
            over_time = np.array([_over_time(power, s, starts) for s in power.sides])
        rows, columns = np.triu_indices(power.inv.rank)
        upper = over_time[..., rows, columns].astype(np.float32)
        return cls(
            *(times, power.means, upper, pooled_power(power)),
            bool(power.comparison.references),
            power.comparison.band,
        )

    @property
    def signal(self) -> Array:
        """The covariance that gives the sources' directions: its change."""
        own = self.means[:, 0] - self.means[:, 1]
        return own[0] - own[1:].sum(axis=0)

    def read(self, filters: Array) -> tuple[Array, Array]:
        """Return each filter's change of power in dB, over time and in the window."""
        means = ((filters @ self.means) * filters).sum(axis=-1)
        rows, columns = np.triu_indices(filters.shape[1])
        pairs = filters[:, rows] * filters[:, columns] * np.where(rows < columns, 2, 1)
        courses = self.over_time @ pairs.T
        powers = np.stack(np.broadcast_arrays(courses, means[:, 1:]), axis=1)
        course, mean = (ratio_of(each, self.has_references) for each in (powers, means))
        return 10 * np.log10(course).T, 10 * np.log10(mean)


def pooled_power(power: BandPower) -> Array:
    """Return the covariance for a filter, to which all trials are alike."""
    mean = power.sums.sum(axis=(0, 1), dtype=float) / power.counts.sum()
    return floored(mean, max(power.floor, _LOADING))


def _over_time(power: BandPower, side: Side, starts: Array) -> Array:
    """Return the mean covariance of each segment, shape (n_starts, rank, rank)."""
    tapers, rotation = power.comparison.target.tapers, power.inv.rotation
    total, count = np.zeros(()), 0
    for batch in batches(tapers.products(trial, starts) for trial in side):
        products = np.concatenate(batch, axis=2)
        total, count = total + products @ products.mT, count + len(batch)
    return rotation @ total @ rotation.T / count
