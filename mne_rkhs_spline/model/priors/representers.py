"""Representers: for each whitened channel, its lead field smoothed by the prior."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from ...ball.arrays import Array, Blocks, blocks, gathered, lengths
from ...ball.basis import Basis
from ...ball.grading import degrees_at, on_grid
from ...ball.harmonics import MAX_DEGREE
from ...ball.prior import prior_covariance
from ...ball.spline import Field, SplineSpace
from ...ball.truncation import TERMS, needed_degree
from ...base.limits import MAX_FUNCTIONALS, check_output, check_size
from ...base.reuse import reusable
from ...head.forward import summed_functionals
from ...head.physics import Physics
from ...head.sources import Sources
from .smooth import SmoothPrior

MODALITIES = ("meg", "eeg")


@dataclass(frozen=True, eq=False)
class Representers:
    """The currents Φ_k that every spline Σ α_k Φ_k of an operator is made of.

    They are a ``series`` on the ball, which the prior may shape. The prior is taken
    ``scale`` times. Points are in head coordinates, and ``alpha`` has shape
    (rank, n_splines). ``parts`` names the modalities whose currents are wanted.
    """

    prior: SmoothPrior
    physics: Physics
    sources: Sources
    whitener: Array
    series: SplineSpace
    scale: float

    @classmethod
    def of(
        cls,
        prior: SmoothPrior,
        physics: Physics,
        sources: Sources,
        whitener: Array,
        size: float = 1.0,
    ) -> Self:
        """Return the representers, on the shortest series that holds them.

        Their Gram matrix has the mean eigenvalue ``size``; 1 is MNE's scale for λ.
        """
        basis = physics.basis(prior.kernel, sources)
        series = _series(basis, prior, physics, sources, whitener)
        trace = lengths(series.functionals.T) ** 2 @ series.weights
        if not trace > 0:
            raise ValueError(
                "These sensors see nothing of the sources with this kernel. Check "
                "their positions and the kernel's weights."
            )
        scale = size * len(whitener) / trace
        series = replace(series, weights=scale * series.weights)
        return cls(prior, physics, sources, whitener, series, scale)

    @property
    def modalities(self) -> list[str]:
        """The families of currents that the series has."""
        basis = self.series.basis
        return [name for name in MODALITIES if getattr(basis, f"{name}_degree")]

    @property
    def terms(self) -> SplineSpace:
        """The functions that splines are sums of: the series, and any local terms."""
        return self.series

    def gram(self) -> Array:
        """Return the inner products G, shape (rank, rank)."""
        return self.terms.gram()

    def on_sources(self, alpha: Array, rows: Array) -> Blocks:
        """Yield (places in ``rows``, splines of shape (n_block, 3, n_splines))."""
        return self.terms_on_sources(self.terms.coefficients(alpha), rows)

    def terms_on_sources(self, coefficients: Array, rows: Array) -> Blocks:
        """Yield (places in ``rows``, currents) for any coefficients of the terms."""
        pieces = on_grid(self.series.basis, coefficients, self._centred, rows)
        factors = self._factors(self.sources.points[rows])[:, None, None]
        for places, values in pieces:
            if self.prior.divisor is not None:
                values *= factors[places]
            yield places, self.prior.shaped(values, rows[places])

    def sums(self, weights: sparse.sparray) -> Array:
        """Return the representers' weighted sums over the sources, (n_sums, 3, rank).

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
        coefficients[~_modality_mask(basis, parts)] = 0
        rows, degrees = self._rows_at(points), None
        if self.prior.shaping is not None:
            degrees = degrees_at(basis, self._centred)[rows]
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
        shaped = self.prior.shaped(self.prior.shaped(covariance, rows).mT, rows)
        factors = self._factors(points)[:, None]
        return self.scale * factors**2 * np.einsum("pii->pi", shaped)

    def prior_draws(
        self, points: Array, parts: Sequence[str], count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Draw currents (n_points, 3, count), and their whitened data (rank, count)."""
        basis, rows = self._prior_basis(), self._rows_at(points)
        check_output(len(basis) * count)
        series = _series(basis, self.prior, self.physics, self.sources, self.whitener)
        deviations = np.sqrt(self.scale * series.weights)
        wanted = _modality_mask(basis, parts)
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

    def _factors(self, points: Array) -> Array:
        return self.prior.factors(self.physics.head, points)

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
            yield places, self.prior.shaped(factors[places] * values, rows[places])

    def _prior_basis(self) -> Basis:
        """Return a basis for the prior's own series, which converges more slowly."""
        degrees = dict.fromkeys(MODALITIES, 0)
        for name in self.modalities:
            sizes = getattr(self.prior.kernel, name)(TERMS) * TERMS
            degrees[name] = min(needed_degree(sizes, self.physics.tol), MAX_DEGREE)
        return Basis(self.series.basis.radius, *degrees.values())


def _series(
    basis: Basis,
    prior: SmoothPrior,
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
        return prior.shaped(gathered(pieces, (len(rows), 3, len(whitener))), rows)

    if prior.divisor is not None:  # a forward's sums weigh each source by its size
        sizes = sources.sizes * prior.factors(physics.head, sources.points)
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
    """Return each basis function's weighted sums over the sources, as shaped."""

    def weights_at(rows: Array) -> Array:
        own = weights[rows].toarray()
        return (
            own if shaping is None else shaping[rows, :, :, None] * own[:, None, None]
        )

    summed = basis.weighted_sums if shaping is None else basis.projections
    return summed(weights_at, points, degrees_at(basis, points))


def _modality_mask(basis: Basis, parts: Sequence[str]) -> Array:
    """Return a mask of the functions that these modalities see."""
    mask = np.zeros(len(basis), dtype=bool)
    for name in parts:
        mask[getattr(basis, name)] = True
    return mask
