"""A forward solution on the fitted template."""

from __future__ import annotations

from copy import deepcopy

import mne
import numpy as np
from mne.io.constants import FIFF

from ...ball.arrays import Array, lengths
from ...base.limits import MAX_GAIN, check_size
from ...base.log import Verbose, log, log_level, warn
from ...base.messages import check_type, listed
from ...base.mne_private import TransLike, coil_integration
from ...recording.info import is_bipolar, is_eeg, is_placed
from ...recording.selection import used_info
from ..sensors import check_geometry, meg_info
from ..sphere import checked_skull
from . import anatomy
from .conductor import SKULL, conductor, eeg_lead
from .fit import LOOK_AT_THE_FIT, TemplateFit, fit_template, with_cap_of_size
from .spaces import TEMPLATE, count_sources, template_spaces

# In m: how far from the scalp an electrode and a coil can be.
_FARTHEST_ELECTRODE, _FARTHEST_COIL = 0.05, 0.4
# In m: heads differ from the template by this much, so a coil may lie that far in it.
_SUNKEN = 0.005


def make_template_forward(
    info: mne.Info,
    src: str = "volume",
    *,
    pos: float = 7.0,
    ico: int = 4,
    skull: float | None = None,
    head_circumference: float | None = None,
    trans: TransLike = None,
    verbose: Verbose = None,
) -> mne.Forward:
    """Make a forward solution with no MRI, on fsaverage fitted to the head.

    The template is turned, shifted and scaled onto the head shape, the electrodes and
    the fiducials, whichever of them there are. Nothing is downloaded.

    Parameters
    ----------
    info : mne.Info
        The sensors and the digitisation. A standard montage is enough. One on an ideal
        sphere is put where its names, or else its angles, belong on the template.
    src : "volume" | "cortex"
        Where the sources lie. Either has the same vertices on every head.
    pos : float
        The volume's spacing on the template, in mm.
    ico : int
        The cortex has 10·4^ico + 2 sources in each hemisphere; from 2 to 5.
    skull : float | None
        The skull's conductivity in S/m. None is 0.0125. Brain and scalp have 0.3.
    head_circumference : float | None
        In cm, as for a child who wears a standard cap. It sets the template's size, and
        with EEG alone the cap is scaled to suit. None takes the size from the points.
    trans : mne.transforms.Transform | path-like | "fsaverage" | None
        Between head coordinates and fsaverage, in place of the fit.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    forward : mne.Forward
        With free orientations, for all MEG and EEG channels that have a position. Its
        ``"mri_head_t"`` is the fit, and so includes the scale.

    See Also
    --------
    plot_template_fit, locate_points, extract_spline_regions

    Notes
    -----
    EEG has three layers of boundary elements, and MEG one. They are solved once, and
    kept in your cache folder. See :doc:`/template` for what to expect.

    References
    ----------
    Fischl, Sereno, Tootell and Dale (1999). High-resolution intersubject averaging and
    a coordinate system for the cortical surface. Human Brain Mapping 8, 272–284.

    Examples
    --------
    >>> import mne
    >>> import mne_rkhs_spline as spline
    >>> cap = mne.channels.make_standard_montage("biosemi32")
    >>> info = mne.create_info(cap.ch_names, 250.0, "eeg").set_montage(cap)
    >>> forward = spline.make_template_forward(info, verbose=False)
    >>> forward["nchan"], forward["nsource"]
    (32, 4593)
    """
    check_type(info, mne.Info, "info", "Pass evoked.info.")
    skull = SKULL if skull is None else checked_skull(skull)
    count = count_sources(src, pos, ico)
    with log_level(verbose):
        check_geometry(used := used_info(info, None, None))
        info = with_cap_of_size(info, head_circumference)
        fit = fit_template(info, trans, head_circumference)
        picks = _modelled(info, used, fit)
        fix = "Use a coarser grid, or fewer channels."
        check_size(3 * count * len(picks), MAX_GAIN, "numbers in the forward", fix)
        spaces = template_spaces(src, pos, ico, fit.to_head)
        points = np.concatenate([space["rr"][space["vertno"]] for space in spaces])
        log(f"Computing lead fields of {len(points)} sources on the template")
        eeg, lead = is_eeg(info)[picks], []
        points = fit.to_template(points)
        turn = fit.to_head[:3, :3] / fit.scale
        if not eeg.all():
            coils, normals, mixing, _ = coil_integration(meg_info(info, picks[~eeg]))
            lead.append(
                conductor(0.0).meg_lead(
                    points, fit.to_template(coils), normals @ turn, mixing
                )
            )
        if eeg.any():
            electrodes = fit.to_template(fit.sensors(info)[picks[eeg]])
            lead.append(eeg_lead(points, electrodes, skull))
        # A dipole's field in a larger head falls with the square of its size.
        gain = turn / fit.scale**2 @ np.concatenate(lead, axis=2)
        return _as_forward(gain, info, np.r_[picks[~eeg], picks[eeg]], spaces, fit)


