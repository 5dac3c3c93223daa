"""A prior as the sensors meet it: one current for each whitened channel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
from scipy import sparse

from ...ball.arrays import Array, Blocks, blocks, gathered, lengths
from ...ball.basis import Basis
from ...ball.grading import degrees_at, on_grid
from ...ball.harmonics import MAX_DEGREE
from ...ball.prior import prior_covariance, prior_trace
from ...ball.spline import Field, SplineSpace
from ...ball.symbols import Kernel
from ...ball.truncation import TERMS, needed_degree
from ...base.limits import MAX_FUNCTIONALS, check_output, check_size
from ...base.reuse import reusable
from ...head.forward import summed_functionals
from ...head.physics import Physics
from ...head.sources import Sources

MODALITIES = ("meg", "eeg")
# The radii at which a kernel's variance is tabulated, and its floor as a share.
_RADII, _LEAST_VARIANCE = 1024, 1e-8


class Smooth(Protocol):
    """A prior S(x) k(x, y) S(y)."""

    @property
    def kernel(self) -> Kernel:
        """The paper's k."""

    @property
    def shaping(self) -> Array | None:
        """Each source's S, shape (n_sources, 3, 3), or None if all are the identity."""

    @property
    def divisor(self) -> Kernel | None:
        """The kernel by whose standard deviation the currents are divided, if any."""


