"""The search, assembled for an operator and its data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple, Protocol

import numpy as np
from mne.transforms import apply_trans

from ..ball.arrays import Array
from ..base.limits import MAX_SOURCES
from ..base.log import counting
from ..head.lobes import lobes_at
from ..model.operator import SplineInverse
from ..recording.checks import RANK_PER_SOURCE
from ..search.candidates import Candidates
from ..search.conditional import Conditional
from ..search.observation import Observation
from ..search.posterior import Posterior, Term
from ..search.sweeps import find_posterior, held_posterior
from ..search.waveforms import Waveform, waveforms_of
from .candidates import candidates_in
from .head_model import HeadModel
from .places import checked_places, kernels_at

# A source has so many unknowns.
_UNKNOWNS = 6


def too_few_channels(rank: int) -> str:
    """Say why a rank below ``RANK_PER_SOURCE`` allows no search."""
    return (
        f"Too few channels to tell a source from noise: {rank} are independent, and a "
        f"source has {_UNKNOWNS} unknowns. Use at least {RANK_PER_SOURCE + 1} "
        "channels, or apply_spline_inverse for a map."
    )


def check_counts(**counts: int | None) -> None:
    """Refuse a number of sources that is not a whole number from 1."""
    for name, count in counts.items():
        if not (count is None or (isinstance(count, Integral) and count >= 1)):
            raise ValueError(
                f"{name} must be None or a whole number from 1, got {count!r}."
            )


class Wanted(NamedTuple):
    """The ``most`` sources to find in the brain, or their exact number, ``just``.

    They may be held at some ``places``, in MNI152 (mm).
    """

    most: int
    just: int | None = None
    places: Array | None = None

    @classmethod
    def of(
        cls,
        rank: int,
        max_sources: int | None = None,
        n_sources: int | None = None,
        places: Any = None,
    ) -> Wanted:
        """Check what was asked for against the data's rank."""
        check_counts(max_sources=max_sources, n_sources=n_sources)
        name = "n_sources"
        if places is not None:
            places, name = checked_places(places), "The number of places"
            if n_sources not in (None, len(places)):
                raise ValueError("places gives the count too. Leave n_sources out.")
            n_sources = len(places)
        if rank < RANK_PER_SOURCE:
            raise ValueError(too_few_channels(rank))
        most = min(max_sources or MAX_SOURCES, MAX_SOURCES)
        usual = min(most, rank // RANK_PER_SOURCE)
        if n_sources is None:
            return cls(usual)
        if n_sources > (most := min(most, rank // _UNKNOWNS)):
            raise ValueError(
                f"{name} must be at most {most}, got {n_sources}: it cannot exceed "
                f"max_sources, {MAX_SOURCES}, or a sixth of the rank, {rank}."
            )
        count = int(n_sources)
        return cls(count, count) if places is None else cls(usual, count, places)


class Observed(Protocol):
    """A response or a rhythm, whitened by its operator."""

    def observation(self, head: HeadModel, candidates: Candidates) -> Observation:
        """Return what stands out from the noise."""

    def samples(self, fields: Array) -> Array:
        """Return the columns to share out among sources, given the observation's."""

    def noise(self, of_fields: Array, inv: SplineInverse) -> Array | None:
        """Return the covariance of the noise in one such column, if it is known."""

    def ongoing(self) -> Array | None:
        """Return the covariance of single trials, which filters are to lessen."""

    def halves(self) -> Sequence[Observed]:
        """Return the odd and the even trials, or none if they are too few to test."""


@dataclass(frozen=True, eq=False)
class Explanation:
    """Data that are not all zero, and the posterior of their sources."""

    measured: Observed
    head: HeadModel
    posterior: Posterior
    wanted: Wanted

    @classmethod
    def of(
        cls, measured: Observed, inv: SplineInverse, wanted: Wanted, exact: bool = False
    ) -> Explanation:
        """Search with an operator that has no local terms."""
        head = HeadModel.of(inv, exact)
        return cls.among(candidates_in(head), measured, head, wanted)

    @classmethod
    def among(
        cls, candidates: Candidates, measured: Observed, head: HeadModel, wanted: Wanted
    ) -> Explanation:
        """Search a head whose candidates are at hand."""
        most, just, places = wanted
        held = [] if places is None else kernels_at(places, head, candidates.space)
        observation = measured.observation(head, candidates)
        with counting("Scans for sources") as tick:
            model = Conditional(observation, candidates, tick)
            if held:
                posterior = held_posterior(model, most, held)
            else:
                posterior = find_posterior(model, most, just)
        return cls(measured, head, posterior, wanted)

    def of_other(self, measured: Observed) -> Explanation:
        """Search some data freely in the same head."""
        wanted = Wanted(self.wanted.most)
        return self.among(self.posterior.candidates, measured, self.head, wanted)

    @cached_property
    def data(self) -> Array:
        """The samples that the sources share, whitened by the operator."""
        fields = self.posterior.observation.fields.T
        return self.measured.samples(np.linalg.solve(self.head.turn, fields))

    @cached_property
    def waveforms(self) -> list[Waveform]:
        """Each source's filter and field. The strongest is first, unless held."""
        noise = self.measured.ongoing()
        waveforms = waveforms_of(self.posterior, self.head.turn, noise)
        if self.wanted.places is not None:
            return waveforms
        return sorted(waveforms, key=lambda w: -self.power(w.part(self.data)).sum())

    def power(self, fields: Array) -> Array:
        """Return the power of each column of fields, as shares and fits count it."""
        return ((self.head.mild_whitener @ fields) ** 2).sum(axis=0)

    @property
    def terms(self) -> list[Term]:
        """The sources' terms, in the order of their waveforms."""
        return [each.term for each in self.waveforms]

    @cached_property
    def explained(self) -> Array:
        """The field of all sources in the samples."""
        return self._explained(self.data)

    def _explained(self, data: Array) -> Array:
        # By least squares, as for MNE's dipoles. The filters trade fit for less noise.
        fields = np.hstack([data[:, :0], *(each.fields for each in self.waveforms)])
        whitener = self.head.mild_whitener
        return fields @ (np.linalg.pinv(whitener @ fields) @ whitener @ data)

    def goodness_of_fit(self, data: Array) -> Array:
        """Return the share of each whitened sample that the sources explain, in %."""
        whole, left = map(self.power, (data, data - self._explained(data)))
        missed = np.divide(left, whole, out=np.ones_like(left), where=whole > 0)
        return 100 * np.maximum(1 - missed, 0)

    def strongest_lobes(self) -> list[str]:
        """Return up to three lobes in which the brain's current peaks."""
        lobes = []
        for term in self.terms:
            if term.kind == "brain":
                places = self.posterior.strongest_places(term)
                lobes += lobes_at(apply_trans(self.head.to_mni, places))
        return list(dict.fromkeys(lobes))[:3]

    @property
    def may_be_smooth(self) -> bool:
        """Whether wide sources may carry a quarter of the brain's response."""
        return bool(self.waveforms) and self.posterior.wide_share > 0.25

    @property
    def verdict(self) -> str:
        """The result in a word: "nothing", "not focal" or "localised"."""
        if not self.posterior.observation.is_significant:
            return "nothing"
        return "not focal" if self.posterior.wide_share > 0.5 else "localised"
