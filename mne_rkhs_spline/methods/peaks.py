"""Peaks of the standardised field, off the grid.

At a point, the square of the standardised field is the part of the data, measured
with (G + λI)⁻¹, that a dipole there can explain. Its maximum is thus a least-squares
fit, which Gauss–Newton steps find for all samples at once.
"""

from __future__ import annotations

from numbers import Integral
from typing import Any

import mne
import numpy as np
import scipy

from ..ball.arrays import Array, blocks, directions, lengths
from ..base.limits import check_output
from ..base.log import Verbose, log_level, progress
from ..head.grid import setup_sphere_grid
from ..head.physics import SpherePhysics
from ..model.engine import Engine
from ..model.imaging import inverse_root, resolve_lambda2
from ..model.operator import SplineInverse, engine_of
from ..recording.checks import check_enough_channels

_MAX_PEAKS = 8
# As shares of the ball's radius: how far out peaks may lie, the spacing of the
# first scan, the step of differences, and the step at which a peak has settled.
_REACH, _SPACING, _NUDGE, _SETTLED = 0.99, 0.125, 1e-5, 1e-4


def find_spline_peaks(
    evoked: mne.Evoked,
    inverse_operator: SplineInverse,
    lambda2: float | str = 100.0,
    *,
    n_peaks: int = 1,
    verbose: Verbose = None,
) -> Any:
    """Find the maximum of the standardised (sLORETA) field at each sample.

    Parameters
    ----------
    evoked : mne.Evoked
        The data.
    inverse_operator : SplineInverse
        In a sphere, the whole ball is searched, whatever the operator's grid. With a
        forward, peaks stay on its sources, since only they have lead fields.
    lambda2 : float | str
        As in :func:`apply_spline_inverse`. Focal sources are placed best with a
        large value, hence the default.
    n_peaks : int
        How many sources to find, up to 8. Each is the maximum of the field once the
        others are projected out.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    dipoles : mne.Dipole | list of mne.Dipole
        Positions in head coordinates (m), moments (A·m) and the share of the
        whitened data that all peaks explain (%). For several peaks, a list from left
        to right.
    """
    engine = engine_of(inverse_operator)
    most = max(1, min(_MAX_PEAKS, inverse_operator.rank // 6))
    if not (isinstance(n_peaks, Integral) and 1 <= n_peaks <= most):
        raise ValueError(
            f"n_peaks must be a whole number from 1 to {most} for these sensors, got "
            f"{n_peaks!r}."
        )
    with log_level(verbose):
        data = engine.read(evoked)
        check_enough_channels(inverse_operator.rank, n_peaks)
        if np.iscomplexobj(data):
            raise TypeError("Dipoles need real data; take the real part.")
        lambda2 = resolve_lambda2(
            engine, lambda2, evoked.nave, lambda: engine.power(data)
        )
        search = _Search(engine, lambda2)
        spans = list(blocks(data.shape[1], 4 * n_peaks * len(search.candidates)))
        found = [
            search.fit(data[:, span], n_peaks)
            for span in progress(spans, len(spans), "Peaks")
        ]
    places, moments, goodness = (
        np.concatenate(each) for each in zip(*found, strict=True)
    )
    order = np.argsort(places[..., :1], axis=1)
    places, moments = (
        np.take_along_axis(a, order, 1).swapaxes(0, 1) for a in (places, moments)
    )
    centre = engine.setup.head.centre
    dipoles = [
        mne.Dipole(
            evoked.times,
            centre + x,
            lengths(q),
            directions(q),
            goodness,
            evoked.comment,
        )
        for x, q in zip(places, moments, strict=True)
    ]
    return dipoles[0] if n_peaks == 1 else dipoles


class _Search:
    """Places are about the centre, with shape (n_samples, n_peaks, 3)."""

    def __init__(self, engine: Engine, lambda2: float) -> None:
        setup = engine.setup
        physics, self._radius = setup.physics, setup.head.shells.ball
        self._root = np.sqrt(engine.solver.gains(lambda2))
        self._mix = self._root[:, None] * engine.rotation
        self._continuous = isinstance(physics, SpherePhysics)
        if isinstance(physics, SpherePhysics):
            basis, series = physics.lead_series(
                self._mix, _REACH * self._radius, setup.tol
            )
            self._lead_at = lambda points: basis.evaluate(series, points)
            grid = setup_sphere_grid(setup.head, pos=1e3 * _SPACING * self._radius)[0]
            self.candidates = grid["rr"][grid["vertno"]] - setup.head.centre
        else:
            check_output(physics.lead.size)
            tree, table = (
                scipy.spatial.KDTree(physics.points),
                physics.lead @ self._mix.T,
            )
            self._lead_at = lambda points: table[tree.query(points)[1]]
            self.candidates = physics.points
        self._scanned = _orthonormal(self._lead_at(self.candidates))

    def fit(self, data: Array, n_peaks: int) -> tuple[Array, Array, Array]:
        """Return places, moments and goodness of fit for (n_channels, n_samples)."""
        data = (self._mix @ data).T
        places = np.empty((len(data), 0, 3))
        for _ in range(n_peaks):
            places, misfit = self._add_peak(places, data)
        # An early peak was placed without the later ones, so seek each one again.
        for _ in range(2 * n_peaks * (n_peaks > 1)):
            places = np.roll(places, -1, axis=1)
            trial, trial_misfit = self._add_peak(places[:, :-1], data)
            better = trial_misfit < misfit
            places[better], misfit[better] = trial[better], trial_misfit[better]
        lead = self._lead(places)
        scale = inverse_root(lead @ lead.mT)
        moments = (scale @ scale @ lead @ data[..., None]).reshape(places.shape)
        plain = np.where(self._root > 0, self._root, np.inf)
        left, whole = lengths(_residual(lead, data) / plain), lengths(data / plain)
        share = np.divide(left, whole, out=np.ones_like(left), where=whole > 0)
        return places, moments, 100 * np.maximum(1 - share**2, 0)

    def _lead(self, places: Array) -> Array:
        """Return the stacked lead fields, shape (n_samples, 3·n_peaks, rank)."""
        return self._lead_at(places.reshape(-1, 3)).reshape(
            len(places), -1, len(self._mix)
        )

    def _add_peak(self, places: Array, data: Array) -> tuple[Array, Array]:
        """Scan for one more peak and refine all; return them and their misfit."""
        n_points, _, rank = self._scanned.shape
        flat = self._scanned.reshape(-1, rank)
        lead = self._lead(places) if places.size else None
        rest = data if lead is None else _residual(lead, data)
        seen = (rest @ flat.T).reshape(len(data), n_points, 3)
        weighted = seen
        if lead is not None:
            overlap = (flat @ _orthonormal(lead).mT).reshape(*seen.shape, -1)
            free = (1 + 1e-6) * np.eye(3) - overlap @ overlap.mT
            weighted = np.linalg.solve(free, seen[..., None])[..., 0]
        best = self.candidates[np.einsum("tpi,tpi->tp", seen, weighted).argmax(axis=1)]
        places = np.concatenate([places, best[:, None]], axis=1)
        if self._continuous:
            self._refine(places, data)
        return places, lengths(_residual(self._lead(places), data))

    def _refine(self, places: Array, data: Array) -> None:
        """Take damped Gauss–Newton steps in place, until each sample settles."""
        edge = _REACH * self._radius
        damping, live = np.full(len(data), 1e-3), np.flatnonzero(data.any(axis=1))
        for _ in range(50):
            if not len(live):
                return
            residual, step = self._step(places[live], data[live], damping[live])
            trial = places[live] + step
            trial *= edge / np.maximum(lengths(trial), edge)[..., None]
            better = lengths(_residual(self._lead(trial), data[live])) < lengths(
                residual
            )
            places[live[better]] = trial[better]
            damping[live] *= np.where(better, 0.3, 10.0)
            live = live[lengths(step).max(axis=1) > _SETTLED * self._radius]

    def _step(self, places: Array, data: Array, damping: Array) -> tuple[Array, Array]:
        n_samples, n_peaks, _ = places.shape
        nudge = _NUDGE * self._radius
        shifted = places + nudge * np.r_[np.zeros((1, 3)), np.eye(3)][:, None, None]
        lead, *nudged = np.split(self._lead(np.concatenate(shifted)), 4)
        residual = _residual(lead, data)
        slope = np.empty_like(lead)
        for peak, axis in np.ndindex(n_peaks, 3):
            moved, rows = lead.copy(), slice(3 * peak, 3 * peak + 3)
            moved[:, rows] = nudged[axis][:, rows]
            slope[:, 3 * peak + axis] = (_residual(moved, data) - residual) / nudge
        downhill, curvature = -slope @ residual[..., None], slope @ slope.mT
        size = (
            np.trace(curvature, axis1=1, axis2=2)[:, None, None] + np.finfo(float).tiny
        )
        # A peak that presses against the edge may only slide along it.
        outward = directions(places)
        pressing = (lengths(places) > (_REACH - 1e-9) * self._radius) & (
            (outward * downhill.reshape(places.shape)).sum(axis=2) > 0
        )
        wall = np.einsum(
            "tk,tki,tkj,kl->tkilj", pressing, outward, outward, np.eye(n_peaks)
        )
        stiffness = damping[:, None, None] * np.eye(3 * n_peaks) / (3 * n_peaks)
        stiffness += 1e6 * wall.reshape(stiffness.shape)
        step = np.linalg.solve(curvature / size + stiffness, downhill / size)
        return residual, step.reshape(n_samples, n_peaks, 3)


def _orthonormal(lead: Array) -> Array:
    return inverse_root(lead @ lead.mT) @ lead


def _residual(lead: Array, data: Array) -> Array:
    """Return each sample's data less their projection on its lead fields."""
    span = _orthonormal(lead)
    return data - (span.mT @ (span @ data[..., None]))[..., 0]
