"""One fixed pattern on the sensors: what kind of thing gives it, and where that is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..ball.arrays import Array, lengths
from ..search import constants
from ..search.candidates import Candidates
from ..search.conditional import Conditional
from ..search.confidence import longest_error
from ..search.observation import Observation
from ..search.posterior import Posterior, Term
from ..search.sweeps import single_posterior
from .candidates import candidates_in
from .head_model import HeadModel

# No other component counts as more than this many times as large.
_LOUDEST = 100.0


@dataclass(frozen=True, eq=False)
class Located:
    """A pattern's ``kind``, its one or two ``terms``, and the share that they leave."""

    kind: str
    terms: list[Term]
    moments: Array
    unexplained: float


def locate_patterns(patterns: Array, numbers: Array, head: HeadModel) -> list[Located]:
    """Fit some columns of an ICA's mixing matrix, shape (n_channels, n_components)."""
    candidates, fields = candidates_in(head), head.from_channels @ patterns
    # One that lies on other channels alone becomes a rough pattern, and so "other".
    fields = fields + 1e-12 * np.abs(fields).max()
    # Channels of one type count alike, and each type as much as it has channels.
    alike = head.kinds[:, None] == head.kinds
    sizes = np.sqrt(alike @ (patterns**2).sum(axis=1) / alike.sum(axis=1)) + 1e-300
    to_channels = head.to_channels / sizes[:, None]
    return [
        _located(_posterior(fields, number, candidates), to_channels)
        for number in numbers
    ]


def _posterior(fields: Array, number: int, candidates: Candidates) -> Posterior:
    """Fit one pattern. Its noise is the trace that an ICA leaves of the others."""
    sizes = lengths(fields.T)
    others = fields / np.maximum(sizes[number], sizes / _LOUDEST)
    noise = others @ others.T + (candidates.gram + 0.01 * np.eye(len(fields))) / len(
        fields
    )
    noise *= constants.ICA_ERROR**2
    field, untested = fields[:, number] / sizes[number], np.zeros(1)
    observation = Observation(field[None], noise[None], untested)
    return single_posterior(Conditional(observation, candidates))


def _located(posterior: Posterior, to_channels: Array) -> Located:
    terms = sorted(posterior.terms, key=lambda t: -(posterior.fields(t) ** 2).sum())
    unexplained = _unexplained(posterior, terms, to_channels)
    if len(terms) > 1 and unexplained > constants.DIPOLAR:
        terms = terms[:1]  # a pair that does not fit is no better a summary
        unexplained = _unexplained(posterior, terms, to_channels)
    kind = "pair" if len(terms) > 1 else terms[0].kind
    is_vague = (
        longest_error(posterior.covariance(terms[0])) > constants.MAX_ERROR_RADIUS
    )
    if kind == "scalp" or unexplained > constants.DIPOLAR or is_vague:
        kind = "other"
    moments = np.array([posterior.moments(term)[0] for term in terms])
    return Located(kind, terms, moments, unexplained)


def _unexplained(posterior: Posterior, terms: list[Term], to_channels: Array) -> float:
    """Return the share of the pattern's variance that least squares leave."""
    if terms[0].kind == "brain":
        places = np.array([term.place for term in terms])
        lead = posterior.candidates.space.lead_and_slopes(places)[0]
        fields = lead.reshape(-1, lead.shape[-1]).T
    else:  # as many as a dipole has in each eye
        fields = np.linalg.eigh(terms[0].kernel[0])[1][:, -6:]
    pattern = to_channels @ posterior.observation.fields[0]
    fields = to_channels @ fields
    left = pattern - fields @ np.linalg.lstsq(fields, pattern)[0]
    return float(left @ left / (pattern @ pattern))
