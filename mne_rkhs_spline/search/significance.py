"""The one test: whether the data stand out from draws under no effect, in any view.

Samples have the data first along their leading axis, and then the draws. Each is a
matrix whose columns are fields: a response's at each frequency, or those of a change
of covariance. A view reduces each to a strength. The statistic is the largest of the
views' standard scores, so trying several costs no more than it must.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import comb
from typing import Literal

import numpy as np
import scipy

from ..ball.arrays import Array, blocks, inverse_root, lengths
from . import constants
from .candidates import Candidates, evenly
from .dipoles import orthonormal

#: What the samples are: a response, a change of power, or one that can only be a rise.
Form = Literal["response", "change", "rise"]
#: Gives each sample's strength, and the course along which the data have theirs.
View = Callable[["Samples"], tuple[Array, Array]]
#: A response's frequencies beyond so many are left out, which bounds time and memory.
MOST_FREQUENCIES = 512
# More directions than this add time to a view, and hardly any signal.
_DIRECTIONS = 48


def p_value(strengths: Array) -> float:
    """Return the p value of the first column of strengths (n_views, n_samples)."""
    best = standard_scores(strengths).max(axis=0)
    return float(np.mean(best >= best[0] - 1e-4))


def standard_scores(strengths: Array) -> Array:
    """Return strengths in deviations of the draws, along the last axis."""
    draws = strengths[..., 1:].astype(float)
    spread = draws.std(axis=-1, keepdims=True) + 1e-6 * np.abs(draws).max() + 1e-300
    return (strengths - draws.mean(axis=-1, keepdims=True)) / spread


def flips(n_trials: int) -> Array:
    """Return the trials' own signs, and then those of each draw.

    No two are the same or opposite, which few trials would make likely.
    """
    drawn = np.random.default_rng(0).choice([-1, 1], (4 * constants.DRAWS, n_trials))
    signs = np.r_[np.ones((1, n_trials)), drawn].astype(np.float32)
    firsts = np.unique(signs * signs[:, :1], axis=0, return_index=True)[1]
    return signs[np.resize(np.sort(firsts), constants.DRAWS + 1)]


def unsure(deviation: float) -> Array:
    """Return factors for the samples' power, which is log-normal in the draws."""
    drawn = np.random.default_rng(1).permutation(constants.DRAWS)
    return np.exp(deviation * np.r_[0, scipy.special.ndtri((drawn + 0.5) / len(drawn))])


def are_too_few(counts: Array) -> bool:
    """Tell whether one or two groups of trials are too few for the test."""
    total = int(counts.sum())
    orders = comb(total, counts[0]) if len(counts) > 1 else 2**total
    return orders < 2**constants.FEWEST


def floored(covariance: Array, floor: float) -> Array:
    """Return a covariance with a share of its mean variance added to its diagonal."""
    mean = covariance.diagonal().mean(dtype=float)
    return covariance + floor * mean * np.eye(len(covariance))


def least_noise(rank: int, independent: float) -> float:
    """Return a covariance's floor, as a share of its mean, by its number of samples.

    Few independent samples leave directions that only seem quiet.
    """
    return max((rank / independent) ** 2, constants.LEAST_NOISE)


def visible(whitener: Array, gram: Array) -> tuple[Array, Array]:
    """Turn a whitener to where sources show, the best first, and weigh each row."""
    values, vectors = np.linalg.eigh(whitener @ gram @ whitener.T)
    values = np.maximum(values[::-1], 0) / values.mean()
    return vectors.T[::-1] @ whitener, values / (values + constants.HALF_VISIBLE)


