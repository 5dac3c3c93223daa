"""Which directions of one modality's sensors hold data, judged from their noise.

Interpolation, ICA and Maxwell filters empty some directions. Rounding or shrinkage
then puts a little noise back. A whitener that keeps such a direction trusts it above
all others, and sources move by centimetres.
"""

from __future__ import annotations

import numpy as np
import scipy

from ..ball.arrays import Array
from .interpolated import interpolated_electrodes

# The step down in a spectrum that ends the real noise. Recorded noise falls by little
# more than 2 in a step among its weakest directions, but artefacts make wide steps
# among the strongest. So a step that cuts off more must be larger.
_CUTS_SOME, _CUTS_HALF, _CUTS_MOST, _LEAVES_FEW = 5.0, 50.0, 1e4, 1e8
_FEW = 8
# Eigenvalues tie if they differ this many times less than the next one does.
_TIE = 1e3
# A direction whose cosine with the projectors is above this is one of theirs.
_SAME = 0.9
# The step by which an overtrusted pattern stands out, from a rank of 30 up.
_STANDS_OUT = 3.0


def spectrum(noise: Array, types: Array) -> tuple[Array, Array]:
    """Return falling eigenvalues and their directions, on a scale without units.

    Loud channels are scaled down to their type's median, so that they make no step.
    Eigenvalues that are lost in rounding are raised to one common floor.
    """
    variances = np.diag(noise).copy()
    for kind in np.unique(types):
        own = variances[types == kind]
        variances[types == kind] = np.maximum(own, np.median(own) or own.max() or 1)
    scale = variances**-0.5
    values, vectors = np.linalg.eigh(scale[:, None] * noise * scale)
    return np.maximum(values[::-1], rounding(values)), scale[:, None] * vectors[:, ::-1]


def rounding(values: Array) -> float:
    """Return the size below which these eigenvalues cannot be told from zero."""
    return len(values) * np.finfo(float).eps * values.max() + np.finfo(float).tiny


def count_above_gaps(values: Array, *, well_sampled: bool) -> int:
    """Return how many of these falling eigenvalues lie above any sudden drop.

    An estimate from fewer samples than channels has a small gap of its own, down to
    the floor that regularises it. Unless it is ``well_sampled``, only wide ones count.
    """
    count = len(values)
    while count > 2:
        steps, above = values[: count - 1] / values[1:count], np.arange(1, count)
        needed = np.where(above > _FEW, _CUTS_MOST, _LEAVES_FEW)
        weaker = 2 * above > count
        needed[weaker] = _CUTS_MOST
        if well_sampled:
            some = count - above <= max(3, count / 8)
            # With few channels all steps are large, and a gap must stand out from them.
            least = np.maximum(
                np.where(some, _CUTS_SOME, _CUTS_HALF), np.median(steps) ** 3
            )
            needed[weaker] = np.minimum(least, _CUTS_MOST)[weaker]
        if not (steps > needed).any():
            break
        count = int(above[steps > needed][-1])
    return count


def on_the_floor(noise: Array) -> Array:
    """Return the directions, in columns, that only regularisation has filled.

    Eigenvalues of an estimate never tie by chance. Those that shrinkage lifted from
    zero all land on the same value.
    """
    values, vectors = np.linalg.eigh(noise)
    zeros = np.count_nonzero(values < rounding(values))
    excess = np.maximum(values[zeros:] - values[zeros:][:1], rounding(values))
    (ties,) = np.nonzero(excess[2:] > _TIE * excess[1:-1])
    ties = ties[excess[ties + 1] < values[zeros:][:1] / _TIE]
    return vectors[:, : zeros + ties[-1] + 2 if len(ties) else 0]


def directions_to_remove(
    empty: Array, projected_out: Array, electrodes: Array | None
) -> Array:
    """Return an orthonormal basis for the empty directions and projectors, in columns.

    Both must go. Projecting alone would tilt the directions that ICA emptied, and
    leave one of them only nearly empty. ``electrodes`` is None for MEG.
    """
    if not empty.shape[1]:
        return projected_out
    empty, guessed = np.linalg.qr(empty)[0], np.zeros(0, dtype=int)
    if electrodes is not None:
        guessed = interpolated_electrodes(empty, electrodes)
        if _hold_a_reference(empty):
            # The average takes that reference's place, and costs no further direction.
            empty = empty @ scipy.linalg.null_space(empty.sum(axis=0, keepdims=True))
    axes, cosines, _ = np.linalg.svd(empty.T @ projected_out)
    new = empty @ axes[:, np.count_nonzero(cosines > _SAME) :]
    if 0 < len(guessed) <= new.shape[1]:
        # An interpolated value is a guess, so leave out that electrode itself.
        others = new @ np.linalg.svd(new[guessed])[2][len(guessed) :].T
        new = np.c_[np.eye(len(new))[:, guessed], others]
    return np.linalg.qr(np.c_[projected_out, new])[0]


def overtrusted(whitener: Array, electrodes: Array) -> Array:
    """Return the nearly empty patterns, in columns, that an EEG whitener amplifies.

    A new reference or a dropped channel after ICA leaves a direction only nearly
    empty. It may be no quieter than the amplifiers' noise, so that no gap marks it.
    But it is smooth, and smooth patterns otherwise carry the brain's own noise. So a
    smooth random potential, once whitened, is far larger there than anywhere else.
    """
    rank = len(whitener)
    distinct = len(np.unique(electrodes, axis=0)) == len(electrodes)
    if rank < _FEW or not (distinct and np.isfinite(electrodes).all()):
        return whitener[:0].T
    # For weights that sum to zero, minus the distance is such a potential's covariance.
    smooth = -scipy.spatial.distance.cdist(electrodes, electrodes)
    unit = whitener / np.linalg.norm(whitener, axis=1, keepdims=True)
    gains, axes = np.linalg.eigh(whitener @ smooth @ whitener.T)
    # The cap's shape alone makes steps too, and they show with white noise.
    plain = np.linalg.eigvalsh(unit @ smooth @ unit.T)
    ratios, usual = (each[:-4:-1] / each[-2:-5:-1] for each in (gains, plain))
    needed = np.maximum(_STANDS_OUT, 2 * usual) * max(1, 30 / rank)
    (steps,) = np.nonzero(ratios > needed)
    count = steps[-1] + 1 if len(steps) else 0
    return (unit.T / np.linalg.norm(whitener, axis=1)) @ axes[:, rank - count :]


def _hold_a_reference(empty: Array) -> bool:
    """Tell whether the empty directions include a reference.

    That is so if one electrode, or the mean of several, is always zero.
    """
    if empty.shape[1] == 1:
        return bool(np.abs(empty).sum() < (1 + 1e-4) * abs(empty.sum()))
    inside = empty @ empty.T
    own = np.diag(inside)
    pairs = (own[:, None] + own + 2 * inside) / (2 + 2 * np.eye(len(own)))
    return bool(pairs.max() > 0.999)
