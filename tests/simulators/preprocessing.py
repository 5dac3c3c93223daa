"""Known dipoles in simulated EEG, and the everyday steps before an inverse."""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

from mne_rkhs_spline import find_spline_peaks, make_spline_inverse

from .fields import mne_lead
from .geometry import ball_points, upper_dipoles
from .heads import cap

N_NOISE, N_DIPOLES = 4000, 5


class Session:
    """Noise with artefacts and offsets, then one sample for each known dipole."""

    def __init__(self, montage, rng):
        self.rng, info = rng, cap(montage, 250.0)
        size = info["nchan"]
        self.sphere = make_spline_inverse(info).sphere
        points, moments = upper_dipoles(rng, N_DIPOLES, 0.04, 0.065)
        self.truth = self.sphere["r0"] + points
        sources = np.r_[
            self.truth, self.sphere["r0"] + ball_points(rng, 60, 0.03, 0.07)
        ]
        lead = mne_lead(info, sources, self.sphere, info.ch_names)
        signal = np.einsum("pik,pi->kp", lead[:N_DIPOLES], moments)
        brain = lead[N_DIPOLES:].reshape(-1, size).T @ rng.normal(size=(180, N_NOISE))
        noise = 3e-6 * brain / brain.std() + 2e-6 * rng.normal(size=brain.shape)
        # Eyes and muscles: sparse in time, and each under a few electrodes.
        places = np.array([ch["loc"][:3] for ch in info["chs"]])
        distance = np.linalg.norm(places[:, None] - rng.choice(places, 3), axis=2)
        noise += 2e-5 * np.exp(-distance / 0.03) @ rng.laplace(size=(3, N_NOISE))
        noise -= noise.mean(axis=1, keepdims=True)
        # The last sample holds the offsets alone, and is the others' baseline.
        response = 3e-6 * signal / signal.std(axis=0)
        response += noise[:, :N_DIPOLES] / np.sqrt(400)
        data = np.c_[noise, response, np.zeros(size)]
        self.raw = mne.io.RawArray(data + rng.normal(0, 1e-4, (size, 1)), info)

    def some(self, count):
        return self.rng.choice(self.raw.ch_names, count, replace=False).tolist()

    def rereference(self, to=None):
        choices = "average", self.some(1), self.some(2)
        self.raw.set_eeg_reference(to or choices[self.rng.integers(3)])

    def interpolate(self, count=None):
        most = self.raw.info["nchan"] // 12
        self.raw.info["bads"] = self.some(count or self.rng.integers(1, most + 1))
        self.raw.interpolate_bads(origin=self.sphere["r0"])

    def ica(self, count=None):
        count = count or self.rng.integers(1, 4)
        ica = mne.preprocessing.ICA(
            int(self.rng.choice([3, 12])), random_state=0, max_iter=30
        )
        with warnings.catch_warnings(action="ignore"):  # Gaussian parts never settle
            ica.fit(self.raw)
        ica.apply(self.raw, exclude=range(count))

    def project(self):
        self.raw.add_proj(mne.compute_proj_raw(self.raw, duration=None, n_eeg=1))
        if self.rng.random() < 0.5:
            self.raw.apply_proj()

    def average_projector(self):
        self.raw.set_eeg_reference(projection=True)

    def drop(self):
        self.raw.drop_channels(self.some(2))

    def reorder(self):
        self.raw.reorder_channels(self.some(self.raw.info["nchan"]))

    def save(self):
        with TemporaryDirectory() as folder:
            self.raw.save(Path(folder, "raw.fif"))
            read = mne.io.read_raw_fif(Path(folder, "raw.fif"))
            self.raw = mne.io.RawArray(read.get_data(), read.info)

    def covariance(self, method="empirical"):
        noise = self.raw.copy().crop(tmax=self.raw.times[N_NOISE - 1])
        if method == "regularize":
            return mne.cov.regularize(mne.compute_raw_covariance(noise), noise.info)
        if method == "shrunk":  # the value that its search finds for such data
            shrunk = dict(shrunk=dict(shrinkage=[1e-4]))
            return mne.compute_raw_covariance(
                noise, method=method, method_params=shrunk
            )
        return mne.compute_raw_covariance(noise, method=method)

    def locate(self, cov, **options):
        """Return the operator, the errors in mm, and the warnings' text."""
        data = self.raw.get_data(start=N_NOISE)
        evoked = mne.EvokedArray(data[:, :-1] - data[:, -1:], self.raw.info, nave=400)
        with warnings.catch_warnings(record=True, action="always") as caught:
            options = dict(sphere=self.sphere, verbose="warning") | options
            inv = make_spline_inverse(evoked.info, None, cov, **options)
            found = find_spline_peaks(evoked, inv, verbose="warning").pos
        errors = 1e3 * np.linalg.norm(found - self.truth, axis=1)
        return inv, errors, " ".join(str(each.message) for each in caught)


STEPS = [
    "rereference",
    "interpolate",
    "ica",
    "project",
    "average_projector",
    "drop",
    "reorder",
    "save",
]
MONTAGES = "biosemi32", "biosemi64", "easycap-M10", "GSN-HydroCel-128"
METHODS = "empirical", "shrunk", "ledoit_wolf", "regularize"


def random_chain(seed):
    """Return a session after some random steps, its covariance, and what was done."""
    rng = np.random.default_rng(seed)
    montage, method = (str(rng.choice(each)) for each in (MONTAGES, METHODS))
    session, done = Session(montage, rng), [montage]
    with mne.use_log_level("error"):
        for step in rng.permutation(STEPS)[: rng.integers(2, 6)]:
            if step == "rereference" and session.raw.info["projs"]:
                continue  # MNE refuses it
            getattr(session, step)()
            done.append(str(step))
        return session, session.covariance(method), [*done, method]
