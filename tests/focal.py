"""Focal sources with time courses, in noise that is correlated in time."""

import mne
import numpy as np
import scipy
from support import ball_points, evoked_of

COURSES = "bump", "wave", "random"


def filtered_noise(rng, count, n_times, kind="ar"):
    """Unit variance, and a correlation of 0.7 between samples or a sharp low-pass."""
    white = rng.normal(size=(count, n_times + 200))
    if kind == "ar":
        noise = scipy.signal.lfilter([1], [1, -0.7], white)
    else:
        low_pass = scipy.signal.butter(6, 0.15, output="sos")
        noise = scipy.signal.sosfiltfilt(low_pass, white)
    return (noise / noise[:, 50:-50].std())[:, 100:-100]


def time_courses(rng, count, n_times=40, kind="wave"):
    """Each has a mean square of 1."""
    t = np.linspace(0, 1, n_times + 2)[1:-1]
    if kind == "bump":
        courses = np.exp(-(((t - rng.uniform(0.25, 0.75, (count, 1))) / 0.17) ** 2))
    elif kind == "wave":
        cycles = rng.uniform(1, 4, (count, 1)) * t + rng.uniform(size=(count, 1))
        courses = np.sin(2 * np.pi * cycles) * np.sin(np.pi * t) ** 2
    else:
        courses = filtered_noise(rng, max(count, 1), n_times)[:count]
    return courses / np.sqrt((courses**2).mean(axis=1, keepdims=True))


def noisy_evoked(inv, clean, rng, snr=1.0, noise="ar"):
    """Return an evoked at this mean whitened SNR, and the signal's scale."""
    size = np.sqrt(((inv.channels.whitener @ clean) ** 2).mean())
    scale = snr / size if size else 0.0
    added = inv.channels.colourer @ filtered_noise(rng, inv.rank, clean.shape[1], noise)
    return evoked_of(inv, scale * clean + added), scale


def brain_points(rng, count, inv):
    """Places at all depths from 0.3 to 0.92 of the ball, above its floor."""
    points = ball_points(rng, 3 * count, 0.3, 0.92)
    upper = points[points[:, 2] > -0.3 * np.linalg.norm(points, axis=1)][:count]
    return inv.sphere["r0"] + inv.physics.head.shells.ball * upper


def apart(rng, points, count):
    """The rows of some points that are over 30 mm from each other."""
    while True:
        rows = rng.choice(len(points), count)
        if scipy.spatial.distance.pdist(points[rows]).min(initial=1) > 0.03:
            return rows


def patch(src, row, radius):
    """The rows of the sources within a radius along the cortex of one of them."""
    hemi = int(row >= src[0]["nuse"])
    space, start = src[hemi], hemi * src[0]["nuse"]
    mesh = mne.surface.mesh_dist(space["tris"], space["rr"])
    centre = space["vertno"][row - start]
    distance = scipy.sparse.csgraph.dijkstra(mesh, False, centre, limit=radius)
    return start + np.flatnonzero(np.isfinite(distance[space["vertno"]]))


def ellipsoid_holds(sources, truths):
    """For each source, whether its 95 % ellipsoid holds the nearest truth."""
    nearest = scipy.spatial.distance.cdist(sources.pos, truths).argmin(axis=1)
    offsets = (truths[nearest] - sources.pos)[..., None]
    squares = offsets.mT @ np.linalg.solve(sources.covariance, offsets)
    return squares.ravel() < scipy.stats.chi2.ppf(0.95, 3)
