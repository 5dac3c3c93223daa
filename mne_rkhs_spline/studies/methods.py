"""The inverses under comparison, behind one call."""

from time import perf_counter
from typing import Any

import mne
import numpy as np
from mne.minimum_norm import apply_inverse, make_inverse_operator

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
from .signals import evoked_of

#: The methods that use the spline's series, and the methods that use MNE's forward.
ON_SERIES = ("spline", "spline-sLORETA", "spline-tuned", "spline-L1", "ROFMP")
ON_FORWARD = ("MNE", "dSPM", "sLORETA", "eLORETA", "LORETA")
METHODS = ON_SERIES + ON_FORWARD
NONLINEAR = ("spline-tuned", "spline-L1", "ROFMP")
UNITLESS = ("spline-sLORETA", "dSPM", "sLORETA")


class Methods:
    """Every inverse, for the same sensors, electrode positions, noise and grid.

    ``points`` are a lattice with this ``step``, in head coordinates. ``forward`` is
    MNE's for them. The ``…_seconds`` are the times that the preparations took.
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
        self.series_seconds, self.step = perf_counter() - start, step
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
        start = perf_counter()
        self.forward = mne_forward(self.info, points, self.spline.sphere)
        self.forward_seconds = perf_counter() - start
        with calling_mne():
            self._operator = make_inverse_operator(
                self.spline.info, self.forward, self.cov, loose=1.0
            )
        self.operator_seconds = perf_counter() - start

    def matrices(self, method: str, lambda2: float) -> tuple[Array, Array, float]:
        """Run a linear method on unit data, which gives the matrices that it uses."""
        return self.run(method, np.eye(len(self.spline.ch_names)), lambda2)

    def run(
        self, method: str, data: Array, lambda2: float
    ) -> tuple[Array, Array, float]:
        """Return vectors on the grid, the residual, and the seconds from the Info on.

        Vectors are in A/m² for every method that has a unit.
        """
        inv, evoked = self.spline, evoked_of(self.spline, data)
        options: dict[str, Any] = dict(pick_ori="vector", return_residual=True)
        before, start = self.series_seconds, perf_counter()
        if method == "spline-tuned":
            return *self._tuned(data, lambda2), before + perf_counter() - start
        if method == "LORETA":
            before = self.forward_seconds
            stc, rest = apply_loreta(evoked, self.forward, self.cov, lambda2, **options)
        elif method in ON_FORWARD:
            before = self.operator_seconds
            with calling_mne():
                stc, rest = apply_inverse(
                    evoked, self._operator, lambda2, method, **options
                )
        elif method in NONLINEAR:
            apply = apply_rofmp if method == "ROFMP" else apply_spline_l1
            stc, rest = apply(evoked, inv, lambda2, **options)
        else:
            name = method.removeprefix("spline-")
            stc, rest = apply_spline_inverse(evoked, inv, lambda2, name, **options)
        volume = self.step**3 if method in ON_FORWARD else 1.0
        return stc.data / volume, rest.data, before + perf_counter() - start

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
