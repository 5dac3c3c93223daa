"""The places on which the people of a group agree: the product of their posteriors.

Each person gives odds: how much likelier their data are if the group has a source at
a place, than if it has none. They may lack that source, and may have others of their
own. So even a huge response gives bounded odds, and only near its place.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import scipy
from numpy.random import Generator

from ..ball.arrays import Array, lattice, lengths, spacing_of
from . import constants
from .posterior import Law
from .significance import Samples, p_value

# Log odds within this are alike, or rounding would make a source of no evidence.
_TIE = 0.01
# In m: the step of the points about a peak.
_STEP = 0.003


@dataclass(frozen=True, eq=False)
class Grid:
    """Points of a lattice in the brain, shape (n_points, 3), in m."""

    points: Array

    @cached_property
    def spacing(self) -> float:
        """The distance between neighbours."""
        return spacing_of(self.points)

    @cached_property
    def is_scanned(self) -> Array:
        """An even quarter of the points, which is enough for a map that is spread."""
        return np.ptp(self._cells % 2, axis=1) == 0

    def is_peak(self, values: Array) -> Array:
        """Return where a map is at least as high as at the 18 nearest points."""
        return values >= values[self._neighbours].max(axis=1)

    def spread(self, values: Array, variance: float, places: Array) -> Array:
        """Return Gaussian means of values (..., n_scanned) about some places."""
        return values @ _kernel(self, variance, places.astype(float).tobytes())

    def moved(self, values: Array, usual: Array, rng: Generator) -> Array:
        """Shift a map's peak to a random point in each draw, by their ``usual`` rates.

        The map's mean grows by the mean of those.
        """
        last = self._cells.max(axis=0)
        rows = np.ravel_multi_index((self._cells + last).T, 3 * (last + 1))
        padded = np.zeros(np.prod(3 * (last + 1)), np.float32)
        padded[rows] = values
        targets = rng.choice(rows, (constants.DRAWS, 1), p=usual / usual.sum())
        moved = padded.take(rows + (rows[values.argmax()] - targets))
        wanted = float(values.mean() * usual.mean())
        moved *= wanted / (moved.mean(axis=1, keepdims=True) + 1e-30)
        return moved

    @cached_property
    def _cells(self) -> Array:
        steps = (self.points - self.points.min(axis=0)) / self.spacing
        return np.rint(steps).astype(int)

    @cached_property
    def _neighbours(self) -> Array:
        return scipy.spatial.KDTree(self.points).query(self.points, 19)[1]


@dataclass(frozen=True, eq=False)
class SubjectEvidence:
    """One person's sources, and the trace of weaker ones in the rest of their data.

    Attributes
    ----------
    laws : list of Law
        Of their own sources, in the grid's frame.
    variance : float
        Along each axis, from a place of their head model to the group's.
    traces : ndarray, shape (n_samples, n_scanned)
        A weak source's odds at points of their own head, in the data and the draws.
    is_modelled : bool
        Whether the draws are from a model of an average's noise, and not from trials.
    """

    grid: Grid
    laws: list[Law]
    variance: float
    traces: Array
    is_modelled: bool = False

    @classmethod
    def of(
        cls, grid: Grid, laws: list[Law], rest: Samples, lead: Array, variance: float
    ) -> SubjectEvidence:
        """Scan a person's residual for weak sources.

        The ``lead`` is that of the grid's scanned points, and zero out of reach.
        """
        seen, slow = lead.any(axis=(1, 2)), None
        if rest.form == "response":
            slow = rest.taper(rest.whitener, is_slow=True)
        strengths = rest.dipoles(rest.filters(lead[seen]), slow)
        # A model of the noise may be off in size, which a group would add up.
        strengths -= strengths.mean(axis=1, keepdims=True)
        logs = np.zeros((len(strengths), len(lead)), np.float32)
        logs[:, seen] = constants.TRACE * strengths / (strengths[1:].std() + 1e-30)
        odds = len(lead) * scipy.special.softmax(logs, axis=1)
        scatter = constants.BETWEEN_PEOPLE**2
        return cls(grid, laws, variance + scatter, odds, rest.is_flat)

    def densities(self, places: Array) -> Array:
        """Return each source's density over a uniform one, shape (n_laws, n_places)."""
        volume = len(self.grid.points) * self.grid.spacing**3
        result = np.empty((len(self.laws), len(places)), np.float32)
        for row, law in enumerate(self.laws):
            # Wide sources scatter more.
            variance = self.variance + law.cell + law.width**2 / 4
            heights = law.chances * volume / (2 * np.pi * variance) ** 1.5
            bumps = _bumps(law.places, places, variance)
            result[row] = heights.astype(np.float32) @ bumps
        return result

    def matches(self, places: Array) -> Array:
        """Return whether each law is the group's source at each place, (n_laws, n).

        The places take one law each, in turn, if that is likelier than a weak source.
        """
        densities, weak = self.densities(places), self.traces[0].mean()
        matches = np.zeros(densities.shape, bool)
        for column, own in enumerate(densities.T):
            if (left := own * ~matches.any(axis=1)).max(initial=0) > weak:
                matches[left.argmax(), column] = True
        return matches

    def are_left(self, places: Array) -> Array:
        """Return which laws are none of the group's sources at these places."""
        return self.matches(places).sum(axis=1) == 0

    def log_odds(self, places: Array, densities: Array) -> Array:
        """Return the log odds for a shared source, given some sources' densities."""
        weak = self.grid.spread(self.traces[0], self.variance, places)
        return _log_odds(weak + densities.sum(axis=0))

    def drawn_log_odds(
        self, densities: Iterable[Array], usual: Array, rng: Generator
    ) -> Array:
        """Return those on the grid in each draw, where the sources lie at random."""
        traces = rng.permutation(self.traces[1:])
        total = self.grid.spread(traces, self.variance, self.grid.points)
        for density in densities:
            total += self.grid.moved(density, usual, rng)
        return _log_odds(total)


