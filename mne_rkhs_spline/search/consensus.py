"""The places on which the people of a group agree: the product of their posteriors.

Each person gives odds: how much likelier their data are if the group has a source at
a place, than if it has none. They may lack that source, and may have others of their
own. So even a huge response gives bounded odds, and only near its place.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import scipy

from ..ball.arrays import Array, lattice, lengths, spacing_of
from . import constants
from .posterior import Law
from .significance import Samples, p_value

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

    def is_peak(self, values: Array) -> Array:
        """Return where a map is at least as high as at the 18 nearest points."""
        rows = scipy.spatial.KDTree(self.points).query(self.points, 19)[1]
        return values >= values[rows].max(axis=1)

    def spread(self, values: Array, variance: float, places: Array) -> Array:
        """Return Gaussian means of values (..., n_points) about some places."""
        return values @ _kernel(self, variance, places.astype(float).tobytes())

    def moved(self, values: Array, rng: np.random.Generator) -> Array:
        """Shift a map's peak to a random point in each draw, keeping its mean."""
        cells = np.rint((self.points - self.points.min(axis=0)) / self.spacing)
        cells = cells.astype(int)
        shape = tuple(3 * (cells.max(axis=0) + 1))
        rows = np.ravel_multi_index((cells + cells.max(axis=0)).T, shape)
        padded = np.zeros(np.prod(shape), np.float32)
        padded[rows] = values
        shifts = rows[values.argmax()] - rng.choice(rows, (constants.DRAWS, 1))
        moved = padded[rows + shifts]
        return moved * (values.mean() / (moved.mean(axis=1, keepdims=True) + 1e-30))


@dataclass(frozen=True, eq=False)
class SubjectEvidence:
    """One person's sources, and the trace of weaker ones in the rest of their data.

    Attributes
    ----------
    laws : list of Law
        Of their own sources, in the grid's frame.
    variance : float
        Along each axis, from a place of their head model to the group's.
    traces : ndarray, shape (n_samples, n_points)
        A weak source's odds at each point of their own head, in the data and the draws.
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
        """Scan a person's residual for weak sources. ``lead`` is zero out of reach."""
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

    def odds(self, places: Array) -> Array:
        """Return this person's odds for a shared source at each place."""
        weak = self.grid.spread(self.traces[0], self.variance, places)
        return self._pooled(weak, [self._density(law, places) for law in self.laws])

    def drawn_odds(self, rng: np.random.Generator) -> Array:
        """Return the odds on the grid in each draw, where sources lie at random."""
        grid = self.grid
        weak = grid.spread(rng.permutation(self.traces[1:]), self.variance, grid.points)
        own = [grid.moved(self._density(law, grid.points), rng) for law in self.laws]
        return self._pooled(weak, own)

    def without(self, place: Array) -> SubjectEvidence:
        """Return the evidence without the source that the group has at this place."""
        chances = [self._density(law, place[None]).item() for law in self.laws]
        laws = list(self.laws)
        if laws and max(chances) > 1:
            del laws[int(np.argmax(chances))]
        return replace(self, laws=laws)

    def _pooled(self, weak: Array, own: list[Array]) -> Array:
        return 1 - constants.PRESENT + constants.PRESENT * (weak + sum(own))

    def _density(self, law: Law, places: Array) -> Array:
        """Return a source's density over a uniform one. Wide sources scatter more."""
        variance = self.variance + law.cell + law.width**2 / 4
        gaps = scipy.spatial.distance.cdist(places, law.places, "sqeuclidean")
        volume = len(self.grid.points) * self.grid.spacing**3
        bumps = np.exp(-np.minimum(gaps / (2 * variance), 30))
        return volume / (2 * np.pi * variance) ** 1.5 * bumps @ law.chances


@dataclass(frozen=True, eq=False)
class Agreement:
    """A shared source: its place and covariance, the group's p and each person's p."""

    place: Array
    covariance: Array
    p: float
    own_p: Array


def agreements(people: Sequence[SubjectEvidence], most: int) -> list[Agreement]:
    """Find shared sources one after another, for as long as they are significant."""
    grid, rng = people[0].grid, np.random.default_rng(0)
    points, found = grid.points, list[Agreement]()
    prior, error = np.zeros(len(points)), _shared_error(people)
    while len(found) < most and (is_free := _is_free(points, found)).any():
        # One person's draws must not follow the seed that all share.
        logs = np.log(
            [np.r_[each.odds(points)[None], each.drawn_odds(rng)] for each in people],
            dtype=np.float32,
        )
        # So that no one person makes a source, the keenest at each place is left out.
        agreed = prior + logs.sum(axis=0) - logs.max(axis=0)
        agreed[1:] += error
        # People's traces still hold what was found, and its slopes are no sources.
        agreed[0, ~grid.is_peak(agreed[0])] = -np.inf
        agreed[:, ~is_free] = -np.inf
        if (p := p_value(agreed.max(axis=1)[None])) > constants.SIGNIFICANT:
            break
        peak = agreed[0].argmax()
        place, covariance = _posterior(people, points[peak], found)
        own_p = np.array([p_value(own[None, :, peak]) for own in logs])
        found.append(Agreement(place, covariance, p, own_p))
        people = [each.without(place) for each in people]
        image = np.exp(
            -((lengths(points - place * [-1, 1, 1]) / constants.NEAR) ** 2) / 2
        )
        prior += np.log1p(constants.MIRRORED * image / image.mean())
    return found


def _is_free(places: Array, found: Sequence[Agreement]) -> Array:
    """Return which places are far enough from all that were found to be others."""
    taken = np.reshape([each.place for each in found], (-1, 1, 3))
    return lengths(places - taken).min(axis=0, initial=np.inf) >= 2 * constants.NEAR


def _shared_error(people: Sequence[SubjectEvidence]) -> Array | float:
    """Return draws of the error that the traces in people's averages have in common.

    It grows with their number, where chance grows only with its root.
    """
    rng = np.random.default_rng(1)
    weak = [replace(each, laws=[]) for each in people if each.is_modelled]
    if not weak:
        return 0.0
    total = np.asarray(sum(np.log(each.drawn_odds(rng)) for each in weak))
    return constants.MODEL_ERROR * np.sqrt(len(weak)) * (total - total.mean(axis=0))


def _posterior(
    people: Sequence[SubjectEvidence], peak: Array, found: Sequence[Agreement]
) -> tuple[Array, Array]:
    """Return the mean and the covariance of a place, from a finer grid about it."""
    grid = people[0].grid
    places = peak + lattice(2 * constants.NEAR, 1.5 * _STEP)
    places = places[scipy.spatial.KDTree(grid.points).query(places)[0] < grid.spacing]
    places = places[_is_free(places, found)]
    chances = scipy.special.softmax(sum(np.log(each.odds(places)) for each in people))
    covariance = np.cov(places.T, aweights=chances, bias=True)
    # All have the template's own error, which no number of them averages out.
    shared = constants.HEAD_ERRORS["standard cap", "eeg"].place
    return chances @ places, covariance + shared**2 * np.eye(3)


@lru_cache(maxsize=2)
def _kernel(grid: Grid, variance: float, places: bytes) -> Array:
    """Return weights (n_points, n_places), which people with like heads share."""
    others = np.frombuffer(places).reshape(-1, 3)
    gaps = scipy.spatial.distance.cdist(grid.points, others, "sqeuclidean")
    weights = np.exp(-np.minimum(gaps / (2 * variance), 30), dtype=np.float32)
    return weights / weights.sum(axis=0)
