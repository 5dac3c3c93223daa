"""Series that end sooner at deeper points.

A harmonic of degree n shrinks as the nth power of the radius. So only the outermost
points need a whole series, and most of a brain needs a small part of it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from .arrays import Array, Blocks, lengths
from .basis import Basis

# Points' degrees differ by powers of this, so that many points share a product.
_STEP = 1.1
# Beyond this share of the outermost point's radius, nothing is cut.
_OUTERMOST = 0.99


@dataclass(frozen=True)
class GradedBasis(Basis):
    """A basis whose high degrees are left out at deep points.

    ``starts`` has the radius from which each degree counts, as a share of the outermost
    point's. Sums on a grid are taken in ``precision``.
    """

    starts: Array = field(compare=False, repr=False)
    precision: type = field(default=np.float64, compare=False)


def graded(
    basis: Basis,
    sizes: Iterable[Array],
    share: float,
    least: int = 1,
    caution: float = 1.0,
) -> GradedBasis:
    """Return the basis whose series leave out at most a ``share`` at any depth.

    ``sizes`` has each family's terms at the outermost point, from degree 1. The first
    ``least`` degrees count everywhere. With ``caution``, terms are taken to shrink that
    many times more slowly than they do.
    """
    n = np.arange(1, basis.degree + 1)
    tails = [np.cumsum(each[::-1])[::-1] / each.sum() for each in sizes if each.any()]
    largest = np.max(tails, axis=0, initial=share)[: basis.degree]
    starts = np.minimum((share / largest) ** (caution / n), _OUTERMOST) * (n > least)
    rising = np.minimum.accumulate(starts[::-1])[::-1]
    return GradedBasis(basis.radius, basis.meg_degree, basis.eeg_degree, rising)


def degrees_at(basis: Basis, points: Array) -> Array:
    """Return the degree at which a series ends at each point, about the centre."""
    radii = lengths(points)
    if not isinstance(basis, GradedBasis):
        return np.full(len(points), basis.degree)
    needed = np.searchsorted(basis.starts * radii.max(), radii, side="right")
    steps = np.log(basis.degree / needed) // np.log(_STEP)
    return np.ceil(basis.degree / _STEP**steps).astype(int)


def on_grid(basis: Basis, coefficients: Array, points: Array, rows: Array) -> Blocks:
    """Yield (places in ``rows``, fields) at some points of a centred grid."""
    precision = basis.precision if isinstance(basis, GradedBasis) else np.float64
    degrees = degrees_at(basis, points)[rows]
    return basis.evaluate_blocks(coefficients, points[rows], None, degrees, precision)
