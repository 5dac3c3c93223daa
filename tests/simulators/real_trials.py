"""Responses and rhythms with a known truth, in real heads and with real noise."""

from functools import cache

import mne
import numpy as np
import scipy
from real_data import continuous_eeg, random_stretches, session

from mne_rkhs_spline.studies.signals import slow_noise

from .geometry import apart
from .people import APART, sample_meg
from .signals import epochs_of, short_wave

#: The first and last time of a trial in s, and the number of trials.
TMIN, TMAX, N_TRIALS = -0.3, 0.3, 80
#: In Hz: neither recording has a peak here.
QUIET_BAND = 34, 38
# A gradiometer's fT/cm, or a magnetometer's fT, that count as one µV of EEG.
_MEG_PER_MICROVOLT = dict(grad=6e-13, mag=2.5e-14)


@cache
def _stretches(sensors, filtered, quiet, volunteer=None):
    """A recording cut into trials: all of them, or the quieter two thirds."""
    with mne.use_log_level("error"):
        raw = continuous_eeg(sensors, filtered)
        if volunteer:
            raw = session(volunteer, filtered=filtered)
            raw = raw.copy().pick(continuous_eeg(sensors).ch_names)
        events = mne.make_fixed_length_events(raw, duration=TMAX - TMIN + 0.02)
        data = mne.Epochs(raw, events, None, TMIN, TMAX, baseline=None).get_data()
    order = np.ptp(data, axis=2).max(axis=1).argsort()
    return data[order[: 2 * len(data) // 3]] if quiet else data


def eeg_noise(sensors, rng, count=N_TRIALS, filtered=True, quiet=True, volunteer=None):
    """Stretches of real EEG. Quiet ones get random signs; the others keep theirs."""
    data = rng.permutation(_stretches(sensors, filtered, quiet, volunteer))[:count]
    return data * rng.choice([-1, 1], (count, 1, 1)) if quiet else data


def meg_noise(rng, count=N_TRIALS):
    """Noise with the sample's covariance. No raw MEG is at hand, so it is Gaussian.

    Its loudest patterns are the slowest, as the brain's are.
    """
    colourer = sample_meg()[1]
    noise = rng.normal(size=(count, len(colourer), 91 + 60))
    for rows, memory in (slice(-20), 0.6), (slice(-20, None), 0.9):
        noise[:, rows] = slow_noise(noise[:, rows], memory)
    return colourer @ noise[..., 60:]


def eeg_stretches(sensors, rng, seconds, count):
    """Real EEG at random times, as it came. No two stretches overlap."""
    return random_stretches(continuous_eeg(sensors), rng, seconds, count)


def scalp_fields(person, sensors, count, microvolts, rng):
    """The fields of some sources with this peak, and their places in MNI152 (m)."""
    places = person.places
    rows = apart(rng, places, count, APART)
    fields = person.referenced_gain(sensors)[:, rows].T
    peaks = np.abs(fields).max(axis=1, keepdims=True)
    return 1e-6 * microvolts * fields / peaks, places[rows]


def _field_near(person, sensors, aim, rng):
    """The field of a source within 10 mm of a place in MNI152 (m), with a peak of 1."""
    gaps = np.linalg.norm(person.places - aim, axis=1)
    row = rng.choice(np.flatnonzero(gaps <= max(0.01, gaps.min())))
    field = person.gains[sensors][:, row] - person.gains[sensors][:, row].mean()
    return field / np.abs(field).max()


def responses_near(person, sensors, aims, rng):
    """Responses of 1 µV, each from within 10 mm of a place in MNI152 (m)."""
    length, responses = _stretches(sensors, True, True).shape[2], []
    times = (np.arange(length) - length // 2) / person.info(sensors)["sfreq"]
    for aim in aims:
        field = _field_near(person, sensors, aim, rng)
        responses.append(1e-6 * np.outer(field, short_wave(times, rng)))
    return np.reshape(responses, (len(aims), sensors, length))


def simulate(
    person, sensors, count, microvolts, rng, kind="dipoles", digitised=False, **noise
):
    """Epochs, and their true sources in MNI152 (m).

    ``kind`` is "dipoles", "patches" of 15 mm radius, "wide" for all the cortex within
    30 mm, or 25 mm if there are several, "weak" for a second dipole of a tenth the
    size, "shared" for one time course, or "mirrored" for that in both temporal lobes.
    """
    info, gain = person.info(sensors, digitised), person.gains[sensors]
    places = person.places
    if sensors == "MEG":
        data = meg_noise(rng, **noise)
        unit = np.array([_MEG_PER_MICROVOLT[t] for t in info.get_channel_types()])
    else:
        data, unit = eeg_noise(sensors, rng, **noise), 1e-6
        gain = person.referenced_gain(sensors)
    times = (np.arange(data.shape[2]) - data.shape[2] // 2) / info["sfreq"]
    rows = apart(rng, places, count, APART)
    if kind == "mirrored":
        aims = np.array([[-0.05, -0.02, 0.008], [0.05, -0.02, 0.008]])
        near = scipy.spatial.KDTree(places).query(aims, 12)[1]
        rows = near[[0, 1], rng.integers(12, size=2)]
    course, fields = short_wave(times, rng), gain[:, rows].T
    truth = places[rows]
    for k, field in enumerate(fields):
        gaps = np.linalg.norm(places - truth[k], axis=1)
        if kind == "wide":
            patch = gaps < (0.03 if count == 1 else 0.025)
            field, truth[k] = gain[:, patch].sum(axis=1), places[patch].mean(axis=0)
        if kind == "patches":
            patch = gain[:, gaps < 0.015]
            field = patch @ np.sign(field @ patch)  # the walls of one fold
        if kind == "mirrored":
            field = field * np.sign(field @ fields[0])
        if kind not in ("shared", "mirrored"):
            course = short_wave(times, rng)
        size = microvolts / 10 if kind == "weak" and k else microvolts
        field = size * field / np.abs(field / unit).max()
        data = data + rng.uniform(0.8, 1.2, (len(data), 1, 1)) * np.outer(field, course)
    return epochs_of(data, info), truth


def simulate_conditions(
    person, aims, rng, *conditions, sensors=30, loudness=1, **noise
):
    """Epochs for each condition, which is a number of trials and each source's µV.

    No two share a stretch of noise. The first's is ``loudness`` times as large.
    """
    responses = responses_near(person, sensors, aims, rng)
    counts = [count for count, *_ in conditions]
    data = eeg_noise(sensors, rng, sum(counts), **noise)
    data[: counts[0]] *= loudness
    return [
        epochs_of(
            own
            + rng.uniform(0.8, 1.2, (count, 1, 1)) * np.tensordot(sizes, responses, 1),
            person.info(sensors),
        )
        for own, (count, *sizes) in zip(
            np.split(data, np.cumsum(counts)[:-1]), conditions, strict=True
        )
    ]


def simulate_rhythms(
    person, sensors, changes, microvolts, rng, count=60, span=(-1, 1), aims=None
):
    """Epochs in which rhythms near 10 Hz change at time 0, and their true places.

    Each of the ``changes`` is a factor of one's amplitude, whose larger level has this
    peak on the scalp. Its size, frequency and phase differ from trial to trial.
    They lie anywhere, or within 10 mm of some ``aims``.
    """
    info = person.info(sensors)
    data = eeg_stretches(sensors, rng, span[1] - span[0], count)
    times = span[0] + np.arange(data.shape[2]) / info["sfreq"]
    fields, places = scalp_fields(person, sensors, len(changes), microvolts, rng)
    if aims is not None:
        near = [_field_near(person, sensors, aim, rng) for aim in aims]
        fields, places = 1e-6 * microvolts * np.array(near), aims
    for field, change in zip(fields, changes, strict=True):
        level = np.interp(times, [-0.05, 0.05], [1, change]) / max(1, change)
        hertz, phase = rng.uniform([9, 0], [11, 1], (count, 2)).T[..., None]
        course = level * np.cos(2 * np.pi * (hertz * times + phase))
        sizes = rng.lognormal(0, 0.25, (count, 1))
        data = data + (sizes * course)[:, None] * field[:, None]
    return mne.EpochsArray(data, info, tmin=span[0], verbose="error"), places


def simulate_components(person, sensors, rng):
    """Real EEG with more added, the fields of that, and their places in MNI152 (m).

    They are four dipoles, a mirrored pair and a loose electrode. Each comes in bursts
    of its own frequency, whose peak is 0.75 to 1.8 times a usual channel's deviation.
    """
    raw = continuous_eeg(sensors).copy()
    fields, places = scalp_fields(person, sensors, 4, 1, rng)
    cortex = person.places
    aim = rng.permutation(cortex[np.abs(cortex[:, 0]) > 0.035])[0]
    rows = scipy.spatial.KDTree(cortex).query([aim, aim * [-1, 1, 1]])[1]
    halves = person.referenced_gain(sensors)[:, rows]
    pair = halves @ (np.sign(halves[:, 0] @ halves) / np.linalg.norm(halves, axis=0))
    others = np.array([pair / np.abs(pair).max(), rng.permutation(np.eye(sensors))[0]])
    usual = np.median((raw.get_data() - raw.get_data().mean(axis=0)).std(axis=1))
    fields = np.r_[1e6 * fields, others] * usual * rng.uniform(0.75, 1.8, (6, 1))
    noise = rng.normal(size=(len(fields), raw.n_times))
    slow = scipy.ndimage.gaussian_filter1d(noise, 0.2 * raw.info["sfreq"])
    bursts = np.maximum(slow / slow.std(), 0)
    waves = np.sin(2 * np.pi * rng.uniform(5, 25, (len(fields), 1)) * raw.times)
    raw[:] = raw.get_data() + fields.T @ (bursts * waves)
    return raw, fields, [*places[:, None], cortex[rows], np.empty((0, 3))]


def simulate_rest(person, sensors, count, microvolts, rng, lag=None):
    """Two minutes of real EEG with rhythms in ``QUIET_BAND``, and their true places.

    With a ``lag`` in samples, half of the last one's power follows the first.
    """
    raw = continuous_eeg(sensors, filtered=False)
    start = rng.uniform(0, raw.times[-1] - 120)
    raw = raw.copy().crop(start, start + 120)
    fields, places = scalp_fields(person, sensors, count, microvolts, rng)
    noise, sfreq = rng.normal(size=(count, raw.n_times)), raw.info["sfreq"]
    band = scipy.signal.butter(4, QUIET_BAND, "bandpass", fs=sfreq, output="sos")
    courses = scipy.signal.sosfilt(band, noise)
    if lag is not None:
        courses[-1] = (courses[-1] + np.roll(courses[0], lag)) / np.sqrt(2)
    raw[:] = raw.get_data() + fields.T @ courses / (np.sqrt(2) * courses.std())
    return raw, places


def pair_apart(person, rng, least=0.045, most=0.055):
    """The rows of two places whose distance lies in a range, in m."""
    first = rng.integers(len(person.places))
    gaps = np.linalg.norm(person.places - person.places[first], axis=1)
    return [first, rng.choice(np.flatnonzero((gaps > least) & (gaps < most)))]


def simulate_varying(person, sensors, rows, microvolts, rng, **noise):
    """Epochs of sources whose sizes vary by half from trial to trial.

    With them come the fields (n_sources, n_channels), the courses (n_sources, n_times)
    and the sizes (n_trials, n_sources).
    """
    info, data = person.info(sensors), eeg_noise(sensors, rng, **noise)
    times = (np.arange(data.shape[2]) - data.shape[2] // 2) / info["sfreq"]
    fields = person.referenced_gain(sensors)[:, rows].T
    fields = 1e-6 * microvolts * fields / np.abs(fields).max(axis=1, keepdims=True)
    courses = np.array([short_wave(times, rng) for _ in rows])
    sizes = rng.lognormal(0, 0.5, (len(data), len(rows)))
    signal = np.einsum("sc,st,es->ect", fields, courses, sizes)
    return epochs_of(data + signal, info), fields, courses, sizes
