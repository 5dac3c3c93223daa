"""Whether a label that names no subject is of the template's cortex."""

from __future__ import annotations

import mne
import numpy as np

from ...ball.arrays import Array, lengths
from . import anatomy

# In m: the white and pial surfaces lie well within this of the grey matter's middle.
_SAME_PLACE = 0.008
# So many vertices show whether positions are of another surface, or in another frame.
_FEWEST = 12


def halves_of(label: mne.Label | mne.BiHemiLabel) -> tuple[mne.Label, ...]:
    """Return a label's part in each hemisphere that it lies in."""
    return (label.lh, label.rh) if label.hemi == "both" else (label,)


def on_template(half: mne.Label) -> tuple[Array, Array]:
    """Return a label's positions, and the template's for the same vertices."""
    grey = anatomy.hemispheres()[half.hemi == "rh"].grey
    shared = half.vertices < len(grey)
    return half.pos[shared], grey[half.vertices[shared]]


def check_on_fsaverage(label: mne.Label | mne.BiHemiLabel) -> None:
    """Refuse a label whose positions show that its vertices are another person's."""
    placed = [half for half in halves_of(label) if half.pos.any() and not label.subject]
    for given, own in map(on_template, placed):
        if not given.any():
            continue
        if (apart := np.median(lengths(given - own))) < _SAME_PLACE:
            continue
        # Another's numbers scatter over fsaverage, whatever surface they are from.
        given, own = given - given.mean(axis=0), own - own.mean(axis=0)
        unexplained = own - given @ np.linalg.lstsq(given, own)[0]
        if len(own) < _FEWEST or (unexplained**2).sum() > (own**2).sum() / 2:
            raise ValueError(
                f"The label {label.name} names no subject, and its vertices lie some "
                f"{1e3 * apart:.0f} mm from fsaverage's, so it is from another cortex. "
                "Morph it to fsaverage, or make the operator on that cortex."
            )
