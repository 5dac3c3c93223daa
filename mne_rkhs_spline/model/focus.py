"""Sources as they are reported: local terms, joined where they are parts of one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ..ball.arrays import Array, lengths

# Two sources cancel if they are within this many m, and the cosine of their moments
# over all samples is below this.
_CLOSE, _CANCELLING = 0.03, -0.3
# Patches that overlap are one if their time courses have a cosine above this.
_ALIKE = 0.7


@dataclass(frozen=True, eq=False)
class Focus:
    """One source. Its whitened signal is ``fields @ courses``.

    Attributes
    ----------
    place : ndarray, shape (3,)
        In m about the centre of the ball.
    covariance : ndarray, shape (3, 3)
        Of the place.
    extent : float
        A patch's radius in m.
    moment : ndarray, shape (3, n_times)
        In A·m.
    fields, courses : ndarray, shape (rank, n_terms) and (n_terms, n_times)
        Of its local terms.
    """

    place: Array
    covariance: Array
    extent: float
    moment: Array
    fields: Array
    courses: Array

    @cached_property
    def power(self) -> float:
        """The sum of its signal's squares."""
        return float(
            np.vdot(self.fields.T @ self.fields, self.courses @ self.courses.T)
        )

    def joined(self, other: Focus) -> Focus:
        """Return the two as one source, whose ellipsoid spans both."""
        own = self.power / (self.power + other.power)
        apart = self.place - other.place
        return Focus(
            other.place + own * apart,
            own * self.covariance
            + (1 - own) * (other.covariance + own * np.outer(apart, apart)),
            max(self.extent, other.extent),
            self.moment + other.moment,
            np.hstack([self.fields, other.fields]),
            np.vstack([self.courses, other.courses]),
        )


def joined_up(foci: list[Focus]) -> list[Focus]:
    """Join patches that overlap, and close sources that cancel.

    A cancelling pair is how dipoles mimic one source that spreads or moves. Their own
    moments may be of any size, and only the sum is measured well. The strongest of the
    result comes first.
    """
    while pairs := [pair for pair in combinations(foci, 2) if _are_one(*pair)]:
        a, b = min(pairs, key=lambda pair: lengths(pair[0].place - pair[1].place))
        foci = [a.joined(b), *(each for each in foci if each not in (a, b))]
    return sorted(foci, key=lambda focus: -focus.power)


def _are_one(a: Focus, b: Focus) -> bool:
    distance = lengths(a.place - b.place)
    sizes = np.linalg.norm(a.moment) * np.linalg.norm(b.moment)
    cancel = distance < _CLOSE and np.vdot(a.moment, b.moment) < _CANCELLING * sizes
    alike = np.linalg.norm(a.moment @ b.moment.T) > _ALIKE * sizes
    return bool(cancel or (alike and distance < a.extent + b.extent))
