"""Random places and moments."""

import zlib

import mne
import numpy as np
import scipy
from scipy.spatial.transform import Rotation

from mne_rkhs_spline.studies.signals import tangential


def generator(*case):
    """A random generator that the same case always gives again."""
    return np.random.default_rng(zlib.crc32(repr(case).encode()))


def ball_points(rng, count, inner, outer):
    """Random points at radii from inner to outer."""
    points = rng.normal(size=(count, 3))
    radii = rng.uniform(inner, outer, (count, 1))
    return radii * points / np.linalg.norm(points, axis=1, keepdims=True)


def upper_dipoles(rng, count, inner, outer):
    """Positions in the upper half, and tangential unit moments."""
    points = ball_points(rng, count, inner, outer)
    points[:, 2] = np.abs(points[:, 2])
    return points, tangential(points, rng)


def brain_points(rng, count, inv):
    """Places at all depths from 0.3 to 0.92 of the ball, above its floor."""
    points = ball_points(rng, 3 * count, 0.3, 0.92)
    upper = points[points[:, 2] > -0.3 * np.linalg.norm(points, axis=1)][:count]
    return inv.sphere["r0"] + inv.physics.head.shells.ball * upper


def apart(rng, points, count, distance=0.03):
    """The rows of some points that are over a distance from each other."""
    while True:
        rows = rng.choice(len(points), count)
        if scipy.spatial.distance.pdist(points[rows]).min(initial=1) > distance:
            return rows


def patch(src, row, radius):
    """The rows of the sources within a radius along the cortex of one of them."""
    hemi = int(row >= src[0]["nuse"])
    space, start = src[hemi], hemi * src[0]["nuse"]
    mesh = mne.surface.mesh_dist(space["tris"], space["rr"])
    centre = space["vertno"][row - start]
    distance = scipy.sparse.csgraph.dijkstra(mesh, False, centre, limit=radius)
    return start + np.flatnonzero(np.isfinite(distance[space["vertno"]]))


def slip(rng, degrees=1.5, shift=0.001):
    """A small turn about the middle of the head, and a shift along each axis."""
    axis, middle = rng.normal(size=3), np.array([0, 0.01, 0.04])
    matrix = np.eye(4)
    turn = Rotation.from_rotvec(degrees * axis / np.linalg.norm(axis), degrees=True)
    matrix[:3, :3] = turn.as_matrix()
    matrix[:3, 3] = middle - turn.apply(middle) + rng.normal(0, shift, 3)
    return matrix
