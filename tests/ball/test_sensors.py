from dataclasses import replace

import numpy as np
import pytest
from simulators.geometry import ball_points
from support import error

from mne_rkhs_spline.ball import Sensors, Shells


def sarvas(points, coils, normals):
    """The closed field of dipoles in a sphere, (n_points, 3, n_coils)."""
    x, s = points[:, None], np.linalg.norm(coils, axis=1)
    a = np.linalg.norm(coils - x, axis=2)
    along = ((coils - x) * coils).sum(axis=2) / a
    f = a * (s * a + s**2 - points @ coils.T)
    slope = (a**2 / s + along + 2 * a + 2 * s) * (coils * normals).sum(axis=1)
    slope -= (a + 2 * s + along) * (points @ normals.T)
    field = f[..., None] * np.cross(x, normals) - slope[..., None] * np.cross(x, coils)
    return 1e-7 * (field / f[..., None] ** 2).swapaxes(1, 2)


def test_meg_matches_the_closed_form(sensors, rng):
    points = ball_points(rng, 12, 0, 0.07)
    expected = sarvas(points, sensors.coils, sensors.normals)
    assert error(sensors.lead_field(points, 1e-12)[..., :20], expected) < 1e-11


def test_eeg_matches_the_closed_form_of_a_uniform_head(rng):
    y, x = ball_points(rng, 9, 0.09, 0.09), ball_points(rng, 7, 0, 0.06)
    sensors = Sensors(Shells((0.07, 0.08, 0.09), (0.33,) * 3), electrodes=y)
    gap = y - x[:, None]
    d = np.linalg.norm(gap, axis=2, keepdims=True)
    along = (gap * y).sum(axis=2, keepdims=True)
    field = 2 * gap / d**3 + (y * d + 0.09 * gap) / (0.09 * d * (0.09 * d + along))
    expected = field.swapaxes(1, 2) / (4 * np.pi * 0.33)
    assert error(sensors.lead_field(x, 1e-12), expected) < 1e-10


@pytest.mark.parametrize("count", [1, 2, 4, 7])
def test_beta_solves_the_boundary_conditions(count, rng):
    radii, sigma = np.linspace(1, 1.3, count), rng.uniform(0.01, 1, count)
    shells = Shells(tuple(radii), tuple(sigma))
    for n in 1, 2, 9:
        # The potential is a·rⁿ + b/r^(n+1) in each shell; no current leaves the last.
        potential = np.array([(n + 1) / n / radii[-1] ** (2 * n + 1), 1.0])
        for k in range(count - 2, -1, -1):
            r = radii[k]
            state = np.array([r**n, r ** -(n + 1)]) * [[1, 1], [n, -(n + 1)]]
            outer = state @ potential * [1, sigma[k + 1] / sigma[k]]
            potential = np.linalg.solve(state, outer)
        expected = 1 / (potential[1] * sigma[0] * (2 * n + 1))
        assert shells.beta(n) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (dict(coils=np.full((20, 3), 0.01)), "inside the source ball"),
        (dict(electrodes=[[0, 0, 85.0]]), "outside the scalp"),
        (dict(normals=np.ones((3, 3))), "one normal for each"),
    ],
)
def test_impossible_sensors_are_refused(sensors, change, message):
    with pytest.raises(ValueError, match=message):
        replace(sensors, **change)


@pytest.mark.parametrize(
    "head", [((0.08, 0.07), (1, 1)), ((0.07,), (0,)), ((0.07,), (1, 1)), ((), ())]
)
def test_impossible_heads_are_refused(head):
    with pytest.raises(ValueError, match="rising radii"):
        Shells(*head)
