"""The noise covariance, and the whitener that follows from it."""

from __future__ import annotations

from functools import cached_property
from numbers import Integral
from typing import TypeAlias

import mne
import numpy as np

from ..ball.arrays import Array
from ..base.log import calling_mne, log, warn
from ..base.messages import listed
from ..base.mne_private import maxwell_rank
from .info import is_eeg, positions
from .projectors import projector
from .rank import (
    count_above_gaps,
    directions_to_remove,
    on_the_floor,
    overtrusted,
    rounding,
    spectrum,
)

Rank: TypeAlias = dict[str, int] | str | None

# MNE's estimates whose eigenvalues tie only where the data have none.
_ESTIMATES = (
    "empirical",
    "diagonal_fixed",
    "ledoit_wolf",
    "oas",
    "shrinkage",
    "shrunk",
)
# MNE calls a whitener unstable if its eigenvalues span more than this.
_UNSTABLE = 1e10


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


def make_whitener(
    info: mne.Info, noise_cov: mne.Covariance | None, rank: Rank
) -> tuple[Array, Array]:
    """Return the whitener (rank, n_channels), and the colourer that undoes it.

    Like MNE's whitener, it includes the projectors and treats MEG and EEG apart. Unlike
    MNE's, it never keeps a direction that the data have lost.
    """
    _check_rank(rank)
    if noise_cov is None:
        with calling_mne():
            noise_cov = mne.make_ad_hoc_cov(info)
    names, eeg = info["ch_names"], is_eeg(info)
    matrix = covariance_matrix(noise_cov, names, "noise covariance")
    if (np.diag(matrix) < 0).any():
        raise ValueError(
            "The noise covariance has a negative variance for "
            f"{listed(np.array(names)[np.diag(matrix) < 0])}. Compute it again."
        )
    # These are MNE's very products. Where eigenvalues tie, as a diagonal's do, rounding
    # picks the eigenvectors, and seeded draws and the candidates for λ follow them.
    removed, projected = projector(info["projs"], names), matrix
    if removed.size:
        projection = np.eye(len(names)) - removed @ removed.T
        projected = projection @ (matrix @ projection.T)
        del projection
    whitener = np.concatenate(
        [
            _Modality(info, picks, matrix, projected, noise_cov).whitener(rank)
            for picks in map(np.flatnonzero, (~eeg, eeg))
            if len(picks)
        ]
    )
    if not len(whitener):
        raise ValueError(
            "No data are left after the projectors and the rank. Use more channels, "
            "fewer projectors, or a higher rank."
        )
    log(f"Whitener: rank {len(whitener)} of {len(names)} channels")
    # The colourer uses the covariance, so that interpolated electrodes get values too.
    return whitener, (projected * (eeg[:, None] == eeg)) @ whitener.T


def pseudo_inverse(whitener: Array) -> Array:
    """Return the pseudo-inverse of a whitener, whose rows are orthogonal."""
    return whitener.T / (whitener**2).sum(axis=1)


def whitener_as_covariance(whitener: Array, names: list[str]) -> mne.Covariance:
    """Return the covariance from which MNE derives this very whitener."""
    deviations = 1 / np.linalg.norm(whitener, axis=1)
    vectors, spare = whitener * deviations[:, None], len(names) - len(whitener)
    matrix = (vectors.T * deviations**2) @ vectors
    cov = mne.Covariance(matrix, names, [], [], 1)
    cov.update(
        eig=np.pad(deviations**2, (0, spare)),
        eigvec=np.pad(vectors, ((0, spare), (0, 0))),
    )
    return cov


