"""Positions and masks of channels, and digitised points, read from an Info."""

from __future__ import annotations

import mne
import numpy as np
from mne.io.constants import FIFF

from ..ball.arrays import Array, lengths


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


def is_good(info: mne.Info) -> Array:
    """Return a mask of the channels that have a position, and are not marked bad."""
    return is_placed(info) & ~np.isin(info["ch_names"], info["bads"])


def head_positions(info: mne.Info) -> Array:
    """Return each channel's position, in head coordinates if those are known."""
    points, meg = positions(info), of_kind(info, FIFF.FIFFV_MEG_CH)
    if info["dev_head_t"] is not None:
        points[meg] = mne.transforms.apply_trans(info["dev_head_t"], points[meg])
    return points


def good_sensors(info: mne.Info) -> tuple[Array, Array]:
    """Return the positions of the good electrodes, and of the good MEG coils."""
    points, good = head_positions(info), is_good(info)
    return points[good & is_eeg(info)], points[good & of_kind(info, FIFF.FIFFV_MEG_CH)]


def digitised(info: mne.Info, kind: int, ident: int | None = None) -> Array:
    """Return the digitised points of one FIFF kind, in head coordinates."""
    points = np.array(
        [
            point["r"]
            for point in info["dig"] or []
            if (point["kind"], point["coord_frame"]) == (kind, FIFF.FIFFV_COORD_HEAD)
            and ident in (None, point["ident"])
        ],
        dtype=float,
    ).reshape(-1, 3)
    return points[np.isfinite(points).all(axis=1) & points.any(axis=1)]


def cap_ratio(first: mne.Info, second: mne.Info) -> float:
    """Return the size of one Info's cap over another's. With MEG it is 1."""
    _, here, there = np.intersect1d(
        first["ch_names"], second["ch_names"], return_indices=True
    )
    placed = is_placed(first)[here] & is_placed(second)[there]
    if not (placed.any() and is_eeg(first)[here].all()):
        return 1.0
    own, other = positions(first)[here[placed]], positions(second)[there[placed]]
    return float(np.median(lengths(own) / lengths(other)))


def with_scaled_cap(info: mne.Info, factor: float) -> mne.Info:
    """Return an Info whose electrodes and digitised points are scaled."""
    if factor == 1:
        return info
    info = info.copy()
    for row in np.flatnonzero(is_eeg(info)):
        info["chs"][row]["loc"][:6] *= factor  # with the reference's place
    for point in info["dig"] or ():
        point["r"] = factor * point["r"]
    return info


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
