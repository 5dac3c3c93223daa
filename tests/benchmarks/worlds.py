"""The sample's sensors and noise, with heads and sources whose truth is known."""

import sys
import tempfile
import zlib
from functools import cache
from pathlib import Path

import joblib
import mne
import numpy as np

import mne_rkhs_spline as ours
from mne_rkhs_spline.studies.layouts import mne_forward

sys.path.insert(0, str(Path(__file__).parents[1]))
import focal
import support

#: Keeps what only MNE computes: forwards, and the rivals' results.
CACHE = Path(tempfile.gettempdir(), f"mne-rkhs-spline-benchmark-{mne.__version__}")
kept = joblib.Memory(CACHE, verbose=0).cache
PICKS = {"MEG": "meg", "EEG": "eeg", "both": ["meg", "eeg"]}
mne.set_log_level("error")


def generator(*case):
    return np.random.default_rng(zlib.crc32(repr(case).encode()))


@cache
def sensors(kind):
    """The operator of the sphere, and the noise covariance."""
    evoked, cov = support.read_sample()
    info = evoked.pick(PICKS[kind], exclude="bads").info
    return ours.make_spline_inverse(info, None, cov), cov


@cache
@kept
def sphere_grid(kind):
    """MNE's forward for the same sphere, on a 7 mm grid."""
    inv = sensors(kind)[0]
    points = support.points_of(ours.setup_sphere_grid(inv.sphere, pos=7.0))
    return mne_forward(inv.info, points + 1e-5, inv.sphere)  # none on the very centre


def in_bem(kind, src):
    info = sensors(kind)[0].info
    return mne.make_forward_solution(info, support.TRANS, src, _bem(), mindist=5.0)


@cache
@kept
def _bem():
    return support.sample_bem()


@cache
@kept
def bem_grid(kind):
    """The forward of the sample's own head, on a 7 mm grid."""
    return in_bem(kind, mne.setup_volume_source_space(pos=7.0, bem=_bem()))


@cache
@kept
def dipole_pool(kind, head):
    """1500 places, and MNE's lead fields there in the "sphere" or the "BEM"."""
    inv = sensors(kind)[0]
    points = focal.brain_points(generator("pool"), 1500, inv)
    if head == "sphere":
        return points, support.mne_lead(inv.info, points, inv.sphere, inv.ch_names)
    to_mri = mne.transforms.apply_trans(mne.read_trans(support.TRANS), points)
    normals = np.tile([0.0, 0.0, 1.0], (len(points), 1))
    forward = in_bem(
        kind, mne.setup_volume_source_space(pos=dict(rr=to_mri, nn=normals))
    )
    return forward["source_rr"], forward["sol"]["data"].T.reshape(
        -1, 3, len(inv.ch_names)
    )


def dipole_trial(kind, head, count, shared, seed, n_times=40, **noise):
    """An evoked of equal dipoles, tangential for MEG alone, and their places."""
    inv, rng = sensors(kind)[0], generator(kind, head, count, shared, seed)
    points, lead = dipole_pool(kind, head)
    rows, moments = focal.apart(rng, points, count), rng.normal(size=(count, 3))
    if kind == "MEG":
        moments = np.cross(moments, points[rows] - inv.sphere["r0"])
    moments /= np.linalg.norm(moments, axis=1, keepdims=True)
    courses = focal.time_courses(rng, count, n_times, focal.COURSES[seed % 3])
    courses = courses[[0] * count] if shared else courses
    clean = np.einsum("kic,ki,kt->ct", lead[rows], moments, courses)
    return focal.noisy_evoked(inv, clean, rng, **noise)[0], points[rows]


@cache
@kept
def cortex(kind, spacing):
    """The forward of fsaverage5's cortex, shrunk into the sample's own head."""
    with tempfile.TemporaryDirectory() as folder:
        support.write_cortex(folder)
        src = mne.setup_source_space(
            "fsaverage", spacing, subjects_dir=folder, add_dist="patch"
        )
    skull = _bem()["surfs"][-1]["rr"]
    middle = np.concatenate([space["rr"] for space in src]).mean(axis=0)
    for space in src:
        space["rr"] = 0.9 * (space["rr"] - middle) + skull.mean(axis=0) + [0, 0, 0.008]
    return mne.convert_forward_solution(in_bem(kind, src), surf_ori=True)


def patch_trial(kind, spacing, count, seed):
    """An evoked of even patches; their moments by place; their centres and radii."""
    forward, rng = cortex(kind, spacing), generator(kind, "patches", count, seed)
    points, gain = forward["source_rr"], forward["sol"]["data"][:, 2::3]
    centres, radii = focal.apart(rng, points, count), rng.uniform(0.006, 0.015, count)
    weights = np.zeros((len(points), count))
    for k, (centre, radius) in enumerate(zip(centres, radii, strict=True)):
        rows = focal.patch(forward["src"], centre, radius)
        weights[rows, k] = 1 / len(rows)
    courses = focal.time_courses(rng, count, kind=focal.COURSES[seed % 3])
    evoked = focal.noisy_evoked(sensors(kind)[0], gain @ weights @ courses, rng)[0]
    return evoked, (points, weights.sum(axis=1)), (points[centres], radii)
