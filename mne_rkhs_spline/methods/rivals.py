"""Inverses to compare the spline with, which MNE lacks: ROFMP, L1 and LORETA."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import mne
import numpy as np

from ..ball.arrays import Array, blocks
from ..ball.spline import Field
from ..base.limits import check_output
from ..base.log import Verbose, log_level, progress
from ..base.messages import check_choice, check_type
from ..head.forward import read_forward
from ..head.grid import icosphere
from ..head.sources import Sources
from ..model.engine import Engine
from ..model.estimate import make_estimate
from ..model.imaging import check_lambda2, resolve_lambda2
from ..model.operator import SplineInverse, engine_of
from ..recording.channels import select_channels
from ..recording.checks import read_evoked, residual_evoked
from ..recording.noise import colourer, make_whitener
from ..recording.projectors import used_info
from ..solvers import lasso, loreta, pursuit_dictionary, rofmp


def apply_rofmp(
    evoked: mne.Evoked,
    inverse_operator: SplineInverse,
    lambda2: float | str = 1 / 9,
    *,
    pick_ori: str | None = None,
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

    def solve(engine: Engine, white: Array, lam: float) -> Array:
        atoms = pursuit_dictionary(engine.space, icosphere(2)[0])
        spans = list(blocks(white.shape[1], 100 * n_steps))
        return np.hstack(
            [
                rofmp(engine.space, atoms, white[:, span], lam, n_steps=n_steps)
                for span in progress(spans, len(spans), "Pursuit")
            ]
        )

    with log_level(verbose):
        return _apply(
            solve, evoked, inverse_operator, lambda2, pick_ori, return_residual
        )


def apply_spline_l1(
    evoked: mne.Evoked,
    inverse_operator: SplineInverse,
    lambda2: float | str = 1 / 9,
    *,
    pick_ori: str | None = None,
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

    def solve(engine: Engine, white: Array, lam: float) -> Array:
        gram, channels = engine.space.gram(), colourer(engine.setup.whitener).T
        norms = np.sqrt(np.maximum((channels * (gram @ channels)).sum(axis=0), 0))
        channels = channels[:, norms > 0] / norms[norms > 0]
        design = gram @ channels
        penalties = np.abs(design.T @ (lam * engine.solver.solve(white, lam))).max(
            axis=0
        )
        samples = progress(zip(white.T, penalties, strict=True), len(penalties), "L1")
        beta = np.transpose([lasso(design, *sample) for sample in samples])
        return engine.space.spline(channels @ beta).coefficients

    with log_level(verbose):
        return _apply(
            solve, evoked, inverse_operator, lambda2, pick_ori, return_residual
        )


def apply_loreta(
    evoked: mne.Evoked,
    forward: mne.Forward,
    noise_cov: mne.Covariance | None = None,
    lambda2: float = 1 / 9,
    *,
    pick_ori: str | None = None,
    rank: dict[str, int] | str | None = None,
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
    check_choice(pick_ori, (None, "vector"), "pick_ori")
    check_lambda2(lambda2)
    if isinstance(lambda2, str) or forward["src"][0]["ntri"]:
        raise ValueError("LORETA needs a forward on a volume, and a number as lambda2.")
    check_output(3.0 * forward["nsource"] * len(evoked.times))
    with log_level(verbose):
        info = evoked.info.copy()
        info = used_info(info, select_channels(info, noise_cov, forward), noise_cov)
        data = _real(read_evoked(evoked, info))
        _, sources, physics = read_forward(forward, info, "auto", None, None, False)
        whitener = make_whitener(info, noise_cov, rank)
        lead = physics.lead @ whitener.T
        moments = loreta(lead, physics.points, whitener @ data, lambda2)
    stc = _estimate(sources, moments, evoked, pick_ori, "A·m", lambda2)
    if not return_residual:
        return stc
    fitted = np.tensordot(lead, moments, axes=((0, 1), (0, 1)))
    return stc, residual_evoked(evoked, info, colourer(whitener) @ fitted)


def _apply(
    solve: Callable[[Engine, Array, float], Array],
    evoked: mne.Evoked,
    inverse_operator: SplineInverse,
    lambda2: float | str,
    pick_ori: str | None,
    return_residual: bool,
) -> Any:
    """Put the coefficients that ``solve`` finds for whitened data on the grid."""
    engine = engine_of(inverse_operator)
    setup, data = engine.setup, _real(engine.read(evoked))
    check_choice(pick_ori, (None, "vector"), "pick_ori")
    check_output(3.0 * len(setup.sources) * data.shape[1])
    lambda2 = resolve_lambda2(engine, lambda2, evoked.nave, lambda: engine.power(data))
    field = Field(engine.space.basis, solve(engine, setup.whitener @ data, lambda2))
    current = field(setup.physics.points)
    if setup.physics.shaping is not None:
        current = setup.physics.shaping @ current
    stc = _estimate(
        setup.sources, current, evoked, pick_ori, setup.physics.unit, lambda2
    )
    if not return_residual:
        return stc
    explained = colourer(setup.whitener) @ engine.space.measure(field)
    return stc, residual_evoked(evoked, setup.info, explained)


def _estimate(
    sources: Sources,
    vectors: Array,
    evoked: mne.Evoked,
    pick_ori: str | None,
    unit: str,
    lambda2: float,
) -> Any:
    values = vectors if pick_ori else np.linalg.norm(vectors, axis=1)
    timing = float(evoked.times[0]), 1 / evoked.info["sfreq"]
    return make_estimate(sources, values, sources.vertices(), timing, unit, lambda2)


def _real(data: Array) -> Array:
    if np.iscomplexobj(data):
        raise TypeError("This method needs real data; take the real part.")
    return data
