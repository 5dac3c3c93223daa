"""Where to cut a series, given a tolerance."""

import numpy as np

from .arrays import Array
from .harmonics import MAX_DEGREE
from .symbols import MAX_TERMS

#: The default accuracy of the current, relative to the converged series.
TOLERANCE = 1e-4
#: The degrees at which the size of a series' terms is given.
TERMS = np.arange(1, MAX_TERMS + 1)


def needed_degree(
    sizes: Array, tol: float, slack: float = 1.0, resolved: int = 0
) -> int:
    """Return the least degree that leaves out at most ``tol`` of a series.

    ``sizes`` bounds the terms of the degrees in ``TERMS``, ``slack`` times over. With
    little regularisation, an inverse lifts the degrees that the sensors resolve to the
    size of the first. So the tolerance is a share of what lies beyond ``resolved``.
    """
    if not 1e-16 <= tol < 1:
        raise ValueError(f"tol must be from 1e-16 to below 1, got {tol}.")
    tails = np.cumsum(sizes[::-1])[::-1]
    allowed = min(slack * tol, 0.5) * max(tails[resolved], 1e-3 * tails[0])
    return int(np.count_nonzero(tails > allowed))


def within_limit(degree: int) -> int:
    """Return a degree; refuse one above the limit of the tables of harmonics."""
    if degree > MAX_DEGREE:
        raise ValueError(
            f"The series needs degree {degree} for this kernel and these sensors, and "
            f"the limit is {MAX_DEGREE}. Use a smaller h, a larger tol, or a source "
            "ball that keeps further from the sensors."
        )
    return degree
