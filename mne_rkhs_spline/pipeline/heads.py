"""Which head an analysis uses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..base.log import warn
from ..base.mne_private import mri_to_head
from ..head.kind import HeadKind
from ..head.mni import by_talairach
from ..head.subject import checked_folder, mri_to_mni, on_mri, subjects_folder
from ..head.subject_forward import (
    check_coregistration,
    is_from_surfaces,
    subject_forward,
)
from ..head.template.spaces import is_template
from ..methods.make import make_spline_inverse
from ..model.operator import SplineInverse
from ..recording.info import good_sensors, is_eeg
from .options import Options
from .preparation import Prepared, Response
from .reading.files import read_file


@dataclass(frozen=True, kw_only=True)
class HeadSummary:
    """What a report says of an operator's head and channels.

    Its ``kind`` is "template", "mri", "forward" or "sphere". Only the last has a
    ``sphere`` and its ``conductivities``, in S/m.
    """

    kind: str
    n_points: int
    n_meg: int
    n_eeg: int
    rank: int
    has_talairach: bool
    sphere: str
    conductivities: tuple[float, ...]

    @classmethod
    def of(cls, inv: SplineInverse) -> HeadSummary:
        """Summarise an operator."""
        kind = "sphere"
        if is_template(inv.src):
            kind = "template"
        elif inv.physics.sensors is None:
            kind = "mri" if is_from_surfaces(inv.src) else "forward"
        eeg, head = is_eeg(inv.info), inv.physics.head
        return cls(
            kind=kind,
            n_points=len(inv.sources),
            n_meg=int((~eeg).sum()),
            n_eeg=int(eeg.sum()),
            rank=inv.rank,
            has_talairach=HeadKind.of(inv.src).is_own_mri,
            sphere=str(head) if kind == "sphere" else "",
            conductivities=(*head.shells.conductivities,) if kind == "sphere" else (),
        )


def mri_folder(options: Options) -> Path | None:
    """Return the person's FreeSurfer folder, if the options have one."""
    if not options.has_an_mri:
        return None
    if not options.is_of_a_data_set:
        return checked_folder(options.subjects_dir, options.subject)
    parent, subject = subjects_folder(options.subjects_dir), options.name
    # A person's brain is the same in any session, if theirs has no MRI.
    names = [f"{subject}_ses-{options.session}", subject, str(options.subject)]
    names += sorted(each.name for each in parent.glob(f"{subject}_*"))
    for name in names:
        if (parent / name / "mri").is_dir():
            return checked_folder(parent, name)
    raise ValueError(
        f"{parent} has no folder {subject}, nor {subject}_ses-…. Give the folder that "
        "has it as --subjects-dir, or give this person's files with --subject."
    )


def operators(
    prepared: Prepared, options: Options, mri: Path | None, without: Sequence[str] = ()
) -> tuple[SplineInverse, SplineInverse]:
    """Return the operator of the estimate, and the one that looks for sources.

    Unless the user chose a head, the first is the sphere and the second the template.
    The channels that they do ``without`` count as bad.
    """
    info = prepared.info.copy()
    info["bads"] = [*info["bads"], *without]

    def make(head: Any) -> SplineInverse:
        given: dict[str, Any] = dict(sphere=options.sphere, kernel=options.kernel)
        if not isinstance(head, mne.Forward):
            given["skull"] = options.skull
        # With MEG a sphere has no use for it, which matters if that is the only head.
        if head == "template" or options.head or not len(good_sensors(info)[1]):
            given["head_circumference"] = options.head_circumference
        return make_spline_inverse(info, head, prepared.cov, **given)

    def template() -> SplineInverse | None:
        try:
            return make("template")
        except ValueError as error:
            warn(f"The template cannot be used, so the sphere is. {error}")
            return None

    if (forward := options.forward) is not None:
        if isinstance(forward, Path):
            forward = read_file(
                forward, "a forward solution", mne.read_forward_solution
            )
        if mri is not None:
            forward = on_mri(forward, mri)
            _check_way_to_mni(info, forward["mri_head_t"], mri)
        return (make(forward),) * 2
    if mri is not None:
        trans = options.trans
        if isinstance(trans, Path):
            trans = read_file(trans, "a transform", mne.read_trans)
        mri_head_t = mri_to_head(trans)
        check_coregistration(info, mri, mri_head_t)
        _check_way_to_mni(info, mri_head_t, mri)
        forward = subject_forward(info, mri, mri_head_t, options.known_skull)
        return (make(forward),) * 2
    if options.head == "template" and (inv := template()) is not None:
        return inv, inv
    sphere = make(None)
    if options.head or not isinstance(options.sphere, str):
        return sphere, sphere
    if isinstance(prepared, Response):  # a fault of its data need not wait
        sphere.channels.data_of(prepared.evoked)
    fitted = template()
    return sphere, sphere if fitted is None else fitted


def _check_way_to_mni(info: mne.Info, mri_head_t: mne.Transform, mri: Path) -> None:
    """Refuse a failed Talairach transform before the work."""
    by_talairach(info, mri_to_mni(mri) @ np.linalg.inv(mri_head_t["trans"]), mri)
