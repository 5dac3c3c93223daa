"""Users' images of atlases: their voxels, their way to MNI152 and their names."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..ball.arrays import Array
from ..base.limits import MAX_ATLAS_VOXELS, check_size
from ..base.log import warn
from ..base.messages import listed
from .freesurfer_atlases import is_own_volume
from .subject import scanner_to_mni
from .template import anatomy
from .template.anatomy import MNI305_TO_MNI152

_BACKGROUND = re.compile(
    r"(back ?ground|bg|unknown|undefined|unlabell?ed|none|null|n/?a|air|0|\W*)", re.I
)
# Of the built-in atlases, 3 % lie over this far outside the template's skull, in m.
_MARGIN, _DOUBTFUL_SHARE = 0.003, 0.08


def numbered_voxels(image: Any) -> Array:
    """Return an atlas image's 3-D array of whole numbers; refuse other images."""
    fix = "An atlas has one volume, with a whole number for each region and 0 outside."
    if len(image.shape) < 3 or np.prod(image.shape[3:]) != 1:
        raise ValueError(f"This image has the shape {image.shape}. {fix}")
    count = np.prod(image.shape, dtype=float)
    check_size(count, MAX_ATLAS_VOXELS, "voxels in the atlas", "Resample it to 1 mm.")
    try:
        volume = np.nan_to_num(np.asanyarray(image.dataobj)).reshape(image.shape[:3])
    except (OSError, EOFError) as error:
        raise ValueError(f"The atlas {image.get_filename()} is damaged.") from error
    if volume.dtype.kind == "f":  # files often store whole numbers with a scale
        whole = np.rint(volume)
        if np.abs(volume - whole).max() > 0.01:
            raise ValueError(f"This image has fractions, as a probability does. {fix}")
        volume = whole
    if not volume.any():
        raise ValueError(f"This image is empty. {fix}")
    return volume


def voxels_to_mni(image: Any) -> tuple[Array, str]:
    """Return the 4×4 matrix from voxels to MNI152 (m), and any reason to doubt it."""
    if image.affine is None:
        raise ValueError("The atlas has no affine. Give it one to MNI152, in mm.")
    to_metres, header = np.diag([1e-3, 1e-3, 1e-3, 1]), image.header
    is_freesurfers = hasattr(header, "get_vox2ras_tkr")
    file = image.get_filename()
    may_be_own = file and (is_freesurfers or is_own_volume(file))
    if may_be_own and (to_mni := _to_mni_beside(file)) is not None:
        return to_mni @ to_metres @ image.affine, ""
    if is_freesurfers:
        doubt = (
            "It is a FreeSurfer volume with no transforms/talairach.xfm beside it; a "
            "person's own must stay in their folder mri."
        )
    else:
        code = int(header.get("sform_code", 0) or header.get("qform_code", 0))
        doubt = {
            0: "Its header gives no orientation (sform_code and qform_code are 0), so "
            "left and right may be swapped.",
            3: "Its header says Talairach, which is up to a centimetre from MNI152.",
        }.get(code, "")
    return to_metres @ image.affine, doubt


def check_in_mni(points: Array, doubt: str) -> None:
    """Refuse an atlas whose points are not in MNI152, and warn if they may not be."""
    heights = anatomy.inner_skull().heights(points[:: 1 + len(points) // 2000])
    outside = np.mean(heights > _MARGIN)
    where = f"{100 * outside:.0f} % of the atlas lies outside the template's skull"
    if np.median(heights) > 0 or (doubt and outside > _DOUBTFUL_SHARE):
        cause = doubt or "Check the image's affine, whose unit is mm."
        raise ValueError(f"{where}, so it is not in MNI152. {cause}")
    if doubt or outside > _DOUBTFUL_SHARE:
        warn(
            "The atlas is taken to be in MNI152, and may not be. "
            f"{doubt or where + '.'} If it is, save it as NIfTI after "
            "image.set_sform(affine, 'mni')."
        )


def _to_mni_beside(file: str) -> Array | None:
    """Return the matrix to MNI152 of the subject whose folder holds a volume."""
    mri = Path(file).absolute().parent
    if mri.name == "mri" and (mri / "transforms" / "talairach.xfm").is_file():
        return scanner_to_mni(mri.parent)
    return MNI305_TO_MNI152 if mri.parent.name.startswith(anatomy.SUBJECT) else None


def names_of(numbers: list[int], names: object) -> Sequence[object]:
    """Return the name of each number of an image, from a dict or a list."""
    if names is None:
        return numbers
    fix = "Give the names as a dict from each number in the image to its name."
    if isinstance(names, Mapping):
        if missing := [number for number in numbers if number not in names]:
            raise ValueError(f"The regions {listed(missing)} have no name. {fix}")
        return [names[number] for number in numbers]
    if not isinstance(names, list | tuple | np.ndarray):
        raise TypeError(f"Cannot take names from {type(names).__name__}. {fix}")
    has_background = len(names) > 0 and bool(_BACKGROUND.fullmatch(str(names[0])))
    regions = list(names[has_background:])
    if len(regions) == len(numbers):
        return regions
    # Some region has no voxel, as after resampling. Then only its number can tell.
    beyond = len(regions) - numbers[-1]
    if numbers[0] > 0 and (beyond == 0 or (beyond > 0 and has_background)):
        return [regions[number - 1] for number in numbers]
    raise ValueError(
        f"There are {len(names)} names for {len(numbers)} regions, and it is not clear "
        f"which belong together. {fix}"
    )
