"""Grids in the source ball, as MNE source spaces."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from numbers import Integral, Real
from typing import Any, TypeAlias

import mne
import numpy as np
import scipy
from mne.io.constants import FIFF
from scipy import sparse

from ..ball.arrays import Array, directions, lengths
from ..base.limits import check_points
from ..base.reuse import reusable
from .sphere import Head, SphereLike, make_head

#: One entry of a SourceSpaces.
Space: TypeAlias = dict[str, Any]
#: As shares of the source ball's radius: how far out the lead fields' series is
#: summed, and the spacing of the coarse grid on which a search for dipoles starts.
REACH, SCAN = 0.99, 0.125
#: A shell's first points are a coarser shell. Plots draw arrows at this many.
ARROWS = 642
#: The subject of our grids. MNE compares subjects before it plots on an MRI or morphs,
#: and so refuses to take head coordinates for an MRI's.
NO_MRI = "no MRI, head coordinates"


def setup_sphere_grid(
    sphere: SphereLike | mne.Info | Head,
    *,
    ico: int = 4,
    radius: float = 0.99,
    pos: float | None = None,
) -> mne.SourceSpaces:
    """Set up a shell or a volume of points in the source ball.

    Parameters
    ----------
    sphere : mne.bem.ConductorModel | tuple of float | mne.Info
        The head: a spherical model, (x, y, z, scalp radius) in m, or an Info for
        the sphere that ``sphere="auto"`` fits to it.
    ico : int
        Subdivisions of the shell, which has 10·4^ico + 2 points: 2562 by default,
        and 10242 for 5.
    radius : float
        The shell's radius, or the volume's, as a share of the source ball's.
    pos : float | None
        The spacing of a volume in mm. None gives a shell.

    Returns
    -------
    src : mne.SourceSpaces
        In head coordinates. Both kinds have an adjacency, and a volume can be
        exported as NIfTI, with no MRI. MNE refuses to plot or morph them on one.

    Examples
    --------
    >>> setup_sphere_grid((0.0, 0.0, 0.04, 0.09), ico=2)[0]["nuse"]
    162
    """
    if not (isinstance(radius, Real) and 0 < float(radius) <= 1):
        raise ValueError(
            f"radius is a share of the ball's, above 0 and up to 1; got {radius}."
        )
    if isinstance(sphere, mne.Info):
        head = make_head("auto", sphere)
    else:
        head = sphere if isinstance(sphere, Head) else make_head(sphere, None)
    reach = radius * head.shells.ball
    if pos is None:
        if not isinstance(ico, Integral) or ico < 0:
            raise ValueError(f"ico must be a whole number from 0, got {ico!r}.")
        check_points(10 * 4.0 ** min(ico, 100) + 2)
        normals, triangles = icosphere(ico)
        space = point_space(head.centre + reach * normals, normals)
        space.update(ntri=len(triangles), tris=triangles)
        space.update(nuse_tri=len(triangles), use_tris=triangles)
    else:
        space = _ball_lattice(head.centre, reach, checked_spacing(pos))
    return mne.SourceSpaces([space], dict(working_dir=".", command_line="sphere grid"))


def checked_spacing(pos: float) -> float:
    """Check a ``pos`` argument, which is in mm, and return it in m."""
    if not (isinstance(pos, Real) and 0 < float(pos) < np.inf):
        raise ValueError(f"pos must be a positive spacing in mm, got {pos!r}.")
    return pos / 1e3


def point_space(points: Array, normals: Array) -> Space:
    """Return one of MNE's discrete source spaces, for points in head coordinates."""
    absent = ["tris", "use_tris", "nearest", "nearest_dist", "pinfo", "patch_inds"]
    return dict(
        dict.fromkeys([*absent, "dist", "dist_limit"]),
        subject_his_id=NO_MRI,
        type="discrete",
        id=FIFF.FIFFV_MNE_SURF_UNKNOWN,
        coord_frame=FIFF.FIFFV_COORD_HEAD,
        rr=points,
        nn=normals,
        np=len(points),
        nuse=len(points),
        inuse=np.ones(len(points), dtype=int),
        vertno=np.arange(len(points)),
        ntri=0,
        nuse_tri=0,
    )


def outward_faces(points: Array) -> Array:
    """Return the triangles between points on a sphere about the origin."""
    faces = scipy.spatial.ConvexHull(points).simplices.astype(np.int64)
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return faces


@reusable
def icosphere(subdivisions: int) -> tuple[Array, Array]:
    """Return the unit points and outward triangles of a subdivided icosahedron.

    The points are symmetric in each axis, which makes sums of harmonics quicker.
    """
    golden = (1 + np.sqrt(5)) / 2
    corners = np.array(list(product([0], [-1, 1], [-golden, golden])))
    points = directions(np.concatenate([np.roll(corners, k, axis=1) for k in range(3)]))
    faces = outward_faces(points)
    for _ in range(subdivisions):
        ends = np.sort(np.stack([faces, np.roll(faces, -1, axis=1)]), axis=0)
        edges, edge_of = np.unique(ends[0] * len(points) + ends[1], return_inverse=True)
        (a, b, c), (ab, bc, ca) = faces.T, edge_of.reshape(-1, 3).T + len(points)
        first, second = np.divmod(edges, len(points))
        points = np.r_[points, directions(points[first] + points[second])]
        faces = np.c_[a, ab, ca, b, bc, ab, c, ca, bc, ab, bc, ca].reshape(-1, 3)
    return points, faces


def lattice_space(
    affine: Array, shape: tuple[int, ...], is_used: Callable[[Array], Array]
) -> Space:
    """Return one of MNE's volume source spaces, on voxels that ``affine`` places.

    The lattice stands in for its own MRI, so that MNE can export it as an image.
    """
    voxels = np.indices(shape).reshape(3, -1, order="F").T
    points = mne.transforms.apply_trans(affine, voxels)
    space = point_space(points, np.tile([0.0, 0.0, 1.0], (len(points), 1)))
    inside = is_used(points)
    space.update(
        type="vol",
        inuse=inside.astype(int),
        vertno=np.flatnonzero(inside),
        nuse=int(inside.sum()),
        shape=shape,
        src_mri_t=mne.Transform("mri_voxel", "mri", affine),
        vox_mri_t=mne.Transform("mri_voxel", "mri", affine.copy()),
        mri_ras_t=mne.Transform("mri", "ras"),
        **mri_sizes(shape),
        mri_volume_name=None,
        mri_file=None,
        interpolator=sparse.eye_array(len(points), format="csr"),
    )
    return space


def mri_sizes(shape: tuple[int, ...]) -> dict[str, int]:
    """Return a lattice's shape under MNE's keys, which have depth before height."""
    return dict(zip(("mri_width", "mri_depth", "mri_height"), shape, strict=True))


def _ball_lattice(centre: Array, reach: float, step: float) -> Space:
    check_points(4 / 3 * np.pi * min(reach / step, 1e30) ** 3)
    half = int(reach / step) + 1
    affine = np.diag([step, step, step, 1.0])
    affine[:3, 3] = centre - half * step
    return lattice_space(
        affine,
        (2 * half + 1,) * 3,
        lambda points: lengths(points - centre) <= reach * (1 + 1e-12),
    )
