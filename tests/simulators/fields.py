"""Lead fields, and the fields of single dipoles."""

import mne
import numpy as np
from mne.transforms import apply_trans

from mne_rkhs_spline.head.template.anatomy import MNI305_TO_MNI152
from mne_rkhs_spline.studies.layouts import mne_forward
from mne_rkhs_spline.studies.signals import evoked_of

from .geometry import ball_points


def lead_of(forward):
    """The gain of a forward with free orientations, shape (n_points, 3, n_channels)."""
    return forward["sol"]["data"].T.reshape(-1, 3, forward["nchan"])


def mne_lead(info, points, conductor, names, trans=None):
    """MNE's lead fields, shape (n_points, 3, n_channels)."""
    forward = mne_forward(info, points, conductor, trans)
    return lead_of(mne.pick_channels_forward(forward, names, ordered=True))


def potentials(points):
    """Lead fields of dipoles in an endless conductor, at 40 places around them."""
    offsets = ball_points(np.random.default_rng(1), 40, 0.1, 0.12) - points[:, None]
    return (offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3).mT / 100


def head_at(mni, forward):
    """Where places of MNI152 in mm lie in the head of a template forward."""
    mni305 = apply_trans(np.linalg.inv(MNI305_TO_MNI152), np.divide(mni, 1e3))
    return apply_trans(forward["mri_head_t"], mni305)


def nearest_row(points, mni, forward):
    """The row of the template's source nearest to a place in MNI152 (mm)."""
    return np.linalg.norm(points - head_at(mni, forward), axis=1).argmin()


def response_at(inv, mni, course=(1.0, 2.0, -1.0), direction=None):
    """Noiseless data of the source nearest to a place in MNI152 (mm), and its row."""
    points = inv.sources.points
    row = nearest_row(points, mni, inv)
    if direction is None:
        direction = points[row] - inv.sphere["r0"]
    field = direction / np.linalg.norm(direction) @ inv.physics.lead[row]
    return evoked_of(inv, 2e-8 * np.outer(field, course)), row
