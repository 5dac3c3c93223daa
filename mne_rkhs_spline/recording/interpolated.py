"""Which electrodes were interpolated. No Info records it, but their noise shows it."""

import numpy as np
from numpy.polynomial.legendre import legval

from ..ball.arrays import Array, directions, fit_sphere, lengths

# The spherical spline that MNE and EEGLAB interpolate with: its order and its ridge.
_STIFFNESS, _RIDGE, _DEGREES = 4, 1e-5, np.arange(1.0, 51)
# The cosine with the empty directions, which allows for another centre than theirs.
_INSIDE = 0.98


def interpolated_electrodes(empty: Array, electrodes: Array) -> Array:
    """Return the indices of electrodes that equal the spline through the others.

    ``empty`` is an orthonormal basis, in columns, of the directions without data.
    """
    size, n_empty = empty.shape
    if not 0 < 2 * n_empty <= size or not np.isfinite(electrodes).all():
        return np.zeros(0, dtype=int)
    unit, n = directions(electrodes - fit_sphere(electrodes)[0]), _DEGREES
    terms = np.r_[0, (2 * n + 1) / (4 * np.pi * (n * (n + 1)) ** _STIFFNESS)]
    system = np.pad(legval(unit @ unit.T, terms) + _RIDGE * np.eye(size), (0, 1))
    system[-1, :-1] = system[:-1, -1] = 1
    # Row k of the inverse takes electrode k less what the others predict for it.
    misfits = np.linalg.inv(system)[:-1, :-1]
    cosines = lengths(misfits @ empty) / lengths(misfits)
    best = np.argsort(-cosines)[:n_empty]
    return np.sort(best[cosines[best] > _INSIDE])
