"""A FreeSurfer subject's own atlases: their volumes and their annotations."""

from __future__ import annotations

import re
from os import PathLike
from pathlib import Path
from typing import Any

import mne

from ..base.log import calling_mne
from ..base.messages import listed

_VOLUME = re.compile(r"(aseg|aparc|wmparc).*\.(mgz|nii|nii\.gz)")
# No source lies in these, and they would take the names of the grey matter beside them.
_NOT_GREY = re.compile(
    r"white.?matter|^wm|^cc_|vent(?!ral)|csf|choroid|vessel|hypointens|chiasm|unknown"
    r"|corpuscallosum|medial.?wall|undetermined|\?\?\?",
    re.I,
)


def from_subject(atlas: Any, folder: Path | None) -> tuple[Any, Path | None]:
    """Read the annotation or volume of a FreeSurfer subject that ``atlas`` names.

    Any other atlas is returned unchanged. The second result is the subject's folder.
    """
    if not isinstance(atlas, str | PathLike):
        return atlas, folder
    path = Path(atlas).expanduser()
    if path.suffix == ".annot" and path.is_file():
        owner, name = path.absolute().parents[1], path.stem.partition(".")[2]
        return _annotation(owner, name), owner
    if folder is None:
        return atlas, None
    name = str(atlas).removesuffix(".mgz")
    if not path.is_file() and (folder / "label" / f"lh.{name}.annot").is_file():
        return _annotation(folder, name), folder
    if not path.is_file() and (folder / "mri" / f"{name}.mgz").is_file():
        atlas = folder / "mri" / f"{name}.mgz"
    return with_freesurfers_names(atlas), folder


def is_own_volume(file: str | PathLike) -> bool:
    """Tell whether a file is named as FreeSurfer's segmentations are."""
    return bool(_VOLUME.fullmatch(Path(file).name))


def with_freesurfers_names(atlas: Any) -> Any:
    """Pair a FreeSurfer volume's file with the names of its grey matter."""
    if not (isinstance(atlas, str | PathLike) and is_own_volume(atlas)):
        return atlas
    numbers = mne.read_freesurfer_lut()[0]
    return atlas, {
        int(number): None if _NOT_GREY.search(name) else str(name)
        for name, number in numbers.items()
    }


def offered_by(folder: Path | None) -> str:
    """Return a sentence that lists a subject's atlases, for an error message."""
    if folder is None:
        return "FreeSurfer's, such as 'aseg' and 'aparc', need the subject's folder."
    names = [each.stem for each in folder.glob("mri/*.mgz") if is_own_volume(each)]
    names += [each.stem[3:] for each in folder.glob("label/lh.*.annot")]
    return f"The subject {folder.name} has {listed(sorted(names)) or 'none'}."


def _annotation(folder: Path, name: str) -> list[mne.Label]:
    try:
        with calling_mne():
            labels = mne.read_labels_from_annot(
                folder.name, name, subjects_dir=folder.parent
            )
    except Exception as error:  # a damaged file can fail in any way
        raise ValueError(
            f"Cannot read the annotation {name} of {folder} ({error}). It needs both "
            "hemispheres' files in the folder label, and their white surfaces in surf."
        ) from error
    return [label for label in labels if not _NOT_GREY.search(label.name)]
