"""The noise's power at each frequency, where there are no trials to show it.

Spectra are cosine transforms of shape (rank, n_frequencies). They are whitened in
space, and the directions in which sources show best come first.
"""

import numpy as np
import scipy

from ..ball.arrays import Array

#: So many of a window's strongest courses or patterns may be signal.
SET_ASIDE = 3
# Squares that are averaged for the noise's power at one frequency.
_POOLED = 100


def baseline_spectrum(baseline: Array, weights: Array, n_times: int) -> Array:
    """Return the power that a white baseline predicts for a window's frequencies."""
    length = 2 * max(baseline.shape[1], n_times)
    power = weights @ np.abs(scipy.fft.rfft(baseline, length)) ** 2 / weights.sum()
    lags = scipy.fft.irfft(power)[:n_times] / baseline.shape[1]
    # The diagonal of the cosine transform of the autocovariance's Toeplitz matrix.
    lags[1:] *= 2 * (1 - np.arange(1, n_times) / n_times)
    return smoothed(scipy.fft.rfft(lags, 2 * n_times).real[:n_times])


def left_over(white: Array, weights: Array) -> Array:
    """Return a window's power at each frequency, without its strongest patterns."""
    count = min(SET_ASIDE, int(weights.sum() / 3), white.shape[1] // 4)
    if not count:
        return np.zeros(white.shape[1])
    seen = np.sqrt(weights)[:, None] * white
    patterns = np.linalg.svd(seen, full_matrices=False)[0][:, :count]
    rest = seen - patterns @ (patterns.T @ seen)
    return smoothed((rest**2).sum(axis=0) / (weights @ (1 - (patterns**2).sum(axis=1))))


def quiet_spectrum(spectra: Array) -> Array:
    """Return the noise's power by frequency, from the later half of G's eigenvectors.

    A source just under a sensor does reach those, so some of the first half's strongest
    time courses are taken out.
    """
    loud, quiet = np.array_split(spectra, 2, axis=-2)
    kept = np.ones(spectra.shape[-1])
    if count := min(2, spectra.shape[-1] // 4):
        courses = np.linalg.svd(loud, full_matrices=False)[2][:count]
        quiet, kept = quiet - quiet @ courses.T @ courses, 1 - (courses**2).sum(axis=0)
    width = max(3, _POOLED // quiet.shape[-2] // 2 * 2 + 1)
    power = smoothed((quiet**2).mean(axis=-2), width)
    return power / np.maximum(smoothed(kept, width), 0.1) + 1e-14


def smoothed(spectrum: Array, width: int = 3) -> Array:
    """Return the running mean along the last axis."""
    return scipy.ndimage.convolve1d(spectrum, np.full(width, 1 / width))
