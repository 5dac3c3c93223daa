"""The template's source spaces, which have the same vertices on every head."""

from __future__ import annotations

from functools import lru_cache
from numbers import Integral

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from ...ball.arrays import Array, directions
from ...base.cache import from_cache
from ...base.limits import check_points
from ...base.log import calling_mne
from ...base.messages import check_choice
from ..grid import Space, checked_spacing, lattice_space, outward_faces, point_space
from ..kind import HeadKind
from . import anatomy
from .anatomy import MNI305_TO_MNI152

#: What the template's forward names as its MRI, by which a file of it is known.
TEMPLATE = "fsaverage template of mne-rkhs-spline"
# In m: nearer to the skull lies no brain, and lead fields are 10 to 50 % off there.
_FROM_THE_SKULL = 0.007
# In m³: the volume that the sources fill.
_BRAIN_VOLUME = 1.6e-3
_COARSEST_MM, _GRADES = 30, range(2, 6)


def is_template(src: mne.SourceSpaces) -> bool:
    """Tell whether a source space is the template's, and not any other fsaverage."""
    return HeadKind.of(src).name == "template"


def count_sources(src: str, pos: float, ico: int) -> float:
    """Check the arguments of a template's source space, and estimate its size."""
    check_choice(src, ("volume", "cortex"), "With the template, src")
    if not (isinstance(ico, Integral) and ico in _GRADES):
        raise ValueError(f"ico must be 2, 3, 4 or 5 for the template, got {ico!r}.")
    step = checked_spacing(pos)
    if pos > _COARSEST_MM:
        raise ValueError(f"pos is in mm, and at most {_COARSEST_MM}; got {pos!r}.")
    count = (
        _BRAIN_VOLUME / max(step, 1e-30) ** 3 if src == "volume" else 20 * 4**ico + 4
    )
    check_points(count)
    return count


def template_spaces(src: str, pos: float, ico: int, to_head: Array) -> mne.SourceSpaces:
    """Return the template's volume or cortex, moved from MNI305 by ``to_head``."""
    kept = [_volume(pos / 1e3)] if src == "volume" else _cortex(ico)
    record = dict(working_dir=".", command_line="make_template_forward")
    spaces = mne.SourceSpaces(kept, record).copy()
    HeadKind("template").mark(spaces)
    for space in spaces:
        space.update(
            subject_his_id=anatomy.SUBJECT,
            coord_frame=FIFF.FIFFV_COORD_HEAD,
            rr=apply_trans(to_head, space["rr"]),
            nn=directions(apply_trans(to_head, space["nn"], move=False)),
        )
    return spaces


def mni_points(src: mne.SourceSpaces, vertices: list[Array]) -> Array:
    """Return the MNI152 places of the template's vertices, in m, whatever the head."""
    if src.kind == "volume":
        voxels = np.unravel_index(vertices[0], src[0]["shape"], order="F")
        points = apply_trans(src[0]["src_mri_t"], np.transpose(voxels))
    else:
        halves = zip(anatomy.hemispheres(), vertices, strict=True)
        points = np.concatenate([half.white.points[some] for half, some in halves])
    return apply_trans(MNI305_TO_MNI152, points)


@lru_cache(maxsize=2)
def _volume(step: float) -> Space:
    affine, shape, inside = from_cache(_lattice, float(step))
    space = lattice_space(affine, tuple(shape.tolist()), lambda _: inside)
    space["mri_ras_t"] = mne.Transform("mri", "ras", MNI305_TO_MNI152)
    return space


def _lattice(step: float) -> tuple[Array, Array, Array]:
    """Return the volume's affine to MNI305, its shape, and which voxels are used.

    The lattice lies along the axes of MNI152, so that images need no resampling.
    """
    skull = apply_trans(MNI305_TO_MNI152, anatomy.inner_skull().points)
    low, high = np.floor(skull.min(axis=0) / step), np.ceil(skull.max(axis=0) / step)
    to_mni = np.diag([step, step, step, 1.0])
    to_mni[:3, 3] = step * low
    affine = np.linalg.solve(MNI305_TO_MNI152, to_mni)
    shape = (high - low + 1).astype(int)
    points = apply_trans(affine, np.indices(shape).reshape(3, -1, order="F").T)
    return affine, shape, anatomy.inner_skull().heights(points) < -_FROM_THE_SKULL


@lru_cache(maxsize=2)
def _cortex(ico: int) -> list[Space]:
    """Return the white surfaces, whose first vertices are a coarser icosphere's."""
    count, spaces = 10 * 4**ico + 2, []
    sides = FIFF.FIFFV_MNE_SURF_LEFT_HEMI, FIFF.FIFFV_MNE_SURF_RIGHT_HEMI
    for half, side in zip(anatomy.hemispheres(), sides, strict=True):
        white, faces = half.white, outward_faces(half.sphere[:count])
        space = point_space(white.points, white.normals)
        space.update(type="surf", id=side, coord_frame=FIFF.FIFFV_COORD_MRI)
        space.update(tris=white.triangles, ntri=len(white.triangles))
        space.update(use_tris=faces, nuse_tri=len(faces))
        space.update(vertno=np.arange(count), nuse=count)
        space["inuse"][count:] = 0
        spaces.append(space)
    with calling_mne():  # a limit of 0 gives the patches, and no distances
        return list(mne.add_source_space_distances(mne.SourceSpaces(spaces), 0))
