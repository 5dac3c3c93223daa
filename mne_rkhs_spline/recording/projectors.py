"""Projectors, and the average EEG reference that every operator adds."""

from __future__ import annotations

from copy import deepcopy

import mne
import numpy as np
from mne.io.constants import FIFF

from ..ball.arrays import Array
from ..base.log import warn
from ..base.mne_private import set_info
from .info import is_eeg

# MNE drops projection vectors that add less than this to the others' span.
_SPAN_TOLERANCE = 1e-2


def projector(projs: list[mne.Projection], names: list[str]) -> Array:
    """Return an orthonormal basis of what projectors remove, (n_channels, n)."""
    vectors = np.concatenate(
        [np.empty((0, len(names))), *(_vectors(proj, names) for proj in projs)]
    )
    if not len(vectors):
        return vectors.T
    basis, strength, _ = np.linalg.svd(vectors.T, full_matrices=False)
    return basis[:, strength > _SPAN_TOLERANCE * strength[0]]


def projected(data: Array, info: mne.Info) -> Array:
    """Return data of shape (n_channels, n_times) after all of an Info's projectors."""
    removed = projector(info["projs"], info["ch_names"])
    return data - removed @ (removed.T @ data)


def removes_more(proj: mne.Projection, removed: Array, names: list[str]) -> bool:
    """Tell whether a projector removes directions outside the basis ``removed``."""
    vectors = _vectors(proj, names)
    rest = vectors - vectors @ removed @ removed.T
    return bool((np.linalg.norm(rest, axis=1) > 4 * _SPAN_TOLERANCE).any())


def add_projectors(info: mne.Info, noise_cov: mne.Covariance | None) -> None:
    """Add the covariance's projectors and an average reference to an Info, in place.

    Projecting out the mean makes every common EEG reference give the same result.
    """
    names, projs = info["ch_names"], list(info["projs"])
    for proj in [] if noise_cov is None else noise_cov["projs"]:
        if removes_more(proj, projector(projs, names), names):
            projs.append(deepcopy(proj))
    if eeg := [name for name, flag in zip(names, is_eeg(info), strict=True) if flag]:
        kind = FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
        projs = [
            proj
            for proj in projs
            if proj["kind"] != kind or not set(eeg) <= set(proj["data"]["col_names"])
        ]
        mean = np.full((1, len(eeg)), len(eeg) ** -0.5)
        data = dict(nrow=1, ncol=len(eeg), row_names=None, col_names=eeg, data=mean)
        projs.append(mne.Projection(data=data, desc="Average EEG reference", kind=kind))
    for proj in projs:
        _warn_if_cut(proj, names)
    set_info(info, projs=projs, custom_ref_applied=FIFF.FIFFV_MNE_CUSTOM_REF_OFF)


def _warn_if_cut(proj: mne.Projection, names: list[str]) -> None:
    """Warn, as MNE does, if much of a projector lies on channels that are unused."""
    vectors, kept = proj["data"]["data"], np.isin(proj["data"]["col_names"], names)
    sizes = np.linalg.norm(np.asarray(vectors)[:, kept], axis=1)
    cut = sizes[(sizes > 0) & (sizes < 0.9)]
    if len(cut) and not kept.all() and proj["kind"] != FIFF.FIFFV_PROJ_ITEM_EEG_AVREF:
        warn(
            f"Projection vector {proj['desc']!r} is reduced to {100 * cut.min():.0f} % "
            "on the channels in use. If the others were bad when it was computed, "
            "compute it again without them; if not, call info.normalize_proj()."
        )


def _vectors(proj: mne.Projection, names: list[str]) -> Array:
    """Return a projector's unit vectors on these channels, in rows."""
    index = {name: place for place, name in enumerate(proj["data"]["col_names"])}
    stored = np.asarray(proj["data"]["data"], dtype=float)
    padded = np.hstack([stored, np.zeros((len(stored), 1))])
    vectors = padded[:, [index.get(name, -1) for name in names]]
    units = [vector / np.linalg.norm(vector) for vector in vectors if vector.any()]
    return np.reshape(units, (-1, len(names)))
