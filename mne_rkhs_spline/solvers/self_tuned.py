"""A spline on plain arrays whose kernel and λ the data choose."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..ball.arrays import Array, lattice
from ..ball.sensors import Sensors
from ..ball.spline import Field, SplineSpace
from ..search.dataset import Dataset, Table
from ..search.evidence import Fit
from ..search.noise import NoiseModel
from ..search.places import Ball
from ..search.selection import Selection
from .evidence import LONGEST_KERNEL, Tuned, tune
from .rules import LambdaPath

# Local terms lie within this share of the ball's radius, and there are so many at most.
_REACH, _MOST_TERMS = 0.9, 4


def fit_self_tuned(
    sensors: Sensors, data: ArrayLike, *, weighted: bool = True, local: bool = False
) -> Field:
    """Fit a spline whose kernel and λ are chosen by the data's evidence.

    The noise's level need not be known. With ``weighted=False`` this is
    :func:`~mne_rkhs_spline.tune_spline_inverse` with ``lambda2="auto"``, for plain
    arrays.

    Parameters
    ----------
    sensors : Sensors
        The sensors and the head.
    data : array-like, shape (n_channels,)
        In T and V.
    weighted : bool
        True takes each channel's noise to grow with its value, as in the paper's
        simulations. False takes it to be equal within MEG, and within EEG.
    local : bool
        Whether the kernel may also have local terms, where the evidence pays for them.
        Each is the visible part of a dipole's current, so it is the wider the deeper
        its dipole lies.

    Returns
    -------
    current : Field
        In A/m².
    """
    data = np.asarray(data, dtype=float)
    if data.shape != (len(sensors),) or not np.isfinite(data).all() or not data.any():
        raise ValueError(f"data must be {len(sensors)} finite values, not all zero.")
    space = SplineSpace.of(sensors, LONGEST_KERNEL, 1e-6)
    expected, usual = data, np.empty_like(data)
    for part in np.split(np.arange(len(data)), [sensors.n_meg]):
        usual[part] = np.linalg.norm(data[part]) / np.sqrt(max(len(part), 1))
    # A value that the noise shrank would get too much weight, so a second pass weights
    # by the first one's fit.
    for _ in range(2 if weighted else 1):
        spread = np.maximum(np.abs(expected), 0.02 * usual) if weighted else usual
        white = replace(space, functionals=space.functionals / spread[:, None])
        (tuned,) = tune(white, (data / spread)[:, None, None])
        path = LambdaPath.of(tuned.solver, data / spread)
        lam = path.lambdas[np.argmax(path.log_evidence)]
        current = tuned.space.spline(tuned.solver.solve(data / spread, lam))
        expected = space.measure(current)
    return (local and _with_local_terms(tuned, data / spread, lam)) or current


def _with_local_terms(tuned: Tuned, data: Array, lam: float) -> Field | None:
    """Return the spline after the adaptive spline's search, if that finds a term."""
    space, solver = tuned.space, tuned.solver
    basis, unit = space.basis, solver.values.mean()
    lead = partial(basis.evaluate, space.functionals.T @ solver.vectors)
    points = lattice(_REACH * basis.radius, basis.radius / 8)
    table = Table("dipole", points, lead(points), Ball(lead, _REACH * basis.radius))
    rotated = solver.vectors.T @ data[:, None]
    dataset = Dataset(
        rotated, NoiseModel(solver.vectors.T, solver.values / unit), [table]
    )
    fit = Selection(_MOST_TERMS).run(Fit(dataset, (), np.log(unit / lam)).refined())
    if not fit.terms:
        return None
    alpha = fit.covariance.solve(rotated)
    moments = np.array([s.moments @ (s.fields.T @ alpha) for s in fit.terms])
    series = basis.project(moments, np.array([s.place for s in fit.terms]))
    series += np.exp(fit.background) / unit * space.coefficients(solver.vectors @ alpha)
    return Field(basis, series[:, 0])
