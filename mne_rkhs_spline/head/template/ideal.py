"""Where the electrodes of a montage on an ideal sphere belong on the template.

Such a montage is no head's shape, and its angles are a convention: the ring through
Fpz and Oz lies 72° from the top in one, and 92° in most.
"""

from __future__ import annotations

from functools import cache

import mne
import numpy as np
import scipy

from ...ball.arrays import Array, angles, fit_sphere, flat_map, lengths
from ...recording.info import is_eeg, is_placed, positions
from ...recording.montage import standard_montage, template_places
from . import anatomy

# The cap whose angles are carried to the template, and its nasion's angle from the top.
_REFERENCE, _NASION = "easycap-M1", np.radians(115)
# Fewer points lie on a sphere by chance. Files round radii by up to this share.
_FEWEST_POINTS, _ROUNDING = 8, 0.012
_SAME_ANGLE = np.radians(0.5)


def is_ideal(skin: Array) -> bool:
    """Tell whether digitised points lie on a sphere, as those of no real head do."""
    if len(skin) < _FEWEST_POINTS:
        return False
    centre, radius = fit_sphere(skin)
    return bool(np.abs(lengths(skin - centre) / radius - 1).max() < _ROUNDING)


def ideal_places(info: mne.Info, skin: Array, fiducials: Array) -> Array:
    """Return each channel's place in MNI305, or NaN; shape (n_channels, 3).

    A name of the 10-05 system decides, and else the electrode's angles.
    """
    centre, chosen = fit_sphere(skin)[0], is_eeg(info) & is_placed(info)
    polar, azimuth = angles(positions(info)[chosen] - centre)
    named = template_places(info)[chosen]
    known = np.isfinite(named[:, 0])
    if known.any():
        flat, places = _reference()
        nearest = scipy.spatial.KDTree(places).query(named[known])[1]
        stretch = lengths(flat[nearest]).sum() / (polar[known].sum() or np.nan)
    else:
        stretch = _NASION / _nasion(
            angles(skin - centre)[0], angles(fiducials - centre)[0]
        )
    places = np.full((len(chosen), 3), np.nan)
    by_angles = _on_the_scalp(flat_map(np.nan_to_num(stretch, nan=1) * polar, azimuth))
    places[chosen] = np.where(known[:, None], named, by_angles)
    return places


def _nasion(electrodes: Array, fiducials: Array) -> float:
    """Return the angle from the top at which a montage has the nasion and the ears."""
    level = np.pi / 2
    if len(fiducials) and np.median(fiducials) > level + np.radians(10):
        return float(np.median(fiducials))
    # Fiducials on the equator are mostly made up. If they are not, Oz's ring is at 72°.
    ring = np.abs(electrodes - 0.8 * level) < _SAME_ANGLE
    return (
        level if ring.sum() > 4 and electrodes.max() < level + _SAME_ANGLE else _NASION
    )


@cache
def _reference() -> tuple[Array, Array]:
    """Return the reference cap's angles on a flat map, and its places in MNI305."""
    cap = standard_montage(_REFERENCE)
    points = np.array([*cap.get_positions()["ch_pos"].values()])
    places = template_places(mne.create_info(cap.ch_names, 1.0, "eeg"))
    known = np.isfinite(places[:, 0])
    return flat_map(*angles(points[known])), places[known]


def _on_the_scalp(flat: Array) -> Array:
    """Return the template's scalp at angles of a flat map, by the reference cap.

    Directions are interpolated, not places, since they stay sound beyond the cap's rim.
    """
    known, places = _reference()
    on_map = flat_map(*angles(places - anatomy.MIDDLE))
    wanted = scipy.interpolate.RBFInterpolator(known, on_map)(flat)
    polar = lengths(wanted)
    rays = np.c_[np.sinc(polar / np.pi)[:, None] * wanted, np.cos(polar)]
    return anatomy.MIDDLE + anatomy.scalp().reach(rays)[:, None] * rays
