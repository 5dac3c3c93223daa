"""What the search must know of an operator's head, beyond its lead fields."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from mne.transforms import apply_trans

from ..ball.arrays import Array, inverse_root, lengths
from ..base.log import log_level
from ..head.eyes import EYES
from ..head.mni import way_to_mni
from ..head.template import anatomy
from ..head.template.spaces import is_template
from ..model.operator import SplineInverse
from ..recording.info import head_positions, is_eeg
from ..recording.montage import is_standard_cap
from ..search.candidates import head_error
from ..search.constants import HEAD_ERRORS, VIEWS, HeadError
from ..search.significance import floored


@dataclass(frozen=True, eq=False)
class HeadModel:
    """How wrong the head is, and where its eyes and its midline lie.

    ``errors`` has those of each modality, and is empty for an exact head. ``to_mni``
    is the 4×4 matrix from places about the centre of the ball, and ``mni_variance`` is
    what that way adds to a place's along each axis, in m².
    """

    inv: SplineInverse
    errors: dict[str, HeadError]
    to_mni: Array
    mni_variance: float

    @classmethod
    def of(cls, inv: SplineInverse, exact: bool) -> HeadModel:
        """Describe an operator's head. An ``exact`` one has no error."""
        eeg = is_eeg(inv.info)
        present = dict(eeg=eeg.any(), meg=not eeg.all())
        errors = {
            modality: HEAD_ERRORS[_kind_of_head(inv, modality), modality]
            for modality, there in present.items()
            if there and not exact
        }
        try:
            with log_level("error"):  # a poor fit is told where it gives names
                to_mni, variance = way_to_mni(inv.info, inv.sources)
        except ValueError:
            to_mni, variance = np.linalg.inv(anatomy.own_head_frame()), 0.0
        to_mni[:3, 3] = apply_trans(to_mni, inv.physics.head.centre)
        return cls(inv, errors, to_mni, 0.0 if exact else variance)

    @cached_property
    def turn(self) -> Array:
        """The map from the operator's whitened data to the search's.

        It undoes the whitening, and leaves each type of channel at its noise's size.
        """
        sizes = lengths(self.inv.channels.colourer)
        for kind in set(self.kinds):
            sizes[self.kinds == kind] = np.median(sizes[self.kinds == kind])
        axes, gains, _ = np.linalg.svd(self.inv.rotation * sizes, full_matrices=False)
        return axes / gains @ axes.T

    @cached_property
    def mild_noise(self) -> Array:
        """The operator's noise in the search's data, with its quiet directions raised.

        No model of a real head gets those directions right. Whitened fully, a fit of
        99 % on the sensors can be none at all.
        """
        return floored(self.turn @ self.turn.T, min(VIEWS) if self.errors else 0.0)

    @cached_property
    def mild_whitener(self) -> Array:
        """The map from the operator's whitened data to those that judge a fit."""
        return inverse_root(self.mild_noise, 0) @ self.turn

    @cached_property
    def from_channels(self) -> Array:
        """The map to the search's data, shape (rank, n_channels)."""
        return self.turn @ self.inv.rotation

    @cached_property
    def to_channels(self) -> Array:
        """The map from the search's data to the channels, shape (n_channels, rank)."""
        return self.inv.to_channels @ np.linalg.inv(self.turn)

    @cached_property
    def kinds(self) -> Array:
        """Each channel's type."""
        return np.array(self.inv.info.get_channel_types())

    @cached_property
    def sensors(self) -> Array:
        """Each channel's place about the centre of the ball."""
        places = np.nan_to_num(head_positions(self.inv.info))
        return places - self.inv.physics.head.centre

    @property
    def place_variance(self) -> float:
        """What the head adds to the variance of a place along each axis, in m²."""
        return min((error.place**2 for error in self.errors.values()), default=0.0)

    @property
    def eyes(self) -> Array:
        """The places of the two eyes, shape (2, 3)."""
        return apply_trans(np.linalg.inv(self.to_mni), EYES)

    @property
    def mirror(self) -> Array:
        """The 4×4 matrix that exchanges left and right."""
        return np.linalg.solve(self.to_mni, np.diag([-1.0, 1, 1, 1]) @ self.to_mni)

    def error(self, field: Array, gram: Array) -> Array:
        """Return the covariance of the head model's error in a field of the search."""
        total, on_channels = np.zeros_like(gram), self.to_channels @ field
        for modality, size in self.errors.items():
            own = (self.kinds == "eeg") == (modality == "eeg")
            sensors, rows = self.sensors[own], self.from_channels[:, own]
            gaps = scipy.spatial.distance.cdist(sensors, sensors, "sqeuclidean")
            error = head_error(on_channels[own], gaps, self.kinds[own], size)
            part = rows @ self.to_channels[own]
            smooth = (
                size.smooth**2 * np.mean((part @ field) ** 2) * part @ gram @ part.T
            )
            total += rows @ error @ rows.T + smooth
        return total


def _kind_of_head(inv: SplineInverse, modality: str) -> str:
    if inv.physics.sensors is not None:
        return "sphere"
    if not is_template(inv.src):
        return "forward"
    is_standard = modality == "eeg" and is_standard_cap(inv.info)
    return "standard cap" if is_standard else "template"