@dataclass(frozen=True, eq=False)
class Samples:
    """The data and the draws, shape (n_samples, rank, n_columns).

    The ``moment`` is the pattern of their noise, and the same for all of them. If their
    noise ``is_flat``, it has been whitened in time.
    """

    values: Array
    moment: Array
    form: Form
    is_flat: bool = False

    @cached_property
    def whitener(self) -> Array:
        """The whitener of the noise."""
        return inverse_root(self.moment, 0)

    @property
    def data(self) -> Samples:
        """The data without the draws."""
        return replace(self, values=self.values[:1])

    def without(self, course: Array) -> tuple[Samples, Array]:
        """Take out the field that the data have along a course.

        With that comes the field's own course, scaled to a product of 1 with the first.
        """
        data = self.values[0].astype(float)
        own = data @ course
        if self.form == "response":
            own = np.linalg.solve(self.moment, own) @ data
        own = own / (own @ course + 1e-300)
        first, second = course.astype(np.float32), own.astype(np.float32)
        values = self.values - (self.values @ first)[..., None] * second
        if self.form != "response":
            values -= second[:, None] * (first @ values)[:, None]
        return replace(self, values=values), own

    def taper(self, view: Array, is_slow: bool) -> Array:
        """Return weights that whiten a response's frequencies, as one view has them.

        If it ``is_slow`` they favour the usual ones, and end far beyond those.
        """
        count = round(4 * constants.USUAL_CYCLES) if is_slow else None
        power = ((view @ self.values[1::8]) ** 2).mean(axis=(0, 1))
        power[:] = power.mean() if self.is_flat else power
        taper = (power + constants.QUIETEST * power.mean() + 1e-30) ** -0.5
        if is_slow:
            taper /= np.sqrt(
                1 + (np.arange(len(taper)) / 2 / constants.USUAL_CYCLES) ** 4
            )
        return taper[:count].astype(np.float32)

    def strongest(self, view: Array, taper: Array | None = None) -> tuple[Array, Array]:
        """Return each sample's top singular value in a view, and the data's course.

        A response has a ``taper``, and a change is viewed from both sides.
        """
        if taper is None:
            seen = view @ self.values @ view.T
            values, vectors = np.linalg.eigh(seen[0])
            course = vectors[:, self._sizes(values).argmax()] @ view
            if self.form == "change":
                return _spectral_norms(seen), course
            return np.linalg.eigvalsh(seen)[:, -1], course
        seen = view @ self.values[..., : len(taper)] * taper
        short = seen if len(view) < len(taper) else seen.mT
        course = np.zeros(self.values.shape[2])
        course[: len(taper)] = np.linalg.svd(seen[0], full_matrices=False)[2][0] * taper
        return _spectral_norms(short @ short.mT.copy()), course

    def filters(self, lead: Array) -> Array:
        """Return maps to what each dipole (n, 3, rank) explains of whitened fields."""
        whitener = self.whitener
        white = orthonormal(np.tensordot(lead.astype(float), whitener, 1))
        return np.tensordot(white, whitener, 1).astype(np.float32)

    def dipoles(self, filters: Array, taper: Array | None) -> Array:
        """Return each dipole's strength in its best direction, (n_samples, n)."""
        values = self.values
        if taper is not None:
            values = values[..., : len(taper)] * taper
        rows = np.ascontiguousarray(filters.T)
        strengths = np.empty((len(values), len(filters)), np.float32)
        for some in blocks(len(values), 12 * len(filters) * values.shape[2]):
            seen = np.tensordot(values[some], rows, (1, 0))
            other = np.broadcast_to(rows, seen.shape) if taper is None else seen
            moments = [
                np.einsum("dfp,dfp->dp", seen[:, :, i], other[:, :, j])
                for i, j in zip(*np.triu_indices(3), strict=True)
            ]
            strengths[some] = self._sizes(_extremes(*moments)).max(axis=0)
        return strengths

    def _sizes(self, values: Array) -> Array:
        return np.abs(values) if self.form == "change" else values


