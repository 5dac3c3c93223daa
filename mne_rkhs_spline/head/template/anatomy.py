"""The anatomy of fsaverage, from the packages that ship it. It is in MNI305, in m."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import version
from importlib.resources import files
from itertools import chain

import mne
import numpy as np
import scipy

from ...ball.arrays import Array, directions, lengths
from ...base.cache import from_cache
from ...base.log import calling_mne

SUBJECT = "fsaverage"
#: The middle of the brain. Every ray from it leaves the skull once.
MIDDLE = np.array([0.0, -0.02, 0.008])
#: FreeSurfer's matrix between the two MNI frames, which are about 2 mm apart.
MNI305_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429e-3],
        [0.0146, 1.0009, -0.0024, 1.5496e-3],
        [-0.0130, -0.0093, 0.9971, 1.1840e-3],
        [0.0, 0.0, 0.0, 1.0],
    ]
)
# The vertices whose tangent planes give a point's height.
_NEIGHBOURS = 4


@dataclass(frozen=True, eq=False)
class Surface:
    """A closed mesh whose triangles face outwards."""

    points: Array
    triangles: Array

    @cached_property
    def normals(self) -> Array:
        """The outward unit normal at each point."""
        return directions(self.vector_areas)

    @cached_property
    def vector_areas(self) -> Array:
        """A third of the area of each point's triangles, along their normals."""
        first, second, third = self.points[self.triangles.T]
        normals = np.zeros_like(self.points)
        np.add.at(
            normals, self.triangles, np.cross(second - first, third - first)[:, None]
        )
        return normals / 6

    def heights(self, points: Array) -> Array:
        """Return how far points lie outside the surface; inside, it is negative."""
        distance, rows = self._tree.query(points, _NEIGHBOURS + 1)
        above = np.vecdot(points[..., None, :] - self.points[rows], self.normals[rows])
        # Weights that fall to zero at the next vertex keep the result continuous.
        weights = distance[..., -1:] - distance[..., :-1] + 1e-12
        return np.vecdot(weights, above[..., :-1]) / weights.sum(axis=-1)

    def reach(self, rays: Array) -> Array:
        """Return the distance from the brain's middle to the surface, along rays."""
        corners = self.points[self.triangles] - MIDDLE
        middles = directions(corners.sum(axis=1))
        widest = lengths(directions(corners) - middles[:, None]).max()
        near = scipy.spatial.KDTree(middles).query_ball_point(rays, 1.01 * widest)
        ray = np.repeat(np.arange(len(rays)), list(map(len, near)))
        # A ray hits the triangle of whose corners it is a positive sum.
        triangles = np.fromiter(chain(*near), int)
        weights = np.linalg.solve(corners[triangles].mT, rays[ray, :, None])
        hit, sums = weights.min(axis=(1, 2)) > -1e-9, np.zeros(len(rays))
        np.maximum.at(sums, ray[hit], weights[hit].sum(axis=(1, 2)))
        return 1 / sums

    @cached_property
    def _tree(self) -> scipy.spatial.KDTree:
        return scipy.spatial.KDTree(self.points, balanced_tree=False)


@dataclass(frozen=True, eq=False)
class Hemisphere:
    """One half of fsaverage5, whose vertices are the first 10,242 of fsaverage."""

    white: Surface
    #: Halfway through the grey matter, which is what an atlas labels.
    grey: Array
    inflated: Surface
    sphere: Array
    in_sulcus: Array


@cache
def scalp() -> Surface:
    """Return the skin of the head, down to the neck."""
    return _surface("head")


@cache
def inner_skull() -> Surface:
    """Return the inner surface of the skull."""
    return _surface("inner_skull-bem")


@cache
def fiducials() -> Array:
    """Return the left ear, the nasion and the right ear."""
    with calling_mne():
        points = mne.io.read_fiducials(_path("fiducials"))[0]
    return np.array([p["r"] for p in sorted(points, key=lambda p: p["ident"])], float)


@cache
def own_head_frame() -> Array:
    """Return the 4×4 matrix from MNI305 to fsaverage's own head coordinates."""
    with calling_mne():
        return np.linalg.inv(mne.read_trans(_path("trans"))["trans"])


@cache
def hemispheres() -> tuple[Hemisphere, Hemisphere]:
    """Return the left and the right cortex."""

    def hemisphere(side: str) -> Hemisphere:
        # nilearn takes seconds to import.
        parts = from_cache(_cortex, side, origin=version("nilearn"))
        white, grey, inflated, triangles, sphere, in_sulcus = parts
        surfaces = Surface(white, triangles), grey, Surface(inflated, triangles)
        return Hemisphere(*surfaces, sphere, in_sulcus)

    return hemisphere("left"), hemisphere("right")


def _cortex(side: str) -> tuple[Array, ...]:
    import nibabel
    from nilearn.datasets import fetch_surf_fsaverage

    paths = fetch_surf_fsaverage("fsaverage5")  # in nilearn's wheel: no download
    (white, triangles), (pial, _), (inflated, _), (sphere, _), depth = (
        nibabel.GiftiImage.from_filename(paths[f"{name}_{side}"]).agg_data()
        for name in ("white", "pial", "infl", "sphere", "sulc")
    )
    white, pial, inflated = np.array([white, pial, inflated], dtype=float) / 1e3
    sphere, grey = directions(sphere.astype(float)), (white + pial) / 2
    return white, grey, inflated, triangles.astype(int), sphere, depth > 0


def scale_of(matrix: Array) -> float:
    """Return the factor by which a 4×4 matrix changes lengths."""
    return float(np.cbrt(np.linalg.det(matrix[:3, :3])))


def _surface(name: str) -> Surface:
    with calling_mne():
        (surface,) = mne.read_bem_surfaces(_path(name))
    return Surface(surface["rr"].astype(float), surface["tris"].astype(int))


def _path(name: str) -> str:
    return str(files("mne") / "data" / SUBJECT / f"{SUBJECT}-{name}.fif")
