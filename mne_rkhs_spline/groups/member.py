"""All that a group's search needs of one person. It is small, and holds no trials."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np

from ..ball.arrays import Array
from ..model.operator import SplineInverse
from ..search.consensus import SubjectEvidence
from ..search.waveforms import strongest_directions, unmixer
from ..sources.band_power import BandPower
from ..sources.explanation import Explanation, Wanted
from ..sources.measured import Measured
from .common import common_grid, common_lead, interpolation
from .courses import ResponseReader, RhythmReader

# A person's own source may lie so near a shared one that they must share a signal.
_RIDGE = 0.01


@dataclass(frozen=True, eq=False)
class Member:
    """A person's evidence for a source at each place, and their time courses.

    ``lead`` is on the common grid, in units of ``scale``. Half precision errs far less
    than any head model. ``verdict`` is that of their own search.
    """

    evidence: SubjectEvidence
    lead: Array
    scale: float
    reader: ResponseReader | RhythmReader
    verdict: str

    @classmethod
    def searched(cls, data: Measured | BandPower, inv: SplineInverse) -> Member:
        """Search a person's data, and keep what the group needs."""
        return cls.of(Explanation.of(data, inv, Wanted.of(inv.rank)))

    @classmethod
    def of(cls, explanation: Explanation) -> Member:
        """Keep what the group needs of a person's own search."""
        head, posterior = explanation.head, explanation.posterior
        data = explanation.measured
        lead, rest = common_lead(head.inv), posterior.observation.rest
        assert rest is not None
        grid = common_grid()
        evidence = SubjectEvidence.of(
            grid,
            posterior.laws(head.to_mni),
            rest,
            np.tensordot(lead[grid.is_scanned], head.turn, 1),
            head.place_variance + head.mni_variance,
        )
        reader: ResponseReader | RhythmReader
        if isinstance(data, BandPower):
            reader = RhythmReader.of(data)
        else:
            assert isinstance(data, Measured)
            back = np.linalg.inv(head.turn)
            noise = back @ posterior.rest.mean(axis=0) @ back.T
            reader = ResponseReader(data.times, data.data, noise)
        scale = float(np.abs(lead).max())
        small = (lead / scale).astype(np.float16)
        return cls(evidence, small, scale, reader, explanation.verdict)

    def filters(self, places: Array) -> Array:
        """Return the filter of a dipole at each place; NaN outside the head model.

        Any further sources of this person are stopped too, so that they do not leak in.
        """
        if not len(places):
            return np.empty((0, len(self.reader.noise)))
        evidence = self.evidence
        further = compress(evidence.laws, evidence.are_left(places))
        own = [law.place for law in further if law.chances.sum() > 0.5]
        weights = interpolation(evidence.grid.points, np.array([*places, *own]))
        lead = self.scale * (
            weights @ self.lead.reshape(len(self.lead), -1).astype(float)
        )
        lead, noise = lead.reshape(len(lead), 3, -1), self.reader.noise
        along = strongest_directions(lead, noise, self.reader.signal)
        filters = unmixer((along[:, None] @ lead)[:, 0], noise, _RIDGE)
        filters[~lead.any(axis=(1, 2))] = np.nan
        return filters[: len(places)]
