"""The points at which an operator gives the current."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any, TypeAlias

import mne
import numpy as np
import scipy
from mne.io.constants import FIFF

from ..ball.arrays import Array, as_points, directions, lengths
from ..base.fif import Entry, from_fif, to_fif
from ..base.limits import check_points
from ..base.log import calling_mne, warn
from ..base.messages import check_type
from ..base.mne_private import TransLike, mri_to_head, source_normals
from .grid import NO_MRI, Space, point_space, setup_sphere_grid
from .kind import HeadKind
from .sizes import source_sizes
from .sphere import Head
from .template.labels import check_on_fsaverage
from .template.spaces import is_template

SourcesLike: TypeAlias = mne.SourceSpaces | Array | str | PathLike | None
LabelLike: TypeAlias = mne.Label | mne.BiHemiLabel | Sequence[int] | Array | str | None


@dataclass(frozen=True, eq=False)
class Sources:
    """The points at which the current is given. They know nothing of sensors.

    Attributes
    ----------
    src : mne.SourceSpaces
        In head coordinates.
    mri_head_t : mne.transforms.Transform
        The transform that put it there; the identity if there is no MRI.
    sizes : ndarray, shape (n_points,) | None
        The area or volume that each point stands for, if a forward is summed on them.
    frames : ndarray, shape (n_points, 3 | 1, 3) | None
        The directions of each point's dipoles, in rows, with the normal last. Fixed
        sources have the normal alone. None means the axes of head coordinates.
    """

    src: mne.SourceSpaces
    mri_head_t: mne.Transform
    sizes: Array | None = None
    frames: Array | None = None

    def __deepcopy__(self, memo: dict[int, Any]) -> Sources:
        return self  # never changed, and estimates are copied at every sum

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def points(self) -> Array:
        """The points in use, shape (n_points, 3), in m."""
        return np.concatenate([s["rr"][s["vertno"]] for s in self.src], dtype=float)

    @cached_property
    def normals(self) -> Array:
        """Unit normals; on a cortex with patch statistics, each patch's mean."""
        return self._normals(True)

    @cached_property
    def vertex_normals(self) -> Array:
        """Unit normals at the vertices, unless the frames hold patches' means."""
        return self._normals(False)

    def _normals(self, use_cps: bool) -> Array:
        if self.frames is not None:
            return self.frames[:, -1]
        return directions(
            np.concatenate([source_normals(s, use_cps) for s in self.src])
        )

    @cached_property
    def moment_per_density(self) -> Array | None:
        """Each point's area or volume, by which a density gives a moment, or None."""
        if self.sizes is not None or self.src.kind == "discrete":
            return self.sizes
        return source_sizes(self.src, as_volumes=True)

    @property
    def is_a_shell(self) -> bool:
        """Whether the points are a spherical shell, as in the default grid."""
        return self.src.kind == "discrete" and bool(self.src[0]["ntri"])

    @property
    def has_trans(self) -> bool:
        """Whether the points came to head coordinates by a transform from an MRI."""
        return not np.allclose(self.mri_head_t["trans"], np.eye(4))

    @property
    def is_on_an_mri(self) -> bool:
        """Whether the source space was made for some anatomy."""
        first = self.src[0]
        anatomy = self.subject or first.get("mri_volume_name") or self.has_trans
        return bool(anatomy) and first.get("subject_his_id") != NO_MRI

    @property
    def fixed(self) -> bool:
        """Whether the current is held to the normals."""
        return self.frames is not None and self.frames.shape[1] == 1

    @property
    def directions(self) -> Array:
        """Each point's dipole directions: its frame, or else the head's axes."""
        axes = np.broadcast_to(np.eye(3), (len(self), 3, 3))
        return axes if self.frames is None else self.frames

    @property
    def unit(self) -> str:
        """The current's unit: a moment per area on a surface, and else per volume."""
        flat = self.sizes is not None and all(space["ntri"] for space in self.src)
        return "A/m" if flat else "A/m²"

    @property
    def subject(self) -> str | None:
        """The FreeSurfer subject, if there is one."""
        subject = self.src[0].get("subject_his_id")
        return None if subject == NO_MRI else subject

    def fill(self, head: Head, share: float = 1 / 3) -> bool:
        """Tell whether the points fill a ``share`` of the ball. A brain fills half."""
        radius = head.shells.ball
        if any(space["ntri"] for space in self.src):
            return False
        deep = lengths(self.points - head.centre).min() < radius / 2
        return bool(
            deep and source_sizes(self.src).sum() > share * 4 / 3 * np.pi * radius**3
        )

    def rows_at(self, points: Array) -> Array:
        """Return the source whose patch or voxel holds each point; refuse far ones."""
        assert self.sizes is not None
        distance, rows = self._tree.query(points)
        dimension = 2 if self.unit == "A/m" else 3
        width = np.maximum(self.sizes[rows], np.median(self.sizes)) ** (1 / dimension)
        if (apart := distance > 1.5 * width).any():
            raise ValueError(
                f"{apart.sum()} of {len(points)} points lie up to "
                f"{1e3 * distance.max():.0f} mm from the forward's sources. Patches, "
                "and the weights of loose, depth and fixed, are known only there. Give "
                "points among the sources, or make the operator without these."
            )
        return rows

    @cached_property
    def _tree(self) -> scipy.spatial.KDTree:
        return scipy.spatial.KDTree(self.points)

    def entry(self) -> Entry:
        """Return the sources as an operator file stores them."""
        # Its own record of how it was made would name the user's folders.
        src = mne.SourceSpaces(list(self.src), dict(working_dir=".", command_line="."))
        kind = HeadKind.of(src)
        return dict(
            src=to_fif(src.save),
            subjects=json.dumps([space.get("subject_his_id") for space in src]),
            # FIF rounds to single precision, which would move the points.
            points=[space["rr"][space["vertno"]] for space in src],
            normals=[space["nn"][space["vertno"]] for space in src],
            mri_head_t=self.mri_head_t["trans"],
            sizes=self.sizes,
            frames=self.frames,
            is_template=kind.name == "template",
            own_mri=[kind.folder, kind.to_mni] if kind.is_own_mri else [],
        )

    @classmethod
    def from_entry(cls, entry: Entry) -> Sources:
        """Return the sources that :meth:`entry` describes."""
        src = from_fif(entry["src"], mne.read_source_spaces)
        for k, space in enumerate(src):
            space["rr"][space["vertno"]] = entry["points"][k]
            space["nn"][space["vertno"]] = entry["normals"][k]
            if entry["subjects"] is not None:
                space["subject_his_id"] = json.loads(entry["subjects"])[k]
        if entry.get("is_template"):  # from format 4 on
            HeadKind("template").mark(src)
        elif entry.get("own_mri"):  # from format 6 on
            HeadKind("own forward", *entry["own_mri"]).mark(src)
        mri_head_t = mne.Transform("mri", "head", entry["mri_head_t"])
        return cls(src, mri_head_t, entry["sizes"], entry["frames"])

    def vertices(self, rows: Array | None = None) -> list[Array]:
        """Return the vertex numbers of some points, or all, for each space."""
        numbers = [space["vertno"] for space in self.src]
        chosen = np.zeros(len(self), dtype=bool)
        chosen[slice(None) if rows is None else rows] = True
        masks = np.split(chosen, np.cumsum([len(each) for each in numbers])[:-1])
        return [each[mask] for each, mask in zip(numbers, masks, strict=True)]

    def rows(self, label: LabelLike) -> Array:
        """Return the indices of a label's points, or of all; refuse an empty label."""
        if label is None:
            return np.arange(len(self))
        rows = self.rows_in(label)
        if not len(rows):
            raise ValueError(
                "The label holds no point of the operator's source space. Use a "
                "larger label, or one that was made for this source space."
            )
        return rows

    def rows_in(self, label: LabelLike) -> Array:
        """Return the indices of the points in a label, of which there may be none."""
        wanted = self._label_vertices(label)
        masks = [
            np.isin(s["vertno"], wanted.get(k, [])) for k, s in enumerate(self.src)
        ]
        return np.flatnonzero(np.concatenate(masks))

    def _label_vertices(self, label: LabelLike) -> dict[int, Any]:
        """Return the label's vertex numbers by the index of their space."""
        cortex = self.src[0]["type"] == "surf"
        if isinstance(label, mne.Label | mne.BiHemiLabel):
            may_be_anyones = cortex and not self.subject
            if label.subject and label.subject != self.subject and not may_be_anyones:
                raise ValueError(
                    f"The label is from the cortex of {label.subject!r}, which the "
                    "operator is not on. Make it with that subject's src and trans."
                )
            if cortex and is_template(self.src):
                check_on_fsaverage(label)
            if cortex and label.hemi == "both":
                return {0: label.lh.vertices, 1: label.rh.vertices}
            if cortex:
                return {("lh", "rh").index(label.hemi): label.vertices}
            label = getattr(label, "vertices", None)
        if isinstance(label, str):
            named = (k for k, s in enumerate(self.src) if s.get("seg_name") == label)
            return {k: self.src[k]["vertno"] for k in named}
        if cortex or np.asarray(label).dtype.kind not in "iu":
            raise TypeError(
                "label must be an mne.Label on a cortex; on a grid, vertex numbers or "
                f"the name of a volume label. Got {type(label).__name__}."
            )
        return dict.fromkeys(range(len(self.src)), label)


