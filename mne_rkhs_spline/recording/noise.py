"""Projectors, the EEG reference, rank and whitening."""

from __future__ import annotations

from copy import deepcopy
from numbers import Integral
from threading import Lock
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.utils import logger, warn
from threadpoolctl import threadpool_limits

from ..ball.arrays import Array
from ..base.messages import listed
from ..base.mne_private import set_info
from .channels import is_eeg

# MNE drops projection vectors that add less than this to the others' span.
_SPAN_TOLERANCE = 1e-2
# MNE's whitener takes turns between NumPy's BLAS and SciPy's, whose idle threads spin
# against each other, so a small one is quicker on one thread. That limit is global, and
# the lock keeps two callers from restoring each other's.
_THREAD_LIMIT = Lock()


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
    """Tell whether a projector reaches beyond a basis from :func:`projector`."""
    vectors = _vectors(proj, names)
    rest = vectors - vectors @ removed @ removed.T
    return bool((np.linalg.norm(rest, axis=1) > 4 * _SPAN_TOLERANCE).any())


def used_info(
    info: mne.Info, picks: Array, noise_cov: mne.Covariance | None
) -> mne.Info:
    """Pick channels, and add the covariance's projectors and an average reference.

    Projecting out the mean makes every common EEG reference give the same result.
    """
    info = mne.pick_info(info, picks, verbose="error")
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
    set_info(info, projs=projs, custom_ref_applied=FIFF.FIFFV_MNE_CUSTOM_REF_OFF)
    return info


def covariance_matrix(cov: mne.Covariance, names: list[str], what: str) -> Array:
    """Return a covariance on these channels, as a square array of native floats."""
    index = {name: place for place, name in enumerate(cov["names"])}
    rows, stored = [index[name] for name in names], np.asarray(cov.data)
    matrix = np.diag(stored[rows]) if stored.ndim == 1 else stored[np.ix_(rows, rows)]
    matrix = matrix.real.astype(float)
    broken = ~np.isfinite(matrix)
    if broken.any():
        # One broken channel spoils an entry of every other, so look at its own first.
        blamed = np.diag(broken) if np.diag(broken).any() else broken.any(axis=1)
        raise ValueError(
            f"The {what} has NaN or infinity for {listed(np.array(names)[blamed])}. "
            "Mark these channels bad, or compute it from finite data."
        )
    return matrix


def make_whitener(info: mne.Info, noise_cov: mne.Covariance | None, rank: Any) -> Array:
    """Return the whitener with the projectors, shape (rank, n_channels)."""
    if noise_cov is None:
        noise_cov = mne.make_ad_hoc_cov(info, verbose="error")
    names = info["ch_names"]
    matrix = covariance_matrix(noise_cov, names, "noise covariance")
    if (np.diag(matrix) < 0).any():
        raise ValueError(
            "The noise covariance has a negative variance for "
            f"{listed(np.array(names)[np.diag(matrix) < 0])}. Compute it again."
        )
    cov = mne.Covariance(matrix, names, [], [], noise_cov["nfree"], verbose="error")
    with _THREAD_LIMIT, threadpool_limits(1 if len(names) < 1000 else None, "blas"):
        whitener, _ = mne.cov.compute_whitener(
            cov,
            info,
            names,
            _ranks(cov, info, rank),
            pca=True,
            on_rank_mismatch="ignore",
            verbose="error",
        )
    if not len(whitener):
        raise ValueError(
            "No data are left after the projectors and the rank. Use more channels, "
            "fewer projectors, or a higher rank."
        )
    logger.info(f"Whitener: rank {len(whitener)} of {len(names)} channels")
    return projected(whitener.T, info).T


def colourer(whitener: Array) -> Array:
    """Return the pseudo-inverse of a whitener, whose rows are orthogonal."""
    return whitener.T / (whitener**2).sum(axis=1)


def _ranks(cov: mne.Covariance, info: mne.Info, rank: Any) -> Any:
    """Take MNE's rank of each modality, and cap its estimates by the header's."""
    counts = isinstance(rank, dict) and all(
        isinstance(each, Integral) and int(each) > 0 for each in rank.values()
    )
    if not (rank is None or counts or rank in ("info", "full")):
        raise ValueError(
            "rank must be None, 'info', 'full' or a dict such as dict(meg=70), got "
            f"{rank!r}."
        )
    if np.count_nonzero(cov.data) <= len(cov.data):
        # A diagonal has no leading directions to keep, and needs few samples.
        diagonal = cov.copy().as_diag()
        return mne.compute_rank(diagonal, rank, info=info, verbose="error")
    if not info["proc_history"] and cov["nfree"] >= len(cov.data):
        return rank  # the header has nothing to add, and the whitener does the rest
    ranks = mne.compute_rank(cov, rank, info=info, verbose="error")
    header = mne.compute_rank(cov, "info", info=info, verbose="error")
    for kind, most in header.items():
        if rank is None or (isinstance(rank, dict) and kind not in rank):
            ranks[kind] = min(ranks[kind], most)
        if 0 < cov["nfree"] < most:
            warn(
                f"The noise covariance comes from too few samples: {cov['nfree'] + 1} "
                f"for {most} {kind.upper()} dimensions. Using rank {ranks[kind]}. "
                "Estimate it from more data, or with method='shrunk'."
            )
    return ranks


def _vectors(proj: mne.Projection, names: list[str]) -> Array:
    """Return a projector's unit vectors on these channels, in rows."""
    index = {name: place for place, name in enumerate(proj["data"]["col_names"])}
    padded = np.pad(np.asarray(proj["data"]["data"], dtype=float), ((0, 0), (0, 1)))
    vectors = padded[:, [index.get(name, -1) for name in names]]
    size = np.linalg.norm(vectors, axis=1)
    return vectors[size > 0] / size[size > 0, None]
