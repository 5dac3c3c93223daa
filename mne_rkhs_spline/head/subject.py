"""A person's own MRI, as FreeSurfer keeps it in a subject's folder."""

from __future__ import annotations

from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..ball.arrays import Array
from ..base.log import calling_mne
from ..base.messages import listed
from .kind import HeadKind
from .template.anatomy import MNI305_TO_MNI152

_T1, TALAIRACH = "mri/T1.mgz", "mri/transforms/talairach.xfm"


def subjects_folder(subjects_dir: str | PathLike | None) -> Path:
    """Return FreeSurfer's folder of subjects: the argument, or else SUBJECTS_DIR."""
    given = subjects_dir or mne.get_config("SUBJECTS_DIR")
    if not (given and (parent := Path(given).expanduser()).is_dir()):
        cause = f"There is no folder {given}" if given else "SUBJECTS_DIR is not set"
        raise ValueError(f"{cause}. Give FreeSurfer's subjects as subjects_dir.")
    return parent


def checked_folder(subjects_dir: str | PathLike | None, subject: str | None) -> Path:
    """Return a subject's folder, once its T1 and Talairach transform can be read."""
    parent = subjects_folder(subjects_dir)
    if not subject or not (folder := parent / subject).is_dir():
        known = sorted(each.parent.name for each in parent.glob("*/mri"))
        cause = f"{parent} has no subject {subject!r}. " if subject else ""
        raise ValueError(f"{cause}Give as subject one of: {listed(known) or 'none'}.")
    for name in _T1, TALAIRACH:
        if not (folder / name).is_file():
            raise ValueError(
                f"There is no {folder / name}. FreeSurfer makes it: recon-all -all -s "
                f"{subject} -i T1.nii.gz"
            )
    t1(folder)  # so that a damaged file is refused before the work
    mri_to_mni(folder)
    return folder.absolute()


def on_mri(forward: mne.Forward, folder: Path) -> mne.Forward:
    """Return a copy of a forward that is marked as being on this subject's MRI."""
    own = forward["src"][0].get("subject_his_id")
    if own not in (None, folder.name):
        raise ValueError(
            f"The forward is on the anatomy of {own!r}, not {folder.name!r}. Give the "
            "subject that it was made for."
        )
    src = forward["src"].copy()
    HeadKind("own forward", str(folder), mri_to_mni(folder)).mark(src)
    return mne.Forward(forward, src=src)


def own_folder(src: mne.SourceSpaces) -> Path | None:
    """Return the folder of a source space's own MRI, if this machine has its T1."""
    kind = HeadKind.of(src)
    if kind.is_own_mri and Path(kind.folder, _T1).is_file():
        return Path(kind.folder)
    return None


def mri_to_mni(folder: Path) -> Array:
    """Return the 4×4 matrix from a subject's surface RAS to MNI152, in m."""
    try:
        with calling_mne():
            talairach = mne.read_talxfm(folder.name, folder.parent)["trans"]
    except (ValueError, EOFError) as error:
        raise ValueError(
            f"Cannot read {folder / TALAIRACH}, or the T1 beside it ({error}). Copy "
            "them again, or rerun recon-all."
        ) from error
    return MNI305_TO_MNI152 @ talairach


def scanner_to_mni(folder: Path) -> Array:
    """Return the 4×4 matrix from a subject's scanner RAS to MNI152, in m."""
    import nibabel

    to_mni, original = mri_to_mni(folder), folder / "mri/orig.mgz"
    grid = original if original.is_file() else folder / _T1  # as MNE takes it
    header: Any = nibabel.MGHImage.from_filename(grid).header
    to_surface = header.get_vox2ras_tkr() @ header.get_ras2vox()
    to_surface[:3, 3] /= 1e3
    return to_mni @ to_surface


def t1(folder: Path) -> tuple[Array, Array]:
    """Return the T1 with its axes along x, y and z, and its affine to surface RAS."""
    return _t1(folder / _T1, (folder / _T1).stat().st_mtime_ns)


@lru_cache(maxsize=1)  # a report draws it some fifteen times
def _t1(path: Path, version: int) -> tuple[Array, Array]:
    import nibabel

    try:
        stored = nibabel.MGHImage.from_filename(path)
        values = stored.get_fdata(dtype=np.float32)
    except Exception as error:  # a damaged file can fail in any way
        raise ValueError(f"{path} is damaged ({error}). Copy it again.") from error
    values = np.minimum(values / np.quantile(values[values > 0], 0.99), 1)
    image = nibabel.Nifti1Image(values, stored.header.get_vox2ras_tkr())
    upright = nibabel.as_closest_canonical(image)
    return upright.get_fdata(dtype=np.float32), upright.affine
