"""Real people whose answer is roughly known, and real noise with faults added."""

import gzip
import tempfile
from functools import cache
from pathlib import Path

import mne
import numpy as np
import scipy
from support import DATA

import mne_rkhs_spline as ours
from mne_rkhs_spline.recording.montage import standard_montage

#: PhysioNet's people. Constants are chosen on the first, and reported on the second.
CHOOSING, REPORTING = (4, 5, 6, 7), (8, 9, 10, 11)
SESSIONS = dict(real=(3, 7, 11), imagined=(4, 8, 12))
#: In MNI152 (mm).
HAND_AREAS = np.array([[-38, -22, 57], [38, -22, 57]])
CLINICAL = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
CAP = "fsaverage_1005"


def with_standard_cap(inst):
    """Spell the channels as the montage does, and drop those that it lacks."""
    spelt = {name.lower(): name for name in standard_montage(CAP).ch_names}
    inst.pick([name for name in inst.ch_names if name.strip(".").lower() in spelt])
    inst.rename_channels(lambda name: spelt[name.strip(".").lower()])
    return inst.set_montage(standard_montage(CAP))


@cache
def session(number, kind="real", filtered=True):
    """Three runs of 64 electrodes, in which a cue asks for the left or right fist."""
    runs = []
    with tempfile.TemporaryDirectory() as folder, mne.use_log_level("error"):
        for run in SESSIONS[kind]:
            packed = DATA / "people" / f"S{number:03}R{run:02}.edf.gz"
            path = Path(folder, packed.stem)
            path.write_bytes(gzip.decompress(packed.read_bytes()))
            runs.append(mne.io.read_raw(path, preload=True))
        raw = with_standard_cap(mne.concatenate_raws(runs))
        return raw.filter(1, 30) if filtered else raw


def cues(number, kind="real"):
    raw = session(number, kind)
    return mne.Epochs(raw, None, ["T1", "T2"], -0.2, 0.5, preload=True, verbose="error")


def fists(number):
    raw, options = session(number, filtered=False), dict(baseline=None, preload=True)
    return mne.Epochs(raw, None, ["T1", "T2"], -2.8, 3.5, verbose="error", **options)


def largest_t_p(epochs, tmin, tmax):
    """MNE's test of the largest t over the average-referenced sensors and times."""
    data = epochs.get_data(tmin=tmin, tmax=tmax)
    flat = (data - data.mean(axis=1, keepdims=True)).reshape(len(data), -1)
    return mne.stats.permutation_t_test(flat, 1000, seed=0, verbose="error")[1].min()


def median_nerve(count=256, seed=0):
    """The average of 6,000 stimuli at the right wrist, on some of its electrodes."""
    path = DATA / "recordings" / "eeg256_median_nerve-ave.fif"
    evoked = mne.read_evokeds(path, 0, verbose="error")
    return evoked.pick(np.sort(np.random.default_rng(seed).permutation(256)[:count]))


def spikes(count=72):
    """The mean of five, on all electrodes or on a clinic's 25 or 19."""
    epochs = mne.read_epochs(DATA / "spikes" / "spikes-epo.fif", verbose="error")
    below = ["F9", "F10", "T9", "T10", "P9", "P10"]
    return epochs.average().pick({72: "eeg", 25: CLINICAL + below, 19: CLINICAL}[count])


def pictures():
    files = sorted((DATA / "pictures").glob("*-epo.fif"))
    each = (with_standard_cap(mne.read_epochs(f, verbose="error")) for f in files)
    return [epochs.apply_baseline((0, 0.05), verbose="error") for epochs in each]


def erp_core():
    """Each person's average of the frequent stimuli."""
    files = sorted((DATA / "erpcore").glob("*-ave.fif"))
    return [mne.read_evokeds(file, 1, verbose="error") for file in files]


@cache
def eeglab():
    raw = mne.io.read_raw(DATA / "continuous" / "eeglab_data.set", verbose="error")
    return raw.load_data(verbose="error")


def on_template(inst, cov=None):
    return ours.make_spline_inverse(inst.info, "template", cov, verbose="error")


@cache
def operator():
    """That of all PhysioNet's people."""
    return on_template(session(CHOOSING[0]))


def in_brain(sources):
    table = sources.to_data_frame()
    return table[table["kind"] == "brain"]


def places(table):
    return table[[*"xyz"]].to_numpy(float)


def gaps(table, aims):
    """From each aim to the nearest row, in mm. With no row it is 80."""
    if not len(table):
        return np.full(len(aims), 80.0)
    return scipy.spatial.KDTree(places(table)).query(aims)[0]


def cut(raw, rng, count, tmin=-0.3, tmax=0.3):
    """Epochs at random times, of which no two overlap."""
    length = round((tmax - tmin) * raw.info["sfreq"]) + 1
    spare = np.sort(rng.integers(raw.n_times - count * length, size=count))
    starts = rng.permutation(spare + length * np.arange(count))
    data = raw.get_data()[:, starts[:, None] + np.arange(length)].swapaxes(0, 1)
    return mne.EpochsArray(data, raw.info, tmin=tmin, verbose="error")


def changed(epochs, function):
    """Epochs whose array went through a function, less their baseline."""
    data, options = function(epochs.get_data()), dict(tmin=epochs.tmin, verbose="error")
    return mne.EpochsArray(data, epochs.info, baseline=(None, 0), **options)


def without_eyes(epochs):
    """After an ICA, less its two components that are most like the forehead."""
    with mne.use_log_level("error"):
        ica = mne.preprocessing.ICA(20, random_state=0, max_iter=60).fit(epochs)
        scores = ica.score_sources(epochs, target="Fpz")
        return ica.apply(epochs.copy(), exclude=list(np.argsort(-np.abs(scores))[:2]))
