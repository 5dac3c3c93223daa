"""What the data say of each term: its chance to exist, and its law over candidates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from ..ball.arrays import Array, blocks, lengths
from . import constants
from .candidates import Candidates, Kernels
from .confidence import longest_error
from .observation import Observation


class Support(NamedTuple):
    """The ``rows`` of some kernels, with their chances and variances (n_fields, n)."""

    kernels: Kernels
    rows: Array
    chances: Array
    variances: Array

    def amounts(self, weights: Array) -> Array:
        """Return how much of each row is in each field, from the fields' Σ⁻¹y."""
        along = np.einsum("nmr,jr->jnm", self.kernels.factors[self.rows], weights)
        return (self.chances * self.variances)[..., None] * along


@dataclass(frozen=True, eq=False)
class Term:
    """One source's posterior over the candidates (its law), given all the others.

    Attributes
    ----------
    law : list of Support
        The candidates that it may be. Their chances sum to 1.
    kernel : ndarray, shape (n_fields, rank, rank)
        Their mean in each field.
    log_factor : float
        The logarithm of its Bayes factor.
    occam : float
        What its unknowns cost: that, less what its mean kernel gains.
    log_odds : float
        Of its existence.
    """

    law: list[Support]
    kernel: Array
    log_factor: float = 0.0
    log_odds: float = 0.0
    occam: float = 0.0

    @classmethod
    def of(cls, law: list[Support]) -> Term:
        """Return a term with this law, whose evidence is not known yet."""
        total = np.zeros(())
        for kernels, rows, chances, variances in law:
            scaled = (
                kernels.factors[rows] * np.sqrt(chances * variances)[..., None, None]
            )
            scaled = scaled.reshape(len(variances), -1, scaled.shape[-1])
            total = total + scaled.mT @ scaled
        return cls(law, total)

    @property
    def probability(self) -> float:
        """The probability that the source exists."""
        return float(scipy.special.expit(self.log_odds))

    @cached_property
    def kind(self) -> str:
        """The likeliest kind: brain, eye or scalp."""
        kinds = [each.kernels.kind for each in self.law]
        chances = np.array([each.chances.sum() for each in self.law])
        return max(kinds, key=lambda kind: chances[np.equal(kinds, kind)].sum())

    def of_its_kind(self, name: str) -> Array:
        """Return an attribute of :class:`Kernels` for each candidate of that kind."""
        own = [each for each in self.law if each.kernels.kind == self.kind]
        values = (getattr(each.kernels, name) for each in own)
        return np.concatenate(
            [
                np.broadcast_to(value, len(each.kernels.places))[each.rows]
                if np.ndim(value) < 2
                else value[each.rows]
                for value, each in zip(values, own, strict=True)
            ]
        )

    @cached_property
    def chances(self) -> Array:
        """The probabilities of the candidates of the likeliest kind. They sum to 1."""
        own = [each.chances for each in self.law if each.kernels.kind == self.kind]
        return np.concatenate(own) / sum(each.sum() for each in own)

    def mean(self, name: str) -> float:
        """Return the posterior mean of an attribute of :class:`Kernels`."""
        return float(self.chances @ self.of_its_kind(name))

    @cached_property
    def place(self) -> Array:
        """The mean place of the likeliest mode; that of all might lie between two."""
        places, chances = self.of_its_kind("places"), self.chances
        if self.kind != "brain":
            return places[chances.argmax()]
        best = places[np.argsort(-chances)[:30]]
        gaps = scipy.spatial.distance.cdist(best, places) / constants.NEAR
        near = np.exp(-(gaps**2) / 2)
        weights = chances * (gaps[(near @ chances).argmax()] < 3)
        return weights @ places / weights.sum()

    @cached_property
    def covariance(self) -> Array:
        """The second moment of the candidates' places about ``place``."""
        offsets = self.of_its_kind("places") - self.place
        spread = (self.chances * offsets.T) @ offsets
        return spread + self.cell_variance * np.eye(3)

    @cached_property
    def error(self) -> float:
        """The longest half-axis of that covariance's 95 % ellipsoid."""
        return float(longest_error(self.covariance))

    @property
    def cell_variance(self) -> float:
        """The variance of a place within the cell that each candidate stands for."""
        return self.chances @ self.of_its_kind("spacing") ** 2 / 12

    @property
    def name(self) -> str:
        """The name of the likeliest eye, electrode or muscle; empty in the brain."""
        if self.kind == "brain":
            return ""
        return str(self.of_its_kind("names")[self.chances.argmax()])


