"""The x, y and z of a basis's functions as sums of harmonics, and sums over points."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from . import ladder
from .arrays import Array, as_ball_points
from .synthesis import analyse

if TYPE_CHECKING:
    from .basis import Basis


@lru_cache(maxsize=8)
def to_harmonics(basis: Basis) -> sparse.csr_array:
    """Return the map of coefficients; row 3k + i is component i of the kth harmonic."""
    n = basis.degrees
    meg, eeg = n[basis.meg], n[basis.eeg]
    norms = np.sqrt(np.r_[(2 * meg + 3) / (meg * (meg + 1)), 1 / eeg])
    operators = ladder.rotation(basis.degree), ladder.gradient(basis.degree)
    turn, slope = map(ladder.interleaved, operators)
    families = turn[:, 1 : 1 + len(meg)], slope[:, 1 : 1 + len(eeg)]
    scale = sparse.diags_array(norms / basis.radius**1.5)
    return sparse.hstack(families, format="csr") @ scale


@lru_cache(maxsize=8)
def components(basis: Basis) -> list[sparse.csr_array]:
    """Return the maps from a table of harmonics to the functions' x, y and z."""
    return [to_harmonics(basis)[axis::3].T.tocsr() for axis in range(3)]


def projections(
    basis: Basis, fields_at: Callable[[Array], Array], points: ArrayLike, degrees: Array
) -> Array:
    """Return Σ_p g(x_p)·field(x_p) for each function g, shape (n_basis, n_fields).

    ``fields_at`` gives the fields at some of the points, shape (n, 3, n_fields).
    ``degrees`` has the highest degree of the harmonics that count at each point.
    """
    sums = analyse(
        fields_at, as_ball_points(points, basis.radius), degrees, basis.degree
    )
    return to_harmonics(basis).T @ sums.reshape(3 * len(sums), -1)


def weighted_sums(
    basis: Basis,
    weights_at: Callable[[Array], Array],
    points: ArrayLike,
    degrees: Array,
) -> Array:
    """Return Σ_p weight(x_p) g(x_p) for each function g, shape (n_basis, 3·n_sums).

    ``weights_at`` gives an array of shape (n, n_sums). All x components come first.
    """
    sums = analyse(
        weights_at, as_ball_points(points, basis.radius), degrees, basis.degree
    )
    return np.hstack([each @ sums for each in components(basis)])
