"""The pieces that every simulation is made of: moments, time courses and noise."""

import mne
import numpy as np
import scipy

from ..ball.arrays import Array, directions
from ..model.operator import SplineInverse


def tangential(offsets: Array, rng: np.random.Generator) -> Array:
    """Draw unit moments across offsets from the centre, which MEG and EEG both see."""
    return directions(np.cross(offsets, rng.normal(size=offsets.shape)))


def bump(times: Array, peak: float | Array, width: float) -> Array:
    """Return a Gaussian time course that is 1 at ``peak``, and 1/e a ``width`` away."""
    return np.exp(-(((times - peak) / width) ** 2))


def slow_noise(white: Array, memory: float) -> Array:
    """Give white noise this correlation between samples, and keep its variance."""
    return scipy.signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)


def whitened_snr(whitener: Array, clean: Array, axis: int | None = None) -> Array:
    """Return the SNR of noiseless data; with ``axis=0``, one for each sample."""
    return np.sqrt(((whitener @ clean) ** 2).mean(axis=axis))


def evoked_of(inv: SplineInverse, data: Array, nave: int = 1) -> mne.Evoked:
    """Return an evoked on an operator's channels, with no projector applied to it."""
    evoked = mne.EvokedArray(np.zeros(np.shape(data)), inv.info, nave=nave)
    evoked.data = np.array(data)
    return evoked


def fixed_dipoles(
    times: Array, places: Array, orientations: Array, moments: Array
) -> list[mne.Dipole]:
    """Return a dipole for each place, whose moment (in A·m) alone changes in time."""
    each = np.ones((len(times), 1))
    return [
        mne.Dipole(times, each * pos, moment, each * directions(ori), 100 * each[:, 0])
        for pos, ori, moment in zip(places, orientations, moments, strict=True)
    ]
