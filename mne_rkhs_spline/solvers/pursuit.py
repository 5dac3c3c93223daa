"""The regularised orthogonal functional matching pursuit (ROFMP)."""

import numpy as np

from ..ball.arrays import Array
from ..ball.harmonics import solid_harmonics
from ..ball.spline import SplineSpace

# The dictionary: basis functions up to this degree, and kernels of these widths.
_BASIS_DEGREE = 8
_WIDTHS = (0.5, 0.7, 0.85)
# An atom with less than this share of its square norm left is used up.
_SPENT = 1e-10
# Rounding may spoil this share of a step's cost before the pursuit starts afresh.
_DRIFT = 1e-3


def pursuit_dictionary(space: SplineSpace, centres: Array) -> Array:
    """Return atoms: the low basis functions, and localised kernels of each family.

    Parameters
    ----------
    space : SplineSpace
        It gives the basis.
    centres : ndarray, shape (n_centres, 3)
        Unit vectors η. The kernel at each has the coefficients hⁿ Y_nj(η).

    Returns
    -------
    atoms : ndarray, shape (n_basis, n_atoms)
        Coefficients, in columns.
    """
    basis, atoms = space.basis, []
    for family, degree in (basis.meg, basis.meg_degree), (basis.eeg, basis.eeg_degree):
        if degree:
            kernels = solid_harmonics(
                np.concatenate([h * centres for h in _WIDTHS]), degree
            )[1:]
            n_low = int((basis.degrees[family] <= _BASIS_DEGREE).sum())
            low = np.eye(len(kernels), n_low)
            padding = (family.start, len(basis) - family.stop), (0, 0)
            atoms.append(np.pad(np.c_[low, kernels], padding))
    return np.hstack(atoms) * (space.weights > 0)[:, None]


def rofmp(
    space: SplineSpace,
    atoms: Array,
    data: Array,
    lam: float,
    *,
    n_steps: int = 200,
    restart: int = 50,
) -> Array:
    """Lower ‖d − Tf‖² + λ‖f‖² greedily, one atom at a time.

    Parameters
    ----------
    space : SplineSpace
        It gives T, and the norm of its kernel's Hilbert space.
    atoms : ndarray, shape (n_basis, n_atoms)
        The dictionary.
    data : ndarray, shape (n_data, n_samples)
        Each sample is fitted by itself.
    lam : float
        λ ≥ 0, in the unit of G.
    n_steps : int
        Atoms to choose. With enough of them, f tends to the Tikhonov minimiser in
        the dictionary's span.
    restart : int
        Steps after which the atoms are no longer kept orthogonal to earlier ones.

    Returns
    -------
    coefficients : ndarray, shape (n_basis, n_samples)
        Of the currents f.
    """
    if n_steps < 1 or restart < 1 or not lam >= 0:
        raise ValueError(
            f"n_steps and restart must be at least 1, and λ at least 0; got {n_steps}, "
            f"{restart} and {lam}."
        )
    images = space.functionals @ atoms
    scaled = (
        atoms / np.sqrt(np.where(space.weights > 0, space.weights, np.inf))[:, None]
    )
    fit, penalty = images.T @ images, lam * (scaled.T @ scaled)
    amounts = np.zeros((data.shape[1], atoms.shape[1]))
    for amount, target in zip(amounts, data.T @ images, strict=True):
        for done in range(0, n_steps, restart):
            slope = target - fit @ amount - penalty @ amount
            amount += _pursue(fit, penalty, slope, min(restart, n_steps - done))
    return atoms @ amounts.T


def _pursue(fit: Array, penalty: Array, slope: Array, n_steps: int) -> Array:
    """Take the steps between two restarts, from inner products of atoms alone.

    ``slope`` and ``curve`` are each atom's gain and cost, once its image is made
    orthogonal to the images chosen so far.
    """
    whole = fit.diagonal() + penalty.diagonal()
    curve, change = whole.copy(), np.zeros(len(slope))
    # For each chosen element: its atoms, both Gram matrices times it, and how much
    # of it was taken out of every atom.
    elements, fits, penalties, taken = np.zeros((4, n_steps, len(slope)))
    for k in range(n_steps):
        gain = slope**2 / np.where(curve > _SPENT * whole, curve, np.inf)
        best = int(np.argmax(gain))
        if gain[best] == 0:
            break
        earlier = taken[:k, best]
        elements[k] = -earlier @ elements[:k]
        elements[k, best] += 1
        fits[k] = fit[best] - earlier @ fits[:k]
        penalties[k] = penalty[best] - earlier @ penalties[:k]
        both = fits[k] + penalties[k]
        # As the images run out, orthogonalising cancels ever more digits.
        if not abs(both @ elements[k] - curve[best]) < _DRIFT * curve[best]:
            break
        overlap = both - (elements[:k] @ both) @ taken[:k]
        amount = slope[best] / curve[best]
        change += amount * elements[k]
        slope = slope - amount * overlap
        if fits[k, best] > _SPENT * fit[best, best]:
            taken[k] = fits[k] / fits[k, best]
        # The chosen element's own slope is now zero, so the others keep theirs.
        curve = curve - 2 * taken[k] * overlap + taken[k] ** 2 * curve[best]
    return change
