"""A prior's Gram matrix, decomposed once for every λ: all that a filter needs."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from ..ball.arrays import Array, Blocks, blocks
from ..base.limits import KEPT
from ..head.physics import Physics
from ..head.sources import Sources
from ..recording.channels import Channels
from ..solvers.tikhonov import Tikhonov
from .priors.eloreta import ELoretaRepresenters
from .priors.representers import Representers


class Decomposed:
    """The representers of some channels, with the eigenvectors of their Gram matrix G.

    Data that are whitened, and then taken along those eigenvectors, are called
    *rotated*.
    """

    _last_sums: tuple[sparse.sparray, Array] | None = None

    def __init__(
        self,
        channels: Channels,
        physics: Physics,
        sources: Sources,
        representers: Representers | ELoretaRepresenters,
    ) -> None:
        self.channels, self.physics, self.sources = channels, physics, sources
        self.representers = representers
        self.solver = Tikhonov.of(representers.gram())
        #: Takes channels to their whitened parts along the eigenvectors of G.
        self.rotation = self.solver.vectors.T @ channels.whitener
        self._fields: dict[str, Array] = {}

    @property
    def rank(self) -> int:
        """The number of independent whitened channels."""
        return self.channels.rank

    @property
    def to_channels(self) -> Array:
        """The map from rotated data back to channels, shape (n_channels, rank)."""
        return self.channels.colourer @ self.solver.vectors

    def rotated(self, covariance: Array) -> Array:
        """Return a covariance of channels, whitened and along the eigenvectors of G."""
        return self.rotation @ covariance @ self.rotation.T

    def power(self, pieces: Iterable[Array]) -> Array:
        """Return the mean square of whitened data along each eigenvector of G."""
        total, count = np.zeros(self.rank), 0
        for data in pieces:
            total += (np.abs(self.rotation @ data) ** 2).sum(axis=1)
            count += data.shape[1]
        if not count:
            raise ValueError(
                "No epoch is left to choose lambda2 from. Give it as a number."
            )
        return total / count

    def sums(self, weights: sparse.sparray) -> Array:
        """Return weighted sums of the rotated representers, shape (n_sums, 3, rank).

        The last result is kept, since a script takes the same regions from many data.
        """
        last = self._last_sums
        if last is None or last[0].shape != weights.shape or (last[0] != weights).nnz:
            sums = np.tensordot(self.representers.sums(weights), self.solver.vectors, 1)
            last = self._last_sums = weights, sums
        return last[1]

    def fields(self, kind: str, rows: Array, keep: bool) -> Blocks:
        """Yield (places in ``rows``, fields along the eigenvectors of G).

        The ``kind`` is "lead" or "representer". Neither depends on λ, so with ``keep``
        the last kind is stored, for a whole grid that is small enough.
        """
        if (stored := self._fields.get(kind)) is not None:
            for block in blocks(len(rows), 12 * self.rank):
                yield np.arange(block.start, block.stop), stored[rows[block]]
            return
        if kind == "lead":
            pieces = self.physics.lead_fields(self.rotation, self.sources, rows)
        else:
            pieces = self.representers.on_sources(self.solver.vectors, rows)
        if not (keep and len(rows) == len(self.sources) <= KEPT / (3 * self.rank)):
            yield from pieces
            return
        self._fields, stored = {}, np.empty((len(rows), 3, self.rank))
        for places, values in pieces:
            stored[places] = values
            yield places, values
        self._fields = {kind: stored}
