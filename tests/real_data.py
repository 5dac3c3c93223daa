"""Readers of real recordings, whose right answers are roughly known."""

import gzip
import tempfile
from functools import cache
from pathlib import Path

import mne
import numpy as np
from support import on_template

from mne_rkhs_spline import make_spline_inverse, make_template_forward
from mne_rkhs_spline.recording.montage import standard_montage

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SAMPLE = DATA / "mne_data" / "MNE-sample-data"
SUBJECTS_DIR = SAMPLE / "subjects"
AUDVIS = SAMPLE / "MEG" / "sample" / "sample_audvis"
TRANS = f"{AUDVIS}_raw-trans.fif"

#: The files of continuous EEG, by their number of electrodes.
CONTINUOUS = {
    30: ["eeglab_data.set"],
    64: ["S001R03.edf", "S001R07.edf", "S001R11.edf"],
}
#: PhysioNet's people. Constants are chosen on the first, and reported on the second.
CHOOSING, REPORTING = (4, 5, 6, 7), (8, 9, 10, 11)
SESSIONS = dict(real=(3, 7, 11), imagined=(4, 8, 12))
#: In MNI152 (mm).
HAND_AREAS = np.array([[-38, -22, 57], [38, -22, 57]])
CLINICAL = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
CAP = "fsaverage_1005"


def read_sample(condition="Right visual"):
    evoked = mne.read_evokeds(f"{AUDVIS}-ave.fif", condition, baseline=(None, 0))
    return evoked, mne.read_cov(f"{AUDVIS}-cov.fif")


def read_recording(name):
    stem = DATA / "recordings" / name
    cov = mne.read_cov(f"{stem}-cov.fif".replace("_cm-", "-"))
    return mne.read_evokeds(f"{stem}-ave.fif", 0, verbose="error"), cov


@cache
def sample_bem(ico=3, skull=0.006):
    model = mne.make_bem_model("sample", ico, (0.3, skull, 0.3), SUBJECTS_DIR)
    return mne.make_bem_solution(model)


def with_standard_cap(inst):
    """Spell the channels as the montage does, and drop those that it lacks."""
    spelt = {name.lower(): name for name in standard_montage(CAP).ch_names}
    inst.pick([name for name in inst.ch_names if name.strip(".").lower() in spelt])
    inst.rename_channels(lambda name: spelt[name.strip(".").lower()])
    return inst.set_montage(standard_montage(CAP))


@cache
def continuous_eeg(sensors, filtered=True):
    """One person's EEG of 30 or 64 channels, with a standard montage."""
    files = [DATA / "continuous" / name for name in CONTINUOUS[sensors]]
    return _joined(files, filtered)


def _joined(files, filtered):
    with mne.use_log_level("error"):
        runs = [mne.io.read_raw(file, preload=True) for file in files]
        raw = with_standard_cap(mne.concatenate_raws(runs))
        return raw.filter(1, 30) if filtered else raw


@cache
def standard_forward(sensors):
    """The template's forward for ``continuous_eeg``."""
    return make_template_forward(continuous_eeg(sensors).info)


@cache
def standard_operator(sensors):
    """The template's operator for ``continuous_eeg``, with no covariance."""
    return make_spline_inverse(continuous_eeg(sensors).info, standard_forward(sensors))


@cache
def session(number, kind="real", filtered=True):
    """Three runs of 64 electrodes, in which a cue asks for the left or right fist."""
    with tempfile.TemporaryDirectory() as folder:
        return _joined(unpacked_runs(number, folder, kind), filtered)


def unpacked_runs(number, folder, kind="real"):
    """Write the EDF files of a ``session`` into a folder, and return their paths."""
    files = [Path(folder, f"S{number:03}R{run:02}.edf") for run in SESSIONS[kind]]
    for file in files:
        packed = DATA / "people" / f"{file.name}.gz"
        file.write_bytes(gzip.decompress(packed.read_bytes()))
    return files


@cache
def session_operator():
    """The template's operator for every ``session``."""
    return on_template(session(CHOOSING[0]))


def cues(number, kind="real"):
    raw = session(number, kind)
    return mne.Epochs(raw, None, ["T1", "T2"], -0.2, 0.5, preload=True, verbose="error")


def fists(number):
    raw, options = session(number, filtered=False), dict(baseline=None, preload=True)
    return mne.Epochs(raw, None, ["T1", "T2"], -2.8, 3.5, verbose="error", **options)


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


def random_stretches(raw, rng, seconds, count):
    """Data at random times, in their order. No two stretches overlap."""
    length = round(seconds * raw.info["sfreq"]) + 1
    spare = np.sort(rng.integers(raw.n_times - count * length, size=count))
    starts = spare + length * np.arange(count)
    return raw.get_data()[:, starts[:, None] + np.arange(length)].swapaxes(0, 1)


def random_epochs(raw, rng, count, tmin=-0.3, tmax=0.3):
    """Epochs at random times, shuffled. No two overlap."""
    data = rng.permutation(random_stretches(raw, rng, tmax - tmin, count))
    return mne.EpochsArray(data, raw.info, tmin=tmin, verbose="error")