def _modelled(info: mne.Info, used: mne.Info, fit: TemplateFit) -> Array:
    """Return the channels to model: those ``used``, and bad ones in a sound place."""
    names, eeg = np.array(info["ch_names"]), is_eeg(info)
    good = np.isin(names, used["ch_names"])
    sensors = np.isin(info.get_channel_types(), ["eeg", "mag", "grad"])
    in_use = np.isin(eeg, is_eeg(used))  # of a modality with good channels
    picks = np.flatnonzero(sensors & in_use & is_placed(info) & ~is_bipolar(info))
    names, eeg, good = names[picks], eeg[picks], good[picks]
    points = fit.sensors(info)[picks]
    height = fit.heights(points, anatomy.scalp())
    in_skull = ~eeg
    if in_skull.any():
        in_skull &= fit.heights(points, anatomy.inner_skull()) < 0
    moved = "Check info['dev_head_t'], whose unit is metres"
    faults = [
        (
            eeg & (np.abs(height) > _FARTHEST_ELECTRODE),
            "The electrodes {} lie nowhere near the template's scalp. Correct their "
            "positions, whose unit is metres",
        ),
        (
            in_skull,
            "The MEG coils {} lie inside the template's skull, so they are not in "
            f"head coordinates, or the head is smaller than it. {moved}",
        ),
        (
            ~eeg & (lengths(points) > _FARTHEST_COIL),
            f"The MEG coils {{}} lie over {_FARTHEST_COIL} m from the head. {moved}",
        ),
    ]
    for faulty, message in faults:
        if (faulty & good).any():
            cause = message.format(listed(names[faulty & good]))
            raise ValueError(f"{cause}, or mark them bad. {LOOK_AT_THE_FIT}")
    if (sunken := good & ~eeg & (height < -_SUNKEN)).any():
        warn(
            f"The MEG coils {listed(names[sunken])} lie up to "
            f"{-1e3 * height[sunken].min():.0f} mm under the template's scalp, so it "
            f"is misplaced or too large. {LOOK_AT_THE_FIT}"
        )
    return picks[~np.any([faulty for faulty, _ in faults], axis=0)]


def _as_forward(
    lead: Array, info: mne.Info, picks: Array, src: mne.SourceSpaces, fit: TemplateFit
) -> mne.Forward:
    """Return lead fields as ``mne.make_forward_solution`` lays them out."""
    chs = deepcopy([info["chs"][pick] for pick in picks])
    names, gain = [ch["ch_name"] for ch in chs], lead.reshape(-1, len(chs)).T
    mri_head_t = mne.Transform("mri", "head", fit.to_head)
    described = mne.Info(
        chs=chs,
        ch_names=list(names),
        nchan=len(names),
        comps=[],
        bads=[name for name in info["bads"] if name in names],
        dev_head_t=None if is_eeg(info)[picks].all() else info["dev_head_t"].copy(),
        kit_system_id=info.get("kit_system_id"),
        mri_head_t=mri_head_t,
        mri_file=TEMPLATE,  # a file of the forward keeps this
        mri_id=dict(machid=np.zeros(2, np.int32), version=0, secs=0, usecs=0),
        meas_file="instance of Info",
        meas_id=None,
        working_dir=".",
        command_line="make_template_forward",
    )
    return mne.Forward(
        sol=dict(
            data=gain, nrow=len(gain), ncol=gain.shape[1], row_names=names, col_names=[]
        ),
        _orig_sol=gain.copy("K"),
        sol_grad=None,
        _orig_sol_grad=None,
        source_ori=FIFF.FIFFV_MNE_FREE_ORI,
        _orig_source_ori=FIFF.FIFFV_MNE_FREE_ORI,
        surf_ori=False,
        nchan=len(names),
        nsource=len(lead),
        source_rr=np.concatenate([space["rr"][space["vertno"]] for space in src]),
        source_nn=np.tile(np.eye(3), (len(lead), 1)),
        coord_frame=FIFF.FIFFV_COORD_HEAD,
        src=src,
        mri_head_t=mri_head_t,
        info=described,
    )
