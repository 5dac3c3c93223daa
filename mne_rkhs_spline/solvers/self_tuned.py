"""A spline on plain arrays whose kernel and λ the data choose."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..ball.arrays import Array, lattice
from ..ball.sensors import Sensors
from ..ball.spline import Field, SplineSpace
from ..search.candidates import Candidates, dipoles_in
from ..search.conditional import Conditional
from ..search.observation import Observation
from ..search.places import Ball, SearchSpace
from ..search.sweeps import find_posterior
from ..search.variances import fit_variances
from .evidence import LONGEST_KERNEL, Tuned, tune
from .rules import LambdaPath

# Local terms lie within this share of the ball's radius, and there are so many at most.
_REACH, _MOST_TERMS = 0.9, 4
_STEPS = 60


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
    adapted = _with_local_terms(tuned, data / spread, lam) if local else None
    return current if adapted is None else adapted


def _with_local_terms(tuned: Tuned, data: Array, lam: float) -> Field | None:
    """Return the spline with a local term for each focal source, or None if none."""
    space, basis = tuned.space, tuned.space.basis
    lead = partial(basis.evaluate, space.functionals.T)
    points = lattice(_REACH * basis.radius, basis.radius / 8)
    ball = SearchSpace(points, lead(points), Ball(lead, _REACH * basis.radius))
    dipoles = dipoles_in(ball, np.ones(len(points)), ball.spacing)
    noise = np.eye(len(data)) * np.mean((lam * tuned.solver.solve(data, lam)) ** 2)
    observation = Observation(data[None], noise[None], np.zeros(1))
    candidates = Candidates(ball, dipoles, [dipoles], [])
    posterior = find_posterior(Conditional(observation, candidates), _MOST_TERMS)
    if not (terms := posterior.terms) or any(t.mean("are_wide") > 0.5 for t in terms):
        return None
    places = np.array([term.place for term in terms])
    moments = np.array([posterior.moments(term).T for term in terms])
    fields = (lead(places).mT @ moments)[..., 0]
    kernels = np.array([noise, space.gram(), *(np.outer(f, f) for f in fields)])
    sizes = fit_variances(data[:, None], kernels, _STEPS)
    alpha = np.linalg.solve(np.tensordot(sizes, kernels, 1), data[:, None])
    series = basis.project(
        moments * (sizes[2:, None] * fields @ alpha)[:, None], places
    )
    return Field(basis, (series + sizes[1] * space.coefficients(alpha))[:, 0])
