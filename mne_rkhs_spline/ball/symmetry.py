"""The mirror images among some points, which share the work of summing harmonics.

Each harmonic is even or odd in each of x, y and z. So the sums of the eight parity
classes at one point give the values at all its mirror images, and a symmetric grid
costs an eighth of the products. Opposite points, which no turning parts, cost half.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Array
from .harmonics import degrees_and_orders

# Points that agree to this share of the radius count as mirror images.
_RESOLUTION = 2.0**-44
# So many images pay if at most this share of the points is left as seeds.
_MOST_SEEDS = {8: 0.45, 2: 0.75}
# No grid has points on the plane across this, so it tells each from its opposite.
_ASKEW = np.sqrt([2.0, 3.0, 5.0])


class Folded(NamedTuple):
    """Points as mirror images of ``seeds``, each of which has 8, 2 or 1 images.

    ``seed_of`` and ``image_of`` tell each point's seed, and which image of it that is.
    """

    n_images: int
    seeds: Array
    seed_of: Array
    image_of: Array

    def classes(self, degree: int) -> list[Array]:
        """Return the harmonics' rows by parity. A Hadamard matrix gives their signs."""
        n, j = degrees_and_orders(degree)
        parity = n % self.n_images
        if self.n_images == 8:
            parity = (j + (j < 0)) % 2 + 2 * (j < 0) + 4 * ((n + j) % 2)
        return [np.flatnonzero(parity == k) for k in range(self.n_images)]


def fold(points: Array) -> Folded:
    """Fold points of the unit ball by the symmetry that leaves the fewest seeds."""
    rounded = np.round(points / _RESOLUTION) * _RESOLUTION
    if mirrored := _distinct(np.abs(rounded), 8):
        return Folded(8, *mirrored, (rounded < 0) @ np.array([1, 2, 4]))
    is_turned = rounded @ _ASKEW < 0
    if opposite := _distinct(np.where(is_turned[:, None], -rounded, rounded), 2):
        return Folded(2, *opposite, is_turned.astype(int))
    return Folded(1, points, np.arange(len(points)), np.zeros(len(points), dtype=int))


def _distinct(folded: Array, n_images: int) -> tuple[Array, Array] | None:
    """Return the distinct points and each one's index; None if they are too many."""
    # Seeds on a mirror have fewer images. They go last, so the rest need no picking.
    order = np.lexsort([*folded.T, ~folded.all(axis=1)])
    new = np.diff(folded[order], axis=0, prepend=np.inf).any(axis=1)
    if new.sum() > _MOST_SEEDS[n_images] * len(folded):
        return None
    seed_of = np.empty_like(order)
    seed_of[order] = np.cumsum(new) - 1
    return folded[order[new]], seed_of
