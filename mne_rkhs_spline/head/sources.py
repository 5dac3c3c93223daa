"""The points at which an operator gives the current."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..ball.arrays import Array, as_points, directions, lengths
from ..base.limits import check_points
from ..base.log import calling_mne, warn
from ..base.messages import check_type
from ..base.mne_private import mri_to_head
from .grid import NO_MRI, point_space, setup_sphere_grid
from .sphere import Head


@dataclass(frozen=True, eq=False)
class Sources:
    """A source space in head coordinates, and the transform that put it there."""

    src: mne.SourceSpaces
    mri_head_t: mne.Transform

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
        normals = [
            space["nn"][space["vertno"]]
            if space.get("patch_inds") is None
            else [
                space["nn"][space["pinfo"][k]].sum(axis=0) for k in space["patch_inds"]
            ]
            for space in self.src
        ]
        return directions(np.concatenate([np.reshape(n, (-1, 3)) for n in normals]))

    @property
    def subject(self) -> str | None:
        """The FreeSurfer subject, if there is one."""
        subject = self.src[0].get("subject_his_id")
        return None if subject == NO_MRI else subject

    def vertices(self, rows: Array | None = None) -> list[Array]:
        """Return the vertex numbers of some points, or all, for each space."""
        numbers = [space["vertno"] for space in self.src]
        chosen = np.zeros(len(self), dtype=bool)
        chosen[slice(None) if rows is None else rows] = True
        masks = np.split(chosen, np.cumsum([len(each) for each in numbers])[:-1])
        return [each[mask] for each, mask in zip(numbers, masks, strict=True)]

    def rows(self, label: Any) -> Array:
        """Return the indices of the points in a label; None means all."""
        if label is None:
            return np.arange(len(self))
        wanted = self._wanted(label)
        rows = np.flatnonzero(
            np.concatenate(
                [
                    np.isin(s["vertno"], wanted.get(k, []))
                    for k, s in enumerate(self.src)
                ]
            )
        )
        if not len(rows):
            raise ValueError(
                "The label holds no point of the operator's source space. Use a "
                "larger label, or one that was made for this source space."
            )
        return rows

    def _wanted(self, label: Any) -> dict[int, Any]:
        """Return the label's vertex numbers by the index of their space."""
        cortex = self.src[0]["type"] == "surf"
        if isinstance(label, mne.Label | mne.BiHemiLabel):
            if label.subject and label.subject != (
                self.subject or (cortex and label.subject)
            ):
                raise ValueError(
                    f"The label is from the cortex of {label.subject!r}, which the "
                    "operator is not on. Make it with that subject's src and trans."
                )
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


def make_sources(src: Any, trans: Any, head: Head) -> Sources:
    """Bring a copy of ``src`` to head coordinates, and keep what is in the ball."""
    mri_head_t = mri_to_head(trans)
    if src is None:
        return Sources(setup_sphere_grid(head), mri_head_t)
    if isinstance(src, str | PathLike):
        with calling_mne():
            src = mne.read_source_spaces(src)
    elif isinstance(src, np.ndarray):
        check_points(len(src))
        points = as_points(src, "src")
        space = point_space(points, directions(points - head.centre))
        src = mne.SourceSpaces([space], dict(working_dir=".", command_line="points"))
    check_type(src, mne.SourceSpaces, "src", "An array of points in m also works.")
    total = sum(space["nuse"] for space in src)
    check_points(total)
    in_mri = src[0]["coord_frame"] == FIFF.FIFFV_COORD_MRI
    anatomy = src[0].get("subject_his_id") or src[0].get("mri_volume_name")
    if trans is None and in_mri and anatomy:
        warn(
            f"src is in the MRI coordinates of {anatomy}, and with no trans they are "
            "taken for head coordinates, which are some 40 mm away. Pass trans=, or "
            "trans='fsaverage' for that template."
        )
    src = src.copy()
    for space in src:
        mne.transform_surface_to(space, "head", mri_head_t)
        points = as_points(space["rr"][space["vertno"]], "The points of src")
        _keep(space, lengths(points - head.centre) <= head.shells.ball * (1 + 1e-10))
    if dropped := total - sum(space["nuse"] for space in src):
        cause = f"{dropped} of {total} sources lie outside the source ball ({head})"
        if dropped == total:
            raise ValueError(
                f"{cause}. Give src in metres, with trans if it is in MRI coordinates."
            )
        warn(f"{cause}, and are dropped. To keep them, pass a forward solution.")
    return Sources(src, mri_head_t)


def _keep(space: dict[str, Any], kept: Array) -> None:
    space["inuse"][space["vertno"][~kept]] = 0
    space.update(vertno=space["vertno"][kept], nuse=int(kept.sum()))
    if space.get("patch_inds") is not None:
        space["patch_inds"] = space["patch_inds"][kept]
