"""Inverses to compare the spline with, which MNE lacks: ROFMP, L1 and LORETA."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import mne
import numpy as np
import scipy

from ..ball.arrays import Array, blocks, summed_products
from ..ball.truncation import TOLERANCE
from ..base.limits import check_output
from ..base.log import Verbose, log_level, progress
from ..base.messages import check_choice, check_type
from ..head.forward import ForwardPhysics, forward_sources
from ..head.grid import icosphere
from ..head.sources import LabelLike, Sources
from ..model.estimate import timing_of
from ..model.operator import SplineInverse, as_operator, check_lambda2
from ..model.readout import Readout
from ..recording.channels import Channels
from ..recording.noise import Rank, pseudo_inverse
from ..recording.selection import used_info
from ..solvers import lasso, loreta, pursuit_dictionary, rofmp

#: Takes whitened data (rank, n_samples) and λ to coefficients of the operator's terms.
Solver = Callable[[Array, float], Array]


def apply_rofmp(
    evoked: mne.Evoked,
    inverse_operator: SplineInverse,
    lambda2: float | str = 1 / 9,
    *,
    pick_ori: str | None = None,
    label: LabelLike = None,
    unit: str | None = None,
    n_steps: int = 200,
    return_residual: bool = False,
    verbose: Verbose = None,
) -> Any:
    """Estimate the current by regularised orthogonal functional matching pursuit.

    It lowers the spline's own functional, but with a few basis functions and
    localised kernels, chosen greedily for each sample.

    Parameters
    ----------
    evoked : mne.Evoked
        The data.
    inverse_operator : SplineInverse
        It gives the sensors, the noise, the grid and the norm.
    lambda2 : float | str
        As in :func:`apply_spline_inverse`.
    pick_ori : None | "vector"
        The magnitude, or all three components.
    label : mne.Label | array-like of int | str | None
        As in :func:`apply_spline_inverse`. The fit still uses the whole head.
    unit : None | "density" | "Am"
        As in :func:`apply_spline_inverse`.
    n_steps : int
        How many atoms to choose for each sample.
    return_residual : bool
        Whether to return the unexplained data too.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    stc : SplineEstimate | VectorSplineEstimate | mne.SourceEstimate
        Data of shape (n_points[, 3], n_times), in A/m².
    residual : mne.Evoked
        With ``return_residual``.
    """
    with log_level(verbose):
        options = lambda2, pick_ori, label, unit, return_residual
        make_solver = partial(_pursuit_solver, n_steps=n_steps)
        return _apply(make_solver, evoked, as_operator(inverse_operator), *options)


def apply_spline_l1(
    evoked: mne.Evoked,
    inverse_operator: SplineInverse,
    lambda2: float | str = 1 / 9,
    *,
    pick_ori: str | None = None,
    label: LabelLike = None,
    unit: str | None = None,
    return_residual: bool = False,
    verbose: Verbose = None,
) -> Any:
    """Estimate the current as a spline of few channels, by an L1 penalty.

    The penalty is on the coefficients of the channels' representers, each scaled to
    unit norm.

    Parameters
    ----------
    evoked : mne.Evoked
        The data.
    inverse_operator : SplineInverse
        It gives the sensors, the noise, the grid and the kernel.
    lambda2 : float | str
        Above 0. It sets the penalty so that the residual's largest correlation with
        a representer's data is that of the ordinary spline at this ``lambda2``.
    pick_ori : None | "vector"
        The magnitude, or all three components.
    label : mne.Label | array-like of int | str | None
        As in :func:`apply_spline_inverse`. The fit still uses the whole head.
    unit : None | "density" | "Am"
        As in :func:`apply_spline_inverse`.
    return_residual : bool
        Whether to return the unexplained data too.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    stc : SplineEstimate | VectorSplineEstimate | mne.SourceEstimate
        Data of shape (n_points[, 3], n_times), in A/m².
    residual : mne.Evoked
        With ``return_residual``.
    """
    with log_level(verbose):
        options = lambda2, pick_ori, label, unit, return_residual
        return _apply(_l1_solver, evoked, as_operator(inverse_operator), *options)


def apply_loreta(
    evoked: mne.Evoked,
    forward: mne.Forward,
    noise_cov: mne.Covariance | None = None,
    lambda2: float = 1 / 9,
    *,
    pick_ori: str | None = None,
    rank: Rank = None,
    return_residual: bool = False,
    verbose: Verbose = None,
) -> Any:
    """Estimate dipole moments by classic LORETA: the smoothest weighted current.

    Parameters
    ----------
    evoked : mne.Evoked
        The data.
    forward : mne.Forward
        With free orientations, on a volume.
    noise_cov : mne.Covariance | None
        None uses MNE's ad hoc covariance.
    lambda2 : float
        The regularisation on MNE's scale.
    pick_ori : None | "vector"
        The magnitude, or all three components.
    rank : dict | "info" | "full" | None
        As in :func:`make_spline_inverse`.
    return_residual : bool
        Whether to return the unexplained data too.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    stc : mne.VolSourceEstimate | mne.VolVectorSourceEstimate
        Data of shape (n_points[, 3], n_times), in A·m.
    residual : mne.Evoked
        With ``return_residual``.
    """
    check_type(evoked, mne.Evoked, "evoked", "Pass one condition.")
    check_type(forward, mne.Forward, "forward")
    check_lambda2(lambda2)
    if isinstance(lambda2, str) or forward["src"][0]["ntri"]:
        raise ValueError("LORETA needs a forward on a volume, and a number as lambda2.")
    check_output(3.0 * forward["nsource"] * len(evoked.times))
    with log_level(verbose):
        used = used_info(evoked.info, noise_cov, forward)
        sources = forward_sources(forward)
        readout = _readout(sources, pick_ori, None)
        physics = ForwardPhysics.of(forward, used, sources, "auto", TOLERANCE)
        channels = Channels.of(used, noise_cov, rank)
        data = channels.data_of(evoked, real=True)
        lead = physics.lead @ channels.whitener.T
        moments = loreta(lead, sources.points, channels.whitener @ data, lambda2)
        values = readout.empty(data.shape[1], data)
        readout.fill(values, [(readout.rows, slice(None), moments)])
        stc = readout.estimate(values, timing_of(evoked), "A·m", lambda2)
        if not return_residual:
            return stc
        explained = summed_products(lead, moments)
        return stc, channels.residual(evoked, explained)


def _pursuit_solver(inv: SplineInverse, n_steps: int) -> tuple[Solver, int]:
    series, terms = inv.representers.series, inv.representers.terms
    atoms = pursuit_dictionary(series, icosphere(2)[0])
    # Each local term of an adapted operator is an atom too.
    atoms = scipy.linalg.block_diag(atoms, np.eye(len(terms.weights) - len(atoms)))
    return partial(rofmp, terms, atoms, n_steps=n_steps), 100 * n_steps


def _l1_solver(inv: SplineInverse) -> tuple[Solver, int]:
    terms, channels = inv.representers.terms, pseudo_inverse(inv.channels.whitener).T
    images = terms.gram() @ channels
    norms = np.sqrt(np.maximum((channels * images).sum(axis=0), 0))
    seen = norms > 0
    channels, design = channels[:, seen] / norms[seen], images[:, seen] / norms[seen]

    def solve(white: Array, lam: float) -> Array:
        residuals = lam * inv.solver.solve(white, lam)
        penalties = np.abs(design.T @ residuals).max(axis=0)
        samples = zip(white.T, penalties, strict=True)
        beta = np.transpose([lasso(design, *sample) for sample in samples])
        return terms.coefficients(channels @ beta)

    return solve, design.size // 4


def _apply(
    make_solver: Callable[[SplineInverse], tuple[Solver, int]],
    evoked: mne.Evoked,
    inv: SplineInverse,
    lambda2: float | str,
    pick_ori: str | None,
    label: LabelLike,
    unit: str | None,
    return_residual: bool,
) -> Any:
    """Check the arguments, and run a solver on the samples, a block at a time.

    ``make_solver`` returns the solver and the cost of one sample, which sizes the
    blocks.
    """
    data, terms = inv.channels.data_of(evoked, real=True), inv.representers.terms
    readout = _readout(inv.sources, pick_ori, label).in_unit(unit)
    values, white = readout.empty(data.shape[1], data), inv.channels.whitener @ data
    lambda2 = inv.choose_lambda2(lambda2, evoked.nave, lambda: inv.power([data]))
    solve, cost = make_solver(inv)
    explained = np.empty_like(white)
    spans = list(blocks(data.shape[1], max(cost, len(terms.weights))))
    for span in progress(spans, len(spans), "Samples"):
        coefficients = solve(white[:, span], lambda2)
        explained[:, span] = terms.functionals @ coefficients
        pieces = inv.representers.terms_on_sources(coefficients, readout.rows)
        readout.fill(
            values, ((at, span, readout.components(at, each)) for at, each in pieces)
        )
    stc = readout.estimate(values, timing_of(evoked), readout.unit, lambda2)
    return (stc, inv.channels.residual(evoked, explained)) if return_residual else stc


def _readout(sources: Sources, pick_ori: str | None, label: LabelLike) -> Readout:
    check_choice(pick_ori, (None, "vector"), "pick_ori")
    return Readout(sources, sources.rows(label), pick_ori)
