"""The local terms that an operator's kernel could be given."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
import scipy

from ..ball.arrays import Array, lengths
from ..base.limits import MAX_SEARCHED, check_size
from ..head.patches import Patches
from ..head.sources import Sources
from ..solvers.confidence import PRIOR_SPREAD, grid_covariances
from ..solvers.local_evidence import Fit, Source
from ..solvers.local_search import Table, scan
from ..solvers.places import SearchSpace
from ..solvers.verdict import SOURCE_PRICE
from .local import Bumps, Cells, Shapes
from .operator import SplineInverse

# Errors of more than this many m are beyond the reach of a linear fit, and may hide a
# second source. Their variances are widened, by up to this factor.
_LINEAR, _MOST_WIDENING = 0.003, 4.0
# The log evidence that pays for a patch, which cannot choose its direction, and for a
# free dipole where there are patches.
_PATCH_PRICE, _TILTED_PRICE = 7.0, 14.0
# Patches within this many m of one that was found may stand in for it.
_STAND_IN = 0.03
# No real patch is round, so its centre is unsure by this share of its radius.
_LOPSIDED = 0.25


class Candidates(Protocol):
    """What a search scans, and what the sources that it finds there stand for."""

    space: SearchSpace
    tables: list[Table]
    #: The log evidence that one can gain by mimicking a smooth current.
    mimicry: float

    def settled(self, fit: Fit) -> Fit:
        """Return a search's best fit as it is to be used."""

    def net_moments(self, source: Source) -> Array:
        """Return the whole moment of each of its directions, (3, n_directions)."""

    def extent(self, source: Source) -> float:
        """Return its radius in m, or 0 if that cannot be measured."""

    def covariances(self, fit: Fit) -> Array:
        """Return those of the places, shape (n_sources, 3, 3)."""

    def shapes(self, found: Sequence[Source], sources: Sources) -> Shapes:
        """Return the current of each direction, to be drawn on ``sources``."""


def candidates_of(inv: SplineInverse) -> Candidates:
    """Return those of an operator, with lead fields along the eigenvectors of G."""
    space = inv.physics.search_space(inv.rotation, inv.sources, interpolate=True)
    if space.region is None:
        return OnSources(space, inv.sources)
    return Anywhere(space, inv.physics.head.centre)


class Anywhere:
    """The :class:`Candidates` of a volume: dipoles that move freely."""

    mimicry = 13.0

    def __init__(self, space: SearchSpace, centre: Array) -> None:
        self.space, self._centre = space, centre
        self.tables = [Table(space.points, space.lead)]

    def settled(self, fit: Fit) -> Fit:
        """Return the fit itself."""
        return fit

    def net_moments(self, source: Source) -> Array:
        """Return the dipole's own."""
        return source.moments

    def extent(self, source: Source) -> float:
        """Return 0: a round current has the field of a dipole, whatever its size."""
        return 0.0

    def covariances(self, fit: Fit) -> Array:
        """Return those of the evidence's curvature, widened where they are wide."""
        linear = fit.place_covariances(PRIOR_SPREAD).reshape(-1, 3, 3)
        widening = 1 + np.linalg.eigvalsh(linear)[:, -1:, None] / _LINEAR**2
        return linear * np.minimum(widening, _MOST_WIDENING)

    def shapes(self, found: Sequence[Source], sources: Sources) -> Shapes:
        """Return a round bump for each direction."""
        terms = [(s.place, moment) for s in found for moment in s.moments.T]
        places, moments = np.reshape(terms, (-1, 2, 3)).swapaxes(0, 1)
        return Bumps.of(self._centre + places, moments, sources)


