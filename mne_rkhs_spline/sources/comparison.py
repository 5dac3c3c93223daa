"""What a band's power is held against: a baseline, a condition or the bands beside."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import mne
import numpy as np

from ..ball.arrays import Array
from ..base.limits import MAX_BAND_POWER, check_size
from ..search import constants
from ..search.bands import Tapers
from .measured import slice_of

Band: TypeAlias = tuple[float, float]


class Part(NamedTuple):
    """Some samples of each trial, in one band. Its covariance counts by ``weight``."""

    span: slice
    tapers: Tapers
    weight: float = 1.0

    def covariance(self, trial: Array) -> Array:
        """Return the weighted covariance between the rows of a trial."""
        return self.weight * self.tapers.covariance(trial[:, self.span])


@dataclass(frozen=True, eq=False)
class Comparison:
    """The ``target`` of each trial, and the parts whose sum it is expected to equal.

    With no ``references``, it is compared between two conditions alone. The
    ``baseline`` is in s, and the ``flanks`` of a peak in Hz.
    """

    band: Band
    target: Part
    references: Sequence[Part] = ()
    baseline: tuple[float, float] | None = None
    flanks: Sequence[Band] = ()

    @classmethod
    def in_time(
        cls, band: Band, epochs: mne.BaseEpochs, window: slice, baseline: slice | None
    ) -> Comparison:
        """Compare a window with its baseline, or take it alone if there is none."""
        times, sfreq = epochs.times, epochs.info["sfreq"]
        spans = dict(window=window) | (
            {} if baseline is None else dict(baseline=baseline)
        )
        for name, span in spans.items():
            _check_cycles(name, times[span], band, sfreq)
        seconds = max(constants.SEGMENT, constants.FEWEST_CYCLES / band[0])
        seconds = max(seconds, 1 / (band[1] - band[0]))
        length = min(round(seconds * sfreq), *(len(times[s]) for s in spans.values()))
        tapers = _tapers(band, length, sfreq)
        target, *rest = (Part(span, tapers) for span in spans.values())
        if baseline is None:
            return cls(band, target)
        first, last = times[baseline][[0, -1]].tolist()
        return cls(band, target, rest, (first, last))

    @classmethod
    def alone(cls, band: Band, length: int, sfreq: float) -> Comparison:
        """Take whole stretches with no reference, in segments of ``length`` samples."""
        return cls(band, Part(slice(None), _tapers(band, length, sfreq)))

    @classmethod
    def of_a_peak(
        cls, band: Band, info: mne.Info, span: slice, length: int
    ) -> Comparison:
        """Compare a band with those beside it, in segments of ``length`` samples."""
        sfreq, (low, high) = info["sfreq"], band
        gap, width = sfreq / length, constants.FLANK * low
        flanks = [
            (max(low - gap - width, info["highpass"], gap), low - gap),
            (high + gap, min(high + gap + width, info["lowpass"], sfreq / 2 - gap)),
        ]
        if any(end - start < 0.99 * gap for start, end in flanks):
            raise ValueError(
                f"A peak from {low:g} to {high:g} Hz is held against the bands beside "
                f"it, which needs data from {low - 2 * gap:z.3g} to "
                f"{high + 2 * gap:.3g} Hz, in stretches of "
                f"{peak_seconds(band):.3g} s. These hold {info['highpass']:g} to "
                f"{info['lowpass']:g} Hz, in {length / sfreq:.3g} s. Narrow the band, "
                "filter less, or use longer epochs."
            )
        # These shares are right for a flat spectrum and for 1/f, and ample if steeper.
        own, lower, upper = (np.log(b / a) / (b - a) for a, b in (band, *flanks))
        share = (own - upper) / (lower - upper)
        references = [
            Part(span, _tapers((a, b), length, sfreq), each * (high - low) / (b - a))
            for (a, b), each in zip(flanks, (share, 1 - share), strict=True)
        ]
        return cls(
            band, Part(span, _tapers(band, length, sfreq)), references, None, flanks
        )

    def covariances(self, trial: Array) -> Array:
        """Return the target's and the references' covariance, (2, n_rows, n_rows)."""
        own = self.target.covariance(trial)
        return np.array(
            [own, sum((p.covariance(trial) for p in self.references), 0 * own)]
        )

    def share_of_the_target(self, n_times: int) -> float:
        """Return the target's share of the samples that are compared."""
        own, *rest = (
            len(range(n_times)[p.span]) for p in (self.target, *self.references)
        )
        return own / (own + max(rest, default=0))