@dataclass(frozen=True, eq=False)
class Law:
    """The distribution of one brain source's place: all that maps and groups need.

    Attributes
    ----------
    places, chances : ndarray, shape (n, 3) and (n,)
        In m. The chances sum to that of its being there at all.
    cell : float
        The variance of the true place about each, along each axis.
    place : ndarray, shape (3,)
        The best guess.
    width : float
        The source's own.
    """

    places: Array
    chances: Array
    cell: float
    place: Array
    width: float

    def chance_within(self, radius: float, points: Array, variance: float) -> Array:
        """Return the chance of lying near each point, given a further variance."""
        step, variance = radius / 400, variance + self.cell + 1e-6
        middles = step * np.arange(0.5, 2000)  # of a table, by distance
        inside = scipy.special.chndtr(radius**2 / variance, 3, middles**2 / variance)
        result, places = np.empty(len(points)), self.places / step
        for rows in blocks(len(points), 32 * len(self.places)):
            gaps = scipy.spatial.distance.cdist(points[rows] / step, places)
            gaps = np.minimum(gaps, len(inside) - 1, out=gaps).astype(int)
            result[rows] = inside[gaps] @ self.chances
        return result


@dataclass(frozen=True, eq=False)
class Posterior:
    """The sources that the search found in an observation, as terms of a kernel.

    Attributes
    ----------
    terms : list of Term
        The terms that are likelier than not.
    doubtful : list of Term
        The best further one, which is not.
    rest : ndarray, shape (n_fields, rank, rank)
        The covariance of all in each field that is no term.
    """

    observation: Observation
    candidates: Candidates
    terms: list[Term]
    doubtful: list[Term]
    rest: Array

    @cached_property
    def weights(self) -> Array:
        """Σ⁻¹y for each field, shape (n_fields, rank)."""
        covariances = self.rest + sum(term.kernel for term in self.terms)
        return np.linalg.solve(covariances, self.observation.fields[..., None])[..., 0]

    def fields(self, term: Term) -> Array:
        """Return a term's part in each field, shape (n_fields, rank)."""
        return (term.kernel @ self.weights[..., None])[..., 0]

    def moments(self, term: Term) -> Array:
        """Return a term's net moment in each field, shape (n_fields, 3)."""
        each = (
            np.tensordot(own.amounts(self.weights), own.kernels.moments[own.rows], 2)
            for own in term.law
        )
        return np.sum([*each], axis=0)

    def covariance(self, term: Term) -> Array:
        """Return the covariance of a term's place, with the head model's error."""
        return term.covariance + self.candidates.place_variance * np.eye(3)

    @cached_property
    def wide_share(self) -> float:
        """The share of the brain's power in sources that are wide or not localised."""
        brain = [term for term in self.terms if term.kind == "brain"]
        if not brain:
            return float(not self.terms)
        powers, chances = [], []
        for term in brain:
            is_vague = longest_error(self.covariance(term)) > constants.MAX_ERROR_RADIUS
            powers.append((self.fields(term) ** 2).sum() + 1e-300)
            chances.append(1.0 if is_vague else term.mean("are_wide"))
        return float(np.average(chances, weights=powers))

    def strongest_places(self, term: Term) -> Array:
        """Return a term's place, or where a wide one's current peaks, shape (n, 3)."""
        if term.mean("are_wide") < 0.5:
            return term.place[None]
        dipoles, sizes = self.candidates.dipoles, term.kernel.trace(axis1=1, axis2=2)
        gaps = lengths(dipoles.places - term.place) / term.mean("widths")
        currents = dipoles.factors @ (sizes * self.weights.T)
        power = dipoles.priors * np.exp(-(gaps**2)) * (currents**2).sum(axis=(1, 2))
        return dipoles.places[np.argsort(-power)[: 1 + len(power) // 100]]

    def laws(self, affine: Array) -> list[Law]:
        """Return each brain term's law, doubtful or not, moved by a 4×4 matrix."""
        laws = []
        for term in self.terms + self.doubtful:
            if term.kind == "brain":
                places = np.r_[term.place[None], term.of_its_kind("places")]
                places = places @ affine[:3, :3].T + affine[:3, 3]
                chances = term.probability * term.chances
                spread, width = term.cell_variance, term.mean("widths")
                laws.append(Law(places[1:], chances, spread, places[0], width))
        return laws

    def p(self, term: Term) -> float:
        """Return the p value of the field in which a term shows most.

        One that was forced on the data has a bound besides: by chance, a Bayes factor
        is over b in 1 of b at most.
        """
        parts = self.fields(term)
        gains = (parts * np.linalg.solve(self.rest, parts[..., None])[..., 0]).sum(
            axis=1
        )
        is_forced = term.log_odds < 0 and term.log_factor < constants.FURTHER_TERM
        bound = np.exp(-max(term.log_factor, 0)) if is_forced else 0.0
        return float(max(self.observation.p[gains.argmax()], bound))
