import numpy as np
import pytest
from simulators.geometry import ball_points, upper_dipoles
from support import error

from mne_rkhs_spline.ball import Field, SplineSpace
from mne_rkhs_spline.solvers import fit_self_tuned
from mne_rkhs_spline.studies import add_noise
from mne_rkhs_spline.studies.layouts import point_sensors


@pytest.fixture(scope="module")
def space():
    return SplineSpace.of(point_sensors()[1], 0.9, 1e-6)


@pytest.mark.slow
def test_local_terms_recover_the_visible_current_of_dipoles(space, rng):
    points, moments = upper_dipoles(rng, 2, 0.04, 0.05)
    truth = Field(space.basis, space.basis.project(moments[..., None], points)[:, 0])
    data, probes = (
        add_noise(space.measure(truth), 2, rng),
        ball_points(rng, 500, 0, 0.07),
    )
    plain, local = (
        error(
            fit_self_tuned(point_sensors()[1], data, local=each)(probes), truth(probes)
        )
        for each in (False, True)
    )
    assert local < min(plain / 2, 0.15)


@pytest.mark.slow
def test_a_smooth_current_gets_no_local_term(space, rng):
    truth = Field(
        space.basis, 0.3**space.basis.degrees * rng.normal(size=len(space.basis))
    )
    data, probes = (
        add_noise(space.measure(truth), 2, rng),
        ball_points(rng, 50, 0, 0.07),
    )
    plain, local = (
        fit_self_tuned(point_sensors()[1], data, local=k) for k in (False, True)
    )
    assert np.array_equal(plain(probes), local(probes))


def test_even_noise_is_best_met_with_no_weights(space, rng):
    truth = Field(
        space.basis, 0.4**space.basis.degrees * rng.normal(size=len(space.basis))
    )
    clean, probes = space.measure(truth), ball_points(rng, 500, 0, 0.07)
    data = clean + 0.1 * clean.std() * rng.normal(size=len(clean))
    even, weighted = (
        error(
            fit_self_tuned(point_sensors()[1], data, weighted=k)(probes), truth(probes)
        )
        for k in (False, True)
    )
    assert even < weighted


def test_self_tuning_refuses_bad_data(sensors):
    with pytest.raises(ValueError, match="35 finite values"):
        fit_self_tuned(sensors, np.full(35, np.nan))
