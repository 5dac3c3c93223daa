"""The operators ∇ and x × ∇, as sparse maps on coefficients of solid harmonics.

Both send solid harmonics to solid harmonics, so a vector field costs one table of
values and no table of derivatives. They are simplest on complex harmonics, where
they step the order up or down by one, and are carried over to the real ones.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from .arrays import Array
from .harmonics import degrees_and_orders

Cartesian = tuple[sparse.csr_array, ...]


@lru_cache(maxsize=8)
def gradient(degree: int) -> Cartesian:
    """Return ∂x, ∂y and ∂z: column (n, j) is that derivative of rⁿ Y_nj."""
    n, j = degrees_and_orders(degree)
    scale = (2 * n + 1) / np.abs(2 * n - 1)
    up = _step(degree, -1, 1, np.sqrt(scale * (n - j) * (n - j - 1)))
    down = _step(degree, -1, -1, -np.sqrt(scale * (n + j) * (n + j - 1)))
    along = _step(degree, -1, 0, np.sqrt(scale * (n - j) * (n + j)))
    return _real_cartesian(degree, up, down, along)


@lru_cache(maxsize=8)
def rotation(degree: int) -> Cartesian:
    """Return the three components of x × ∇, laid out as in :func:`gradient`."""
    n, j = degrees_and_orders(degree)
    up = _step(degree, 0, 1, 1j * np.sqrt((n - j) * (n + j + 1)))
    down = _step(degree, 0, -1, 1j * np.sqrt((n + j) * (n - j + 1)))
    return _real_cartesian(degree, up, down, _step(degree, 0, 0, 1j * j))


def interleaved(parts: Sequence[sparse.csr_array]) -> sparse.csr_array:
    """Stack the maps of x, y and z, so that row 3k + i is row k of map i."""
    rows = np.arange(3 * parts[0].shape[0]).reshape(3, -1).T.ravel()
    return sparse.vstack(parts, format="csr")[rows]


def _step(degree: int, dn: int, dj: int, factor: Array) -> sparse.csr_array:
    """Return the map of harmonic (n, j) to ``factor`` times (n + dn, j + dj)."""
    n, j = degrees_and_orders(degree)
    n, j = n + dn, j + dj
    (source,) = np.nonzero(np.abs(j) <= n)
    target = (n * (n + 1) + j)[source]
    return sparse.csr_array((factor[source], (target, source)), shape=(len(n),) * 2)


def _real_cartesian(
    degree: int, up: sparse.csr_array, down: sparse.csr_array, along: sparse.csr_array
) -> Cartesian:
    """Turn the x + iy, x − iy and z parts on complex harmonics into real x, y, z."""
    _, j = degrees_and_orders(degree)
    real, phase = np.arange(len(j)), np.where(j < 0, -1j, 1)
    scale = np.where(j == 0, 0.5, np.sqrt(0.5))
    entries = np.r_[(-1.0) ** j * phase * scale, phase.conj() * scale]
    rows = np.r_[real - j + np.abs(j), real - j - np.abs(j)]
    change = sparse.csr_array((entries, (rows, np.r_[real, real])))
    back = change.conj().T.tocsr()
    parts = (up + down) / 2, (up - down) / 2j, along
    return tuple((back @ part @ change).real for part in parts)
