"""One term's law, given the others' mean kernels, on the grid and off it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from ..ball.arrays import Array, inverse_root, lengths
from . import constants
from .candidates import Candidates, Kernels
from .likelihood import Likelihood
from .observation import Observation
from .posterior import Support, Term

# Points of a standard normal law, which stand for all places about a refined one.
_CLOUD = np.random.default_rng(0).normal(size=(24, 3))
_CLOUD = np.r_[_CLOUD, -_CLOUD] @ inverse_root(_CLOUD.T @ _CLOUD / len(_CLOUD))


class _Scan(NamedTuple):
    """Some kernels' log Bayes factors with their priors, and their variances."""

    kernels: Kernels
    rows: Array
    logs: Array
    variances: Array


class Conditional:
    """Computes one term's posterior at a time, and keeps each field's noise.

    ``tick`` is called for each term, to show progress.
    """

    def __init__(
        self,
        observation: Observation,
        candidates: Candidates,
        tick: Callable[[], object] = lambda: None,
    ) -> None:
        self.observation, self.candidates, self._tick = observation, candidates, tick
        least = constants.CLOSEST * np.eye(observation.fields.shape[1])
        errors = [
            candidates.error(y) + np.mean(y**2) * least for y in observation.fields
        ]
        self._known = observation.noises + errors
        #: The covariance of all in each field that is no term.
        self.rest = self._known

    def with_smooth_current(self) -> Conditional:
        """Return a model whose noise has a current that fills the brain besides."""
        model, powers = copy(self), np.mean(self.observation.fields**2, axis=1)
        smooth = constants.SMOOTH * powers[:, None, None] * self.candidates.gram
        model.rest = self.rest + smooth
        return model

    def fit_sensor_noise(self, terms: list[Term]) -> bool:
        """Let each field hold noise on all sensors alike, as their drifts give.

        Tell whether that changed its likelihood.
        """
        before = self._given(terms).log
        variances = self._given(terms, self._known).white_noise()[1]
        self.rest = self._known + variances[:, None, None] * np.eye(self.rest.shape[1])
        return abs(self._given(terms).log - before) > 2 * constants.FURTHER_TERM

    def evidence(self, others: list[Term], own: list[Term]) -> float:
        """Return the log evidence of some terms beside others, up to a constant.

        Any noise of the sensors is summed over, since it differs with the terms.
        """
        given = self._given(others + own, self._known)
        priors = sum(self._prior(len(others) + k) for k in range(len(own)))
        return given.log + given.white_noise()[0] + priors + sum(t.occam for t in own)

    def term(
        self, others: list[Term], tables: list[Kernels], before: Sequence[Term] = ()
    ) -> Term:
        """Fit a term beside the others: anywhere, or near the terms ``before`` it."""
        self._tick()
        given = self._given(others)
        scans = [_scanned(given, table, before) for table in tables]
        can_move = self.candidates.space.region is not None
        if can_move and tables[0] is self.candidates.dipoles:
            scans[:1] = self._off_the_grid(given, scans[0], before)
        plain = np.hstack([scan.logs for scan in scans])
        logs = [scan.logs + self._mirrored(scan, others) for scan in scans]
        alone, factor = map(scipy.special.logsumexp, (plain, np.hstack(logs)))
        law = []
        for (table, rows, _, variances), log in zip(scans, logs, strict=True):
            chances = np.exp(log - factor)
            if (kept := chances > 0.003 / np.sqrt(len(plain))).any():
                law.append(
                    Support(table, rows[kept], chances[kept], variances[:, kept])
                )
        term = Term.of(law)
        gain = self._given([*others, term]).log - given.log
        return replace(
            term,
            log_factor=factor,
            log_odds=factor + self._prior(len(others)),
            # Both halves of a pair claim its prior, which counts only once.
            occam=(factor + alone) / 2 - gain,
        )

    def pair(self, others: list[Term]) -> tuple[float, list[Term]]:
        """Return the log Bayes factor of a mirrored pair, and the best one's halves."""
        if self.candidates.pairs is None:
            return -np.inf, []
        pairs, halves = self.candidates.pairs
        scan, dipoles = _scanned(self._given(others), pairs), self.candidates.dipoles
        best = [scan.logs.argmax()]
        shared = np.ones(1), scan.variances[:, best] / 2
        terms = [Term.of([Support(dipoles, rows[best], *shared)]) for rows in halves]
        return scipy.special.logsumexp(scan.logs), terms

    def refined(self, terms: list[Term], fixed: Sequence[Term] = ()) -> list[Term]:
        """Move all sharp terms at once, since one at a time they would only creep."""
        if (region := self.candidates.space.region) is None:
            return terms
        sharp = {term: own for term in terms if (own := _cloud_of(term)) is not None}
        if len(sharp) < 2:
            return terms
        given = self._given([*fixed, *(term for term in terms if term not in sharp)])
        starts, sizes = map(np.array, zip(*map(_dipole, sharp.values()), strict=True))
        places, _ = given.refined(
            region, starts, sizes, self.candidates.dipoles.spacing
        )
        moved = {}
        for (term, own), start, place in zip(
            sharp.items(), starts, places, strict=True
        ):
            cloud = self._dipoles_about(place, own.kernels.places - start)
            law = [e._replace(kernels=cloud) if e is own else e for e in term.law]
            moved[term] = replace(term, law=law, kernel=Term.of(law).kernel)
        return [moved.get(term, term) for term in terms]

    def _given(self, terms: Sequence[Term], rest: Array | None = None) -> Likelihood:
        covariances = (self.rest if rest is None else rest) + sum(
            t.kernel for t in terms
        )
        return Likelihood.of(self.observation.fields, covariances)

    def _prior(self, count: int) -> float:
        """Return the prior log odds of one more term beside ``count`` others."""
        beyond = max(count + 1 - len(self.observation.fields), 0)
        return -constants.FURTHER_TERM * (count / 2 + beyond)

    def _mirrored(self, scan: _Scan, others: list[Term]) -> Array:
        """Return the log of what other terms add to the prior about their images.

        Partners are of like size, within a factor of e or so in power. A weak image
        would take up the head's error.
        """
        candidates, added = self.candidates, np.zeros(len(scan.rows))
        places, powers = scan.kernels.places[scan.rows], scan.variances.sum(axis=0)
        for other in others if scan.kernels.kind == "brain" else ():
            if other.kind == "brain" and candidates.are_lateral(other.place):
                ratios = powers / np.einsum("jrr->", other.kernel)
                near = candidates.about_the_image(other.place, places)
                added += constants.MIRRORED * near * np.exp(-(np.log(ratios) ** 2) / 2)
        return np.log1p(added)

    def _off_the_grid(
        self, given: Likelihood, grid: _Scan, before: Sequence[Term]
    ) -> list[_Scan]:
        """Add a cloud of dipoles about the best place, if the grid is too coarse."""
        spacing, region = grid.kernels.spacing, self.candidates.space.region
        assert region is not None
        if scipy.special.softmax(grid.logs).max() < 0.15:
            return [grid]
        clouds = (own.kernels for own in map(_cloud_of, before) if own is not None)
        starts = [grid, *(_scanned(given, cloud) for cloud in clouds)]
        kernels, rows, logs, variances = max(starts, key=lambda scan: scan.logs.max())
        best = rows[[logs.argmax()]]
        sizes = variances[:, logs.argmax()] * kernels.scales[best, None] ** 2
        (place,), precision = given.refined(
            region, kernels.places[best], sizes, spacing
        )
        root = 1.2 * inverse_root(precision, 0)  # a wider cloud covers the tails
        height = len(_CLOUD) * spacing**3 / (2 * np.pi) ** 1.5 / np.linalg.det(root)
        scans = []
        # The grid and the cloud share the prior by how densely each samples a place.
        for scan in grid, _scanned(given, self._dipoles_about(place, _CLOUD @ root)):
            offsets = np.linalg.solve(root, (scan.kernels.places[scan.rows] - place).T)
            density = height * np.exp(-(offsets**2).sum(axis=0) / 2)
            scans.append(scan._replace(logs=scan.logs - np.log1p(density)))
        return scans

    def _dipoles_about(self, place: Array, offsets: Array) -> Kernels:
        dipoles, region = self.candidates.dipoles, self.candidates.space.region
        assert region is not None
        (lead,), (slopes,) = region.lead_and_slopes(place[None])
        places = region.confined(place + offsets)
        prior = dipoles.priors[lengths(dipoles.places - place).argmin()]
        fields = lead + np.tensordot(places - place, slopes, 1)
        return Kernels.of("brain", places, np.full(len(places), prior), fields)


def _scanned(given: Likelihood, table: Kernels, before: Sequence[Term] = ()) -> _Scan:
    """Scan a table where some terms could go in one step, or else all of it."""
    is_near = np.full(len(table.places), not before or table.kind != "brain")
    for term in before:
        gaps = lengths(table.places - term.place)
        reach = 2 * constants.NEAR + term.error
        is_near |= gaps <= max(reach, gaps.min() + table.spacing)
    rows = np.flatnonzero(is_near)
    logs, variances = given.scan(
        table.factors if is_near.all() else table.factors[rows]
    )
    return _Scan(table, rows, logs + np.log(table.priors[rows]), variances)


def _cloud_of(term: Term) -> Support | None:
    """Return a term's dipoles between the grid's, if they hold most of its chance."""
    for own in term.law:
        if not own.kernels.spacing and own.chances.sum() > 0.5:
            return own
    return None


def _dipole(own: Support) -> tuple[Array, Array]:
    """Return the mean place of some dipoles, and their moment's variance by field."""
    chances = own.chances / own.chances.sum()
    sizes = own.variances * own.kernels.scales[own.rows] ** 2
    return chances @ own.kernels.places[own.rows], sizes @ chances
