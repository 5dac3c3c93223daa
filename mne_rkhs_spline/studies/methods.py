"""The inverses under comparison, behind one call."""

from __future__ import annotations

from functools import cached_property
from time import perf_counter
from typing import Any

import mne
import numpy as np
from mne.minimum_norm import InverseOperator, apply_inverse, make_inverse_operator

from ..ball.arrays import Array, gathered
from ..base.log import calling_mne
from ..head.sphere import SphereLike
from ..methods.apply import apply_spline_inverse
from ..methods.make import make_spline_inverse
from ..methods.rivals import apply_loreta, apply_rofmp, apply_spline_l1
from ..recording.noise import whitener_as_covariance
from ..recording.projectors import projected
from ..solvers.evidence import tune
from .layouts import mne_forward

#: Those that use the spline's series, and those that use MNE's forward.
ON_SERIES = ("spline", "spline-sLORETA", "spline-tuned", "spline-L1", "ROFMP")
ON_FORWARD = ("MNE", "dSPM", "sLORETA", "eLORETA", "LORETA")
METHODS = ON_SERIES + ON_FORWARD
NONLINEAR = ("spline-tuned", "spline-L1", "ROFMP")
UNITLESS = ("spline-sLORETA", "dSPM", "sLORETA")


class Methods:
    """Every inverse, for the same sensors, electrode positions, noise and grid.

    ``points`` are a lattice with this ``step``, in head coordinates.
    """

    def __init__(
        self,
        info: mne.Info,
        noise_cov: mne.Covariance,
        sphere: SphereLike,
        points: Array,
        step: float,
    ) -> None:
        start = perf_counter()
        self.spline = make_spline_inverse(
            info, None, noise_cov, sphere=sphere, src=points
        )
        self.series_seconds = perf_counter() - start
        self._volume = step**3
        names = self.spline.ch_names
        # Reference channels stay, for MNE's forward to compensate with.
        refs = mne.pick_types(
            info, meg=False, ref_meg=bool(info.compensation_grade), exclude=()
        )
        picks = np.union1d(mne.pick_channels(info["ch_names"], names), refs).astype(int)
        self.info = mne.pick_info(info, picks)
        # The covariance that gives MNE the spline's very whitener and rank.
        matrix = whitener_as_covariance(self.spline.channels.whitener, names).data
        self.cov = mne.Covariance(matrix, names, [], [], 10**6)

    @property
    def forward(self) -> tuple[mne.Forward, float]:
        """MNE's forward for the same sphere and points, and the seconds it took."""
        return self._mne[0], self._mne[2]

    @cached_property
    def _mne(self) -> tuple[mne.Forward, InverseOperator, float, float]:
        """MNE's forward and operator, and the seconds that each took."""
        conductor, start = self.spline.sphere, perf_counter()
        forward = mne_forward(self.info, self.spline.sources.points, conductor)
        middle = perf_counter()
        with calling_mne():
            operator = make_inverse_operator(
                self.spline.info, forward, self.cov, loose=1.0
            )
        return forward, operator, middle - start, perf_counter() - middle

    def matrix(self, method: str, lambda2: float) -> Array:
        """Return a linear method's map, shape (n_points, 3, n_channels)."""
        inv = self.spline
        if method in ON_FORWARD:  # they show their matrices in no other way
            return self.run(method, np.eye(len(inv.ch_names)), lambda2)[0]
        readout, name = inv.readout("vector", None), method.removeprefix("spline-")
        return inv.filter(readout, name, lambda2, nave=1).matrix()

    def run(
        self, method: str, data: Array, lambda2: float
    ) -> tuple[Array, Array, float]:
        """Return vectors on the grid, the residual, and the seconds from Info on.

        Vectors are in A/m² for every method that has a unit.
        """
        evoked = mne.EvokedArray(np.zeros_like(data), self.spline.info)
        evoked.data = data
        options: dict[str, Any] = dict(pick_ori="vector", return_residual=True)
        before, scale = self.series_seconds, 1.0
        if method in ON_FORWARD:
            forward, operator, before, making = self._mne
            scale = 1 / self._volume
        start = perf_counter()
        if method == "LORETA":
            stc, residual = apply_loreta(evoked, forward, self.cov, lambda2, **options)
        elif method in ON_FORWARD:
            before += making
            with calling_mne():
                stc, residual = apply_inverse(
                    evoked, operator, lambda2, method, **options
                )
        elif method == "spline-tuned":
            vectors, rest = self._tuned(data, lambda2)
            return vectors, rest, before + perf_counter() - start
        elif method in NONLINEAR:
            apply = apply_rofmp if method == "ROFMP" else apply_spline_l1
            stc, residual = apply(evoked, self.spline, lambda2, **options)
        else:
            name = method.removeprefix("spline-")
            stc, residual = apply_spline_inverse(
                evoked, self.spline, lambda2, name, **options
            )
        return scale * stc.data, residual.data, before + perf_counter() - start

    def _tuned(self, data: Array, lambda2: float) -> tuple[Array, Array]:
        """Tune the kernel to each sample alone, since no rival sees the other trials.

        This is :func:`tune_spline_inverse` for each, with one series for all of them.
        """
        inv, channels = self.spline, self.spline.channels
        representers = inv.representers_to_tune()
        series, white = representers.series, channels.whitener @ data
        tunings, columns = tune(series, white[..., None], 1.0), []
        for sample in white.T:
            tuned = tunings.pop(0)  # and so free its matrix
            alpha = tuned.solver.solve(sample, lambda2 * tuned.solver.values.mean())
            columns.append(tuned.space.coefficients(alpha))
        coefficients, rows = np.transpose(columns), inv.sources.rows(None)
        pieces = representers.terms_on_sources(coefficients, rows)
        explained = channels.colourer @ (series.functionals @ coefficients)
        vectors = gathered(pieces, (len(rows), 3, len(columns)))
        return vectors, projected(data, channels.info) - explained
