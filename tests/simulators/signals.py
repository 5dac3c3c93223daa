"""Time courses, noise, and data at an SNR."""

import mne
import numpy as np
import scipy

from mne_rkhs_spline.studies.signals import bump, evoked_of, slow_noise, whitened_snr

COURSES = "bump", "wave", "random"


def filtered_noise(rng, count, n_times, kind="ar"):
    """Unit variance, and a correlation of 0.7 between samples or a sharp low-pass."""
    white = rng.normal(size=(count, n_times + 200))
    if kind == "ar":
        noise = slow_noise(white, 0.7)
    else:
        low_pass = scipy.signal.butter(6, 0.15, output="sos")
        noise = scipy.signal.sosfiltfilt(low_pass, white)
    return (noise / noise[:, 50:-50].std())[:, 100:-100]


def time_courses(rng, count, n_times=40, kind="wave"):
    """Courses of one of the kinds in ``COURSES``, each with a mean square of 1."""
    t = np.linspace(0, 1, n_times + 2)[1:-1]
    if kind == "bump":
        courses = bump(t, rng.uniform(0.25, 0.75, (count, 1)), 0.17)
    elif kind == "wave":
        cycles = rng.uniform(1, 4, (count, 1)) * t + rng.uniform(size=(count, 1))
        courses = np.sin(2 * np.pi * cycles) * np.sin(np.pi * t) ** 2
    else:
        courses = filtered_noise(rng, max(count, 1), n_times)[:count]
    return courses / np.sqrt((courses**2).mean(axis=1, keepdims=True))


def short_wave(times, rng):
    """A short wave of 3 to 10 Hz between 0 and 0.3 s, with a peak of 1."""
    middle, hertz = rng.uniform(0.1, 0.2), rng.uniform(3, 10)
    course = np.cos(2 * np.pi * hertz * (times - middle) + rng.uniform(0, 2 * np.pi))
    course *= bump(times, middle, 0.07)
    return course / np.abs(course).max()


def alpha_waves(times, count, rng):
    """Trials of a 10 Hz wave, each with its own phase; shape (count, 1, n_times)."""
    return np.sin(2 * np.pi * (10 * times + rng.random((count, 1, 1))))


def noisy_evoked(inv, clean, rng, snr=1.0, noise="ar"):
    """Return an evoked at this mean whitened SNR, and the signal's scale."""
    size = whitened_snr(inv.channels.whitener, clean)
    scale = snr / size if size else 0.0
    added = inv.channels.colourer @ filtered_noise(rng, inv.rank, clean.shape[1], noise)
    return evoked_of(inv, scale * clean + added), scale


def at_snr(inv, cov, clean, snr, rng):
    """Add noise of this covariance, at a whitened SNR for each sample."""
    whitener, _, colourer = mne.cov.compute_whitener(
        cov, inv.info, pca=True, return_colorer=True
    )
    clean = snr * clean / whitened_snr(whitener, clean, axis=0)
    noise = colourer @ rng.normal(size=(len(whitener), clean.shape[1]))
    return evoked_of(inv, clean + noise)


def epochs_of(data, info):
    """Epochs with time 0 in their middle, less their baseline."""
    with mne.use_log_level("error"):
        first = -(data.shape[2] // 2) / info["sfreq"]
        return mne.EpochsArray(data, info, tmin=first, baseline=(None, 0))


def changed(epochs, function):
    """Epochs whose array went through a function, less their baseline."""
    data, options = function(epochs.get_data()), dict(tmin=epochs.tmin, verbose="error")
    return mne.EpochsArray(data, epochs.info, baseline=(None, 0), **options)
