"""The fitted current as a continuous field, with its uncertainty."""

from __future__ import annotations

from copy import copy
from numbers import Integral

import mne
import numpy as np
from numpy.typing import ArrayLike

from ..ball.arrays import Array, as_points, blocks, gathered
from ..base.limits import check_output, check_points
from ..base.log import Verbose, log_level
from ..base.messages import check_choice
from ..model.estimate import Estimate, make_estimate, timing_of
from ..model.operator import SplineInverse, as_operator
from ..model.priors.representers import MODALITIES
from ..recording.checks import time_index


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
        self, inv: SplineInverse, evoked: mne.Evoked, lambda2: float | str
    ) -> None:
        data = inv.channels.data_of(evoked)
        power = inv.power([data])
        self.times = evoked.times.copy()
        self.lambda2 = inv.choose_lambda2(lambda2, evoked.nave, lambda: power)
        self._inv, self._timing = inv, timing_of(evoked)
        self._gains = inv.solver.gains(self.lambda2)
        self._alpha = (inv.solver.vectors * self._gains) @ inv.rotation @ data
        self._part: str | None = None
        # The prior's variance γ, from the noise's level or else the most likely one.
        if inv.channels.noise_is_known and self.lambda2:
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
        return self._splines(self._alpha, _checked(points, len(self.times)))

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
        points, representers = _checked(points, len(self.times)), self._inv.representers
        return np.hstack(
            [
                representers.potential(self._alpha[:, span], points, self._modalities())
                for span in blocks(len(self.times), len(representers.series.basis) // 4)
            ]
        )

    def part(self, modality: str) -> SplineCurrent:
        """Return the part of a joint current that one modality sees.

        Parameters
        ----------
        modality : "meg" | "eeg"
            Which part. The two add up to the current. They are orthogonal unless
            ``loose``, ``depth`` or ``fixed`` weights them.

        Returns
        -------
        part : SplineCurrent
            That part, with its own uncertainty.
        """
        check_choice(
            modality, self._modalities() if self._part else MODALITIES, "modality"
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
        inv, points, parts = self._inv, _checked(points, 1), self._modalities()
        variance = inv.representers.prior_variance(points, parts)
        measured = inv.solver.vectors * np.sqrt(self._gains)
        for places, values in inv.representers.at(measured, points, parts):
            variance[places] -= np.einsum("pik,pik->pi", values, values)
        return np.sqrt(self._variance * np.maximum(variance, 0))

    def sample(
        self,
        points: ArrayLike,
        time: float,
        n_draws: int = 1,
        *,
        seed: int | np.random.Generator | None = None,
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
        if not (isinstance(n_draws, Integral) and n_draws > 0):
            raise ValueError(f"n_draws must be a whole number from 1, got {n_draws!r}.")
        points, rng = _checked(points, n_draws), np.random.default_rng(seed)
        mean = self._alpha[:, [time_index(self.times, time)]]
        errors = self._errors(points, n_draws, rng)
        if np.iscomplexobj(mean):  # the two parts share the variance
            errors = (errors + 1j * self._errors(points, n_draws, rng)) / np.sqrt(2)
        return self._splines(mean, points) + errors

    def estimate(self) -> Estimate:
        """Return the current on the operator's grid.

        Returns
        -------
        stc : VectorSplineEstimate | mne.VectorSourceEstimate
            Data of shape (n_points, 3, n_times), in A/m².
        """
        return self._on_grid(self(self._inv.sources.points))

    def std_estimate(self) -> Estimate:
        """Return the uncertainty on the operator's grid.

        Returns
        -------
        stc : SplineEstimate | mne.SourceEstimate
            Data of shape (n_points, 1), in A/m²: the root of the three components'
            summed variances.
        """
        std = self.std(self._inv.sources.points)
        return self._on_grid(np.linalg.norm(std, axis=1, keepdims=True), "SD in ")

    def __repr__(self) -> str:
        return (
            f"<SplineCurrent | {' + '.join(self._modalities()).upper()}, "
            f"{len(self.times)} samples, lambda2 {self.lambda2:.3g}>"
        )

    def _modalities(self) -> list[str]:
        present = self._inv.representers.modalities
        return [name for name in present if self._part in (None, name)]

    def _splines(self, alpha: Array, points: Array) -> Array:
        """Evaluate splines at points, through the representers if those are fewer."""
        at, (rank, count) = self._inv.representers.at, alpha.shape
        if count <= rank:
            pieces = at(alpha, points, self._modalities())
        else:
            each = at(np.eye(rank), points, self._modalities())
            pieces = ((places, np.tensordot(one, alpha, 1)) for places, one in each)
        return gathered(pieces, (len(points), 3, count), alpha.dtype)

    def _errors(self, points: Array, count: int, rng: np.random.Generator) -> Array:
        """Draw currents and noisy data from the prior; return the splines' errors."""
        inv = self._inv
        currents, data = inv.representers.prior_draws(
            points, self._modalities(), count, rng
        )
        data += np.sqrt(self.lambda2) * rng.normal(size=data.shape)
        currents -= self._splines(inv.solver.solve(data, self.lambda2), points)
        currents *= np.sqrt(self._variance)
        return currents

    def _on_grid(self, data: Array, prefix: str = "") -> Estimate:
        sources = self._inv.sources
        unit = prefix + sources.unit
        return make_estimate(
            sources, data, sources.vertices(), self._timing, unit, self.lambda2
        )


def _checked(points: ArrayLike, n_fields: int) -> Array:
    points = as_points(points)
    check_points(len(points))
    check_output(points.size * n_fields)
    return points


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
        From :func:`make_spline_inverse`. The weights of ``loose``, ``depth`` and
        ``fixed`` hold in each source's patch or voxel, so with them the current is
        known only there, and steps from one to the next.
    lambda2 : float | str
        As in :func:`apply_spline_inverse`. It also sets the size of the prior, so
        use ``"auto"`` for an uncertainty that suits the data.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    current : SplineCurrent
        Call it for the current, and its ``std`` for the uncertainty.

    Notes
    -----
    This is the same current as :func:`apply_spline_inverse` gives on a grid. Its
    uncertainty covers only the part that MEG and EEG can see; see :doc:`/method`.

    References
    ----------
    Leweke, Hauk and Michel (2022). Vector-valued spline method for the spherical
    multiple-shell electro-magnetoencephalography problem. Inverse Problems.
    doi:10.1088/1361-6420/ac62f5

    Examples
    --------
    >>> import mne_rkhs_spline as spline
    >>> from mne_rkhs_spline.studies import simulate_visual_response
    >>> evoked, cov = simulate_visual_response()
    >>> inv = spline.make_spline_inverse(evoked.info, None, cov, verbose=False)
    >>> current = spline.fit_spline(evoked, inv, "auto", verbose=False)
    >>> points = [[-0.02, -0.06, 0.05], [0.0, 0.0, 0.1]]  # head coordinates, m
    >>> current(points).shape, current.std(points).shape
    ((2, 3, 201), (2, 3))
    """
    with log_level(verbose):
        return SplineCurrent(as_operator(inverse_operator), evoked, lambda2)