@dataclass(frozen=True, eq=False)
class Representers:
    """The currents Φ_k that every spline Σ α_k Φ_k of an operator is made of.

    They are a ``series`` on the ball, which the prior may shape. The prior is taken
    ``scale`` times. Points are in head coordinates, and ``alpha`` has shape
    (rank, n_splines). ``parts`` names the modalities whose currents are wanted.
    """

    prior: Smooth
    physics: Physics
    sources: Sources
    whitener: Array
    series: SplineSpace
    scale: float = 1.0

    @classmethod
    def of(
        cls, prior: Smooth, physics: Physics, sources: Sources, whitener: Array
    ) -> Self:
        """Return the representers on the shortest series that holds them."""
        basis = physics.basis(prior.kernel, sources)
        series = _series(basis, prior, physics, sources, whitener)
        return cls(prior, physics, sources, whitener, series)

    @property
    def modalities(self) -> list[str]:
        """The families of currents that the series has."""
        basis = self.series.basis
        return [name for name in MODALITIES if getattr(basis, f"{name}_degree")]

    @property
    def terms(self) -> SplineSpace:
        """All that splines are sums of: the series, then any terms beyond its basis."""
        return self.series

    def gram(self) -> Array:
        """Return the inner products G, shape (rank, rank)."""
        return self.terms.gram()

    def scaled(self, factor: float) -> Self:
        """Return the representers of a prior that is this many times larger."""
        series = replace(self.series, weights=factor * self.series.weights)
        return replace(self, series=series, scale=factor * self.scale)

    def on_sources(self, alpha: Array, rows: Array) -> Blocks:
        """Yield (places in ``rows``, splines of shape (n_block, 3, n_splines))."""
        return self.terms_on_sources(self.terms.coefficients(alpha), rows)

    def terms_on_sources(self, coefficients: Array, rows: Array) -> Blocks:
        """Do as :meth:`on_sources` does, for any coefficients of the terms."""
        pieces = on_grid(self.series.basis, coefficients, self._centred, rows)
        factors = self._factors(self.sources.points[rows])[:, None, None]
        for places, values in pieces:
            if self.prior.divisor is not None:
                values *= factors[places]
            yield places, _shaped(self.prior, values, rows[places])

    def sums(self, weights: sparse.sparray) -> Array:
        """Return their weighted sums over the sources, shape (n_sums, 3, rank).

        The basis functions are summed first, so no source's current is ever made.
        """
        factors = sparse.diags_array(self._factors(self.sources.points))
        series, by_source = self.series, sparse.csr_array(factors @ weights.T)
        sums = _summed_terms(series.basis, by_source, self._centred, self.prior.shaping)
        sums *= series.weights[:, None]
        by_axis = (series.functionals @ sums).T.reshape(3, weights.shape[0], -1)
        return by_axis.swapaxes(0, 1)

    def at(self, alpha: Array, points: Array, parts: Sequence[str]) -> Blocks:
        """Yield (places in ``points``, splines of shape (n_block, 3, n_splines))."""
        basis, coefficients = self.series.basis, self.series.coefficients(alpha)
        coefficients[~_of_parts(basis, parts)] = 0
        rows = self._rows_at(points)
        degrees = None if self.prior.shaping is None else self._degrees[rows]
        return self._summed(basis, coefficients, points, rows, degrees)

    def potential(self, alpha: Array, points: Array, parts: Sequence[str]) -> Array:
        """Return the splines' scalar potential, shape (n_points, n_splines)."""
        if self.prior.shaping is not None:  # then it is no curl of one scalar
            raise ValueError(
                "A current that loose, depth or fixed has weighted has no scalar "
                "potential. Make the operator without them."
            )
        spline = self.series.spline(alpha)
        field = Field(spline.basis, spline.coefficients * ("meg" in parts))
        # A factor that depends on the radius alone passes through the curl.
        factors = self._factors(points)[:, None]
        return factors * field.potential(points - self.physics.head.centre)

    def prior_variance(self, points: Array, parts: Sequence[str]) -> Array:
        """Return the prior's variance of each component, shape (n_points, 3)."""
        head, rows = self.physics.head, self._rows_at(points)
        covariance = np.zeros((len(points), 3, 3))
        for name in parts:
            symbol = getattr(self.prior.kernel, name)
            covariance += prior_covariance(
                symbol, name, head.shells.ball, points - head.centre
            )
        shaped = _shaped(self.prior, _shaped(self.prior, covariance, rows).mT, rows)
        factors = self._factors(points)[:, None]
        return self.scale * factors**2 * np.einsum("pii->pi", shaped)

    def prior_draws(
        self, points: Array, parts: Sequence[str], count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Draw currents (n_points, 3, count), and their whitened data (rank, count)."""
        basis, rows = self._prior_basis(), self._rows_at(points)
        check_output(len(basis) * count)
        series = _series(basis, self.prior, self.physics, self.sources, self.whitener)
        deviations, wanted = (
            np.sqrt(self.scale * series.weights),
            _of_parts(basis, parts),
        )
        currents = np.zeros((len(points), 3, count))
        data = np.zeros((len(self.whitener), count))
        for terms in blocks(len(basis), count // 8):
            drawn = rng.normal(size=(terms.stop - terms.start, count))
            drawn *= deviations[terms, None]
            data += series.functionals[:, terms] @ drawn
            drawn[~wanted[terms]] = 0
            for places, values in self._summed(basis, drawn, points, rows, None, terms):
                currents[places] += values
        return currents, data

    @property
    def _centred(self) -> Array:
        return self.sources.points - self.physics.head.centre

    @property
    def _degrees(self) -> Array:
        return degrees_at(self.series.basis, self._centred)

    def _factors(self, points: Array) -> Array:
        return _factors(self.prior, self.physics, points)

    def _rows_at(self, points: Array) -> Array:
        """Return the source whose shaping holds at each point."""
        if self.prior.shaping is None:
            return np.zeros(len(points), dtype=int)
        return self.sources.rows_at(points)

    def _summed(
        self,
        basis: Basis,
        coefficients: Array,
        points: Array,
        rows: Array,
        degrees: Array | None,
        terms: slice | None = None,
    ) -> Blocks:
        centred = points - self.physics.head.centre
        pieces = basis.evaluate_blocks(coefficients, centred, terms, degrees)
        factors = self._factors(points)[:, None, None]
        for places, values in pieces:
            yield places, _shaped(self.prior, factors[places] * values, rows[places])

    def _prior_basis(self) -> Basis:
        """Return a basis for the prior's own series, which converges more slowly."""
        degrees = dict.fromkeys(MODALITIES, 0)
        for name in self.modalities:
            sizes = getattr(self.prior.kernel, name)(TERMS) * TERMS
            degrees[name] = min(needed_degree(sizes, self.physics.tol), MAX_DEGREE)
        return Basis(self.series.basis.radius, *degrees.values())


def _series(
    basis: Basis,
    prior: Smooth,
    physics: Physics,
    sources: Sources,
    whitener: Array,
) -> SplineSpace:
    check_size(
        len(basis) * whitener.shape[1],
        MAX_FUNCTIONALS,
        "channels times basis functions",
        "Use fewer channels, a smaller h or a larger tol.",
    )

    def lead_at(rows: Array) -> Array:
        pieces = physics.lead_fields(whitener, sources, rows)
        return _shaped(prior, gathered(pieces, (len(rows), 3, len(whitener))), rows)

    if prior.divisor is not None:  # a forward's sums weigh each source by its size
        sizes = sources.sizes * _factors(prior, physics, sources.points)
        sources = replace(sources, sizes=sizes)
    if prior.shaping is None:
        functionals = physics.functionals(basis, whitener, sources)
    else:
        points = sources.points - physics.head.centre
        functionals = summed_functionals(basis, lead_at, points, sources.sizes)
    return SplineSpace(basis, basis.weights(prior.kernel), functionals)


@reusable
def _summed_terms(
    basis: Basis, weights: sparse.csr_array, points: Array, shaping: Array | None
) -> Array:
    """Return each term's sums, as ``Basis.weighted_sums`` does, with any shaping."""

    def weights_at(rows: Array) -> Array:
        own = weights[rows].toarray()
        return (
            own if shaping is None else shaping[rows, :, :, None] * own[:, None, None]
        )

    summed = basis.weighted_sums if shaping is None else basis.projections
    return summed(weights_at, points, degrees_at(basis, points))


def _factors(prior: Smooth, physics: Physics, points: Array) -> Array:
    """Return what normalises the kernel at some points; 1 at the ball's surface."""
    if prior.divisor is None:
        return np.ones(len(points))
    head, radii = physics.head, np.linspace(0, 1, _RADII)
    ball = head.shells.ball
    trace = prior_trace(prior.divisor, ball, ball * radii[:, None] * [0, 0, 1])
    # A kernel without the first degree is zero at the centre.
    trace = np.maximum(trace / trace[-1], _LEAST_VARIANCE)
    return np.interp(lengths(points - head.centre) / ball, radii, trace**-0.5)


def _shaped(prior: Smooth, values: Array, rows: Array) -> Array:
    """Return the currents that the series' values (n, 3, k) give at some sources."""
    return values if prior.shaping is None else prior.shaping[rows] @ values


def _of_parts(basis: Basis, parts: Sequence[str]) -> Array:
    """Return a mask of the functions that these modalities see."""
    mask = np.zeros(len(basis), dtype=bool)
    for name in parts:
        mask[getattr(basis, name)] = True
    return mask
