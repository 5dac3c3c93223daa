"""The template's volume in MNI152, which belongs to no one's head."""

from __future__ import annotations

from dataclasses import dataclass

import mne
import numpy as np

from ...ball.arrays import Array
from .spaces import mni_points, template_spaces


@dataclass(frozen=True)
class Volume:
    """The template's volume, with voxels that are ``millimetres`` wide."""

    millimetres: float

    def src(self) -> mne.SourceSpaces:
        """Return the volume as a source space, in MNI305."""
        return template_spaces("volume", self.millimetres, 4, np.eye(4))

    def places(self) -> Array:
        """Return the centres of the voxels in MNI152 (m), shape (n_voxels, 3)."""
        src = self.src()
        return mni_points(src, [src[0]["vertno"]])
