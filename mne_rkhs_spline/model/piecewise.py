"""An operator's sources and lead fields, as a problem of total variation."""

from __future__ import annotations

import numpy as np

from ..ball.arrays import Array, lengths, summed_products
from ..base.limits import MAX_GAIN, check_size
from ..base.log import warn
from ..head.neighbours import neighbours
from ..head.sizes import source_sizes
from ..head.sources import Sources
from ..solvers.components import leading_components
from ..solvers.loreta import floored
from ..solvers.variation import TotalVariation
from .operator import SplineInverse

# In m: a block's surface times this costs as much as its volume. The larger it is, the
# wider the blocks.
_EDGE = 0.002
# The penalty, over what noise alone pulls at one source.
_PENALTY = 0.6
# Weights are the fields' sizes to this power. Above 1, fewer blocks run together.
_DEPTH_EXPONENT = 1.25
# The most time courses to fit, and the duality gap at which a fit ends.
_MOST_COMPONENTS, _MAX_GAP = 8, 0.02
# No head model fits to better than this share of the power.
_LEAST_LAMBDA2 = 1e-4


class PiecewiseFit:
    """Fits currents that are even within blocks, and zero between them."""

    def __init__(self, inv: SplineInverse) -> None:
        sources, self._inv = inv.sources, inv
        self._frames = frames = _frames(inv)
        shape = *frames.shape[:2], inv.rank
        fix = "Use a coarser grid."
        check_size(np.prod(shape, dtype=float), MAX_GAIN, "lead fields for TV", fix)
        sizes = sources.moment_per_density
        sizes = source_sizes(sources.src) if sizes is None else sizes
        # Single precision halves each step's time, and is far finer than the gap.
        table, norms = np.empty(shape, np.float32), np.empty(len(sources))
        for rows, lead in inv.fields("lead", sources.rows(None), keep=False):
            lead = frames[rows] @ lead
            norms[rows] = lengths(lead.reshape(len(rows), -1))
            table[rows] = sizes[rows, None, None] * lead
        norms = floored(norms)
        weights = sizes * norms.mean() * (norms / norms.mean()) ** _DEPTH_EXPONENT
        self._sizes = sizes
        self._problem = TotalVariation(table, *_penalised(sources, weights))

    def fit(self, data: Array, lambda2: float | None) -> tuple[Array, Array, float]:
        """Fit rotated data; return currents, their time courses, and ``lambda2``.

        The currents have shape (n_sources, 3, k) and the courses (k, n_times), and the
        estimate is their product. With None for ``lambda2``, the noise is read from the
        data.
        """
        inv = self._inv
        if not data.any():
            return np.zeros((len(inv.sources), 3, 1)), data[:1], lambda2 or 0.0
        most = max(min(_MOST_COMPONENTS, inv.rank // 3), 1)
        fields = leading_components(data, inv.solver.values, most)
        courses = np.linalg.qr(data.T @ fields)[0].T
        reduced = data @ courses.T
        power = (reduced**2).mean()
        if lambda2 is None:  # the later half of G's eigenvectors holds little but noise
            lambda2 = max(
                float((reduced[inv.rank // 2 :] ** 2).mean() / power), _LEAST_LAMBDA2
            )
        penalty = _PENALTY * np.sqrt(lambda2 * power) * (np.sqrt(len(courses)) + 1)
        amounts, gap = self._problem.solve(reduced, penalty, _MAX_GAP)
        if gap > _MAX_GAP:
            warn(
                "Total variation did not settle: its cost may be above the least by "
                f"{gap:.0%} of the penalty. Use a larger lambda2, or a coarser grid."
            )
        return self._frames.mT @ amounts, courses, lambda2

    def explained(self, currents: Array) -> Array:
        """Return the rotated data of currents, shape (rank, k)."""
        (active,) = np.nonzero(currents.any(axis=(1, 2)))
        moments = currents[active] * self._sizes[active, None, None]
        total = np.zeros((self._inv.rank, currents.shape[2]))
        for places, lead in self._inv.fields("lead", active, keep=False):
            total += summed_products(lead, moments[places])
        return total


def _penalised(sources: Sources, weights: Array) -> tuple[Array, Array, Array]:
    """Return the edges, their weights and the points' weights."""
    edges = neighbours(sources)
    gaps = lengths(np.subtract(*sources.points[edges.T]))
    edges, gaps = edges[gaps > 0], gaps[gaps > 0]
    # No current flows outside a volume, so a block at its rim has a jump there too.
    missing = np.maximum(6 - np.bincount(edges.ravel(), minlength=len(sources)), 0)
    rim = missing * ~_on_surface(sources) * _EDGE / np.median(gaps) if len(gaps) else 0
    return edges, _EDGE / gaps * weights[edges].mean(axis=1), (1 + rim) * weights


def _on_surface(sources: Sources) -> Array:
    src = sources.src
    return np.repeat([s["type"] == "surf" for s in src], [s["nuse"] for s in src])


def _frames(inv: SplineInverse) -> Array:
    """Return the direction of each source's unknowns, shape (n_sources, 1 | 3 | 4, 3).

    An even patch of cortex follows the folds. So its first unknown is along the normal,
    and the other three are a vector, of which the part along the surface flows.
    """
    sources, on_surface = inv.sources, _on_surface(inv.sources)
    if sources.fixed:
        return sources.directions
    if not on_surface.any():
        return np.tile(np.eye(3), (len(sources), 1, 1))
    normals = (sources.normals * on_surface[:, None])[:, None]
    along = inv.loose()[:, :1, None] * (np.eye(3) - normals.mT @ normals)
    return np.concatenate([normals, along], axis=1)