def peak_seconds(band: Band) -> float:
    """Return the length of segments that tell a band from those beside it."""
    return max(1, 8 / band[0], 2 / (band[1] - band[0]))


def checked_band(band: Any, *infos: mne.Info) -> Band:
    """Return a band as two floats in Hz, or refuse one that the data cannot hold."""
    edges = np.asarray(band, dtype=object).ravel().tolist()
    is_finite = all(isinstance(each, Real) and isfinite(each) for each in edges)
    if not (len(edges) == 2 and is_finite and 0 < edges[0] < edges[1]):
        raise ValueError(
            "The band must be a lower and a higher frequency in Hz, both above 0, such "
            f"as 8 and 13; got {band!r}."
        )
    low, high = map(float, edges)
    for info in infos:
        if high >= (nyquist := info["sfreq"] / 2):
            raise ValueError(
                f"The band from {low:g} to {high:g} Hz reaches the Nyquist frequency, "
                f"{nyquist:g} Hz, which is half of the sampling rate. Take a lower one."
            )
        # FIF keeps the edges in single precision.
        if low < (1 - 1e-6) * info["highpass"] or high > (1 + 1e-6) * info["lowpass"]:
            raise ValueError(
                f"The band from {low:g} to {high:g} Hz reaches beyond the data's "
                f"filter, which keeps {info['highpass']:g} to {info['lowpass']:g} Hz. "
                "Take a band within that, or filter less."
            )
    return low, high


def spans_in(
    epochs: mne.BaseEpochs, tmin: float | None, tmax: float | None, baseline: Any
) -> tuple[slice, slice | None]:
    """Return the samples of the window, and of any baseline, which it follows."""
    times, sfreq = epochs.times, epochs.info["sfreq"]
    if baseline is None:
        return slice_of(times, sfreq, tmin, tmax), None
    if np.shape(baseline) != (2,):
        raise ValueError(
            "baseline must be a start and an end in s, such as (-1, 0); got "
            f"{baseline!r}."
        )
    before = slice_of(times, sfreq, baseline[0], baseline[1], "baseline")
    end = times[before][-1]
    window = slice_of(times, sfreq, end if tmin is None else tmin, tmax)
    if min(window.stop, before.stop) - max(window.start, before.start) > 1:
        raise ValueError(
            "The window from {:.4g} to {:.4g} s overlaps its baseline, from {:.4g} to "
            "{:.4g} s. Move tmin or the baseline, so that they lie apart.".format(
                *times[window][[0, -1]], *times[before][[0, -1]]
            )
        )
    return window, before


def _tapers(band: Band, length: int, sfreq: float) -> Tapers:
    size = 2.0 * length * max((band[1] - band[0]) * length / sfreq, 1)
    fix = "Raise the band's lower edge, widen a very narrow band, or resample the data."
    check_size(size, MAX_BAND_POWER // 16, "numbers in the band's waves", fix)
    return Tapers.of(band, length, sfreq)


def _check_cycles(name: str, times: Array, band: Band, sfreq: float) -> None:
    needed = constants.FEWEST_CYCLES / band[0]
    if len(times) + 1 < needed * sfreq:
        raise ValueError(
            f"The {name} from {times[0]:z.3g} to {times[-1]:z.3g} s is shorter than "
            f"three cycles of {band[0]:g} Hz, which take {needed:.3g} s. Lengthen it, "
            "if need be with longer epochs, or take a higher band."
        )
