"""The linear filter that reads each source of a posterior from any samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..ball.arrays import Array, inverse_root
from .posterior import Posterior, Term

# A further direction of a source must stand so many deviations above the noise.
_PLAIN = 4.0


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
    """

    term: Term
    mixing: Array
    fields: Array
    moments: Array
    filters: Array

    def part(self, data: Array) -> Array:
        """Return the source's field in data of shape (rank, n_samples)."""
        return self.fields @ (self.filters @ data)

    def moment(self, data: Array) -> Array:
        """Return the source's moment in the data, shape (3, n_samples)."""
        return self.moments @ (self.filters @ data)


def waveforms_of(posterior: Posterior, turn: Array) -> list[Waveform]:
    """Return each term's waveform, for data that ``turn`` maps to the search's."""
    covariance, directions = posterior.rest.mean(axis=0), []
    whitener = inverse_root(covariance, 0)
    for term in posterior.terms:
        parts = posterior.fields(term)
        axes, sizes, _ = np.linalg.svd(parts @ whitener, full_matrices=False)
        mixing = axes.T[: max(np.sum(sizes > _PLAIN), 1)]
        fields = (mixing @ parts).T
        directions.append((term, mixing, fields))
        covariance = covariance + fields @ fields.T
    return [
        Waveform(
            term,
            mixing,
            np.linalg.solve(turn, fields),
            (mixing @ posterior.moments(term)).T,
            np.linalg.solve(covariance, fields).T @ turn,
        )
        for term, mixing, fields in directions
    ]
