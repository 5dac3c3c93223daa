"""The x, y and z of a basis's functions, as sums of harmonics."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from . import ladder
from .harmonics import degrees_and_orders


@lru_cache(maxsize=8)
def to_harmonics(radius: float, *degrees: int) -> sparse.csr_array:
    """Return the map of coefficients; row 3k + i is component i of the kth harmonic.

    The ``degrees`` are the highest of MEG's family and of EEG's.
    """
    meg, eeg = (degrees_and_orders(top)[0][1:] for top in degrees)
    norms = np.sqrt(np.r_[(2 * meg + 3) / (meg * (meg + 1)), 1 / eeg])
    operators = ladder.rotation(max(degrees)), ladder.gradient(max(degrees))
    turn, slope = map(ladder.interleaved, operators)
    families = turn[:, 1 : 1 + len(meg)], slope[:, 1 : 1 + len(eeg)]
    scale = sparse.diags_array(norms / radius**1.5)
    return sparse.hstack(families, format="csr") @ scale


@lru_cache(maxsize=8)
def components(radius: float, *degrees: int) -> list[sparse.csr_array]:
    """Return the maps from a table of harmonics to the functions' x, y and z."""
    return [to_harmonics(radius, *degrees)[axis::3].T.tocsr() for axis in range(3)]