class OnSources:
    """The :class:`Candidates` of a cortex, or of points too scattered to move between.

    They are patches along the normals, and unless the sources are fixed, a free dipole
    at each.
    """

    mimicry = 4.0  # the folds leave a patch little freedom

    def __init__(self, space: SearchSpace, sources: Sources) -> None:
        fix = "Use a coarser source space, such as oct6 or ico5."
        check_size(len(sources), MAX_SEARCHED, "sources to search for patches", fix)
        self.space, self._sources = space, sources
        self._patches = patches = Patches.of(sources)
        self.tables = []
        if count := len(patches.centres):
            # Rounding these tables changes no place, and halves their size.
            normal = (sources.normals.astype(np.float32)[:, None] @ space.lead)[:, 0]
            lead = np.empty((count, 1, normal.shape[1]), np.float32)
            for rows, shares in patches.shares(np.arange(count)):
                lead[rows, 0] = shares.astype(normal.dtype) @ normal
            self.tables.append(Table(space.points[patches.centres], lead, _PATCH_PRICE))
        if not sources.fixed:
            price = _TILTED_PRICE if count else SOURCE_PRICE
            self.tables.append(Table(space.points, space.lead, price))

    def settled(self, fit: Fit) -> Fit:
        """Replace each patch by the mean of all near it, weighted by their evidence.

        Many fit almost equally well, and their mean is nearer the truth than the best.
        """
        table, sources = self.tables[0], list(fit.sources)
        for k, source in enumerate(fit.sources):
            if len(source.lead) > 1:
                continue
            near = np.flatnonzero(lengths(table.points - source.place) < _STAND_IN)
            lead, rest = table.lead[near], _without(fit, k)
            gains, moments = scan(rest, lead, fit)
            chances = scipy.special.softmax(gains)
            signs = np.sign(lead[:, 0] @ rest.covariance.solve(source.lead.T))
            weights = chances * np.abs(moments[:, 0]) * signs[:, 0]
            blend = np.zeros(len(table.points))
            blend[near] = weights / np.abs(weights).sum()
            places = table.points[near]
            sources[k] = replace(
                source,
                place=places[lengths(places - chances @ places).argmin()],
                lead=blend[near] @ lead.swapaxes(0, 1),
                blend=blend,
            )
        return fit.with_sources(*sources).refined()

    def net_moments(self, source: Source) -> Array:
        """Return the sum over its patch, in which the folds partly cancel."""
        return self._spread(source).sum(axis=0)

    def extent(self, source: Source) -> float:
        """Return its radius along the cortex."""
        if source.blend is None:
            return 0.0
        return float(np.abs(source.blend) @ self._patches.radii)

    def covariances(self, fit: Fit) -> Array:
        """Return the spread of all that could stand in for each source."""
        points = np.concatenate([table.points for table in self.tables])
        covariances = np.empty((len(fit.sources), 3, 3))
        for k, source in enumerate(fit.sources):
            rest = _without(fit, k)
            log_odds = [scan(rest, t.lead, fit)[0] - t.price for t in self.tables]
            covariances[k] = grid_covariances(
                points, self.space.spacing, np.concatenate(log_odds), source.place
            )
            covariances[k] += (_LOPSIDED * self.extent(source)) ** 2 * np.eye(3)
        return covariances

    def shapes(self, found: Sequence[Source], sources: Sources) -> Shapes:
        """Return each direction's current on the sources themselves."""
        spreads = [np.zeros((len(sources), 3, 0)), *map(self._spread, found)]
        return Cells.of(np.concatenate(spreads, axis=2), sources)

    def _spread(self, source: Source) -> Array:
        """Return its moments at all sources, shape (n_sources, 3, n_directions)."""
        if source.blend is not None:
            pieces = self._patches.shares(np.flatnonzero(source.blend))
            shares = np.sum(
                [source.blend[rows] @ each for rows, each in pieces], axis=0
            )
            spread = shares[:, None] * self._sources.normals
            return spread[..., None] * source.moments[0]
        spread = np.zeros((len(self._sources), *source.moments.shape))
        spread[source.row] = source.moments
        return spread


def _without(fit: Fit, k: int) -> Fit:
    return fit.with_sources(*fit.sources[:k], *fit.sources[k + 1 :])