@dataclass(frozen=True, eq=False)
class Agreement:
    """A shared source: its place and covariance, the group's p and each person's p."""

    place: Array
    covariance: Array
    p: float
    own_p: Array


def agreements(
    people: Sequence[SubjectEvidence], most: int, usual: Array | None = None
) -> list[Agreement]:
    """Find shared sources one after another, for as long as they are significant.

    If none is shared, sources lie at each point of the grid at its ``usual`` rate. By
    default that is 1, and a mean over 1 makes the test stricter.
    """
    # One person's draws must not follow the seed that all share.
    grid, rng = people[0].grid, np.random.default_rng(0)
    people = [replace(each, grid=grid) for each in people]  # so they share its kernels
    points, found = grid.points, list[Agreement]()
    usual = np.ones(len(points)) if usual is None else usual
    densities = [each.densities(points) for each in people]
    prior, error = np.zeros(len(points)), _shared_error(people, usual)
    while len(found) < most and (is_free := _is_free(points, found)).any():
        taken = np.reshape([each.place for each in found], (-1, 3))
        are_left = [each.are_left(taken) for each in people]
        left = [own[rows] for own, rows in zip(densities, are_left, strict=True)]
        logs = [
            each.log_odds(points, own) for each, own in zip(people, left, strict=True)
        ]
        # So that no one person makes a source, the keenest at each place is left out.
        agreed = prior + np.sum(logs, axis=0) - np.max(logs, axis=0)
        # People's traces still hold what was found, and its slopes are no sources.
        agreed[~(is_free & grid.is_peak(agreed))] = -np.inf
        peak = int(agreed.argmax())
        drawn, at_peak = _draws(people, left, usual, peak, rng)
        highest = (prior + error + drawn)[:, is_free].max(axis=1) + _TIE
        if (p := p_value(np.r_[agreed[peak], highest][None])) > constants.SIGNIFICANT:
            break
        place, covariance = _posterior(people, are_left, points[peak], found)
        samples = np.c_[[own[peak] for own in logs], at_peak]
        own_p = np.array([p_value(own[None]) for own in samples])
        found.append(Agreement(place, covariance, p, own_p))
        image = np.exp(
            -((lengths(points - place * [-1, 1, 1]) / constants.NEAR) ** 2) / 2
        )
        prior += np.log1p(constants.MIRRORED * image / image.mean())
    return found