def standing_out(
    samples: Samples, candidates: Candidates, size_error: float
) -> Iterator[tuple[Array, float, Samples]]:
    """Yield the course of each field in turn, its p, and the samples that it was in.

    Each draw may choose its own course, as the data do, so the test allows for that.
    The log of the draws' power errs by ``size_error``. That guards against a response
    where there is none, so further fields allow only for the least such error.
    """
    views = _views(samples, candidates)

    def looked_at(some: Samples) -> tuple[Array, tuple[Array, ...]]:
        strengths, courses = zip(*(view(some) for view in views), strict=True)
        return np.array(strengths), courses

    taken: list[tuple[Array, Array]] = []
    strengths, courses = looked_at(samples)
    while True:
        whole = course = courses[standard_scores(strengths)[:, 0].argmax()].astype(
            float
        )
        for earlier, own in reversed(taken):
            whole = whole - earlier * (own @ whole)
        yield whole, p_value(strengths * unsure(size_error)), samples
        size_error = min(size_error, *constants.SIZE_ERRORS.values())
        samples, own = samples.without(course)
        taken.append((course, own))
        # Each field takes a little from the draws too, so the earlier ones err on the
        # safe side. That saves making them again for a field that passes anyway.
        strengths[:, :1], courses = looked_at(samples.data)
        if p_value(strengths * unsure(size_error)) > constants.SIGNIFICANT:
            strengths, courses = looked_at(samples)


def _views(samples: Samples, candidates: Candidates) -> list[View]:
    """Return the test's statistics, each of which suits another kind of field."""
    if samples.form != "response":
        # A rhythm is its own noise, so no direction can be written off for being loud.
        whitener = samples.whitener.astype(np.float32)
        return [partial(Samples.strongest, view=whitener)]
    whole = []
    for share in 0, *constants.VIEWS:
        whitener = inverse_root(floored(samples.moment, share), 0)
        rows, weights = visible(whitener, candidates.gram)
        whole.append(
            (np.sqrt(weights)[:, None] * rows)[:_DIRECTIONS].astype(np.float32)
        )
    tapers = [(view, samples.taper(view, is_slow=True)) for view in whole]
    tapers.append((whole[1], samples.taper(whole[1], is_slow=False)))
    dipoles = candidates.dipoles
    filters = samples.filters(dipoles.factors[evenly(dipoles.places, constants.NEAR)])

    def best_dipole(some: Samples) -> tuple[Array, Array]:
        slow = tapers[0][1]
        strengths = some.dipoles(filters, slow)
        course = some.data.strongest(filters[strengths[0].argmax()], slow)[1]
        return strengths.max(axis=1), course

    strongest = [partial(Samples.strongest, view=a, taper=b) for a, b in tapers]
    return [*strongest, best_dipole]


def _spectral_norms(matrices: Array) -> Array:
    """Return the largest size of symmetric matrices' eigenvalues, to within 1 %.

    It rules their 64th power, and squaring them takes a third of LAPACK's time.
    """
    norms = np.ones(len(matrices))
    for rows in blocks(len(matrices), 32 * matrices[0].size):  # which fit the cache
        powers = matrices[rows]
        for exponent in 1, 8, 64:
            sizes = lengths(powers.reshape(len(powers), -1)) + np.float32(1e-30)
            norms[rows] *= sizes ** (1 / exponent)
            if exponent < 64:
                powers = np.linalg.matrix_power(powers / sizes[:, None, None], 8)
    return norms


def _extremes(a: Array, d: Array, e: Array, b: Array, f: Array, c: Array) -> Array:
    """Return the least and the largest eigenvalue of 3×3 matrices, by their entries.

    Cardano's formula takes a tenth of the time that LAPACK does for so many.
    """
    mean = (a + b + c) / 3
    a, b, c = a - mean, b - mean, c - mean
    spread = np.sqrt((a * a + b * b + c * c + 2 * (d * d + e * e + f * f)) / 6)
    a, b, c, d, e, f = (each / (spread + 1e-30) for each in (a, b, c, d, e, f))
    half = (a * (b * c - f * f) - b * e * e - c * d * d) / 2 + d * e * f
    angle = np.arccos(np.clip(half, -1, 1)) / 3
    return mean + 2 * spread * np.cos(np.array([angle + 2 * np.pi / 3, angle]))
