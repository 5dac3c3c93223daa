"""One fixed pattern on the sensors: what kind of thing gives it, and where that is."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..ball.arrays import Array, lengths
from ..search import constants
from ..search.detector import orthonormal
from ..search.focus import Focus, as_eyes
from ..search.places import SearchSpace
from ..search.signal import Signal
from ..search.single import single_term
from ..search.solution import Solution
from .candidates import search_space
from .explanation import dataset_for, foci_of
from .head_model import HeadModel

# No other component counts as more than this many times as large.
_LOUDEST = 100.0


@dataclass(frozen=True, eq=False)
class Located:
    """A pattern's ``kind``, its one or two ``foci``, and the share that they leave."""

    kind: str
    foci: list[Focus]
    unexplained: float


class PatternFitter:
    """Fits the columns of an ICA's mixing matrix, shape (n_channels, n_components)."""

    def __init__(self, patterns: Array, head: HeadModel) -> None:
        inv, space = head.inv, search_space(head)
        self._head, self._space, columns = head, space, inv.rotation @ patterns
        if space.region is not None:  # one dipole slides home from far off
            rows = slice(None, None, max(len(space.points) // constants.SINGLE_SCAN, 1))
            self._space = SearchSpace(
                space.points[rows], space.lead[rows], space.region
            )
        # One that lies on other channels alone becomes a rough pattern, and so "other".
        self._columns = columns + 1e-12 * np.abs(columns).max()
        # Channels of one type count alike, and each type as much as it has channels.
        kinds = np.array(inv.info.get_channel_types())
        alike, squares = kinds[:, None] == kinds, (patterns**2).sum(axis=1)
        sizes = np.sqrt(alike @ squares / alike.sum(axis=1)) + 1e-300
        self._to_channels = inv.to_channels / sizes[:, None]
        self._dipoles = orthonormal(space.lead @ self._to_channels.T)
        self._eyes = np.empty((0, inv.rank))
        if inv.channels.are_placed:
            self._eyes = head.eye_fields()[0] @ inv.rotation.T

    def locate(self, number: int) -> Located:
        """Return what gives one of them."""
        head, column = self._head, self._columns[:, number]
        foci, lead = self._in_the_brain(column)
        left, by_eyes = (self._unexplained(column, each) for each in (lead, self._eyes))
        kind = "pair" if foci[1:] else "brain"
        pattern = self._to_channels @ column
        pattern /= lengths(pattern)
        by_any_dipole = min(left, 1 - lengths(self._dipoles @ pattern).max() ** 2)
        # A dipole at the brain's front can pass for the eyes, which then come first.
        gap = lengths(head.eyes - foci[0].place).min()
        bar = by_any_dipole + constants.EYES_FIRST * (gap < constants.BY_THE_EYES)
        are_likelier = by_eyes < bar or gap < constants.IN_THE_EYES
        if are_likelier and by_eyes < constants.DIPOLAR:
            moment = np.linalg.lstsq(self._eyes[:3].T, column[:, None])[0]
            eyes = as_eyes(replace(foci[0], moment=moment, extent=0.0), head.eyes)
            return Located("eye", [eyes], by_eyes)
        bar = min(constants.DIPOLAR, _beyond_two_channels(pattern))
        if left > bar or foci[0].error > constants.ANYWHERE:
            kind = "other"
        return Located(kind, foci, left)

    def _in_the_brain(self, column: Array) -> tuple[list[Focus], Array]:
        """Return the best source or pair, the stronger first, and its lead field."""
        head, size = self._head, lengths(column)
        # An ICA leaves a trace of each component in each other, the more of a loud one.
        others = self._columns / np.maximum(size, lengths(self._columns.T) / _LOUDEST)
        noise = constants.ICA_TRACE**2 * others @ others.T
        values = head.inv.solver.values
        smooth = constants.ICA_ERROR**2 * values / values.mean()
        noise += np.diag(smooth + constants.CLOSEST) / len(noise)
        untested, known = (np.zeros(1), np.zeros(0)), constants.KNOWN_FROM_TRIALS
        signal = Signal(column[:, None] / size, noise, *untested, known, True)
        dataset, candidates = dataset_for(signal, self._space, head, with_eyes=False)
        solution = Solution.of(single_term(dataset), np.full(1, np.nan))
        terms, factors = solution.fit.terms, solution.fit.courses(dataset.columns)
        foci = foci_of(solution, terms, factors, candidates, head)
        lead = np.concatenate([term.lead for term in terms])
        lead = np.linalg.solve(dataset.noise.whitener, lead.T).T
        return sorted(foci, key=lambda focus: -focus.power), lead

    def _unexplained(self, column: Array, lead: Array) -> float:
        """Return the share of the variance on the channels that least squares leave."""
        pattern, fields = self._to_channels @ column, self._to_channels @ lead.T
        left = pattern - fields @ np.linalg.lstsq(fields, pattern)[0]
        return float(left @ left / (pattern @ pattern))


def _beyond_two_channels(pattern: Array) -> float:
    """Return the share that is left without two sensors, as above a muscle."""
    rest = pattern[np.argsort(np.abs(pattern - np.median(pattern)))[:-2]]
    return float(rest.var() * len(rest) / (pattern @ pattern))