class _Modality:
    """The noise of the MEG channels, or of the EEG channels."""

    def __init__(
        self,
        info: mne.Info,
        picks: Array,
        matrix: Array,
        projected: Array,
        cov: mne.Covariance,
    ) -> None:
        self._info, self._picks, self._cov = info, picks, cov
        self._types = np.array(info.get_channel_types(picks))
        self._name = "eeg" if self._types[0] == "eeg" else "meg"
        self._electrodes = positions(info)[picks] if self._name == "eeg" else None
        self._noise = matrix[np.ix_(picks, picks)]
        self._projected = projected[np.ix_(picks, picks)]
        self._projected_out = projector(
            info["projs"], [info["ch_names"][pick] for pick in picks]
        )
        # A diagonal needs few samples, and says nothing of the rank.
        self._diagonal = np.count_nonzero(self._noise) == np.count_nonzero(
            np.diag(self._noise)
        )
        self._well_sampled = not 1 < cov["nfree"] < len(picks)

    def whitener(self, rank: Rank) -> Array:
        """Return this modality's rows of the whitener."""
        removed, most = self._find_rank()
        rows = self._rows(removed, most)
        if self._electrodes is not None and self._well_sampled and not self._diagonal:
            patterns = overtrusted(rows, self._electrodes)
            if patterns.size:
                removed = np.linalg.qr(np.c_[removed, patterns])[0]
                rows = self._rows(removed, len(rows) - patterns.shape[1])
        rows = rows[len(rows) - self._capped_rank(rank, len(rows)) :]
        self._warn_if_unstable(rows)
        whitener = np.zeros((len(rows), self._info["nchan"]))
        whitener[:, self._picks] = rows
        return whitener

    def _rows(self, removed: Array, most: int) -> Array:
        """Return rows that whiten the noise outside ``removed``, the loudest last."""
        noise = self._projected
        if removed.shape[1] > self._projected_out.shape[1]:
            noise = noise - removed @ (removed.T @ noise)
            noise = noise - noise @ removed @ removed.T
        values, vectors = np.linalg.eigh(noise)
        count = min(most, int(np.count_nonzero(values > rounding(values))))
        kept = slice(len(values) - count, None)
        rows = (vectors[:, kept] / np.sqrt(values[kept])).T
        return rows - rows @ removed @ removed.T

    def _find_rank(self) -> tuple[Array, int]:
        """Return a basis of the directions to remove, and the highest rank left."""
        size, removed = len(self._picks), self._projected_out
        if self._diagonal:
            return removed, size - removed.shape[1]
        values, vectors = spectrum(self._noise, self._types)
        count = count_above_gaps(values, well_sampled=self._well_sampled)
        empty = vectors[:, count:]
        if self._well_sampled and self._cov.get("method") in _ESTIMATES:
            empty = max(empty, on_the_floor(self._noise), key=np.size)
        # Directions that too few samples left empty say nothing about the data.
        if self._well_sampled or count < self._cov["nfree"] / 2:
            removed = directions_to_remove(empty, removed, self._electrodes)
        return removed, min(count, size - removed.shape[1])

    def _capped_rank(self, rank: Rank, shown: int) -> int:
        """Return the rank that is asked for, up to what the covariance has shown."""
        asked = self._asked_rank(rank)
        if asked is None:
            return shown if self._diagonal else min(shown, self._header_rank)
        # A count that leaves out the projectors, or our reference, is no mistake.
        if asked > shown + self._projected_out.shape[1]:
            warn(
                f"rank={rank!r} asks for {asked} {self._name.upper()} dimensions, but "
                f"the noise covariance has only {shown} after the projectors. Using "
                f"{shown}, since more would move the sources. Leave rank out."
            )
        return min(asked, shown)

    def _asked_rank(self, rank: Rank) -> int | None:
        """Return the number that the ``rank`` argument gives this modality, if any."""
        if not isinstance(rank, dict):
            whole = dict(full=len(self._picks), info=self._header_rank)
            return None if rank is None else whole[rank]
        types = set(self._types)
        for key in (*types, self._name) if len(types) == 1 else ("meg",):
            if key in rank:
                return int(rank[key])
        if types & set(rank):
            warn(
                f"rank={rank!r} is not used for MEG: as in MNE, magnetometers and "
                "gradiometers have one rank together. Give it as dict(meg=...)."
            )
        return None

    @cached_property
    def _header_rank(self) -> int:
        """The rank that a Maxwell filter's record and the projectors leave."""
        most = len(self._picks)
        if self._name == "meg":
            most = min(most, maxwell_rank(self._info) or most)
        return max(most - self._projected_out.shape[1], 0)

    def _warn_if_unstable(self, whitener: Array) -> None:
        """Warn if the covariance is too poorly estimated to whiten with."""
        if self._diagonal or not len(whitener):
            return
        name, nfree, most = self._name.upper(), self._cov["nfree"], self._header_rank
        if len(whitener) <= nfree + 1 and nfree < most:
            warn(
                f"The noise covariance comes from too few samples: {nfree + 1} for "
                f"{most} {name} dimensions. Using rank {len(whitener)}. Estimate it "
                "from more data, or with method='shrunk'."
            )
            return
        # How much quieter each direction is than a typical channel that it uses.
        gains = whitener**2 @ np.diag(self._noise)
        if gains.max() > _UNSTABLE * gains.min():
            sound = np.count_nonzero(gains < 1e6 * gains.min())
            warn(
                f"The {name} noise covariance fades over more than 10 orders of "
                "magnitude with no clear rank, so the whitener is unstable. A narrow "
                "filter on short data does this. Estimate it with method='shrunk', or "
                f"pass rank=dict({self._name}={sound})."
            )


def _check_rank(rank: object) -> None:
    types = {"meg", *mne.io.get_channel_type_constants(include_defaults=True)}
    if isinstance(rank, dict):
        valid = set(rank) <= types and all(
            isinstance(each, Integral) and int(each) > 0 for each in rank.values()
        )
    else:
        valid = rank is None or (isinstance(rank, str) and rank in ("info", "full"))
    if not valid:
        raise ValueError(
            "rank must be None, 'info', 'full' or a dict such as dict(meg=70), got "
            f"{rank!r}."
        )
