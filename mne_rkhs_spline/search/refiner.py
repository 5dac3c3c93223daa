"""Damped Gauss–Newton steps, which move the sources of every fit."""

from typing import Protocol

import numpy as np

from ..ball.arrays import Array, directions, lengths

_MOST_STEPS = 60
# In m: the most that one step may move a place, and a push that shows an edge.
_PLACE_STEP, _PUSH = 0.02, 1e-6


class Objective(Protocol):
    """A stack of problems, whose costs are negative log likelihoods."""

    @property
    def place_columns(self) -> Array:
        """Which unknowns are coordinates, shape (n_places, 3)."""

    def evaluate(self, unknowns: Array, rows: Array) -> tuple[Array, Array, Array]:
        """Return the costs, gradients and positive Hessians of the problems' rows."""

    def allowed(self, unknowns: Array, before: Array) -> Array:
        """Return the nearest unknowns that a step from ``before`` may reach."""


def refine(objective: Objective, start: Array, settled: float) -> Array:
    """Return the minimum nearest to each row, once a step gains under ``settled``."""
    unknowns, live = start.copy(), np.arange(len(start))
    costs, slopes, curvatures = objective.evaluate(unknowns, live)
    damping = np.full(len(start), 1e-3)
    for _ in range(_MOST_STEPS):
        here = unknowns[live]
        steps = _steps(objective, here, slopes[live], curvatures[live], damping[live])
        trial = objective.allowed(here + steps, here)
        cost, slope, curvature = objective.evaluate(trial, live)
        gain, hope = costs[live] - cost, -(steps * slopes[live]).sum(axis=1)
        better = gain > 0
        moved = live[better]
        unknowns[moved], costs[moved] = trial[better], cost[better]
        slopes[moved], curvatures[moved] = slope[better], curvature[better]
        before = damping[live]
        damping[live] = np.where(better, before / 5, np.maximum(10 * before, 1e-2))
        live = live[
            np.where(better, (gain >= settled) | (before > 0.5), hope >= settled)
        ]
        if not len(live):
            break
    return unknowns


def _steps(
    objective: Objective, here: Array, slopes: Array, curvatures: Array, damping: Array
) -> Array:
    columns, curvatures = objective.place_columns, curvatures.copy()
    # A place that presses against an edge may only slide along it.
    pushed = here.copy()
    pushed[:, columns] -= _PUSH * directions(slopes[:, columns])
    beyond = (pushed - objective.allowed(pushed, here))[:, columns]
    walls = directions(beyond) * (lengths(beyond) > 1e-3 * _PUSH)[..., None]
    for own, wall in zip(columns, walls.swapaxes(0, 1), strict=True):
        size = 1e3 * curvatures[:, own, own].sum(axis=1)[:, None, None]
        curvatures[:, own[:, None], own] += size * wall[:, None] * wall[..., None]
    scale = np.sqrt(np.abs(curvatures.diagonal(axis1=1, axis2=2)) + 1e-30)
    scaled = curvatures / (scale[:, None] * scale[..., None])
    scaled += (damping[:, None, None] + 1e-12) * np.eye(here.shape[1])
    steps = np.linalg.solve(scaled, -(slopes / scale)[..., None])[..., 0] / scale
    longest = np.abs(steps[:, columns]).max(axis=(1, 2), initial=_PLACE_STEP)
    return steps * (_PLACE_STEP / longest)[:, None]
