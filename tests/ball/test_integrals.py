"""The scalar spline and its Gram matrix, by routes that use no harmonics."""

import numpy as np
import pytest
from scipy.special import eval_legendre
from simulators.geometry import ball_points
from support import error

from mne_rkhs_spline import Symbol, ball

RADIUS = ball.Shells.paper().ball


def test_the_closed_kernel_is_its_series(rng):
    x, z = ball_points(rng, 9, 0, 1), ball_points(rng, 9, 0, 1)
    u, n = np.linalg.norm(x, axis=1) * np.linalg.norm(z, axis=1), np.r_[:90][:, None]
    terms = (0.64 * u) ** (n + 1) * eval_legendre(n, (x * z).sum(axis=1) / u)
    assert error(ball.data_kernel(x, z, 0.8, 1), terms.sum(0) / (4 * np.pi)) < 1e-12


@pytest.mark.parametrize("side", [1, -1])
def test_the_magnetic_kernel_on_the_axis(side):
    r, s = 0.05, 0.1
    coil = ball.Sensors(ball.Shells.paper(), [[0, 0, s]], [[0, 0, 1]])
    expected = 1e-7 * (1 / s**2 - 1 / (s * (s - side * r)))
    assert ball.magnetic_kernel(coil, [0, 0, side * r]) == pytest.approx(expected)


def test_differences_are_exact_to_degree_nine(rng):
    points = ball_points(rng, 5, 0, 1)
    found = ball.laplacian(lambda p: (p**9).sum(axis=1), points, 0.3)
    assert error(found, 72 * (points**7).sum(axis=1)) < 1e-12


def test_the_kronecker_sequence_of_a_line_steps_by_the_golden_ratio():
    expected = np.r_[1:4] * (np.sqrt(5) - 1) / 2 % 1
    assert error(ball.kronecker(np.r_[1:4], 1)[:, 0], expected) < 1e-14


def test_a_potential_and_its_current_give_the_same_data(sensors, rng):
    basis = ball.Basis(RADIUS, 4, 0)
    current = ball.current_of_potential(basis, rng.normal(size=len(basis)))
    nodes, weights = ball.gauss_ball(RADIUS, 12, 30)
    source = ball.laplacian(
        lambda x: np.linalg.norm(x, axis=1) * current.potential(x), nodes, 1e-4
    )
    expected = sensors.functionals(basis)[:20] @ current.coefficients
    assert (
        error(weights * source @ ball.magnetic_kernel(sensors, nodes), expected) < 1e-7
    )


@pytest.mark.slow
def test_both_integrals_reach_the_series(sensors):
    series = ball.scalar_splines(sensors, Symbol.paper("scalar-data"), 1e-10).gram()
    assert error(ball.gram_by_gauss(sensors, 0.8, 8, 16), series) < 2e-5
    assert error(ball.gram_by_qmc(sensors, 0.8, 400_000), series) < 2e-2
