"""The fitted current as a continuous field, with its uncertainty."""

from __future__ import annotations

from copy import copy
from typing import Any

import mne
import numpy as np
from numpy.typing import ArrayLike

from ..ball.arrays import Array, as_points
from ..ball.basis import Basis
from ..ball.harmonics import MAX_DEGREE
from ..ball.prior import prior_variance
from ..ball.spline import Field, SplineSpace
from ..ball.truncation import TERMS, needed_degree
from ..base.limits import check_output, check_points
from ..base.log import Verbose, log_level
from ..base.messages import check_choice
from ..model.engine import Engine
from ..model.estimate import make_estimate
from ..model.imaging import resolve_lambda2
from ..model.operator import SplineInverse, engine_of
from ..recording.checks import time_index

_MODALITIES = ("meg", "eeg")


class SplineCurrent:
    """The current that :func:`fit_spline` fitted: call it at any points of the ball.

    The spline is the mean of a Gaussian process, and its uncertainty is that
    process's. It covers only the part of the current that MEG and EEG can see; the
    rest may be of any size.

    Attributes
    ----------
    times : ndarray, shape (n_times,)
        In s.
    lambda2 : float
        The regularisation that was used.
    """

    def __init__(
        self, engine: Engine, evoked: mne.Evoked, lambda2: float | str
    ) -> None:
        data = engine.read(evoked)
        check_output(len(engine.space.basis) * data.shape[1])
        power = engine.power(data)
        self.times = evoked.times.copy()
        self.lambda2 = resolve_lambda2(engine, lambda2, evoked.nave, lambda: power)
        self._engine, self._tstep = engine, 1 / evoked.info["sfreq"]
        self._alpha = engine.solver.solve(engine.setup.whitener @ data, self.lambda2)
        self._gains = engine.solver.gains(self.lambda2)
        self._part: str | None = None
        # The prior's variance γ, from the noise's level or else the most likely one.
        if engine.setup.noise_is_known and self.lambda2:
            self._variance = 1 / (self.lambda2 * evoked.nave)
        else:
            self._variance = float(np.mean(power * self._gains))

    def __call__(self, points: ArrayLike) -> Array:
        """Evaluate the current.

        Parameters
        ----------
        points : array-like, shape (n_points, 3)
            In the source ball, in head coordinates (m).

        Returns
        -------
        current : ndarray, shape (n_points, 3, n_times)
            In A/m².
        """
        return self._field(self._alpha)(self._centred(points, len(self.times)))

    def potential(self, points: ArrayLike) -> Array:
        """Evaluate the paper's scalar A¹, which carries the MEG part of the current.

        Parameters
        ----------
        points : array-like, shape (n_points, 3)
            In the source ball, in head coordinates (m).

        Returns
        -------
        potential : ndarray, shape (n_points, n_times)
            In A/m. With :meth:`Kernel.scalar` it is the paper's scalar spline.
        """
        return self._field(self._alpha).potential(
            self._centred(points, len(self.times))
        )

    def part(self, modality: str) -> SplineCurrent:
        """Return the part of a joint current that one modality sees.

        Parameters
        ----------
        modality : "meg" | "eeg"
            Which part. The two are orthogonal, and add up to the current.

        Returns
        -------
        part : SplineCurrent
            That part, with its own uncertainty.
        """
        check_choice(
            modality, self._modalities() if self._part else _MODALITIES, "modality"
        )
        part = copy(self)
        part._part = modality
        return part

    def std(self, points: ArrayLike) -> Array:
        """Return the posterior standard deviation of the visible current.

        Parameters
        ----------
        points : array-like, shape (n_points, 3)
            In the source ball, in head coordinates (m).

        Returns
        -------
        std : ndarray, shape (n_points, 3)
            Of each component, in A/m². It is the same at all times.
        """
        engine, centred = self._engine, self._centred(points, 1)
        basis, variance = engine.space.basis, np.zeros((len(centred), 3))
        for name in self._modalities():
            symbol = getattr(engine.setup.kernel, name)
            variance += engine.scale * prior_variance(
                symbol, name, basis.radius, centred
            )
        known = self._field(engine.solver.vectors * np.sqrt(self._gains))
        for rows, values in basis.evaluate_blocks(known.coefficients, centred):
            variance[rows] -= np.einsum("pik,pik->pi", values, values)
        return np.sqrt(self._variance * np.maximum(variance, 0))

    def sample(
        self, points: ArrayLike, time: float, n_draws: int = 1, *, seed: Any = None
    ) -> Array:
        """Draw visible currents from the posterior.

        Parameters
        ----------
        points : array-like, shape (n_points, 3)
            In the source ball, in head coordinates (m).
        time : float
            In s; the nearest sample is taken.
        n_draws : int
            How many.
        seed : int | numpy.random.Generator | None
            The same seed gives the same fields at any points.

        Returns
        -------
        currents : ndarray, shape (n_points, 3, n_draws)
            In A/m².
        """
        engine, rng = self._engine, np.random.default_rng(seed)
        centred, index = self._centred(points, n_draws), time_index(self.times, time)
        prior = self._prior_space()
        check_output(len(prior.basis) * n_draws)
        # Draw a current and its noisy data from the prior. Its error under the
        # spline is a draw of ours.
        deviations = np.sqrt(self._variance * prior.weights)[:, None]
        drawn = Field(
            prior.basis, deviations * rng.normal(size=(len(deviations), n_draws))
        )
        noise = rng.normal(size=(len(self._gains), n_draws))
        data = prior.measure(drawn) + np.sqrt(self._variance * self.lambda2) * noise
        alpha = self._alpha[:, [index]] - engine.solver.solve(data, self.lambda2)
        return self._restricted(drawn)(centred) + self._field(alpha)(centred)

    def estimate(self) -> Any:
        """Return the current on the operator's grid.

        Returns
        -------
        stc : VectorSplineEstimate | mne.VectorSourceEstimate
            Data of shape (n_points, 3, n_times), in A/m².
        """
        return self._on_grid(self(self._engine.setup.sources.points))

    def std_estimate(self) -> Any:
        """Return the uncertainty on the operator's grid.

        Returns
        -------
        stc : SplineEstimate | mne.SourceEstimate
            Data of shape (n_points, 1), in A/m²: the root of the three components'
            summed variances.
        """
        std = self.std(self._engine.setup.sources.points)
        return self._on_grid(np.linalg.norm(std, axis=1, keepdims=True), "SD in ")

    def __repr__(self) -> str:
        return (
            f"<SplineCurrent | {' + '.join(self._modalities()).upper()}, "
            f"{len(self.times)} samples, lambda2 {self.lambda2:.3g}>"
        )

    def _modalities(self) -> list[str]:
        basis = self._engine.space.basis
        present = [name for name in _MODALITIES if getattr(basis, f"{name}_degree")]
        return [name for name in present if self._part in (None, name)]

    def _field(self, alpha: Array) -> Field:
        return self._restricted(self._engine.space.spline(alpha))

    def _restricted(self, field: Field) -> Field:
        return field if self._part is None else field.part(self._part)

    def _centred(self, points: ArrayLike, n_fields: int) -> Array:
        points = as_points(points)
        check_points(len(points))
        check_output(points.size * n_fields)
        return points - self._engine.setup.head.centre

    def _prior_space(self) -> SplineSpace:
        """Return the splines on a basis long enough for the prior's own series."""
        setup, short = self._engine.setup, self._engine.space.basis
        degrees = (
            degree and min(needed_degree(symbol(TERMS) * TERMS, setup.tol), MAX_DEGREE)
            for symbol, degree in (
                (setup.kernel.meg, short.meg_degree),
                (setup.kernel.eeg, short.eeg_degree),
            )
        )
        basis = Basis(short.radius, *degrees)
        weights = self._engine.scale * basis.weights(setup.kernel)
        return SplineSpace(
            basis, weights, setup.physics.functionals(basis, setup.whitener)
        )

    def _on_grid(self, data: Array, prefix: str = "") -> Any:
        sources, unit = self._engine.setup.sources, self._engine.setup.physics.unit
        timing = float(self.times[0]), self._tstep
        return make_estimate(
            sources, data, sources.vertices(), timing, prefix + unit, self.lambda2
        )


def fit_spline(
    evoked: mne.Evoked,
    inverse_operator: SplineInverse,
    lambda2: float | str = 1 / 9,
    *,
    verbose: Verbose = None,
) -> SplineCurrent:
    """Fit the current as a continuous field, which needs no grid.

    Parameters
    ----------
    evoked : mne.Evoked
        The data.
    inverse_operator : SplineInverse
        From :func:`make_spline_inverse`, without ``loose``, ``depth`` or ``fixed``.
    lambda2 : float | str
        As in :func:`apply_spline_inverse`. It also sets the size of the prior, so
        use ``"auto"`` for an uncertainty that suits the data.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    current : SplineCurrent
        Call it for the current, and its ``std`` for the uncertainty.
    """
    engine = engine_of(inverse_operator)
    if engine.setup.physics.shaping is not None:
        raise ValueError(
            "loose, depth and fixed are known only at the forward's sources, so this "
            "operator has no continuous current. Use apply_spline_inverse, or make the "
            "operator without them."
        )
    with log_level(verbose):
        return SplineCurrent(engine, evoked, lambda2)
