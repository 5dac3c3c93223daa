"""From an operator's head coordinates to MNI152, by the best way that there is."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
from mne.transforms import apply_trans

from ..ball.arrays import Array, lengths
from ..base.log import log, log_level, warn
from .kind import HeadKind
from .sources import Sources
from .subject import TALAIRACH, mri_to_mni, own_folder
from .template.anatomy import MIDDLE, MNI305_TO_MNI152, SUBJECT
from .template.fit import Digitisation, fit_template
from .template.spaces import is_template

# The error of a place along each axis in m: by a Talairach transform, by the template's
# fit, and by a fit to fiducials alone.
_TALAIRACH_ERROR, _FIT_ERROR, _FIDUCIALS_ERROR = 0.005, 0.007, 0.012
# How far a sound Talairach transform may lie from the template's fit: a turn in
# degrees, a stretch's logarithm, and a shift in m. Eleven heads have up to 7°, 0.17 and
# 11 mm. At 1.5 times these limits, the transform has surely failed.
_MAX_MISMATCH, _FAILED_EXCESS = np.array([9.0, 0.25, 0.018]), 1.5
# In m: how far the cortex lies from the brain's middle.
_BRAIN_RADIUS = 0.065


class WayToMNI(NamedTuple):
    """A 4×4 matrix to MNI152 (m), and the variance of its error along each axis."""

    matrix: Array
    variance: float


def head_to_mni(
    info: mne.Info,
    sources: Sources,
    subject: str | None = None,
    subjects_dir: str | PathLike | None = None,
) -> Array:
    """Return the 4×4 matrix from head coordinates to MNI152, for points in m."""
    kind = HeadKind.of(sources.src)
    if kind.is_own_mri and subject is None and subjects_dir is None:
        # The analysis checked this transform before it marked the sources.
        return kind.to_mni @ np.linalg.inv(sources.mri_head_t["trans"])
    return way_to_mni(info, sources, subject, subjects_dir).matrix


def way_to_mni(
    info: mne.Info,
    sources: Sources,
    subject: str | None = None,
    subjects_dir: str | PathLike | None = None,
) -> WayToMNI:
    """Return the transform to MNI152: by a person's MRI, or else by the template."""
    to_mri = np.linalg.inv(sources.mri_head_t["trans"])
    if subject is not None and sources.subject not in (None, subject):
        raise ValueError(
            f"The operator is on the anatomy of {sources.subject!r}, not {subject!r}. "
            "Leave subject out."
        )
    known, kind = subject or sources.subject, HeadKind.of(sources.src)
    if kind.is_own_mri and subjects_dir is None:
        return by_talairach(info, kind.to_mni @ to_mri, Path(kind.folder))
    if is_template(sources.src) or (sources.has_trans and known == SUBJECT):
        variance = _fit_error(Digitisation.of(info)) ** 2
        if is_template(sources.src):  # whose errors of place are those of a good fit
            variance -= _FIT_ERROR**2
        return WayToMNI(MNI305_TO_MNI152 @ to_mri, variance)
    if subjects_dir is None and subject is None:
        if sources.has_trans:
            log("Pass subjects_dir for the MRI's own way to MNI, which is more exact")
        fit = fit_template(info)
        matrix = MNI305_TO_MNI152 @ np.linalg.inv(fit.to_head)
        return WayToMNI(matrix, _fit_error(fit.points) ** 2)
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
    folder = Path(subjects_dir, known).expanduser()
    return by_talairach(info, mri_to_mni(folder) @ to_mri, folder)


def by_talairach(info: mne.Info, matrix: Array, folder: Path) -> WayToMNI:
    """Check a Talairach ``matrix`` against the template's fit, and give it an error."""
    with log_level("error"):  # the fit is only a check
        fit = fit_template(info)
    apart = np.linalg.solve(MNI305_TO_MNI152, matrix @ fit.to_head)
    left, stretches, right = np.linalg.svd(apart[:3, :3])
    turn = np.arccos(np.clip((np.trace(left @ right) - 1) / 2, -1, 1))
    stretch = np.abs(np.log(stretches + 1e-9)).max()
    shift = float(lengths(apply_trans(apart, MIDDLE) - MIDDLE))
    excess = max(np.array([np.degrees(turn), stretch, shift]) / _MAX_MISMATCH)
    excess *= _FIT_ERROR / _fit_error(fit.points)
    if excess <= 1:
        return WayToMNI(matrix, _TALAIRACH_ERROR**2)
    message = (
        f"{folder / TALAIRACH} disagrees with the template's fit to this head: by a "
        f"turn of {np.degrees(turn):.0f}°, a stretch of {np.expm1(stretch):.0%} and a "
        f"shift of {1e3 * shift:.0f} mm. Either that transform failed, or trans does "
        f"not fit the fiducials. Look at both with: tkregisterfv --s {folder.name} "
        f"--fstal; mne coreg --subject {folder.name} --subjects-dir {folder.parent}"
    )
    if excess > _FAILED_EXCESS:
        raise ValueError(message)
    warn(f"The errors of MNI places are widened. {message}")
    return WayToMNI(matrix, (shift**2 + (_BRAIN_RADIUS * max(turn, stretch)) ** 2) / 3)


def subject_folder(
    sources: Sources, subject: str | None, subjects_dir: str | PathLike | None
) -> Path | None:
    """Return the FreeSurfer folder of these arguments, or else the sources' own."""
    if subjects_dir is None or not (known := subject or sources.subject):
        return own_folder(sources.src)
    return Path(subjects_dir, known).expanduser()


def _fit_error(points: Digitisation) -> float:
    """Return the error along each axis (m) of the template's fit to these points."""
    return _FIT_ERROR if points.shows_the_size else _FIDUCIALS_ERROR
