"""From an operator's head coordinates to MNI152, by the best way that there is."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

import mne
import numpy as np

from ..ball.arrays import Array
from ..base.log import log
from .sources import Sources
from .subject import mri_to_mni, own_folder
from .template.anatomy import MNI305_TO_MNI152, SUBJECT
from .template.fit import fit_template
from .template.spaces import is_template


def head_to_mni(
    info: mne.Info,
    sources: Sources,
    subject: str | None = None,
    subjects_dir: str | PathLike | None = None,
) -> Array:
    """Return the 4×4 matrix, for points in m."""
    to_mri = np.linalg.inv(sources.mri_head_t["trans"])
    if subject is not None and sources.subject not in (None, subject):
        raise ValueError(
            f"The operator is on the anatomy of {sources.subject!r}, not {subject!r}. "
            "Leave subject out."
        )
    known = subject or sources.subject
    if subjects_dir is None and (folder := own_folder(sources.src)):
        return mri_to_mni(folder) @ to_mri
    if is_template(sources.src) or (sources.has_trans and known == SUBJECT):
        return MNI305_TO_MNI152 @ to_mri
    if subjects_dir is None and subject is None:
        if sources.has_trans:
            log("Pass subjects_dir for the MRI's own way to MNI, which is more exact")
        return MNI305_TO_MNI152 @ np.linalg.inv(fit_template(info).to_head)
    if not sources.has_trans:
        raise ValueError(
            "The operator was made with no MRI, so it has no way to that of a subject. "
            "Leave subject and subjects_dir out, or make it with trans or a forward."
        )
    if known is None or subjects_dir is None:
        raise ValueError(
            "The MRI's Talairach transform needs both subjects_dir and the subject's "
            "name. Pass subject= too, where the source space does not have it."
        )
    return mri_to_mni(Path(subjects_dir, known).expanduser()) @ to_mri


def subject_folder(
    sources: Sources, subject: str | None, subjects_dir: str | PathLike | None
) -> Path | None:
    """Return the FreeSurfer folder that the same arguments stand for, if any."""
    if subjects_dir is None or not (known := subject or sources.subject):
        return own_folder(sources.src)
    return Path(subjects_dir, known).expanduser()