def make_sources(src: SourcesLike, trans: TransLike, head: Head) -> Sources:
    """Bring a copy of ``src`` to head coordinates, and keep what is in the ball."""
    mri_head_t = mri_to_head(trans)
    if src is None:
        return Sources(setup_sphere_grid(head), mri_head_t)
    spaces = _as_source_spaces(src, head)
    total = sum(space["nuse"] for space in spaces)
    check_points(total)
    in_mri = spaces[0]["coord_frame"] == FIFF.FIFFV_COORD_MRI
    anatomy = spaces[0].get("subject_his_id") or spaces[0].get("mri_volume_name")
    if trans is None and in_mri and anatomy:
        warn(
            f"src is in the MRI coordinates of {anatomy}, and with no trans they are "
            "taken for head coordinates, which are some 40 mm away. Pass trans=, or "
            "trans='fsaverage' for that template."
        )
    spaces = spaces.copy()
    HeadKind("other").mark(spaces)  # in a sphere, any anatomy's points are alike
    for space in spaces:
        mne.transform_surface_to(space, "head", mri_head_t)
        points = as_points(space["rr"][space["vertno"]], "The points of src")
        _keep(space, lengths(points - head.centre) <= head.shells.ball * (1 + 1e-10))
    if dropped := total - sum(space["nuse"] for space in spaces):
        cause = f"{dropped} of {total} sources lie outside the source ball ({head})"
        if dropped == total:
            raise ValueError(
                f"{cause}. Give src in metres, with trans if it is in MRI coordinates."
            )
        warn(f"{cause}, and are dropped. To keep them, pass a forward solution.")
    return Sources(spaces, mri_head_t)


def _as_source_spaces(src: SourcesLike, head: Head) -> mne.SourceSpaces:
    if isinstance(src, str | PathLike):
        with calling_mne():
            return mne.read_source_spaces(src)
    if isinstance(src, np.ndarray):
        check_points(len(src))
        points = as_points(src, "src")
        space = point_space(points, directions(points - head.centre))
        return mne.SourceSpaces([space], dict(working_dir=".", command_line="points"))
    check_type(src, mne.SourceSpaces, "src", "An array of points in m also works.")
    return src


def _keep(space: Space, kept: Array) -> None:
    space["inuse"][space["vertno"][~kept]] = 0
    space.update(vertno=space["vertno"][kept], nuse=int(kept.sum()))
    if space.get("patch_inds") is not None:
        space["patch_inds"] = space["patch_inds"][kept]
