"""Each source's power in a band, through a filter that passes it and not the rest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..ball.arrays import Array
from ..recording.streams import StretchStream
from .band_power import BandPower

# Points of a time course within the length of one segment.
_POINTS = 10


@dataclass(frozen=True, eq=False)
class SourcePower:
    """The arrays of :class:`SplineRhythms` that have these names."""

    times: Array
    power: Array
    reference: Array
    change: Array
    _errors: Array | None

    @classmethod
    def of(cls, measured: BandPower, filters: Array) -> SourcePower:
        """Read the data again, through filters of shape (n_sources, rank)."""
        means = np.einsum("ki,spij,kj->spk", filters, measured.means, filters)
        ratio = measured.ratio(means)
        times, power, errors = _over_time(measured, 0, filters)
        reference = (means[0, 0] / ratio)[:, None] + 0 * power
        if len(measured.sides) > 1 and measured.sides[1].stream.times is not None:
            # The other condition's own course, at this one's level of the baseline.
            level = means[0, 0] / ratio / np.maximum(means[1, 0], 1e-300)
            _, other, more = _over_time(measured, 1, filters)
            assert errors is not None and more is not None
            reference, errors = level[:, None] * other, np.hypot(errors, more)
        return cls(times, power, reference, 10 * np.log10(ratio), errors)


def _over_time(
    measured: BandPower, k: int, filters: Array
) -> tuple[Array, Array, Array | None]:
    """Return times, and one side's power: the mean of epochs, or each stretch's.

    A mean comes with its standard error, in dB.
    """
    side, tapers = measured.sides[k], measured.comparison.target.tapers
    stream, rows = side.stream, filters @ measured.inv.rotation
    starts = tapers.starts(stream.n_times, _POINTS)
    each = (
        (tapers.products(rows @ trial, starts) ** 2).sum(axis=2).T
        for trial in (side if len(filters) else ())
    )
    if isinstance(stream, StretchStream):
        shape = stream.n_epochs, len(filters)
        power = np.reshape([one.mean(axis=1) for one in each], shape)
        return stream.middles, power.T, None
    sums = sum(
        ([one, one**2] for one in each), np.zeros((2, len(filters), len(starts)))
    )
    mean, squares = sums / measured.counts[k]
    scatter = np.maximum(squares / (mean**2 + 1e-300) - 1, 0)
    errors = 10 / np.log(10) * np.sqrt(scatter / max(measured.counts[k] - 1, 1))
    times = stream.times[starts] + (len(tapers) - 1) / (2 * stream.sfreq)
    return times, mean, errors
