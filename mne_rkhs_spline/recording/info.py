"""Which channels an operator uses."""

from __future__ import annotations

import mne
import numpy as np
from mne.io.constants import FIFF

from ..ball.arrays import Array
from ..base.limits import MAX_CHANNELS, check_size
from ..base.log import log, warn
from ..base.messages import check_type, listed


def positions(info: mne.Info) -> Array:
    """Return each channel's position as stored, shape (n_channels, 3)."""
    return np.array([ch["loc"][:3] for ch in info["chs"]], dtype=float).reshape(-1, 3)


def of_kind(info: mne.Info, kind: int) -> Array:
    """Return a mask of the channels of one FIFF kind, bad or not."""
    return np.array([ch["kind"] == kind for ch in info["chs"]], dtype=bool)


def is_eeg(info: mne.Info) -> Array:
    """Return a mask of the EEG channels."""
    return of_kind(info, FIFF.FIFFV_EEG_CH)


def is_bipolar(info: mne.Info) -> Array:
    """Return a mask of the channels that are a difference of two electrodes."""
    coils = np.array([ch["coil_type"] for ch in info["chs"]])
    return coils == FIFF.FIFFV_COIL_EEG_BIPOLAR


def is_placed(info: mne.Info) -> Array:
    """Return a mask of channels with a position, and for MEG an orientation."""
    loc = np.array([ch["loc"] for ch in info["chs"]], dtype=float)
    placed = np.isfinite(loc[:, :3]).all(axis=1) & loc[:, :3].any(axis=1)
    oriented = np.isfinite(loc[:, 3:12]).all(axis=1) & loc[:, 9:12].any(axis=1)
    return placed & (oriented | is_eeg(info))


def compensation_grade(info: mne.Info) -> int:
    """Return the CTF gradient compensation grade; 0 for other systems."""
    meg = [ch for ch in info["chs"] if ch["kind"] == FIFF.FIFFV_MEG_CH]
    grades = {int(ch["coil_type"]) >> 16 for ch in meg}
    if len(grades) > 1:
        raise ValueError(
            f"The MEG channels have mixed compensation grades, {sorted(grades)}. Give "
            "them one with apply_gradient_compensation."
        )
    return grades.pop() if grades else 0


def select_channels(
    info: mne.Info, noise_cov: mne.Covariance | None, forward: mne.Forward | None
) -> Array:
    """Return the indices of the usable MEG and EEG channels; name those left out."""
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
