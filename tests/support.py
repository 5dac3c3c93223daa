"""What tests and benchmarks call to make an operator and to judge a result."""

import warnings

import mne
import numpy as np
import scipy

from mne_rkhs_spline import fit_spline, locate_points, make_spline_inverse
from mne_rkhs_spline.ball import Field, SplineSpace
from mne_rkhs_spline.studies.signals import evoked_of, whitened_snr

#: The distance in mm that counts for a source that was not found.
NOT_FOUND = 80.0


def error(found, expected):
    """Relative distance in the Frobenius norm."""
    assert np.shape(found) == np.shape(expected)
    return np.linalg.norm(np.subtract(found, expected)) / np.linalg.norm(expected)


def said_by(function, *args, **options):
    """The text of each warning that a call gives."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        function(*args, **options)
    return [str(each.message) for each in caught]


def on_template(inst, cov=None):
    return make_spline_inverse(inst.info, "template", cov, verbose="error")


def baseline_covariance(epochs):
    with mne.use_log_level("error"):
        return mne.compute_covariance(epochs, tmax=0)


def points_of(src):
    return np.concatenate([space["rr"][space["vertno"]] for space in src])


def peak_of(stc, src=None, **window):
    """The peak's position in mm."""
    vertex, _ = stc.get_peak(**window)
    return 1e3 * (src or stc.src)[0]["rr"][vertex]


def xyz_of(table):
    """The places in a table of sources, in MNI152 (mm)."""
    return table[["x", "y", "z"]].to_numpy(float)


def mni_of(points, inv, **options):
    return xyz_of(locate_points(points, inv, **options))


def in_brain(sources):
    table = sources.to_data_frame()
    return table[table["kind"] == "brain"]


def gaps(table, aims):
    """From each aim to the nearest row, in mm."""
    if not len(table):
        return np.full(len(aims), NOT_FOUND)
    return scipy.spatial.KDTree(xyz_of(table)).query(aims)[0]


def ellipsoid_holds(sources, truths):
    """For each source, whether its 95 % ellipsoid holds the nearest truth."""
    nearest = scipy.spatial.distance.cdist(sources.pos, truths).argmin(axis=1)
    offsets = (truths[nearest] - sources.pos)[..., None]
    squares = offsets.mT @ np.linalg.solve(sources.covariance, offsets)
    return squares.ravel() < scipy.stats.chi2.ppf(0.95, 3)


def coverage(inv, kernel, points, rng, snr=3):
    """The share of 95 % intervals that hold currents drawn from a kernel's process."""
    space = SplineSpace.of(inv.physics.sensors, kernel, 1e-13)
    series = np.sqrt(space.weights)[:, None] * rng.normal(size=(len(space.basis), 200))
    clean = space.measure(Field(space.basis, series))[inv.physics.order]
    scale = snr / whitened_snr(inv.channels.whitener, clean)
    noise = np.linalg.pinv(inv.channels.whitener) @ rng.normal(size=(inv.rank, 200))
    current = fit_spline(evoked_of(inv, scale * clean + noise), inv, "auto")
    truth = Field(space.basis, scale * series)(points - inv.physics.head.centre)
    return np.mean(abs(current(points) - truth) < 1.96 * current.std(points)[..., None])
