"""The linear filter that reads sources: it passes each one, and stops the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..ball.arrays import Array, directions, inverse_root, lengths
from . import constants
from .candidates import Candidates
from .posterior import Posterior, Term
from .significance import floored

# A further direction of a source must stand so many deviations above the noise.
_PLAIN = 4.0
# A measured field may differ from the head model's by this share. Without a limit, a
# silent source at a given place would take on the fields of others.
_MISMATCH = 0.3
# Blinks count as this share of the noise, also where the search saw none.
_BLINKS = 0.03
# A direction with less than this share of a place's best power gets no moment: MEG
# sees a radial current faintly, and through the skull's exact shape.
_FAINT = 0.01


def unmixer(fields: Array, noise: Array, ridge: float = 0.001) -> Array:
    """Return filters that pass one field (n, rank) each, and stop the other fields.

    Of all such filters they let through the least ``noise``. Fields that the sensors
    can hardly tell apart share their signal, by the ``ridge``.
    """
    solved = np.linalg.solve(noise, fields.T).T
    sizes = np.sqrt((solved * fields).sum(axis=1, keepdims=True)) + 1e-150
    gram = (solved / sizes) @ (fields / sizes).T + ridge * np.eye(len(fields))
    return (1 + ridge) * np.linalg.solve(gram, solved / sizes) / sizes


def with_blinks(noise: Array, candidates: Candidates) -> Array:
    """Return a covariance for a filter, which makes it stop the eyes as well."""
    eyes = (own.factors[0] for own in candidates.outside if own.kind == "eye")
    blinks = sum(fields.T @ fields for fields in eyes) * _BLINKS * noise.trace()
    return floored(noise, 3 * constants.LEAST_NOISE) + blinks


def strongest_directions(lead: Array, noise: Array, signal: Array) -> Array:
    """Return the directions (n, 3) in which dipoles hold most of a signal.

    The ``lead`` has shape (n, 3, rank). The ``signal`` is a covariance or a change of
    one, and is held against the ``noise``.
    """
    white = lead @ inverse_root(noise, 0)
    roots = inverse_root(white @ white.mT, _FAINT)
    filters = unmixer((roots @ lead).reshape(-1, len(noise)), noise, _FAINT)
    filters = filters.reshape(lead.shape)
    values, axes = np.linalg.eigh(filters @ signal @ filters.mT)
    strongest = axes[np.arange(len(lead)), :, np.abs(values).argmax(axis=1)]
    return directions((strongest[:, None] @ roots)[:, 0])


def main_direction(moment: Array) -> Array:
    """Return the main axis of a moment (n, n_times), signed so that its peak is up."""
    axis = np.linalg.svd(moment, full_matrices=False)[0][:, 0]
    course = axis @ moment
    return axis * np.sign(course[np.abs(course).argmax()])


@dataclass(frozen=True, eq=False)
class Waveform:
    """One term's directions, the strongest first. A source that turns has several.

    Attributes
    ----------
    mixing : ndarray, shape (n_directions, n_fields)
        Each as a sum of the term's parts in the observation's fields.
    fields, moments : ndarray, shape (rank, n_directions) and (3, n_directions)
        What the sensors see of each, and its net moment in A·m.
    filters : ndarray, shape (n_directions, rank)
        The map from samples to how much of each they hold.
    usual_moments : ndarray, shape (n_directions,)
        What a usual dipole in the brain would need for so large a field, in A·m.
    """

    term: Term
    mixing: Array
    fields: Array
    moments: Array
    filters: Array
    usual_moments: Array

    def part(self, data: Array) -> Array:
        """Return the source's field in data of shape (rank, n_samples)."""
        return self.fields @ (self.filters @ data)

    def moment(self, data: Array) -> Array:
        """Return the source's moment in the data, shape (3, n_samples)."""
        return self.moments @ (self.filters @ data)

    def filter(self, data: Array) -> Array:
        """Return the map to the moment along its main direction in some data.

        What is on the scalp has no moment, and is measured as if it were a dipole.
        """
        moments = self.moments if self.moments.any() else np.diag(self.usual_moments)
        return main_direction(moments @ self.filters @ data) @ moments @ self.filters


def waveforms_of(
    posterior: Posterior, turn: Array, noise: Array | None
) -> list[Waveform]:
    """Return each term's waveform, for data that ``turn`` maps to the search's.

    The filters lessen the ``noise`` of those data; by default that of the fields.
    """
    if not (terms := posterior.terms):
        return []
    observation, candidates = posterior.observation, posterior.candidates
    whitener = inverse_root(posterior.rest.mean(axis=0), 0)
    parts, mixings = [posterior.fields(term) for term in terms], []
    for part in parts:
        axes, sizes, _ = np.linalg.svd(part @ whitener, full_matrices=False)
        mixings.append(axes.T[: max(np.sum(sizes > _PLAIN), 1)])
    fields = np.vstack(list(map(np.matmul, mixings, parts)))
    # A filter would suppress a source whose field it was told wrongly. So what the
    # head model leaves of the measured fields is shared out among the sources.
    extra = np.linalg.pinv(np.vstack(mixings), 0.1).T @ (
        observation.fields - sum(parts)
    )
    most = _MISMATCH * lengths(fields) / (lengths(extra) + 1e-150)
    measured = fields + np.minimum(most, 1)[:, None] * extra
    noise = observation.noises.mean(axis=0) if noise is None else turn @ noise @ turn.T
    filters = unmixer(measured, with_blinks(noise / noise.trace(), candidates)) @ turn
    usual = np.sqrt(3) * np.median(candidates.dipoles.scales) * lengths(fields)
    rows = np.split(np.arange(len(fields)), np.cumsum(list(map(len, mixings)))[:-1])
    return [
        Waveform(
            term,
            mixing,
            np.linalg.solve(turn, fields[own].T),
            (mixing @ posterior.moments(term)).T,
            filters[own],
            usual[own],
        )
        for term, mixing, own in zip(terms, mixings, rows, strict=True)
    ]
