"""The paper's kernel plus local terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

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
from .smooth import SMOOTH_PRIORS, Prior

_SHAPES: dict[str, type[Shapes]] = dict(bumps=Bumps, cells=Cells)


@dataclass(frozen=True, eq=False)
class AdaptedPrior:
    """The :class:`Prior` of a smooth part plus local terms, at sizes that are settled.

    Attributes
    ----------
    smooth : Prior
        The paper's, or a shaped one.
    smooth_size : float
        The mean eigenvalue of that part's Gram matrix.
    shapes : Shapes
        The local terms' currents.
    fields : ndarray, shape (n_channels, n_terms)
        What the channels read from each. They are kept, since between a forward's
        sources they are a fit, which a later release may do otherwise.
    """

    name: ClassVar[str] = "adapted"
    smooth: Prior
    smooth_size: float
    shapes: Shapes
    fields: Array

    @property
    def kernel(self) -> Kernel:
        """The kernel of the smooth part."""
        return self.smooth.kernel

    def with_kernel(self, kernel: Kernel, keep_divisor: bool = False) -> Self:
        """Return the same local terms, on another smooth part of the same size."""
        return replace(self, smooth=self.smooth.with_kernel(kernel, keep_divisor))

    def representers(
        self, physics: Physics, sources: Sources, whitener: Array
    ) -> Representers:
        """Return the whitened channels' representers."""
        smooth = self.smooth.representers(physics, sources, whitener)
        smooth = smooth.scaled(self.smooth_size * self.smooth.scale(smooth.gram()))
        if not self.fields.size:
            return smooth
        return _WithLocalTerms(
            **vars(smooth), shapes=self.shapes, fields=whitener @ self.fields
        )

    def scale(self, gram: Array) -> float:
        """Return 1: the evidence has already set the sizes."""
        return 1.0

    def deviations(self, sources: Sources) -> Array:
        """Return those of the smooth part."""
        return self.smooth.deviations(sources)

    def __str__(self) -> str:
        count = self.fields.shape[1]
        return f"{self.smooth} + {count} local term{'s' * (count != 1)}"

    def entry(self) -> Entry:
        """Return what a file keeps."""
        return dict(
            smooth=dict(self.smooth.entry(), kind=self.smooth.name),
            smooth_size=self.smooth_size,
            shapes=dict(self.shapes.entry(), kind=self.shapes.name),
            fields=self.fields,
        )

    @classmethod
    def from_entry(cls, entry: Entry) -> Self:
        """Return the prior that :meth:`entry` describes."""
        smooth, shapes = entry["smooth"], entry["shapes"]
        return cls(
            SMOOTH_PRIORS[smooth["kind"]].from_entry(smooth),
            entry["smooth_size"],
            _SHAPES[shapes["kind"]].from_entry(shapes),
            entry["fields"],
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class _WithLocalTerms(Representers):
    """Representers with a local part Σ_k b_k(x) a_kᵀ; ``fields`` holds the a_k."""

    shapes: Shapes
    fields: Array
    variance: float = 1.0

    @property
    def terms(self) -> SplineSpace:
        return replace(
            self.series,
            weights=np.r_[self.series.weights, [self.variance] * self.fields.shape[1]],
            functionals=np.c_[self.series.functionals, self.fields],
        )

    def scaled(self, factor: float) -> Self:
        return replace(super().scaled(factor), variance=factor * self.variance)

    def on_sources(self, alpha: Array, rows: Array) -> Blocks:
        # Not through ``terms``, which would copy all the functionals at each call.
        pieces = super().terms_on_sources(self.series.coefficients(alpha), rows)
        return self._added(pieces, self._amounts(alpha), self.sources.points[rows])

    def terms_on_sources(self, coefficients: Array, rows: Array) -> Blocks:
        series, local = np.split(coefficients, [len(self.series.basis)])
        pieces = super().terms_on_sources(series, rows)
        return self._added(pieces, local, self.sources.points[rows])

    def sums(self, weights: sparse.sparray) -> Array:
        total, columns = super().sums(weights), sparse.csc_array(weights)
        for block in blocks(len(self.sources), 12 * self.fields.shape[1]):
            values = self.shapes.at(self.sources.points[block], self.sources)
            summed = columns[:, block] @ values.reshape(len(values), -1)
            total += summed.reshape(len(total), 3, -1) @ (self.variance * self.fields.T)
        return total

    def at(self, alpha: Array, points: Array, parts: Sequence[str]) -> Blocks:
        amounts = self._wanted(parts) * self._amounts(alpha)
        return self._added(super().at(alpha, points, parts), amounts, points)

    def potential(self, alpha: Array, points: Array, parts: Sequence[str]) -> Array:
        raise ValueError(
            "The local terms of an adapted operator have no scalar potential. Use the "
            "operator that it was adapted from."
        )

    def prior_variance(self, points: Array, parts: Sequence[str]) -> Array:
        variance, size = super().prior_variance(points, parts), self._wanted(parts)
        for block in blocks(len(points), 12 * self.fields.shape[1]):
            values = self.shapes.at(points[block], self.sources)
            variance[block] += size * self.variance * (values**2).sum(axis=2)
        return variance

    def prior_draws(
        self, points: Array, parts: Sequence[str], count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        currents, data = super().prior_draws(points, parts, count, rng)
        drawn = np.sqrt(self.variance) * rng.normal(size=(self.fields.shape[1], count))
        for block in blocks(len(points), 3 * max(count, len(drawn))):
            values = self.shapes.at(points[block], self.sources)
            currents[block] += self._wanted(parts) * values @ drawn
        return currents, data + self.fields @ drawn

    def _amounts(self, alpha: Array) -> Array:
        return self.variance * self.fields.T @ alpha

    def _added(self, pieces: Blocks, amounts: Array, points: Array) -> Blocks:
        for places, values in pieces:
            local = self.shapes.at(points[places], self.sources)
            near = local.any(axis=(1, 2))
            values[near] += local[near] @ amounts
            yield places, values

    def _wanted(self, parts: Sequence[str]) -> bool:
        """Tell whether the local terms are in some parts: in all, or in none."""
        if 0 < len(parts) < len(self.modalities):
            raise ValueError(
                "The local terms of an adapted operator are seen by MEG and EEG alike, "
                "so its current has no parts. Use the whole current."
            )
        return bool(parts)
