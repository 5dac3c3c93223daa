"""The spline in the form of MNE's own inverse operator."""

from __future__ import annotations

from copy import deepcopy
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..ball.arrays import Array, directions
from ..base.limits import check_output
from ..base.mne_private import set_info
from ..head.sources import Sources
from ..recording.noise import whitener_as_covariance

if TYPE_CHECKING:
    from .operator import SplineInverse


def to_inverse_operator(inv: SplineInverse) -> mne.minimum_norm.InverseOperator:
    """Return the operator whose "singular value decomposition" is the spline's.

    With G = U S² Uᵀ, MNE's kernel leads·S/(S² + λ)·Uᵀ is Φᵀ(G + λ)⁻¹ if the leads
    are Φᵀ U / S.
    """
    sources, solver, whitener = inv.sources, inv.solver, inv.channels.whitener
    names, n_points = inv.ch_names, len(sources)
    rank, size = whitener.shape
    check_output(3 * n_points * size)
    frames = _frames(sources)
    sing = np.sqrt(solver.values)
    alpha = solver.vectors / np.where(sing > 0, sing, np.inf)
    # MNE keeps a component for each channel; those beyond the rank are zero.
    leads: Array = np.zeros((n_points, frames.shape[1], size))
    for rows, currents in inv.representers.on_sources(alpha, np.arange(n_points)):
        leads[rows, :, :rank] = frames[rows] @ currents
    leads = leads.reshape(-1, size)
    info = inv.info.copy()
    info["dev_head_t"] = info["dev_head_t"] or mne.Transform("meg", "head")
    set_info(info, mri_head_t=sources.mri_head_t, mri_file="", meas_file="")
    fixed, per_area = sources.fixed, sources.unit == "A/m"
    return mne.minimum_norm.InverseOperator(
        eigen_fields=_named(np.pad(solver.vectors.T, (0, size - rank)), names),
        eigen_leads=_named(leads, []),
        eigen_leads_weighted=True,
        sing=np.pad(sing, (0, size - rank)),
        noise_cov=whitener_as_covariance(whitener, names),
        source_cov=_ones(len(leads), FIFF.FIFFV_MNE_SOURCE_COV),
        orient_prior=None
        if fixed
        else _ones(len(leads), FIFF.FIFFV_MNE_ORIENT_PRIOR_COV),
        depth_prior=None,
        fmri_prior=None,
        source_ori=FIFF.FIFFV_MNE_FIXED_ORI if fixed else FIFF.FIFFV_MNE_FREE_ORI,
        source_nn=frames.reshape(-1, 3),
        nsource=n_points,
        src=sources.src.copy(),
        coord_frame=FIFF.FIFFV_COORD_HEAD,
        mri_head_t=sources.mri_head_t.copy(),
        info=info,
        projs=deepcopy(info["projs"]),
        methods=_modalities(info),
        units="Am/m^2" if per_area else "Am/m^3",
        nave=1,
    )


def _frames(sources: Sources) -> Array:
    """Return the directions of each point's components, with the normal last."""
    normals = sources.normals
    if sources.fixed:
        return normals[:, None]
    helper = np.eye(3)[np.argmin(np.abs(normals), axis=1)]
    second = directions(np.cross(normals, helper))
    return np.stack([np.cross(second, normals), second, normals], axis=1)


def _named(data: Array, columns: list[str]) -> dict[str, Any]:
    nrow, ncol = data.shape
    return dict(data=data, nrow=nrow, ncol=ncol, row_names=[], col_names=columns)


def _ones(size: int, kind: int) -> dict[str, Any]:
    empty: dict[str, Any] = dict(bads=[], names=[], projs=[], eig=None, eigvec=None)
    return dict(empty, data=np.ones(size), kind=kind, diag=True, dim=size, nfree=1)


def _modalities(info: mne.Info) -> int:
    types = set(info.get_channel_types())
    if "eeg" not in types:
        return FIFF.FIFFV_MNE_MEG
    return FIFF.FIFFV_MNE_EEG if len(types) == 1 else FIFF.FIFFV_MNE_MEG_EEG