def _draws(
    people: Sequence[SubjectEvidence],
    densities: list[Array],
    usual: Array,
    peak: int,
    rng: Generator,
) -> tuple[Array, Array]:
    """Return the group's log odds in each draw, and each person's at one point.

    People are added one at a time, since the draws of all would fill the memory.
    """
    shape = constants.DRAWS, len(people[0].grid.points)
    total, keenest = np.zeros(shape, np.float32), np.full(shape, -np.inf, np.float32)
    at_peak = np.empty((len(people), constants.DRAWS))
    for k, each in enumerate(people):
        logs = each.drawn_log_odds(densities[k], usual, rng)
        total += logs
        np.maximum(keenest, logs, out=keenest)
        at_peak[k] = logs[:, peak]
    return total - keenest, at_peak


def _log_odds(if_present: Array) -> Array:
    """Return the log of some odds, once the person may also lack the source."""
    return np.log(1 - constants.PRESENT + constants.PRESENT * if_present)


def _is_free(places: Array, found: Sequence[Agreement]) -> Array:
    """Return which places are far enough from all that were found to be others."""
    taken = np.reshape([each.place for each in found], (-1, 1, 3))
    return lengths(places - taken).min(axis=0, initial=np.inf) >= 2 * constants.NEAR


def _shared_error(people: Sequence[SubjectEvidence], usual: Array) -> Array | float:
    """Return draws of the error that the traces in people's averages have in common.

    It grows with their number, where chance grows only with its root.
    """
    rng = np.random.default_rng(1)
    weak = [each for each in people if each.is_modelled]
    if not weak:
        return 0.0
    total = np.asarray(sum(each.drawn_log_odds([], usual, rng) for each in weak))
    return constants.MODEL_ERROR * np.sqrt(len(weak)) * (total - total.mean(axis=0))


def _posterior(
    people: Sequence[SubjectEvidence],
    are_left: list[Array],
    peak: Array,
    found: Sequence[Agreement],
) -> tuple[Array, Array]:
    """Return the mean and the covariance of a place, from a finer grid about it."""
    grid = people[0].grid
    places = peak + lattice(2 * constants.NEAR, 1.5 * _STEP)
    places = places[scipy.spatial.KDTree(grid.points).query(places)[0] < grid.spacing]
    places = places[_is_free(places, found)]
    logs = np.zeros(len(places))
    for each, rows in zip(people, are_left, strict=True):
        logs += each.log_odds(places, each.densities(places)[rows])
    chances = scipy.special.softmax(logs)
    covariance = np.cov(places.T, aweights=chances, bias=True)
    # All have the template's own error, which no number of them averages out.
    shared = constants.HEAD_ERRORS["standard cap", "eeg"].place
    return chances @ places, covariance + shared**2 * np.eye(3)


@lru_cache(maxsize=2)
def _kernel(grid: Grid, variance: float, places: bytes) -> Array:
    """Return weights (n_scanned, n_places), which people with like heads share."""
    others = np.frombuffer(places).reshape(-1, 3)
    weights = _bumps(grid.points[grid.is_scanned], others, variance)
    return weights / weights.sum(axis=0)


def _bumps(centres: Array, places: Array, variance: float) -> Array:
    """Return Gaussians of height 1, shape (n_centres, n_places)."""
    # One product gives -|a - b|² / 2, in a fifth of the time that distances take.
    first = np.c_[centres, -(lengths(centres) ** 2) / 2, np.ones(len(centres))]
    second = np.c_[places, np.ones(len(places)), -(lengths(places) ** 2) / 2]
    logs = (first / variance).astype(np.float32) @ second.T.astype(np.float32)
    return np.exp(np.maximum(logs, -30, out=logs), out=logs)
