"""Small EEG experiments on the template, with 32 electrodes and known sources."""

from functools import cache

import mne
import numpy as np
import scipy
from support import xyz_of

from mne_rkhs_spline import make_spline_inverse, make_template_forward
from mne_rkhs_spline.studies.signals import bump

from .fields import lead_of, nearest_row
from .heads import cap
from .signals import alpha_waves

#: In MNI152 (mm): a tone drives the left auditory cortex, and a flash the right visual.
PLACES = dict(tone=(-49, -21, 7), flash=(21, -84, 14))
CODES, TRIALS, SFREQ = dict(tone=1, flash=2), 20, 100.0
#: In MNI152 (mm): the places of the sources that a group shares.
HERE, THERE = np.array([-42, -21, 42]), np.array([28, -77, 21])


@cache
def forward():
    return make_template_forward(cap("biosemi32"))


@cache
def operator():
    return make_spline_inverse(cap("biosemi32"), forward())


def _lead_at(place):
    return lead_of(forward())[nearest_row(forward()["source_rr"], place, forward())]


def field(name):
    """The field of a unit dipole that points up, at one of the ``PLACES``."""
    return _lead_at(PLACES[name])[2]


def random_field(place, rng):
    """The field of a dipole in any direction, with a peak of 1 µV."""
    values = _lead_at(place).T @ rng.normal(size=3)
    return 1e-6 * values / np.abs(values - values.mean()).max()


def make_raw(seed=0, montage=True):
    """Raw EEG with offsets, in which 60 nA·m follow each event at 100 ms."""
    rng, info = np.random.default_rng(seed), cap("biosemi32", SFREQ)
    names = np.tile(list(CODES), TRIALS)
    data = rng.normal(0, 1e-6, (32, 100 * (len(names) + 1)))
    data += rng.normal(0, 2e-5, (32, 1))
    wave = 60e-9 * bump(np.arange(30), 10, 3)
    for k, name in enumerate(names):
        data[:, 50 + 100 * k :][:, :30] += np.outer(field(name), wave)
    raw = mne.io.RawArray(
        data, info if montage else mne.create_info(info.ch_names, SFREQ, "eeg")
    )
    return raw.set_annotations(mne.Annotations(0.5 + np.arange(len(names)), 0, names))


def make_epochs(seed=0):
    raw = make_raw(seed)
    events, _ = mne.events_from_annotations(raw, CODES)
    return mne.Epochs(raw, events, CODES, baseline=None, preload=True)


def noise(count, n_times, rng):
    """About 3 µV, from dipoles all over the brain and from the electrodes."""
    gain = forward()["sol"]["data"][:, ::97]
    brain = (gain / gain.std(axis=1).mean()) @ rng.normal(
        size=(count, gain.shape[1], n_times)
    )
    slow = scipy.signal.lfilter([0.7], [1, -0.7], brain) / np.sqrt(gain.shape[1])
    return 3e-6 * slow + rng.normal(0, 7e-7, slow.shape)


def person(seed, *conditions, places=(HERE,), sfreq=100.0, loudness=1):
    """Epochs for each condition: a number of trials, and each source's µV at 100 ms."""
    rng = np.random.default_rng(seed)
    times = np.arange(-0.1 * sfreq, 0.2 * sfreq) / sfreq
    waves = bump(times, np.array([[0.1], [0.15]]), 0.03)[: len(places)]
    fields = np.array([random_field(place, rng) for place in places]).T
    return [
        mne.EpochsArray(
            (loudness if k == 0 else 1) * noise(count, len(times), rng)
            + (fields * sizes) @ waves,
            cap("biosemi32", sfreq),
            tmin=times[0],
            baseline=(None, 0),
        )
        for k, (count, *sizes) in enumerate(conditions)
    ]


def group(size, *conditions, first=0, **options):
    """A list of people for each condition."""
    people = (person(first + k, *conditions, **options) for k in range(size))
    return [*map(list, zip(*people, strict=True))]


def rhythmic(seed, *conditions):
    """Epochs for each number of trials, and µV of 10 Hz before and after time 0."""
    rng, times = np.random.default_rng(seed), np.arange(-60, 61) / 100
    pattern = random_field(HERE, rng)[:, None]
    return [
        mne.EpochsArray(
            noise(count, len(times), rng)
            + pattern
            * np.where(times < 0, before, after)
            * alpha_waves(times, count, rng),
            cap("biosemi32", 100.0),
            tmin=times[0],
        )
        for count, before, after in conditions
    ]


def misses(table, place=HERE):
    """The distance in mm from each row of a table of sources to a place."""
    return np.linalg.norm(xyz_of(table) - place, axis=1)
