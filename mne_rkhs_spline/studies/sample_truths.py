"""The true currents for the comparison on single samples."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..ball import Basis
from ..ball.arrays import Array, lengths
from .signals import tangential
from .world import World

SCENARIOS = ("dipole", "two-dipoles", "patch", "smooth")
# The least distance of two dipoles, and a patch's standard deviation, in m.
_APART, _PATCH = 0.06, 0.01


class Currents(NamedTuple):
    """One scenario's true currents, with places about the sphere's centre, in m.

    ``moments`` (n_cloud, 3, n_trials) make the data. ``density`` (n_grid, 3,
    n_trials) is the same current on the grid, and ``centres`` (n_trials, n_sources,
    3) are where its peaks should be.
    """

    moments: Array
    density: Array
    centres: Array


def draw_currents(
    world: World, scenario: str, count: int, rng: np.random.Generator
) -> Currents:
    """Draw the true currents of ``count`` trials."""
    cloud, grid, step = world.cloud, world.grid, world.methods.step
    if scenario == "smooth":
        # As in the paper: visible currents whose coefficients fall quickly.
        basis = Basis(world.radius, 12, 12)
        series = 0.6 ** basis.degrees[:, None] * rng.normal(size=(len(basis), count))
        density = basis.evaluate(series, grid)
        density[KDTree(cloud).query(grid)[0] > step] = 0  # outside a real skull
        peaks = grid[np.linalg.norm(density, axis=1).argmax(axis=0), None]
        return Currents(step**3 * basis.evaluate(series, cloud), density, peaks)

    chance = world.chances(cloud)
    chosen = rng.choice(len(cloud), (count, 1), p=chance / chance.sum())
    if scenario == "two-dipoles":
        is_far = lengths(cloud - cloud[chosen]) > min(_APART, 0.8 * world.radius)
        seconds = [rng.choice(len(cloud), p=p / p.sum()) for p in chance * is_far]
        chosen = np.c_[chosen, seconds]
    centres = cloud[chosen]
    orientations = tangential(centres, rng)

    def density_on(points: Array) -> Array:
        distance = lengths(points[:, None, None] - centres)
        if scenario == "patch":
            weights = np.exp(-((distance / _PATCH) ** 2) / 2)
        else:
            weights = distance == distance.min(axis=0)
        return np.einsum("pts,tsi->pit", weights, orientations)

    return Currents(step**3 * density_on(cloud), density_on(grid), centres)
