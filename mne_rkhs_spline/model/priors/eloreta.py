"""eLORETA as one more prior: independent dipoles at the sources, each with a weight."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Self, TypeAlias

import numpy as np
from scipy import sparse

from ...ball.arrays import Array, Blocks, blocks, gathered, summed_products
from ...base.limits import MAX_GAIN, check_size
from ...base.log import warn
from ...head.physics import Physics
from ...head.sources import Sources
from ...solvers.eloreta import eloreta_covariances

MethodParams: TypeAlias = Mapping[str, Any] | None


def eloreta_options(method_params: MethodParams) -> dict[str, Any]:
    """Return a ``method_params`` argument, filled in with MNE's defaults."""
    options: dict[str, Any] = dict(eps=1e-6, max_iter=20, force_equal=None)
    given = {} if method_params is None else method_params
    if isinstance(given, Mapping) and set(given) <= set(options):
        options.update(given)
        eps, steps = options["eps"], options["max_iter"]
        numbers = isinstance(eps, Real) and isinstance(steps, Integral)
        if numbers and eps > 0 and steps > 0:
            return options
    raise ValueError(
        "method_params must be None, or a dict with any of a positive eps, a positive "
        f"whole max_iter, and force_equal; got {method_params!r}."
    )


@dataclass(frozen=True, eq=False)
class ELoretaRepresenters:
    """The representers under eLORETA's prior, which has dipoles at the sources alone.

    ``moments`` has shape (n_sources, 3, rank), in A·m. ``products`` is the Gram matrix.
    """

    moments: Array
    products: Array

    @classmethod
    def of(
        cls,
        physics: Physics,
        sources: Sources,
        whitener: Array,
        deviations: Array,
        lambda2: float,
        options: dict[str, Any],
    ) -> Self:
        """Fit the weights at one λ, with the ``deviations`` that ``loose`` gives."""
        shape, frames = (len(sources), 3, len(whitener)), sources.directions
        size = np.prod(shape, dtype=float)
        check_size(size, MAX_GAIN, "lead fields for eLORETA", "Use a coarser grid.")
        pieces = physics.lead_fields(whitener, sources, np.arange(len(sources)))
        lead = frames @ gathered(pieces, shape)
        covariances, settled = eloreta_covariances(lead, deviations, lambda2, **options)
        if not settled:
            warn(
                f"eLORETA's weights did not settle in {options['max_iter']} steps. "
                "Pass a larger max_iter in method_params."
            )
        weighted = covariances @ lead
        weighted *= len(whitener) / np.vdot(lead, weighted)  # MNE's scale for λ
        return cls(frames.mT @ weighted, summed_products(lead, weighted))

    def gram(self) -> Array:
        """Return the inner products G, shape (rank, rank)."""
        return self.products

    def on_sources(self, alpha: Array, rows: Array) -> Blocks:
        """Yield (places in ``rows``, moments of shape (n_block, 3, n_splines))."""
        for block in blocks(len(rows), 3 * max(alpha.shape)):
            moments = np.tensordot(self.moments[rows[block]], alpha, 1)
            yield np.arange(block.start, block.stop), moments

    def sums(self, weights: sparse.sparray) -> Array:
        """Return the moments' weighted sums over the sources, (n_sums, 3, rank)."""
        total = weights @ self.moments.reshape(len(self.moments), -1)
        return total.reshape(len(total), 3, -1)
