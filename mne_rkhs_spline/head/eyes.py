"""The fields of blinks and saccades. No head model has sources in the orbits."""

from __future__ import annotations

import mne
import numpy as np

from ..ball.arrays import Array, lengths
from ..base.log import log_level
from ..base.mne_private import coil_integration
from ..recording.info import is_eeg, positions
from ..recording.projectors import projected
from .sensors import meg_info

#: The middle of each eyeball in MNI152, in m.
EYES = np.array([[-0.033, 0.06, -0.035], [0.033, 0.06, -0.035]])
# How far, in m, the current may lie from there: a blink's is at the lid.
_ORBIT = 0.012
_CONDUCTIVITY = 0.33


def eye_lead(info: mne.Info, eyes: Array, centre: Array) -> Array:
    """Return the lead fields of the two eyes, shape (n_fields, n_channels).

    ``eyes`` has shape (2, 3), and ``centre`` is the head's, in head coordinates (m).
    The first three fields are of a unit moment that both eyes share. The rest are
    smaller, and allow for a current that lies elsewhere in the orbit, or differs
    between the eyes.
    """
    shifts = _ORBIT * np.r_[np.zeros((1, 3)), np.eye(3), -np.eye(3)]
    lead = _lead(info, (eyes + shifts[:, None]).reshape(-1, 3), centre)
    lead = projected(lead.reshape(-1, info["nchan"]).T, info).T
    lead = lead.reshape(len(shifts), 2, 3, -1)
    shared = lead.mean(axis=1)
    moved = np.r_[shared[1:] - shared[0], (lead[:1, 0] - lead[:1, 1]) / 4]
    return np.r_[shared[0], moved.reshape(-1, info["nchan"]) / 2]


def _lead(info: mne.Info, points: Array, centre: Array) -> Array:
    """Return lead fields of shape (n_points, 3, n_channels)."""
    eeg = is_eeg(info)
    lead = np.empty((len(points), 3, len(eeg)))
    # The orbit is open to the skin, so no skull lies between. The skin doubles a field.
    away = positions(info)[eeg] - points[:, None]
    distance = np.maximum(lengths(away), 2 * _ORBIT)[..., None]
    lead[..., eeg] = (away / (2 * np.pi * _CONDUCTIVITY * distance**3)).mT
    if not eeg.all():
        with log_level("error"):  # compensation hardly changes a field from so near
            coils, normals, mixing, _ = coil_integration(
                meg_info(info, np.flatnonzero(~eeg))
            )
        fields = _in_a_sphere(points - centre, coils - centre, normals)
        lead[..., ~eeg] = (fields.reshape(-1, len(coils)) @ mixing.T).reshape(
            len(points), 3, -1
        )
    return lead


def _in_a_sphere(points: Array, coils: Array, normals: Array) -> Array:
    """Return Sarvas's fields along the normals, shape (n_points, 3, n_coils)."""
    points = points[:, None]
    a, r = lengths(coils - points), lengths(coils)
    along = ((coils - points) * coils).sum(axis=2) / a
    f = a * (r * a + a * along)
    slope = (a**2 / r + along + 2 * a + 2 * r) * (coils * normals).sum(axis=1)
    slope -= (a + 2 * r + along) * (points * normals).sum(axis=2)
    field = f[..., None] * normals - slope[..., None] * coils
    return 1e-7 * (np.cross(points, field) / f[..., None] ** 2).mT
