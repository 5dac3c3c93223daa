"""Fitted sources as MNE's dipoles, with their confidence limits."""

from __future__ import annotations

from dataclasses import dataclass

import mne
import numpy as np

from ..ball.arrays import Array, directions, lengths
from ..search.confidence import CHI2_95, Z_95


@dataclass(frozen=True, eq=False)
class Track:
    """One source at each sample.

    Attributes
    ----------
    pos, moment : ndarray, shape (n_times, 3)
        In head coordinates (m), and in A·m.
    pos_covariance, moment_covariance : ndarray, shape (n_times, 3, 3)
        Of their errors.
    """

    pos: Array
    moment: Array
    pos_covariance: Array
    moment_covariance: Array

    def dipole(self, times: Array, gof: Array, name: str, centre: Array) -> mne.Dipole:
        """Return MNE's dipole, whose limits have the axes of ``mne.fit_dipole``'s.

        They are the 95 % limits along the moment ("long"), towards the head's
        ``centre`` ("depth") and across both ("trans"), and the ellipsoid's volume.
        """
        along = directions(self.moment)
        across = np.cross(self.pos - centre, along)
        helper = np.eye(3)[np.abs(along).argmin(axis=1)]  # for a radial moment
        radial = lengths(across)[:, None] < 1e-9
        across = directions(np.where(radial, np.cross(helper, along), across))

        def limit(covariance: Array, axis: Array) -> Array:
            variance = np.einsum("ti,tij,tj->t", axis, covariance, axis)
            return Z_95 * np.sqrt(np.maximum(variance, 0))

        size = np.maximum(np.linalg.det(CHI2_95 * self.pos_covariance), 0)
        conf = dict(
            vol=4 / 3 * np.pi * np.sqrt(size),
            depth=limit(self.pos_covariance, np.cross(along, across)),
            long=limit(self.pos_covariance, along),
            trans=limit(self.pos_covariance, across),
            qlong=limit(self.moment_covariance, along),
            qtrans=limit(self.moment_covariance, across),
        )
        return mne.Dipole(times, self.pos, lengths(self.moment), along, gof, name, conf)
