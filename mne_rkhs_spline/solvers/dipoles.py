"""Least-squares dipoles: a scan, then Gauss–Newton steps for all samples at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..ball.arrays import Array, directions, lengths

#: How far out dipoles may lie, as a share of the ball's radius.
REACH = 0.99
# Likewise: the step of differences, and the step at which a dipole has settled.
_NUDGE, _SETTLED = 1e-5, 1e-4
# Weaker directions of a lead field, such as MEG's radial one, count as unseen.
_UNSEEN = 1e-10


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """Where dipoles can be put, in m about the centre of the ball.

    Attributes
    ----------
    lead_at : callable
        Gives lead fields of shape (n_points, 3, rank) at points.
    candidates : ndarray, shape (n_candidates, 3)
        The points to scan.
    radius : float | None
        The ball in which dipoles move freely. None keeps them on the candidates.
    """

    lead_at: Callable[[Array], Array]
    candidates: Array
    radius: float | None


def inverse_root(grams: Array) -> Array:
    """Return S^(-1/2) for a stack of small Gram matrices, on the directions seen."""
    strength, axes = np.linalg.eigh(grams)
    seen = strength > _UNSEEN * strength[..., -1:]
    return axes / np.sqrt(np.where(seen, strength, np.inf))[..., None, :] @ axes.mT


class DipoleSearch:
    """Fits dipoles to each sample. Places have shape (n_samples, n_dipoles, 3)."""

    def __init__(self, space: SearchSpace) -> None:
        self._space = space
        self._scanned = _orthonormal(space.lead_at(space.candidates))

    def fit(self, data: Array, n_dipoles: int) -> tuple[Array, Array, Array]:
        """Return places, moments and residuals for data of shape (n_samples, rank)."""
        places = np.empty((len(data), 0, 3))
        for _ in range(n_dipoles):
            places, misfit = self._add_dipole(places, data)
        # An early dipole was placed without the later ones, so seek each one again.
        for _ in range(2 * n_dipoles * (n_dipoles > 1)):
            places = np.roll(places, -1, axis=1)
            trial, trial_misfit = self._add_dipole(places[:, :-1], data)
            better = trial_misfit < misfit
            places[better], misfit[better] = trial[better], trial_misfit[better]
        lead = self._lead(places)
        scale = inverse_root(lead @ lead.mT)
        moments = (scale @ scale @ lead @ data[..., None]).reshape(places.shape)
        return places, moments, _residual(lead, data)

    def _lead(self, places: Array) -> Array:
        """Return the stacked lead fields, shape (n_samples, 3·n_dipoles, rank)."""
        lead = self._space.lead_at(places.reshape(-1, 3))
        return lead.reshape(len(places), -1, lead.shape[-1])

    def _add_dipole(self, places: Array, data: Array) -> tuple[Array, Array]:
        """Scan for one more dipole and refine all; return them and their misfit."""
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
        best = self._space.candidates[
            np.einsum("tpi,tpi->tp", seen, weighted).argmax(axis=1)
        ]
        places = np.concatenate([places, best[:, None]], axis=1)
        if self._space.radius is not None:
            self._refine(places, data, self._space.radius)
        return places, lengths(_residual(self._lead(places), data))

    def _refine(self, places: Array, data: Array, radius: float) -> None:
        """Take damped Gauss–Newton steps in place, until each sample settles."""
        edge = REACH * radius
        damping, live = np.full(len(data), 1e-3), np.flatnonzero(data.any(axis=1))
        for _ in range(50):
            if not len(live):
                return
            residual, step = self._step(places[live], data[live], damping[live], radius)
            trial = places[live] + step
            trial *= edge / np.maximum(lengths(trial), edge)[..., None]
            better = lengths(_residual(self._lead(trial), data[live])) < lengths(
                residual
            )
            places[live[better]] = trial[better]
            damping[live] *= np.where(better, 0.3, 10.0)
            live = live[lengths(step).max(axis=1) > _SETTLED * radius]

    def _step(
        self, places: Array, data: Array, damping: Array, radius: float
    ) -> tuple[Array, Array]:
        n_samples, n_dipoles, _ = places.shape
        nudge = _NUDGE * radius
        shifted = places + nudge * np.r_[np.zeros((1, 3)), np.eye(3)][:, None, None]
        lead, *nudged = np.split(self._lead(np.concatenate(shifted)), 4)
        residual = _residual(lead, data)
        slope = np.empty_like(lead)
        for dipole, axis in np.ndindex(n_dipoles, 3):
            moved, rows = lead.copy(), slice(3 * dipole, 3 * dipole + 3)
            moved[:, rows] = nudged[axis][:, rows]
            slope[:, 3 * dipole + axis] = (_residual(moved, data) - residual) / nudge
        downhill, curvature = -slope @ residual[..., None], slope @ slope.mT
        size = (
            np.trace(curvature, axis1=1, axis2=2)[:, None, None] + np.finfo(float).tiny
        )
        # A dipole that presses against the edge may only slide along it.
        outward = directions(places)
        pressing = (lengths(places) > (REACH - 1e-9) * radius) & (
            (outward * downhill.reshape(places.shape)).sum(axis=2) > 0
        )
        wall = np.einsum(
            "tk,tki,tkj,kl->tkilj", pressing, outward, outward, np.eye(n_dipoles)
        )
        stiffness = damping[:, None, None] * np.eye(3 * n_dipoles) / (3 * n_dipoles)
        stiffness += 1e6 * wall.reshape(stiffness.shape)
        step = np.linalg.solve(curvature / size + stiffness, downhill / size)
        return residual, step.reshape(n_samples, n_dipoles, 3)


def _orthonormal(lead: Array) -> Array:
    return inverse_root(lead @ lead.mT) @ lead


def _residual(lead: Array, data: Array) -> Array:
    """Return each sample's data less their projection on its lead fields."""
    span = _orthonormal(lead)
    return data - (span.mT @ (span @ data[..., None]))[..., 0]
