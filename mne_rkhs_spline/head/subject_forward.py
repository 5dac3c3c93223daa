"""A forward solution from a person's own boundary surfaces."""

from __future__ import annotations

from copy import deepcopy
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from ..base.limits import MAX_BEM_TRIANGLES, check_size
from ..base.log import calling_mne, log, warn
from ..recording.info import digitised, is_eeg, positions
from ..recording.selection import used_info
from .kind import HeadKind
from .sensors import check_geometry, meg_info
from .sphere import without_face
from .subject import mri_to_mni
from .template.anatomy import Surface
from .template.conductor import GRADE, SOFT_TISSUE

_LAYERS = "inner_skull", "outer_skull", "outer_skin"
# In mm: the volume's spacing, and how far it keeps from the skull.
_SPACING, _FROM_THE_SKULL = 7.0, 5.0
# In m: median distances of the digitised points from the scalp that warn, and refuse.
_DOUBTFUL, _IMPOSSIBLE = 0.007, 0.015


def subject_forward(
    info: mne.Info, folder: Path, mri_head_t: mne.Transform, skull: float
) -> mne.Forward:
    """Make a forward on a 7 mm volume inside a subject's skull.

    The boundary elements have three layers if there is EEG, and else one.
    """
    used = used_info(info, None, None)
    surfaces = _surfaces(folder, 3 if is_eeg(used).any() else 1, skull)
    picks = np.flatnonzero(np.isin(info["ch_names"], used["ch_names"]))
    sensors = deepcopy(meg_info(info, picks))
    for row in np.flatnonzero(is_eeg(sensors)):
        sensors["chs"][row]["loc"][3:] = 0  # the reference's place, which can be NaN
    log(f"Computing lead fields in the head of {folder.name}")
    with calling_mne():
        bem = mne.make_bem_solution(surfaces)
        src = mne.setup_volume_source_space(
            folder.name,
            _SPACING,
            "T1.mgz",
            bem=bem,
            mindist=_FROM_THE_SKULL,
            subjects_dir=folder.parent,
            add_interpolator=False,
        )
        forward = mne.make_forward_solution(sensors, mri_head_t, src, bem)
    HeadKind("own surfaces", str(folder), mri_to_mni(folder)).mark(forward["src"])
    return forward


def is_from_surfaces(src: mne.SourceSpaces) -> bool:
    """Tell whether :func:`subject_forward` made a source space."""
    return HeadKind.of(src).name == "own surfaces"


def _surfaces(folder: Path, n_layers: int, skull: float) -> list[dict]:
    counts = {len(_surface(folder, name).triangles) for name in _LAYERS[:n_layers]}
    is_icosahedral = counts <= {20 * 4**grade for grade in range(GRADE, 8)}
    if not is_icosahedral:
        fix = "Decimate it with mne.decimate_surface, or give a forward."
        check_size(max(counts), MAX_BEM_TRIANGLES, "triangles in a BEM surface", fix)
    sigmas = (SOFT_TISSUE, skull, SOFT_TISSUE)[:n_layers]
    try:
        with calling_mne():
            grade = GRADE if is_icosahedral else None
            return mne.make_bem_model(folder.name, grade, sigmas, folder.parent)
    except RuntimeError as error:
        raise ValueError(
            f"The surfaces in {folder / 'bem'} make no head ({error}). Look at them "
            "with mne.viz.plot_bem, and mend them or give a forward."
        ) from error


def _path(folder: Path, layer: str) -> Path:
    return folder / "bem" / f"{layer}.surf"


def _surface(folder: Path, layer: str) -> Surface:
    path = _path(folder, layer)
    try:
        with calling_mne():
            points, triangles = mne.read_surface(path)
    except (OSError, ValueError, IndexError) as error:
        cause = f"{path} is damaged" if path.exists() else f"There is no {path}"
        raise ValueError(
            f"{cause}. Make it with: mne watershed_bem --subject {folder.name} "
            f"--subjects-dir {folder.parent}"
        ) from error
    return Surface(points / 1e3, triangles.astype(int))


def gap_to_scalp(
    used: mne.Info, folder: Path, mri_head_t: mne.Transform
) -> tuple[float, str]:
    """Return some points' median distance in m from the scalp, or NaN, and which."""
    what = "electrodes and the head shape"
    shape = without_face(digitised(used, FIFF.FIFFV_POINT_EXTRA))
    points = np.r_[positions(used)[is_eeg(used)], shape]
    if not len(points):
        points, what = digitised(used, FIFF.FIFFV_POINT_CARDINAL), "fiducials"
    if not (len(points) and _path(folder, _LAYERS[-1]).is_file()):
        return np.nan, what
    in_mri = apply_trans(np.linalg.inv(mri_head_t["trans"]), points)
    return float(np.median(np.abs(_surface(folder, _LAYERS[-1]).heights(in_mri)))), what


def check_coregistration(
    info: mne.Info, folder: Path, mri_head_t: mne.Transform
) -> None:
    """Refuse a transform that puts the digitised points far from the scalp."""
    check_geometry(used := used_info(info, None, None))
    miss, what = gap_to_scalp(used, folder, mri_head_t)
    message = (
        f"Half of the {what} lie {1e3 * miss:.0f} mm or more "
        f"from the scalp of {folder.name}, so trans does not fit this recording. "
        f"Make one with: mne coreg --subject {folder.name} --subjects-dir "
        f"{folder.parent}"
    )
    if miss > _IMPOSSIBLE:
        raise ValueError(message)
    if miss > _DOUBTFUL:
        warn(message)
