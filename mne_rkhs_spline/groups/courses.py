"""One person's time courses at places that are known only once all have been read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..ball.arrays import Array, inverse_root, lengths
from ..search.significance import floored
from ..sources.band_power import BandPower, Side, ratio_of

# A change of power gets at most so many times.
_MOST_TIMES = 32
# Sources that the sensors can hardly tell apart share their signal, by this ridge.
_RIDGE = 0.01
# Without this floor, a filter would stop a strong rhythm whose field it knows roughly.
_LOADING = 0.05
# A direction with less than this share of a place's best power gets no moment: MEG
# sees a radial current faintly, and through the skull's exact shape.
_FAINT = 0.01


@dataclass(frozen=True, eq=False)
class ResponseReader:
    """A mean of shape (rank, n_times), with the ``whitener`` of its noise."""

    times: Array
    data: Array
    whitener: Array

    def read(self, lead: Array) -> tuple[Array, Array]:
        """Return each moment in A·m along its main direction, and its peak."""
        white, data = lead @ self.whitener.T, self.whitener @ self.data
        roots = inverse_root(white @ white.mT, _FAINT)
        fields = roots @ white
        parts = _unmixer(fields.reshape(-1, len(data))) @ data
        axes = np.linalg.svd(parts.reshape(len(lead), 3, -1), False)[0][..., :1].mT
        sizes = lengths(axes @ roots)
        courses = sizes * (_unmixer((axes @ fields)[:, 0]) @ data)
        return courses, np.abs(courses).max(axis=1)


@dataclass(frozen=True, eq=False)
class RhythmReader:
    """The ``means`` of a :class:`BandPower`, and its target's covariance over time."""

    times: Array
    means: Array
    over_time: Array
    whitener: Array
    has_references: bool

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
        pooled = pooled_power(power)
        return cls(
            *(times, power.means, over_time.astype(np.float32), inverse_root(pooled)),
            bool(power.comparison.references),
        )

    def read(self, lead: Array) -> tuple[Array, Array]:
        """Return each change of power in dB, over time and in the window."""
        white = lead @ self.whitener.T
        fields = inverse_root(white @ white.mT, _FAINT) @ white
        own = self.means[:, 0] - self.means[:, 1]
        change = self.whitener @ (own[0] - own[1:].sum(axis=0)) @ self.whitener
        values, axes = np.linalg.eigh(fields @ change @ fields.mT)
        axes = axes[np.arange(len(lead)), :, np.abs(values).argmax(axis=1)]
        filters = _unmixer((axes[:, None] @ fields)[:, 0]) @ self.whitener
        means, courses = (
            np.einsum("ki,stij,kj->stk", filters, each, filters, optimize=True)
            for each in (self.means, self.over_time)
        )
        powers = np.stack(np.broadcast_arrays(courses, means[:, 1:]), axis=1)
        course, mean = (ratio_of(each, self.has_references) for each in (powers, means))
        return 10 * np.log10(course).T, 10 * np.log10(mean)


def pooled_power(power: BandPower) -> Array:
    """Return the covariance for a filter, to which all trials are alike."""
    mean = power.sums.sum(axis=(0, 1), dtype=float) / power.counts.sum()
    return floored(mean, max(power.floor, _LOADING))


def _over_time(power: BandPower, side: Side, starts: Array) -> Array:
    total, count = np.zeros(()), 0
    for trial in side:
        products = power.comparison.target.tapers.products(
            power.inv.rotation @ trial, starts
        )
        total, count = total + products @ products.mT, count + 1
    return total / count


def _unmixer(fields: Array) -> Array:
    """Return the map from whitened data to the factors of fields of unit length."""
    gram = fields @ fields.T + _RIDGE * np.eye(len(fields))
    return (1 + _RIDGE) * np.linalg.solve(gram, fields)
