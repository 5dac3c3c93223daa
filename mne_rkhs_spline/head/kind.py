"""The kind of head that a source space belongs to."""

from __future__ import annotations

from typing import Literal, NamedTuple

import mne

from ..ball.arrays import Array

_KEY = "head of mne-rkhs-spline"


class HeadKind(NamedTuple):
    """Whose anatomy a source space is in, which decides its way to MNI and its plots.

    The source space carries it, so it follows forwards and estimates. It is a tuple
    since MNE can hash, measure and write only plain containers there.

    Attributes
    ----------
    name : str
        ``"template"`` for the fitted fsaverage. A person's own MRI has ``"own
        surfaces"`` if we made the forward, and else ``"own forward"``. A sphere, or a
        forward of unknown anatomy, has ``"other"``.
    folder : str
        For a person's own MRI, the FreeSurfer subject's folder.
    to_mni : ndarray, shape (4, 4) | None
        For a person's own MRI, the matrix from surface RAS to MNI152 (m). It is kept
        so that places hold on a machine that lacks the folder.
    """

    name: Literal["other", "template", "own surfaces", "own forward"] = "other"
    folder: str = ""
    to_mni: Array | None = None

    @classmethod
    def of(cls, src: mne.SourceSpaces) -> HeadKind:
        """Return the kind that a source space was marked with."""
        return cls(*src[0].get(_KEY, ()))

    @property
    def is_own_mri(self) -> bool:
        """Whether the head is a person's own MRI."""
        return self.to_mni is not None

    def mark(self, src: mne.SourceSpaces) -> None:
        """Mark a source space as being of this kind, in place."""
        for space in src:
            space[_KEY] = self
