import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy import sparse
from simulators.geometry import ball_points
from support import error

from mne_rkhs_spline import ball


@pytest.mark.parametrize("order", [0, 1, 2])
def test_clenshaw_matches_numpy(order, rng):
    series, t = np.r_[0, rng.normal(size=40)], np.linspace(-1, 1, 11)
    expected = legendre.legval(t, legendre.legder(series * 0.8 ** np.r_[:41], order))
    found = ball.legendre_sum(series.item, 40, t, np.full(11, 0.8), order)
    assert error(found, expected) < 1e-12


@pytest.mark.parametrize("gradiometers", [False, True])
def test_both_forms_agree(sensors, gradiometers, rng):
    if gradiometers:
        mixing = sparse.csr_array(np.kron(np.eye(10), [1.0, -1.0]))
        sensors = ball.Sensors(**dict(vars(sensors), mixing=mixing))
    points = np.r_[ball_points(rng, 6, 0, 0.07), [[0, 0, 0]], sensors.coils[:1] / 2]
    grams, fields = [], []
    for form in "harmonics", "legendre":
        grams.append(ball.gram_matrix(sensors, 0.8, form=form))
        unit = np.eye(len(sensors))
        fields.append(ball.evaluate_spline(sensors, 0.8, unit, points, form=form))
    for part in slice(sensors.n_meg), slice(sensors.n_meg, None):
        assert error(*(gram[part] for gram in grams)) < 1e-12
        assert error(*(field[..., part] for field in fields)) < 1e-11


def test_legendre_sums_reach_degrees_that_tables_cannot(rng):
    up, x = ball_points(rng, 4, 1, 1), ball_points(rng, 3, 0.05, 0.05)
    sensors = ball.Sensors(ball.Shells.paper(), 0.072 * up, up)
    with pytest.raises(ValueError, match="limit is 256"):
        ball.SplineSpace.of(sensors, 0.99)
    found = ball.evaluate_spline(sensors, 0.99, np.eye(4), x)
    assert error(found, sensors.lead_field(0.99 * x, 1e-12)) < 1e-10
