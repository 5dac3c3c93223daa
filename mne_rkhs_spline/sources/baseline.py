"""The samples before a response: subtracting their mean, and whether they are quiet."""

from __future__ import annotations

import mne
import numpy as np

from ..ball.arrays import Array
from ..base.log import warn

# Of trials, a baseline's peak power must be so many deviations above their noise, and
# this share of the peak at other times. Smaller ones, as of expectation, are usual.
_DEVIATIONS, _SHARE = 8.0, 0.25
# An average shows no noise, so its peak is held against the median, and the rest's.
_OVER_MEDIAN, _OVER_THE_REST = 4.0, 2.0


def baseline_span(inst: mne.Evoked | mne.BaseEpochs) -> Array | None:
    """Return a mask of the data's own baseline, if all of its samples are left.

    Their mean is subtracted again, since ICA and filters shift it.
    """
    if inst.baseline is None:
        return None
    (first, last), times, step = inst.baseline, inst.times, 1 / inst.info["sfreq"]
    first, last = (
        times[0] if first is None else first,
        times[-1] if last is None else last,
    )
    span = (times > first - step / 100) & (times < last + step / 100)
    is_whole = times[0] < first + step and last - step < times[-1]
    return span if is_whole and span.any() else None


def check_quiet(mean: Array, times: Array, span: Array, noise: Array | None) -> None:
    """Warn if a mean has signal in its baseline. ``noise`` is its covariance."""
    span = span & (times < 0)
    if span.all() or not span.any():
        return
    if noise is not None:
        mean = np.linalg.solve(np.linalg.cholesky(noise), mean)
    power = (mean**2).mean(axis=0)
    bar = _OVER_MEDIAN * np.median(power[span]), _OVER_THE_REST * power[~span].max()
    if noise is not None:
        bar = 1 + _DEVIATIONS * np.sqrt(2 / len(mean)), _SHARE * power[~span].max()
    if power[span].max() > max(bar):
        warn(
            "The baseline holds signal, with a peak at "
            f"{1e3 * times[span][power[span].argmax()]:.0f} ms. That distorts the "
            "sources' times and moments, and can give false ones. Take a baseline that "
            "ends before the activity starts, with apply_baseline or the analysis's "
            "baseline_window, and search from its end on."
        )
