"""Which channels an operator uses."""

from __future__ import annotations

import mne
import numpy as np

from ..ball.arrays import Array
from ..base.limits import MAX_CHANNELS, check_size
from ..base.log import calling_mne, log, warn
from ..base.messages import check_type, listed
from .info import is_bipolar, is_eeg, is_placed
from .montage import check_montage, check_reference
from .projectors import add_projectors


def used_info(
    info: mne.Info, noise_cov: mne.Covariance | None, forward: mne.Forward | None
) -> mne.Info:
    """Return a checked Info of the usable channels alone, with all their projectors."""
    used = info.copy()  # MNE unlocks an Info even to look at it
    picks = _usable(used, noise_cov, forward)
    with calling_mne():
        mne.pick_info(used, picks, copy=False)
    check_montage(used)
    check_reference(used)
    add_projectors(used, noise_cov)
    return used


def _usable(
    info: mne.Info, noise_cov: mne.Covariance | None, forward: mne.Forward | None
) -> Array:
    """Return the indices of the usable MEG and EEG channels, and warn of others."""
    if noise_cov is not None:
        check_type(noise_cov, mne.Covariance, "noise_cov", "See mne.read_cov.")
    names = np.array(info["ch_names"])
    used = np.zeros(len(names), dtype=bool)
    used[mne.pick_types(info, meg=True, eeg=True, ref_meg=False)] = True
    if not used.any():
        raise ValueError(
            "info has no good MEG or EEG channel. Check info['bads'] and the channel "
            "types; current source density cannot be inverted."
        )
    check_size(used.sum(), MAX_CHANNELS, "channels", "Pick fewer channels.")
    eeg = is_eeg(info)

    def leave_out(mask: Array, cause: str, fix: str) -> None:
        lost = names[used & mask]
        used[mask] = False
        if not used.any():
            raise ValueError(f"No channel is left: {listed(lost)} {cause}. {fix}")
        if len(lost):
            warn(
                f"Leaving out {len(lost)} channels that {cause}: {listed(lost)}. {fix}"
            )

    leave_out(
        is_bipolar(info),
        "are bipolar",
        "EEG needs one common reference; go back to the data before "
        "set_bipolar_reference.",
    )
    if forward is None:
        leave_out(
            ~is_placed(info),
            "have no position",
            "Set a montage with set_montage, or mark them bad.",
        )
    else:
        modelled = np.isin(names, forward["sol"]["row_names"])
        for kind in (eeg, ~eeg):  # a forward for one modality is no mistake
            if (used & modelled).any() and not (modelled & kind).any():
                used[kind] = False
        leave_out(~modelled, "are not in the forward", "Compute it from this info.")
    if noise_cov is not None:
        leave_out(
            ~np.isin(names, noise_cov["names"]),
            "are missing from the noise covariance",
            "Compute it with these channels, or mark them bad.",
        )
        leave_out(
            np.isin(names, noise_cov["bads"]),
            "are bad in the noise covariance",
            "Mark the same channels bad in both.",
        )
        leave_out(
            _flat(info, noise_cov, used),
            "are flat in the noise covariance",
            "Mark them bad, or compute it from real noise.",
        )
    if (used & eeg).sum() == 1:
        leave_out(eeg, "have no other electrode to refer to", "EEG needs at least two.")
    return np.flatnonzero(used)


def _flat(info: mne.Info, noise_cov: mne.Covariance, used: Array) -> Array:
    """Return a mask of dead channels, sparing a reference electrode."""
    names, eeg = np.array(info["ch_names"]), is_eeg(info)
    stored = noise_cov.data if noise_cov["diag"] else np.diag(noise_cov.data)
    by_name = dict(zip(noise_cov["names"], stored, strict=True))
    variance = np.abs([by_name.get(name, np.nan) for name in names])
    flat = np.zeros(len(names), dtype=bool)
    for kind in (eeg, ~eeg):
        known = used & kind & np.isfinite(variance)
        if known.any():
            flat |= known & (variance <= 1e-12 * np.median(variance[known]))
    if (flat & eeg).sum() == 1:
        (log if info["custom_ref_applied"] else warn)(
            f"{names[flat & eeg][0]} is flat, and is taken for the EEG reference. If "
            "it is a dead channel instead, mark it bad."
        )
        flat &= ~eeg
    return flat
