"""The spline in the form of MNE's own inverse operator."""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ...ball.arrays import Array, directions
from ...base.limits import check_output
from ...base.mne_private import set_info
from ...head.sources import Sources
from ...recording.noise import whitener_as_covariance
from ..decomposed import Decomposed

KEYS = (
    *("eigen_fields", "eigen_leads", "eigen_leads_weighted", "sing", "noise_cov"),
    *("source_cov", "orient_prior", "depth_prior", "fmri_prior"),
    *("source_ori", "source_nn", "nsource", "src", "coord_frame", "mri_head_t"),
    *("info", "nchan", "projs", "methods", "units", "nave"),
)


@dataclass(frozen=True, eq=False)
class Export:
    """The values of MNE's keys for which MNE's functions give the spline.

    With G = U S² Uᵀ, MNE's kernel leads·S/(S² + λ)·Uᵀ is Φᵀ(G + λ)⁻¹ if the leads
    are Φᵀ U / S.

    Attributes
    ----------
    frames : ndarray, shape (n_sources, 3 | 1, 3)
        The directions of each source's components.
    sizes : ndarray, shape (n_sources,) | None
        The factors from densities to moments. None keeps densities.
    variances : ndarray, shape (n_sources, 3 | 1)
        The priors of ``loose`` and ``depth``. The leads hold them already.
    """

    inv: Decomposed
    frames: Array
    sizes: Array | None
    variances: Array

    @classmethod
    def in_moments(cls, inv: Decomposed, deviations: Array) -> Export:
        """Export in MNE's frames, and in A·m wherever the sources have a size."""
        sources = inv.sources
        return cls(inv, sources.directions, sources.moment_per_density, deviations**2)

    @classmethod
    def in_densities(cls, inv: Decomposed) -> Export:
        """Export in the spline's own unit, with the normal as the third direction."""
        normals = inv.sources.normals
        frames = normals[:, None] if inv.sources.fixed else _frames(normals)
        return cls(inv, frames, None, np.ones(frames.shape[:2]))

    def operator(self) -> mne.minimum_norm.InverseOperator:
        """Return a plain operator that shares nothing with ours."""
        entries = {key: self.entry(key) for key in KEYS}
        shared = {key: deepcopy(entries[key]) for key in ("mri_head_t", "projs")}
        return mne.minimum_norm.InverseOperator(
            entries, src=entries["src"].copy(), **shared
        )

    def entry(self, key: str) -> Any:
        """Return the value of one of MNE's keys, and compute no other."""
        inv, variances, fixed = self.inv, self.variances, self.inv.sources.fixed
        names, sources = inv.channels.names, inv.sources
        # MNE keeps a component for each channel; those beyond the rank are zero.
        spare = 0, len(names) - inv.rank
        depth = np.repeat(variances[:, -1], variances.shape[1])
        later: dict[str, Callable[[], Any]] = dict(
            eigen_fields=lambda: _named(np.pad(inv.solver.vectors.T, spare), names),
            eigen_leads=lambda: _named(self._leads(), []),
            sing=lambda: np.pad(np.sqrt(inv.solver.values), spare),
            noise_cov=lambda: whitener_as_covariance(inv.channels.whitener, names),
            source_cov=lambda: _diagonal(
                np.ones(len(depth)), FIFF.FIFFV_MNE_SOURCE_COV
            ),
            source_nn=lambda: self.frames.reshape(-1, 3).copy(),
            info=self._info,
            methods=lambda: _modalities(inv.channels.info),
        )
        if key in later:
            return later[key]()
        density = "Am/m^2" if sources.unit == "A/m" else "Am/m^3"
        loose = _diagonal(variances.ravel() / depth, FIFF.FIFFV_MNE_ORIENT_PRIOR_COV)
        by_depth = _diagonal(depth, FIFF.FIFFV_MNE_DEPTH_PRIOR_COV)
        return dict(
            eigen_leads_weighted=True,
            orient_prior=None if fixed else loose,
            depth_prior=None if np.allclose(depth, depth[0]) else by_depth,
            fmri_prior=None,
            source_ori=FIFF.FIFFV_MNE_FIXED_ORI if fixed else FIFF.FIFFV_MNE_FREE_ORI,
            nsource=len(sources),
            src=sources.src,
            coord_frame=FIFF.FIFFV_COORD_HEAD,
            mri_head_t=sources.mri_head_t,
            nchan=len(names),
            projs=inv.channels.info["projs"],
            units=density if self.sizes is None else "Am",
            nave=1,
        )[key]

    def _leads(self) -> Array:
        inv, (n_sources, width, _) = self.inv, self.frames.shape
        rank, n_channels = inv.channels.whitener.shape
        check_output(3 * n_sources * n_channels)
        sing = np.sqrt(inv.solver.values)
        alpha = inv.solver.vectors / np.where(sing > 0, sing, np.inf)
        leads = np.zeros((n_sources, width, n_channels))
        for rows, currents in inv.representers.on_sources(alpha, np.arange(n_sources)):
            leads[rows, :, :rank] = self.frames[rows] @ currents
        if self.sizes is not None:
            leads *= self.sizes[:, None, None]
        return leads.reshape(-1, n_channels)

    def _info(self) -> mne.Info:
        info = self.inv.channels.info.copy()
        info["dev_head_t"] = info["dev_head_t"] or mne.Transform("meg", "head")
        mri_head_t = self.inv.sources.mri_head_t.copy()
        set_info(info, mri_head_t=mri_head_t, mri_file="", meas_file="")
        return info


def turn_to_normals(keys: dict[str, Any], sources: Sources) -> None:
    """Make the normal the third direction, in MNE's keys for a shell or points.

    MNE does so itself on a cortex. Here it would take z for the normal.
    """
    if sources.src.kind != "discrete" or sources.sizes is not None:
        return
    frames, leads = _frames(sources.normals), keys["eigen_leads"]
    turn = frames @ keys["source_nn"].reshape(-1, 3, 3).mT
    turned = turn @ leads["data"].reshape(len(turn), 3, -1)
    leads["data"] = turned.reshape(3 * len(turn), -1)
    keys["source_nn"] = frames.reshape(-1, 3)


def _frames(normals: Array) -> Array:
    """Return three directions at each point, with the normal last."""
    helper = np.eye(3)[np.argmin(np.abs(normals), axis=1)]
    second = directions(np.cross(normals, helper))
    return np.stack([np.cross(second, normals), second, normals], axis=1)


def _named(data: Array, columns: list[str]) -> dict[str, Any]:
    nrow, ncol = data.shape
    return dict(data=data, nrow=nrow, ncol=ncol, row_names=[], col_names=columns)


def _diagonal(values: Array, kind: int) -> dict[str, Any]:
    empty: dict[str, Any] = dict(bads=[], names=[], projs=[], eig=None, eigvec=None)
    return dict(empty, data=values, kind=kind, diag=True, dim=len(values), nfree=1)


def _modalities(info: mne.Info) -> int:
    types = set(info.get_channel_types())
    if "eeg" not in types:
        return FIFF.FIFFV_MNE_MEG
    return FIFF.FIFFV_MNE_EEG if len(types) == 1 else FIFF.FIFFV_MNE_MEG_EEG
