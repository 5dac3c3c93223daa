"""Averages on the sample's sensors, with Gaussian noise of its covariance."""

import tempfile
from functools import cache

import mne
import numpy as np
from real_data import TRANS, read_sample, sample_bem
from support import points_of

import mne_rkhs_spline as ours
from mne_rkhs_spline.studies.layouts import mne_forward

from .cache import kept
from .fields import lead_of, mne_lead
from .geometry import apart, brain_points, generator, patch
from .heads import write_cortex
from .signals import COURSES, noisy_evoked, time_courses

PICKS = {"MEG": "meg", "EEG": "eeg", "both": ["meg", "eeg"]}


@cache
def sensors(kind):
    """The operator of the sphere, and the noise covariance."""
    evoked, cov = read_sample()
    info = evoked.pick(PICKS[kind], exclude="bads").info
    return ours.make_spline_inverse(info, None, cov), cov


@cache
@kept
def sphere_grid(kind):
    """MNE's forward for the same sphere, on a 7 mm grid."""
    inv = sensors(kind)[0]
    points = points_of(ours.setup_sphere_grid(inv.sphere, pos=7.0))
    return mne_forward(inv.info, points + 1e-5, inv.sphere)  # none on the very centre


def in_bem(kind, src):
    info = sensors(kind)[0].info
    return mne.make_forward_solution(info, TRANS, src, _bem(), mindist=5.0)


@cache
@kept
def _bem():
    return sample_bem()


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
    points = brain_points(generator("pool"), 1500, inv)
    if head == "sphere":
        return points, mne_lead(inv.info, points, inv.sphere, inv.ch_names)
    to_mri = mne.transforms.apply_trans(mne.read_trans(TRANS), points)
    normals = np.tile([0.0, 0.0, 1.0], (len(points), 1))
    forward = in_bem(
        kind, mne.setup_volume_source_space(pos=dict(rr=to_mri, nn=normals))
    )
    return forward["source_rr"], lead_of(forward)


def dipole_trial(kind, head, count, shared, seed, n_times=40, **noise):
    """An evoked of equal dipoles, tangential for MEG alone, and their places."""
    inv, rng = sensors(kind)[0], generator(kind, head, count, shared, seed)
    points, lead = dipole_pool(kind, head)
    rows, moments = apart(rng, points, count), rng.normal(size=(count, 3))
    if kind == "MEG":
        moments = np.cross(moments, points[rows] - inv.sphere["r0"])
    moments /= np.linalg.norm(moments, axis=1, keepdims=True)
    courses = time_courses(rng, count, n_times, COURSES[seed % 3])
    courses = courses[[0] * count] if shared else courses
    clean = np.einsum("kic,ki,kt->ct", lead[rows], moments, courses)
    return noisy_evoked(inv, clean, rng, **noise)[0], points[rows]


@cache
@kept
def cortex(kind, spacing):
    """The forward of fsaverage5's cortex, shrunk into the sample's own head."""
    with tempfile.TemporaryDirectory() as folder:
        write_cortex(folder)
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
    centres, radii = apart(rng, points, count), rng.uniform(0.006, 0.015, count)
    weights = np.zeros((len(points), count))
    for k, (centre, radius) in enumerate(zip(centres, radii, strict=True)):
        rows = patch(forward["src"], centre, radius)
        weights[rows, k] = 1 / len(rows)
    courses = time_courses(rng, count, kind=COURSES[seed % 3])
    evoked = noisy_evoked(sensors(kind)[0], gain @ weights @ courses, rng)[0]
    return evoked, (points, weights.sum(axis=1)), (points[centres], radii)
