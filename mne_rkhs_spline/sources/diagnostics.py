"""What a reader needs to judge a search: fields, noise, and whether it repeats."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..ball.arrays import Array, lengths
from ..search.conditional import Conditional
from ..search.confidence import CHI2_95
from ..search.posterior import Term
from ..search.sweeps import terms_near
from .explanation import Explanation

_MOST_FITTED = 3
# Peaks closer than this share of the window have one topography.
_SAME_TIME = 0.1


@dataclass(frozen=True, eq=False)
class FitDiagnostics:
    """Fields are on the operator's channels, in their units.

    Attributes
    ----------
    explainable : float
        The share of the whitened data that is not noise; NaN if the noise is unknown.
    halves : ndarray of int, shape (n_sources,) | None
        In how many of two halves of the trials a search finds each again.
    patterns : ndarray, shape (n_sources, n_channels)
        Each source's field at its peak.
    samples : list of int
        A few at which to show the fit: the sources' peaks, or the data's.
    measured, explained : ndarray, shape (n_samples, n_channels)
        The fields then.
    """

    explainable: float
    halves: Array | None
    patterns: Array
    samples: list[int]
    measured: Array
    explained: Array

    @classmethod
    def of(cls, explanation: Explanation) -> FitDiagnostics:
        """Compute the diagnostics of a search, while its trials are still at hand."""
        data, peaks, patterns = explanation.data, [], []
        for each in explanation.waveforms:
            part, moment = each.part(data), each.moment(data)
            peaks.append(int(lengths((moment if moment.any() else part).T).argmax()))
            patterns.append(part[:, peaks[-1]])
        samples = _apart(peaks, data)
        to_channels = explanation.head.inv.to_channels.T
        return cls(
            _explainable(explanation),
            _halves(explanation),
            np.reshape(patterns, (-1, len(data))) @ to_channels,
            samples,
            data[:, samples].T @ to_channels,
            explanation.explained[:, samples].T @ to_channels,
        )

    def shares(self, of_the_data: Array) -> Array:
        """Return sources' shares of what is not noise. They sum to at most 1."""
        if np.isnan(self.explainable):
            return of_the_data
        return of_the_data / max(self.explainable, of_the_data.sum(), 1e-30)


def _explainable(explanation: Explanation) -> float:
    head, noises = explanation.head, explanation.posterior.observation.noises
    back = np.linalg.inv(head.turn)
    noise = explanation.measured.noise(back @ noises.mean(axis=0) @ back.T, head.inv)
    if noise is None:
        return np.nan
    power = explanation.power(explanation.data).mean()
    noise = head.mild_whitener @ noise @ head.mild_whitener.T
    return float(np.clip(1 - noise.trace() / power, 0, 1))


def _halves(explanation: Explanation) -> Array | None:
    """Count whether the odd and the even trials have each source.

    Each half has its own test and fields. Only its search starts from the sources.
    """
    terms, posterior = explanation.terms, explanation.posterior
    is_held = explanation.wanted.places is not None
    if is_held or not (halves := explanation.measured.halves()):
        return None
    counts = np.zeros(len(terms), int)
    for half in halves if terms else ():
        observation = half.observation(explanation.head, posterior.candidates)
        others = terms_near(Conditional(observation, posterior.candidates), terms)
        for k, term in enumerate(terms):
            covariance = posterior.covariance(term)
            counts[k] += any(_is_the_same(term, covariance, t) for t in others)
    return counts


def _is_the_same(term: Term, covariance: Array, other: Term) -> bool:
    """Tell whether another lies where half of a source's trials should place it."""
    # The other's own error would let a source that is nowhere confirm any.
    apart = term.place - other.place
    is_near = apart @ np.linalg.solve(2 * covariance, apart) < CHI2_95
    return bool(is_near and term.kind == other.kind)


def _apart(peaks: list[int], data: Array) -> list[int]:
    """Return the first few peaks that differ, in their order in time."""
    kept: list[int] = []
    for peak in peaks or [int(lengths(data.T).argmax())]:
        if all(abs(peak - other) > _SAME_TIME * data.shape[1] for other in kept):
            kept.append(peak)
    return sorted(kept[:_MOST_FITTED])
