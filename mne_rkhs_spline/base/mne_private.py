"""The only module that imports private parts of MNE. Tests pin their behaviour."""

from __future__ import annotations

from copy import copy
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import mne
import numpy as np
from mne.forward import _prep_meg_channels
from mne.rank import _get_rank_sss
from mne.source_space._source_space import _get_src_nn
from mne.surface import _normal_orth
from mne.transforms import _get_trans
from scipy import sparse

from ..ball.arrays import Array
from .log import calling_mne

TransLike: TypeAlias = mne.Transform | str | PathLike | None


def coil_integration(info: mne.Info) -> tuple[Array, Array, sparse.csr_array, Array]:
    """Return integration points, normals, weights and each point's channel.

    Points and normals are in head coordinates. The weights have a row for each head
    channel, and include the compensation if ``info`` has reference channels.
    """
    with calling_mne():
        prepared = _prep_meg_channels(info, accuracy="accurate")
    coils = prepared["defs"]
    points, normals, weights = (
        np.concatenate([coil[key] for coil in coils]) for key in ("rmag", "cosmag", "w")
    )
    owner = np.repeat(np.arange(len(coils)), [len(coil["w"]) for coil in coils])
    mixing = sparse.csr_array((weights, (owner, np.arange(len(owner)))))
    if prepared["compensator"] is not None:
        mixing = sparse.csr_array(prepared["compensator"]) @ mixing
    if prepared["post_picks"] is not None:
        mixing = mixing[prepared["post_picks"]]
    return points, normals, mixing, np.array(prepared["info"]["ch_names"])[owner]


def mri_to_head(trans: TransLike) -> mne.Transform:
    """Return the MRI-to-head transform for anything that MNE takes as ``trans``."""
    with calling_mne():
        return _get_trans(trans, fro="mri", to="head")[0]


def source_normals(space: dict[str, Any], use_cps: bool = True) -> Array:
    """Return a source space's normals; with patch statistics, each patch's mean."""
    return _get_src_nn(space, use_cps=use_cps)


def local_frames(normals: Array) -> Array:
    """Return MNE's three directions at each point, in rows, with the normal last."""
    return _normal_orth(normals)


def maxwell_rank(info: mne.Info) -> int | None:
    """Return the rank that a Maxwell filter's record gives, if there is one."""
    try:
        with calling_mne():
            return int(_get_rank_sss(info))
    except ValueError:
        return None


def set_info(info: mne.Info, **entries: Any) -> None:
    """Set entries that MNE locks. The Info must be our own copy."""
    with info._unlock():
        info.update(entries)


def raw_sfreq(epochs: mne.BaseEpochs) -> float:
    """Return the rate at which events count samples, which decimation leaves alone."""
    return float(np.ravel(epochs._raw_sfreq)[0])  # a file gives it as an array


def epochs_view(epochs: mne.BaseEpochs, rows: slice, name: str) -> mne.BaseEpochs:
    """Return a slice of preloaded epochs as one event, without copying their data."""
    view = copy(epochs)
    view._data, view.selection = epochs._data[rows], epochs.selection[rows]
    view.events, view.event_id = epochs.events[rows].copy(), {name: 1}
    view.events[:, 2], view._metadata = 1, None
    return view


def raw_view(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Return a Raw that shares the samples, but has its own Info and annotations."""
    view = copy(raw)
    view.info, view._annotations = raw.info.copy(), raw.annotations.copy()
    view._orig_units = copy(raw._orig_units)
    return view


def has_mixed_rates(raw: mne.io.BaseRaw) -> bool:
    """Tell whether an EDF, BDF or GDF file's channels are sampled at several rates."""
    return any(
        (np.take(extras["n_samps"], extras["sel"]) != extras["max_samp"]).any()
        for extras in raw._raw_extras
        if extras and "max_samp" in extras
    )


def eeglab_fields(path: Path) -> dict[str, Any]:
    """Return the fields of EEGLAB's structure, from any version of MATLAB's files."""
    from mne.io.eeglab.eeglab import _check_load_mat

    with calling_mne():
        return _check_load_mat(path, None)


def imported_ica(unmixing: Array, info: mne.Info) -> mne.preprocessing.ICA:
    """Make MNE's ICA from EEGLAB's unmixing matrix, (n_components, n_channels)."""
    left, sizes, right = np.linalg.svd(unmixing, full_matrices=False)
    ica = mne.preprocessing.ICA(len(unmixing), method="imported_eeglab")
    ica.current_fit, ica.reject_, ica.n_components_ = "eeglab", None, len(unmixing)
    ica.info, ica.ch_names = info, info["ch_names"]
    ica.pre_whitener_, ica.pca_mean_ = np.ones((info["nchan"], 1)), 0 * right[0]
    ica.pca_components_, ica.pca_explained_variance_ = right, sizes**2
    ica.unmixing_matrix_ = left * sizes
    ica._update_mixing_matrix()
    ica._update_ica_names()
    return ica
