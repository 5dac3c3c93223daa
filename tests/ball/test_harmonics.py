import numpy as np
import pytest
from scipy.special import eval_legendre, sph_harm_y
from simulators.geometry import ball_points
from support import error

from mne_rkhs_spline.ball import Basis, ladder, outer_harmonics, solid_harmonics
from mne_rkhs_spline.ball.harmonics import degrees_and_orders


def test_harmonics_match_scipy_to_degree_200(rng):
    points = np.r_[ball_points(rng, 4, 0.9, 1), [[0, 0, 1], [0, 0, -1], [1e-4, 0, 1]]]
    x, y, z = points.T
    n, j = (each[:, None] for each in degrees_and_orders(200))
    harmonic = sph_harm_y(n, abs(j), np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))
    expected = np.where(j < 0, harmonic.imag, harmonic.real)
    expected *= np.where(j == 0, 1, np.sqrt(2) * (-1.0) ** j)
    r = np.linalg.norm(points, axis=1)
    assert np.abs(solid_harmonics(points, 200) / r**n - expected).max() < 1e-10
    assert np.abs(outer_harmonics(points, 200) * r ** (n + 1) - expected).max() < 1e-10


def test_only_degree_zero_is_left_at_the_centre():
    table = solid_harmonics([0, 0, 0], 200)
    assert table[0] == pytest.approx((4 * np.pi) ** -0.5)
    assert not table[1:].any()


def test_addition_theorem_at_the_highest_degree(rng):
    points = ball_points(rng, 6, 1, 1)
    top = solid_harmonics(points, 256)[256**2 :]
    expected = 513 / (4 * np.pi) * eval_legendre(256, points @ points.T)
    assert error(top.T @ top, expected) < 1e-10


def test_ladders_match_differences(rng):
    points, step = ball_points(rng, 9, 0, 1), 1e-6
    slopes = [
        solid_harmonics(points + shift, 12) - solid_harmonics(points - shift, 12)
        for shift in step * np.eye(3)
    ]
    slope, table = np.stack(slopes, axis=-1) / (2 * step), solid_harmonics(points, 12)
    for maps, expected in (
        (ladder.gradient, slope),
        (ladder.rotation, np.cross(points, slope)),
    ):
        found = np.stack([each.T @ table for each in maps(12)], axis=-1)
        assert error(found, expected) < 1e-8


def test_mirror_images_give_the_values_of_single_points(rng):
    signs = np.indices((2, 2, 2)).reshape(3, -1).T * 2 - 1
    seeds = np.r_[ball_points(rng, 5, 0, 1), [[0, 0.3, 0.4], [0, 0, 0]]]
    points = rng.permutation((seeds[:, None] * signs).reshape(-1, 3))
    basis = Basis(1.0, 9, 6)
    series = rng.normal(size=(len(basis), 2))
    alone = np.concatenate([basis.evaluate(series, point) for point in points])
    assert error(basis.evaluate(series, points), alone) < 1e-12


def test_projection_is_the_adjoint_of_evaluation(rng):
    basis, points = Basis(0.07, 5, 7), ball_points(rng, 30, 0, 0.07)
    series, fields = rng.normal(size=(len(basis), 1)), rng.normal(size=(30, 3, 1))
    assert (basis.evaluate(series, points) * fields).sum() == pytest.approx(
        (series * basis.project(fields, points)).sum()
    )


@pytest.mark.parametrize(
    ("points", "message"),
    [([0, 0, 0.08], "outside"), ([0, 0, np.nan], "finite"), ([0, 0], "shape")],
)
def test_the_series_is_never_summed_at_bad_points(points, message):
    with pytest.raises(ValueError, match=message):
        Basis(0.07, 1, 0).evaluate(np.ones(3), points)
