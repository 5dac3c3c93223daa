"""Real sensors: from an Info to coils and electrodes around the sphere."""

from __future__ import annotations

import mne
import numpy as np
from mne.io.constants import FIFF

from ..ball.arrays import Array, directions, lengths
from ..ball.sensors import Sensors
from ..ball.symbols import Kernel, KernelLike, as_kernel
from ..base.log import log, warn
from ..base.messages import listed
from ..base.mne_private import coil_integration, set_info
from ..recording.info import (
    compensation_grade,
    head_positions,
    is_eeg,
    is_placed,
    of_kind,
    positions,
)
from ..solvers.evidence import h_from_spacing
from .sphere import PASS_A_SPHERE, Head, check_unit

# No head sensor is this far from a head, in m.
_FARTHEST_COIL = 0.5


def check_geometry(info: mne.Info) -> None:
    """Refuse used channels whose positions cannot be put in head coordinates."""
    eeg, stored = is_eeg(info), positions(info)
    check_unit(stored[eeg], "EEG positions")
    if eeg.all():
        return
    if info["dev_head_t"] is None or not np.isfinite(info["dev_head_t"]["trans"]).all():
        raise ValueError(
            "info['dev_head_t'] is missing, so the MEG sensors cannot be placed around "
            "the head. Copy it from a recording of this subject, or set "
            "info['dev_head_t'] = mne.transforms.Transform('meg', 'head', matrix)."
        )
    check_unit(stored[~eeg], "MEG positions")


def make_sensors(info: mne.Info, picks: Array, head: Head) -> Sensors:
    """Return the picked channels as sensors about the head's centre, MEG first."""
    eeg = is_eeg(info)[picks]
    electrodes = _electrodes(info, picks[eeg], head)
    if eeg.all():
        return Sensors(head.shells, electrodes=electrodes)
    points, normals, mixing, owners = coil_integration(meg_info(info, picks[~eeg]))
    points = points - head.centre
    _check_coils(lengths(points), owners, head)
    return Sensors(head.shells, points, normals, electrodes, mixing)


def settle_kernel(kernel: KernelLike | str, info: mne.Info, head: Head) -> Kernel:
    """Return the kernel that a ``kernel=`` argument stands for on these sensors.

    ``"spacing"`` is as wide as each modality's sensors are apart.
    """
    if not isinstance(kernel, str):
        return as_kernel(kernel)
    if kernel != "spacing":
        raise ValueError(
            "kernel must be a number h with 0 < h < 1, a sequence, a Symbol, a Kernel "
            f"or 'spacing', got {kernel!r}."
        )
    check_geometry(info)
    eeg, points = is_eeg(info), head_positions(info)
    kinds = (kind for kind in (~eeg, eeg) if kind.any())
    return Kernel(*(h_from_spacing(points[kind] - head.centre) for kind in kinds))


def _electrodes(info: mne.Info, picks: Array, head: Head) -> Array:
    """Move electrodes along their radii onto the scalp."""
    points = positions(info)[picks] - head.centre
    distance = lengths(points)
    astray = (distance > 2 * head.shells.scalp) | (distance < 0.4 * head.shells.scalp)
    if astray.any():
        raise ValueError(
            f"The electrodes {listed(np.array(info['ch_names'])[picks[astray]])} lie "
            f"{1e3 * distance[astray].min():.0f} to {1e3 * distance[astray].max():.0f} "
            f"mm from the centre, nowhere near the scalp ({head}). Correct their "
            f"positions, whose unit is metres, or mark them bad. {PASS_A_SPHERE}"
        )
    if len(picks):
        _warn_of_electrodes(points, head)
        moved = np.abs(distance - head.shells.scalp)
        log(f"Moved electrodes onto the scalp, by up to {1e3 * moved.max():.0f} mm")
    return directions(points) * head.shells.scalp


def _warn_of_electrodes(points: Array, head: Head) -> None:
    """Warn if electrodes, about the centre, do not suit the sphere or the axes."""
    distance = lengths(points)
    usual = np.median(distance)
    if np.median(np.abs(distance / usual - 1)) > 0.1 or not (
        0.75 < usual / head.shells.scalp < 1.25
    ):
        warn(
            f"The sphere ({head}) does not suit the electrodes, which lie "
            f"{1e3 * distance.min():.0f} to {1e3 * distance.max():.0f} mm from its "
            "centre, so sources will be misplaced. Give it in head coordinates, or "
            "use sphere='auto'."
        )
    # A whole cap leaves only the neck bare, so its mean points to the crown.
    crown = directions(points).mean(axis=0)
    whole = len(points) >= 19 and 0.2 < lengths(crown) < 0.6
    if whole and crown[2] < 0.25 * lengths(crown):
        warn(
            "The electrodes cover the side or the underside of the head, and not its "
            "top, so the montage may be in other axes than head coordinates: x to the "
            "right, y to the nose, z up. Check its axes, and that its fiducials lpa "
            "and rpa are not swapped."
        )


def meg_info(info: mne.Info, picks: Array) -> mne.Info:
    """Return a small Info of the picked channels, and any references they need."""
    grade, references = compensation_grade(info), np.zeros(0, dtype=int)
    if grade:
        names = np.array(info["ch_names"])
        needed = {
            name
            for comp in info["comps"]
            if comp["kind"] == grade
            for name in comp["data"]["col_names"]
        }
        present = of_kind(info, FIFF.FIFFV_REF_MEG_CH) & is_placed(info)
        if needed and needed <= set(names[present]):
            references = np.flatnonzero(np.isin(names, list(needed)))
        else:
            warn(
                f"The data are compensated (grade {grade}), but their reference "
                "channels are gone, so the gain may be off by over 10 %. Make the "
                "operator from an info that still has its ref_meg channels."
            )
    comps = [
        comp for comp in info["comps"] if len(references) and comp["kind"] == grade
    ]
    # Only the geometry matters here, and a small Info is much quicker to copy.
    chs = [info["chs"][pick] for pick in np.sort(np.r_[picks, references])]
    small = mne.create_info(1, info["sfreq"])
    set_info(small, chs=chs, ch_names=[ch["ch_name"] for ch in chs], nchan=len(chs))
    set_info(small, comps=comps, dev_head_t=info["dev_head_t"])
    return small


def _check_coils(distance: Array, owners: Array, head: Head) -> None:
    inside = distance <= head.shells.ball
    if inside.any():
        largest = distance.min() * head.shells.scalp / head.shells.ball
        raise ValueError(
            f"The MEG coils {listed(dict.fromkeys(owners[inside]))} lie inside the "
            f"source ball ({head}). About this centre the largest radius that would "
            f"work is {np.floor(1e4 * distance.min()) / 10} mm for the ball, or "
            f"{np.floor(1e4 * largest) / 10} mm for the scalp. Check "
            f"info['dev_head_t'], or mark them bad. {PASS_A_SPHERE}"
        )
    far = distance > _FARTHEST_COIL
    if far.any():
        raise ValueError(
            f"The MEG coils {listed(dict.fromkeys(owners[far]))} lie up to "
            f"{distance.max():.3g} m from the head. The unit of their positions and of "
            "info['dev_head_t'] must be metres; are they in millimetres?"
        )
