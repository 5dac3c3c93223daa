"""The paper's kernel plus local terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from scipy import sparse

from ...ball.arrays import Array, Blocks, blocks
from ...ball.spline import SplineSpace
from ...ball.symbols import Kernel
from ...base.fif import Entry
from ...head.physics import Physics
from ...head.sources import Sources
from .local import Bumps, Cells, Shapes
from .representers import Representers
from .smooth import SmoothPrior


@dataclass(frozen=True, eq=False)
class AdaptedPrior:
    """A smooth prior plus local terms, each at the size that the data gave it.

    Attributes
    ----------
    smooth : SmoothPrior
        The smooth part.
    smooth_size : float
        The mean eigenvalue of that part's Gram matrix.
    shapes : Shapes
        The local terms' currents.
    fields : ndarray, shape (n_channels, n_terms)
        What the channels read from each term. They are stored, since between a
        forward's sources they are a fit, which a later release may do otherwise.
    """

    smooth: SmoothPrior
    smooth_size: float
    shapes: Shapes
    fields: Array

    @property
    def kernel(self) -> Kernel:
        """The kernel of the smooth part."""
        return self.smooth.kernel

    def with_kernel(self, kernel: Kernel) -> Self:
        """Return the same local terms, on another smooth part of the same size."""
        return replace(self, smooth=self.smooth.with_kernel(kernel))

    def deviations(self, sources: Sources) -> Array:
        """Return the smooth part's shaping along each source's directions."""
        return self.smooth.deviations(sources)

    def __str__(self) -> str:
        count = self.fields.shape[1]
        return f"{self.smooth} + {count} local {'term' if count == 1 else 'terms'}"

    def entry(self) -> Entry:
        """Return the prior as an operator file stores it."""
        return dict(
            kind="adapted",
            smooth=self.smooth.entry(),
            smooth_size=self.smooth_size,
            shapes=self.shapes.entry(),
            fields=self.fields,
        )

    @classmethod
    def from_entry(cls, entry: Entry) -> Self:
        """Return the prior that :meth:`entry` describes."""
        smooth = SmoothPrior.from_entry(entry["smooth"])
        kind = Bumps if entry["shapes"]["kind"] == "bumps" else Cells
        shapes = kind.from_entry(entry["shapes"])
        return cls(smooth, entry["smooth_size"], shapes, entry["fields"])


#: A covariance of currents.
Prior: TypeAlias = SmoothPrior | AdaptedPrior


def representers_of(
    prior: Prior, physics: Physics, sources: Sources, whitener: Array
) -> Representers:
    """Return the whitened channels' representers, under either kind of prior."""
    if isinstance(prior, SmoothPrior):
        return Representers.of(prior, physics, sources, whitener)
    base = Representers.of(prior.smooth, physics, sources, whitener, prior.smooth_size)
    if not prior.fields.size:
        return base
    fields = whitener @ prior.fields
    return _WithLocalTerms(**vars(base), shapes=prior.shapes, fields=fields)


@dataclass(frozen=True, eq=False)
class _WithLocalTerms(Representers):
    """Representers with a local part Σ_k b_k(x) a_kᵀ; ``fields`` holds the a_k."""

    shapes: Shapes
    fields: Array

    @property
    def terms(self) -> SplineSpace:
        return replace(
            self.series,
            weights=np.r_[self.series.weights, np.ones(self.fields.shape[1])],
            functionals=np.c_[self.series.functionals, self.fields],
        )

    def on_sources(self, alpha: Array, rows: Array) -> Blocks:
        # Not through ``terms``, which would copy all the functionals at each call.
        pieces = super().terms_on_sources(self.series.coefficients(alpha), rows)
        return self._added(pieces, self.fields.T @ alpha, self.sources.points[rows])

    def terms_on_sources(self, coefficients: Array, rows: Array) -> Blocks:
        series, local = np.split(coefficients, [len(self.series.basis)])
        pieces = super().terms_on_sources(series, rows)
        return self._added(pieces, local, self.sources.points[rows])

    def sums(self, weights: sparse.sparray) -> Array:
        total, columns = super().sums(weights), sparse.csc_array(weights)
        for block in blocks(len(self.sources), 12 * self.fields.shape[1]):
            values = self.shapes.at(self.sources.points[block], self.sources)
            summed = columns[:, block] @ values.reshape(len(values), -1)
            total += summed.reshape(len(total), 3, -1) @ self.fields.T
        return total

    def at(self, alpha: Array, points: Array, parts: Sequence[str]) -> Blocks:
        amounts = self._are_included(parts) * self.fields.T @ alpha
        return self._added(super().at(alpha, points, parts), amounts, points)

    def potential(self, alpha: Array, points: Array, parts: Sequence[str]) -> Array:
        raise ValueError(
            "The local terms of an adapted operator have no scalar potential. Use the "
            "operator that it was adapted from."
        )

    def prior_variance(self, points: Array, parts: Sequence[str]) -> Array:
        variance = super().prior_variance(points, parts)
        size = self._are_included(parts)
        for block in blocks(len(points), 12 * self.fields.shape[1]):
            values = self.shapes.at(points[block], self.sources)
            variance[block] += size * (values**2).sum(axis=2)
        return variance

    def prior_draws(
        self, points: Array, parts: Sequence[str], count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        currents, data = super().prior_draws(points, parts, count, rng)
        drawn = rng.normal(size=(self.fields.shape[1], count))
        for block in blocks(len(points), 3 * max(count, len(drawn))):
            values = self.shapes.at(points[block], self.sources)
            currents[block] += self._are_included(parts) * values @ drawn
        return currents, data + self.fields @ drawn

    def _added(self, pieces: Blocks, amounts: Array, points: Array) -> Blocks:
        for places, values in pieces:
            local = self.shapes.at(points[places], self.sources)
            near = local.any(axis=(1, 2))
            values[near] += local[near] @ amounts
            yield places, values

    def _are_included(self, parts: Sequence[str]) -> bool:
        """Tell whether any modality is asked for; refuse one without the other."""
        if 0 < len(parts) < len(self.modalities):
            raise ValueError(
                "The local terms of an adapted operator are seen by MEG and EEG alike, "
                "so its current has no parts. Use the whole current."
            )
        return bool(parts)
