"""Where to cut a series, given a tolerance."""

import numpy as np

from .arrays import Array, lengths
from .harmonics import MAX_DEGREE
from .symbols import MAX_TERMS

#: The default accuracy of the current, relative to the converged series.
TOLERANCE = 1e-4
#: The degrees at which the size of a series' terms is given.
TERMS = np.arange(1, MAX_TERMS + 1)
# Points' degrees differ by powers of this, so that many points share a product.
_DEGREE_STEP = 1.15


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


def degrees_by_depth(points: Array, degree: int, share: float) -> Array:
    """Return the degree at which a series may end at each point; 0 ``share`` cuts none.

    The series needs ``degree`` at the outermost point, where its terms are taken to
    fall geometrically to this ``share``. Further in, term n is smaller by the nth power
    of the radii's ratio, and reaches that share sooner.
    """
    radii = lengths(points)
    if not (share and radii.any()):
        return np.full(len(points), degree)
    depth = -np.log(np.maximum(radii / radii.max(), 1e-3))
    steps = np.log1p(-degree * depth / np.log(share)) // np.log(_DEGREE_STEP)
    return np.ceil(degree / _DEGREE_STEP**steps).astype(int)


def within_limit(degree: int) -> int:
    """Return a degree, or refuse it if no table of harmonics can hold it."""
    if degree > MAX_DEGREE:
        raise ValueError(
            f"The series needs degree {degree} for this kernel and these sensors, and "
            f"the limit is {MAX_DEGREE}. Use a smaller h, a larger tol, or a source "
            "ball that keeps further from the sensors."
        )
    return degree
