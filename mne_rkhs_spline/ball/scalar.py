"""The scalar MEG spline for A¹, and its transfer to the current."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .basis import Basis
from .sensors import Sensors
from .spline import Field, SplineSpace
from .symbols import Symbol, SymbolLike, scalar_transfer
from .truncation import TOLERANCE


def scalar_splines(
    sensors: Sensors, symbol: SymbolLike, tol: float = TOLERANCE
) -> SplineSpace:
    """Return the scalar splines of the MEG channels.

    A scalar spline with symbol w_n has the Gram matrix and the current of a vector
    spline with symbol t_n² w_n, so it is kept as one.

    Parameters
    ----------
    sensors : Sensors
        Any electrodes are left out.
    symbol : float | sequence of float | callable | Symbol
        The symbol of the scalar kernel.
    tol : float
        The share of the current that the series may leave out.

    Returns
    -------
    space : SplineSpace
        Call one of its splines for the current, and its ``potential`` for A¹.
    """
    meg = replace(sensors, electrodes=np.empty((0, 3)))
    return SplineSpace.of(meg, Symbol(symbol).transferred(sensors.shells.ball), tol)


def current_of_potential(basis: Basis, coefficients: ArrayLike) -> Field:
    """Return the current of least norm that has a given A¹.

    Parameters
    ----------
    basis : Basis
        Its MEG family sets the degrees.
    coefficients : array-like, shape (n_meg_functions,)
        Of A¹ in H_nj = √((2n + 5)/ρ³) (r/ρ)^(n+1) Y_nj, from n = 1, in A·√m.

    Returns
    -------
    current : Field
        Its ``potential`` is that A¹.
    """
    full: Array = np.zeros(len(basis))
    full[basis.meg] = (
        scalar_transfer(basis.degrees[basis.meg], basis.radius) * coefficients
    )
    return Field(basis, full)
