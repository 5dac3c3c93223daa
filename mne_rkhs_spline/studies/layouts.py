"""Sensors that need no file, and MNE's forward for them."""

import mne
import numpy as np
from mne.transforms import apply_trans

from ..ball import Sensors, Shells
from ..ball.arrays import Array, directions
from ..base.log import calling_mne
from ..base.mne_private import set_info
from ..head.sphere import make_head
from ..recording.info import is_eeg, positions

#: The head under the built-in sensors: centre and scalp radius, in m.
SPHERE = (0.0, 0.0, 0.038, 0.09)
SFREQ = 500.0


def builtin_info() -> mne.Info:
    """Return MNE's Neuromag helmet around its 74-electrode easycap-M1 montage."""
    with calling_mne():
        meg = mne.channels.read_meg_canonical_info("neuromag")
    montage = mne.channels.make_standard_montage("easycap-M1", head_size=0.09)
    eeg = mne.create_info(montage.ch_names, SFREQ, "eeg").set_montage(montage)
    info = mne.create_info(meg["ch_names"] + eeg["ch_names"], SFREQ)
    helmet = mne.Transform("meg", "head", mne.transforms.translation(0, 0, 0.04))
    set_info(info, chs=meg["chs"] + eeg["chs"], dig=eeg["dig"], dev_head_t=helmet)
    for number, ch in enumerate(info["chs"], 1):
        ch["scanno"] = ch["logno"] = number
    return info


def point_sensors() -> tuple[Sensors, Sensors]:
    """Return the built-in magnetometers and electrodes around the paper's head."""
    info, shells = builtin_info(), Shells.paper()
    centre = make_head(SPHERE, None).centre
    picks = mne.pick_types(info, meg="mag")
    loc = np.array([info["chs"][pick]["loc"] for pick in picks])
    coils = apply_trans(info["dev_head_t"], loc[:, :3]) - centre
    electrodes = shells.scalp * directions(positions(info)[is_eeg(info)] - centre)
    return Sensors(shells, coils, loc[:, 9:12]), Sensors(shells, electrodes=electrodes)


def on_scalp(info: mne.Info, sphere: mne.bem.ConductorModel) -> mne.Info:
    """Return an Info whose electrodes are where the spline puts them.

    MNE's sphere forward leaves electrodes off the sphere, so it needs these.
    """
    info = info.copy()
    info["dev_head_t"] = info["dev_head_t"] or mne.Transform("meg", "head")
    for pick in np.flatnonzero(is_eeg(info)):
        loc = info["chs"][pick]["loc"]
        loc[:3] = sphere["r0"] + sphere.radius * directions(loc[:3] - sphere["r0"])
        loc[3:6] = 0  # no reference electrode to subtract
    return info


def mne_forward(
    info: mne.Info,
    points: Array,
    conductor: mne.bem.ConductorModel,
    trans: object = None,
) -> mne.Forward:
    """Return MNE's own forward solution for points in head coordinates."""
    normals = np.tile([0.0, 0.0, 1.0], (len(points), 1))
    with calling_mne():
        src = mne.setup_volume_source_space(pos=dict(rr=points, nn=normals))
    src[0]["coord_frame"] = mne.io.constants.FIFF.FIFFV_COORD_HEAD
    if conductor["is_sphere"]:
        info = on_scalp(info, conductor)
    plain = not (info.compensation_grade and info["comps"])
    with calling_mne():
        return mne.make_forward_solution(info, trans, src, conductor, ignore_ref=plain)
