"""The evidence for a kernel with local terms, and its maximum by Gauss–Newton steps.

Each column y of the data is taken from N(0, τ² Σ), with its own unknown scale τ and

    Σ = I + g G + Σ_s L_sᵀ Q_s Q_sᵀ L_s.

G is the paper's Gram matrix, which is diagonal here: the smooth background. L_s is a
source's lead field, and each column of Q_s a direction of its moment.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from ..ball.arrays import Array
from .places import Region, walls
from .woodbury import Woodbury

# A wide normal prior on log g keeps it finite where the data say nothing.
_USUAL_BACKGROUND, _BACKGROUND_SPREAD = -2.0, 6.0
# At this log g, a background is as good as absent.
_NO_BACKGROUND = -10.0
# The most that one step may change log g, and move a place (m).
_BACKGROUND_STEP, _PLACE_STEP = 4.0, 0.02
# No fit counts as closer than this share of the data's power.
_EXACT = 1e-8
_MOST_STEPS = 60


@dataclass(frozen=True, eq=False)
class Source:
    """One local term of the kernel.

    Attributes
    ----------
    place : ndarray, shape (3,)
        In m.
    lead : ndarray, shape (3 | 1, rank)
        A dipole's lead field, or the one field of a patch.
    moments : ndarray, shape (3 | 1, n_directions)
        Q. A source that turns has more than one direction.
    slopes : ndarray, shape (3, 3, rank) | None
        The derivatives of ``lead`` by the place, if it can move.
    row : int
        Where in its table a scan found it.
    price : float
        The log evidence that it must gain.
    blend : ndarray, shape (n_rows,) | None
        If ``lead`` is a sum of that table's rows, the weight of each.
    """

    place: Array
    lead: Array
    moments: Array
    slopes: Array | None
    row: int
    price: float
    blend: Array | None = None

    @property
    def fields(self) -> Array:
        """The field of each direction, shape (rank, n_directions)."""
        return self.lead.T @ self.moments


@dataclass(frozen=True, eq=False)
class Problem:
    """Data to explain, and what is known beforehand.

    Attributes
    ----------
    data : ndarray, shape (rank, n_components)
        Whitened, along the eigenvectors of G, in columns of unit length.
    eigenvalues : ndarray, shape (rank,)
        Those of G, with a mean of 1.
    usual_lead : float
        The length of a typical source's field. A moment is expected to be about
        what such a source would need to give all the data.
    region : Region | None
        Where sources with slopes may move.
    """

    data: Array
    eigenvalues: Array
    usual_lead: float
    region: Region | None = None


class Fit:
    """Sources on a ``background`` of log g, with their ``cost``: −log evidence."""

    def __init__(
        self,
        problem: Problem,
        sources: tuple[Source, ...] = (),
        background: float = _USUAL_BACKGROUND,
    ) -> None:
        self.problem, self.sources, self.background = problem, sources, background
        rank, count = problem.data.shape
        self._smooth = np.exp(background) * problem.eigenvalues
        self.fields = np.hstack([np.empty((rank, 0)), *(s.fields for s in sources)])
        self.covariance = Woodbury(1 + self._smooth, self.fields)
        alpha = self.covariance.solve(problem.data)
        misfit = (alpha * problem.data).sum(axis=0) + _EXACT
        #: The likeliest 1 / τ² of each column.
        self.snr = rank / misfit
        #: Σ⁻¹y / τ for each column.
        self.alpha = alpha * np.sqrt(self.snr)
        #: The prior's precision of each entry of Q.
        self.stiffness = problem.usual_lead**2 / self.snr.mean()
        self._strain = self.stiffness * sum((s.moments**2).sum() for s in sources) / 2
        surprise = ((background - _USUAL_BACKGROUND) / _BACKGROUND_SPREAD) ** 2 / 2
        #: Each column's part of the cost, with an equal part of the priors'.
        self.costs = (rank * np.log(misfit) + self.covariance.log_det) / 2
        self.costs += (self._strain + surprise) / count
        self.cost = float(self.costs.sum())

    @property
    def n_terms(self) -> int:
        """The number of directions of all sources."""
        return self.fields.shape[1]

    @cached_property
    def explained(self) -> Array:
        """The share of each column that a sum of the sources' fields can give."""
        span = np.linalg.qr(self.fields)[0]
        return ((span.T @ self.problem.data) ** 2).sum(axis=0)

    @property
    def smooth_share(self) -> Array:
        """The share of each column that the background explains."""
        return ((self._smooth[:, None] * self.alpha) ** 2).sum(axis=0) / self.snr

    @cached_property
    def background_evidence(self) -> float:
        """The log evidence that would be lost without the background."""
        return Fit(self.problem, self.sources, _NO_BACKGROUND).cost - self.cost

    def by_source(self, rows: Array) -> list[Array]:
        """Share out rows, one for each direction, among the sources."""
        counts = [source.moments.shape[1] for source in self.sources]
        return np.split(rows, np.cumsum(counts, dtype=int))[:-1]

    def courses(self, data: Array) -> list[Array]:
        """Return each source's factor of Q in some data, (n_directions, n_samples)."""
        return self.by_source(self.fields.T @ self.covariance.solve(data))

    def with_sources(self, *sources: Source) -> Fit:
        """Return the fit of other sources, on the same background."""
        return Fit(self.problem, sources, self.background)

    def refined(self, settled: float = 0.1) -> Fit:
        """Return the nearest minimum, once a step gains less than ``settled``."""
        fit, damping = self, 1e-3
        for _ in range(_MOST_STEPS):
            slope, curvature = fit._derivatives()
            curvature = curvature + fit._walls(slope, curvature)
            scale = np.sqrt(curvature.diagonal())
            slope, curvature = slope / scale, curvature / np.outer(scale, scale)
            while True:
                step = np.linalg.solve(curvature + damping * np.eye(len(slope)), -slope)
                trial = fit._stepped(step / scale)
                if trial.cost < fit.cost:
                    break
                if -step @ slope < settled:
                    return fit
                damping = max(10 * damping, 1e-2)
            gain, fit, damping = fit.cost - trial.cost, trial, damping / 5
            if gain < settled and damping < 1e-1:
                break
        return fit

    def place_covariances(self, spread: float) -> Array:
        """Return each moving source's covariance, given a prior ``spread`` in m."""
        curvature = self._derivatives()[1]
        for rows in self._place_rows:
            curvature[rows, rows] += np.eye(3) / spread**2
        scale = np.sqrt(np.outer(curvature.diagonal(), curvature.diagonal()))
        covariance = np.linalg.inv(curvature / scale) / scale
        return np.array([covariance[rows, rows] for rows in self._place_rows])

    # The unknowns are the background, and then each source's moments and its place.

    @cached_property
    def _rows(self) -> list[tuple[slice, slice]]:
        rows, start = [], 1
        for source in self.sources:
            middle = start + source.moments.size
            stop = middle + 3 * (source.slopes is not None)
            rows.append((slice(start, middle), slice(middle, stop)))
            start = stop
        return rows

    @property
    def _place_rows(self) -> list[slice]:
        return [place for _, place in self._rows if place.stop > place.start]

    def _derivatives(self) -> tuple[Array, Array]:
        """Return the cost's gradient, and a positive estimate of its Hessian."""
        rank, count = self.alpha.shape
        # The prior on moments is relative to the noise, so it pulls on each τ too.
        pulled = self.alpha * (1 + 2 * self._strain * self.snr / self.snr.sum() / rank)
        diagonal = self.covariance.inverse_diagonal()
        slope = (
            self._smooth @ (count * diagonal - (pulled * self.alpha).sum(axis=1)) / 2
        )
        slope += (self.background - _USUAL_BACKGROUND) / _BACKGROUND_SPREAD**2
        # Only its uneven part bends the cost, since τ takes up a common change.
        bend = (
            count * rank * np.var(self._smooth * diagonal) / 2 + _BACKGROUND_SPREAD**-2
        )
        slope, curvature = np.array([slope]), np.array([[bend]])
        if not self.sources:
            return slope, curvature

        vectors, terms, unknowns = self._field_changes()
        solved, courses = self.covariance.solve(vectors), self.fields.T @ self.alpha
        along = self.fields.T @ solved
        slopes = count * along[terms, np.arange(len(terms))]
        slopes -= ((vectors.T @ pulled) * courses[terms]).sum(axis=1)
        pairs = (vectors.T @ solved) * (courses @ courses.T)[np.ix_(terms, terms)]
        pairs += count * (along.T @ along) * (terms == terms[:, None])
        sums = (unknowns == np.arange(1, unknowns.max() + 1)[:, None]).astype(float)
        slope = np.r_[slope, sums @ slopes]
        curvature = scipy.linalg.block_diag(curvature, sums @ pairs @ sums.T)
        for source, (rows, _) in zip(self.sources, self._rows, strict=True):
            slope[rows] += self.stiffness * source.moments.ravel()
            curvature[rows, rows] += self.stiffness * np.eye(source.moments.size)
        curvature[np.diag_indices(len(slope))] += 1e-30  # a source with no moment
        return slope, curvature

    def _field_changes(self) -> tuple[Array, Array, Array]:
        """Return the derivatives of the fields, and which field by which unknown."""
        vectors, terms, unknowns = [], [], []
        term = 0
        for source, (moment, place) in zip(self.sources, self._rows, strict=True):
            n_directions = source.moments.shape[1]
            for k, direction in enumerate(source.moments.T):
                own = [*range(moment.start + k, moment.stop, n_directions)]
                vectors.append(source.lead)
                if source.slopes is not None:
                    own += range(place.start, place.stop)
                    vectors.append(direction @ source.slopes)
                unknowns += own
                terms += [term] * len(own)
                term += 1
        return np.concatenate(vectors).T, np.array(terms), np.array(unknowns)

    def _walls(self, slope: Array, curvature: Array) -> Array:
        """Return a stiffness that lets places at the edge only slide along it."""
        stiffness = np.zeros_like(curvature)
        if (region := self.problem.region) is not None and self.sources:
            places = np.array([source.place for source in self.sources])
            downhill = np.array([-slope[rows] for rows in self._place_rows])
            normals = walls(region, places, downhill)
            for rows, normal in zip(self._place_rows, normals, strict=True):
                size = 1e3 * np.trace(curvature[rows, rows])
                stiffness[rows, rows] = size * np.outer(normal, normal)
        return stiffness

    def _stepped(self, step: Array) -> Fit:
        background = self.background + np.clip(
            step[0], -_BACKGROUND_STEP, _BACKGROUND_STEP
        )
        moves = np.array([step[rows] for rows in self._place_rows])
        step = step * _PLACE_STEP / np.abs(moves).max(initial=_PLACE_STEP)
        sources = [
            replace(s, moments=s.moments + step[rows].reshape(s.moments.shape))
            for s, (rows, _) in zip(self.sources, self._rows, strict=True)
        ]
        if (region := self.problem.region) is not None and sources:
            places = np.array([source.place for source in sources])
            places = region.confined(places + [step[r] for r in self._place_rows])
            sources = [
                replace(source, place=place, lead=lead, slopes=slopes)
                for source, place, lead, slopes in zip(
                    sources, places, *region.lead_and_slopes(places), strict=True
                )
            ]
        return Fit(self.problem, tuple(sources), background)
