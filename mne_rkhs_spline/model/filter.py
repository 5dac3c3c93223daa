"""The linear map from channels to sources, applied in bounded memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from ..ball.arrays import (
    Array,
    Blocks,
    batches,
    blocks,
    gathered,
    inverse_root,
    summed_products,
)
from ..base.limits import HELD, check_output
from ..base.messages import check_choice
from .decomposed import Decomposed
from .estimate import Estimate
from .readout import Pieces, Readout

METHODS = ("spline", "MNE", "dSPM", "sLORETA", "eLORETA")
# Beyond this many regions, the sources' own currents cost less than the terms' sums.
_FEW_SUMS = 200


def checked_method(method: str) -> str:
    """Check a ``method`` argument, and return it with "MNE" as "spline"."""
    check_choice(method, METHODS, "method")
    return "spline" if method == "MNE" else method


@dataclass(frozen=True, eq=False)
class Filter:
    """The linear map from channels to sources, for one method and one λ.

    Its matrix can be far larger than any result, so it is made a block at a time,
    unless :meth:`for_samples` has ``stored`` it. A stored matrix takes rotated data, or
    the channels themselves if ``reads_channels``. For sLORETA, ``loose`` has the
    prior's variance along each source's directions, if they differ.
    """

    operator: Decomposed
    readout: Readout
    method: str
    lambda2: float
    nave: float
    loose: Array | None = None
    stored: Array | None = None
    reads_channels: bool = False

    @property
    def unit(self) -> str:
        """The unit of the values."""
        return dict(spline=self.readout.unit, eLORETA="A·m").get(
            self.method, self.method
        )

    def matrix(self) -> Array:
        """Return the filter's whole matrix, shape (n_rows, 3 | 1, n_channels)."""
        check_output(np.prod(self._matrix_shape, dtype=float))
        pieces = (
            (places, _product(block, self.operator.rotation))
            for places, block in self._blocks(keep_fields=False)
        )
        return gathered(pieces, self._matrix_shape)

    def for_samples(self, n_times: int) -> Self:
        """Return the filter with its matrix stored, if so many samples repay that."""
        (n_rows, width, n_channels), dtype = self._matrix_shape, self.readout.dtype
        size = n_rows * width * n_channels * dtype.itemsize
        if n_times <= 2 * n_channels or size > HELD:
            return self
        # The rotation goes into whichever is smaller, the matrix or the data. But
        # single precision would not survive the offsets that it removes.
        if n_times > n_rows * width and dtype.itemsize == 8:
            return replace(self, stored=self.matrix(), reads_channels=True)
        shape = n_rows, width, self.operator.rank
        stored = gathered(self._blocks(keep_fields=False), shape, dtype)
        return replace(self, stored=stored)

    def apply(self, data: Array, out: Array) -> None:
        """Write the values for data of shape (n_channels, n_times) into ``out``."""
        self.readout.fill(out, self._components(data))

    def estimate(
        self, data: Array, timing: tuple[float, float], *, arrows: bool = False
    ) -> Estimate:
        """Return the estimate for data, with some ``arrows`` to plot if wanted."""
        values = self.readout.empty(data.shape[1], data)
        vectors = self.readout.empty_arrows(data) if arrows else None
        self.readout.fill(values, self._components(data), vectors)
        return self.readout.estimate(values, timing, self.unit, self.lambda2, vectors)

    def estimates(
        self, epochs: Iterable[Array], timing: tuple[float, float]
    ) -> list[Estimate]:
        """Return an estimate for each epoch. A batch shares a pass over the matrix."""
        readout, results = self.readout, []
        for batch in batches(map(self._inputs, epochs)):
            values = [readout.empty(data.shape[1], data) for data in batch]
            for places, block in self._maps(batch[0].shape[1]):
                for out, data in zip(values, batch, strict=True):
                    readout.fill(out, _products(places, block, data))
            results += values
        return [
            readout.estimate(each, timing, self.unit, self.lambda2) for each in results
        ]

    def power(self, rotated: Array) -> Array:
        """Return the values' variance for a rotated covariance, shape (n_rows, 1)."""
        out = np.empty((len(self.readout.rows), 1))
        for places, block in self._blocks():
            out[places, 0] = np.einsum("pik,pik->p", _product(block, rotated), block)
        return out

    def means(self, shares: sparse.sparray) -> Array:
        """Return weighted sums of all sources' vectors, as maps from rotated data.

        ``shares`` has shape (n_sums, n_sources), and the result (n_sums, 3, rank).
        """
        inv = self.operator
        if self._is_a_spline and shares.shape[0] <= _FEW_SUMS:
            return inv.sums(shares) * self._gains
        columns = sparse.csc_array(shares)
        total = np.zeros((shares.shape[0], 3 * inv.rank))
        for places, block in self._blocks():
            total += columns[:, places] @ block.reshape(len(block), -1)
        return total.reshape(len(total), 3, -1)

    def sensitivity(self, weights: Array) -> Array:
        """Return B, such that xᵀBx is the rows' weighted power for rotated data x."""
        total = np.zeros((self.operator.rank,) * 2)
        for places, block in self._blocks():
            total += summed_products(weights[places, None, None] * block, block)
        return total

    def explained(self, data: Array) -> Array:
        """Return the whitened data of the estimated current."""
        solver, rotated = self.operator.solver, self.operator.rotation @ data
        return solver.vectors @ ((solver.values * self._gains)[:, None] * rotated)

    @property
    def _gains(self) -> Array:
        return self.operator.solver.gains(self.lambda2)

    @property
    def _matrix_shape(self) -> tuple[int, int, int]:
        width = 1 if self.readout.pick_ori == "normal" else 3
        return len(self.readout.rows), width, self.operator.rotation.shape[1]

    @property
    def _is_a_spline(self) -> bool:
        """Whether the values are sums of representers, not scaled for each source."""
        return self.method in ("spline", "eLORETA")

    def _components(self, data: Array) -> Pieces:
        """Yield the map times the data, multiplied in the cheapest order."""
        inv, rows, n_times = self.operator, self.readout.rows, data.shape[1]
        if self.stored is None and self._is_a_spline and n_times < inv.rank:
            # Few samples have fewer splines of their own than there are representers.
            alpha = (inv.solver.vectors * self._gains) @ (inv.rotation @ data)
            for places, currents in inv.representers.on_sources(alpha, rows):
                yield places, slice(None), self.readout.components(places, currents)
            return
        inputs = self._inputs(data)
        for part, block in self._maps(n_times):
            yield from _products(part, block, inputs)

    def _inputs(self, data: Array) -> Array:
        """Return data rotated if need be, and in the readout's precision."""
        inputs = data if self.reads_channels else self.operator.rotation @ data
        return inputs.astype(self.readout.dtype_for(data), copy=False)

    def _maps(self, n_times: int) -> Iterator[tuple[Array | slice, Array]]:
        """Yield (places, their part of the map), in the readout's precision."""
        if self.stored is None:
            for places, block in self._blocks():
                yield places, block.astype(self.readout.dtype, copy=False)
        else:  # in pieces whose products stay in the cache until their norms are taken
            for piece in blocks(len(self.stored), 12 * min(n_times, 512)):
                yield piece, self.stored[piece]

    def _blocks(self, keep_fields: bool = True) -> Blocks:
        """Yield (places, the map from rotated data to their components)."""
        kind, gains = "lead" if self.method == "sLORETA" else "representer", self._gains
        for places, fields in self.operator.fields(
            kind, self.readout.rows, keep_fields
        ):
            if self.loose is not None:
                # This turns each standardised vector towards the normal. Its length
                # stays: shrinking the other parts would move a tilted dipole's peak.
                rows = self.readout.rows[places]
                frames = self.readout.sources.directions[rows]
                fields = frames.mT @ (self.loose[rows, :, None] * frames) @ fields
            block = fields * gains
            if self.method == "sLORETA":
                # Each component is a z-score under the model; λ = 0 has no such scale.
                scale = np.sqrt(self.nave * (self.lambda2 or 1.0))
                block = scale * inverse_root(block @ fields.mT) @ block
            elif self.method == "dSPM":
                deviation = np.sqrt(np.einsum("pik,pik->p", block, block) / self.nave)
                block /= np.where(deviation > 0, deviation, np.inf)[:, None, None]
            yield places, self.readout.components(places, block)


def _products(places: Array | slice, block: Array, data: Array) -> Pieces:
    for span in blocks(data.shape[1], block[..., 0].size):
        yield places, span, _product(block, data[:, span])


def _product(block: Array, data: Array) -> Array:
    """Return ``block @ data`` as one product, which is faster than a stack of them."""
    return (block.reshape(-1, len(data)) @ data).reshape(*block.shape[:2], -1)
