"""The continuous current, its uncertainty, and its tuning."""

import numpy as np
import pytest
from real_data import read_sample
from simulators.geometry import ball_points
from support import coverage, error, peak_of, points_of

from mne_rkhs_spline import (
    Kernel,
    Symbol,
    apply_spline_inverse,
    fit_spline,
    make_spline_inverse,
    tune_spline_inverse,
)
from mne_rkhs_spline.ball import scalar_splines
from mne_rkhs_spline.solvers import Tikhonov
from mne_rkhs_spline.studies.layouts import SPHERE
from mne_rkhs_spline.studies.signals import evoked_of


@pytest.fixture
def points(rng):
    return SPHERE[:3] + ball_points(rng, 40, 0.02, 0.074)


def test_the_current_and_its_parts(evoked, inv):
    current, points = fit_spline(evoked, inv), points_of(inv.src)
    stc = apply_spline_inverse(evoked, inv, pick_ori="vector")
    meg, eeg = (current.part(name).estimate().data for name in ("meg", "eeg"))
    assert error(current(points), stc.data) < 1e-10
    assert error(meg + eeg, stc.data) < 1e-10
    radial = [np.einsum("pit,pi->pt", part, inv.src[0]["nn"]) for part in (meg, eeg)]
    assert np.abs(radial[0]).max() < 1e-10 * np.abs(radial[1]).max()
    with pytest.raises(ValueError, match="outside the source ball"):
        current([0, 0, 0.2])


def test_the_scalar_spline_from_an_info(evoked, points):
    symbol, evoked = Symbol.power(0.85, -1), evoked.pick("mag")
    inv = make_spline_inverse(evoked.info, sphere=SPHERE, kernel=Kernel.scalar(symbol))
    space = scalar_splines(inv.physics.sensors, symbol)
    lam = np.trace(space.gram()) / 102 / 9
    spline = space.spline(Tikhonov.of(space.gram()).solve(evoked.data, lam))
    current, centred = fit_spline(evoked, inv), points - SPHERE[:3]
    assert error(current.potential(points), spline.potential(centred)) < 1e-8
    assert error(current(points), spline(centred)) < 1e-8


@pytest.mark.parametrize("picks", ["meg", "eeg", "data"])
def test_intervals_cover_currents_from_the_prior(evoked, cov, points, picks, rng):
    inv = make_spline_inverse(evoked.pick(picks).info, None, cov, sphere=SPHERE)
    assert 0.93 < coverage(inv, 0.85, points, rng) < 0.97


@pytest.mark.parametrize("part", [None, "eeg"])
def test_samples_have_the_posteriors_mean_and_spread(evoked, inv, points, part):
    current = fit_spline(evoked, inv.with_kernel(0.6))
    current = current.part(part) if part else current
    draws = current.sample(points, 0.09, 1500, seed=0)
    scores = (draws - current(points)[..., [4]]) / current.std(points)[..., None]
    assert np.abs(scores.mean(axis=2)).max() < 0.12
    assert np.abs(scores.std(axis=2) - 1).max() < 0.08
    assert error(current.sample(points[:2], 0.09, 1500, seed=0), draws[:2]) < 1e-10


def test_uncertainty_is_largest_where_there_are_no_sensors(evoked, inv):
    spread = fit_spline(evoked, inv).std_estimate()
    _, forward, up = inv.src[0]["nn"].T
    face, crown = (forward > 0.4) & (up < -0.5), up > 0.5
    assert spread.data[face].min() > spread.data[crown].max()


@pytest.mark.slow
def test_tuning_gives_an_ordinary_operator_with_more_evidence(evoked, inv):
    tuned = tune_spline_inverse(evoked, inv)
    before, after = (
        each.lambda_path(evoked).log_evidence.max() for each in (inv, tuned)
    )
    assert after > before
    assert tuned.kernel.name in str(tuned.tuning)
    assert inv.tuning is None
    x, y, _ = peak_of(apply_spline_inverse(evoked, tuned, "auto"))
    assert np.hypot(x + 24, y + 69) < 15
    with pytest.raises(ValueError, match="all zero"):
        tune_spline_inverse(evoked_of(inv, 0 * evoked.data), inv)


@pytest.mark.slow
@pytest.mark.parametrize("picks", ["meg", "eeg"])
@pytest.mark.parametrize(("condition", "side"), [("Right", -1), ("Left", 1)])
def test_tuning_keeps_real_responses_in_place(data, condition, side, picks):
    evoked, cov = read_sample(f"{condition} visual")
    evoked.pick(picks).crop(0.07, 0.11)
    tuned = tune_spline_inverse(evoked, make_spline_inverse(evoked.info, None, cov))
    assert tuned.kernel.meg(300) < 1e-8
    x, y, _ = peak_of(apply_spline_inverse(evoked, tuned, "auto"))
    assert side * x > 5
    assert y < -30


def test_sparser_sensors_get_a_wider_kernel(evoked):
    kernels = [
        make_spline_inverse(each.info, sphere=SPHERE, kernel="spacing").kernel
        for each in (evoked, evoked.copy().pick(evoked.ch_names[306::4]))
    ]
    again = make_spline_inverse(evoked.info, sphere=SPHERE).with_kernel("spacing")
    assert again.kernel.name == kernels[0].name
    assert 0.5 < kernels[1].eeg(1) < kernels[0].eeg(1) < kernels[0].meg(1) < 0.9


def test_complex_data_give_a_complex_current(evoked, inv, points):
    both = evoked_of(inv, evoked.data + 1j * evoked.data[:, ::-1], evoked.nave)
    real, mixed = fit_spline(evoked, inv), fit_spline(both, inv)
    for read in (
        lambda c: c(points),
        lambda c: c.potential(points),
        lambda c: c.estimate().data,
    ):
        assert error(read(mixed), read(real) + 1j * read(real)[..., ::-1]) < 1e-10
    draws = mixed.sample(points[:3], 0.0, 400, seed=0)
    assert error(draws.std(axis=2), mixed.std(points[:3])) < 0.1


def test_many_samples_give_the_current_of_few(evoked, inv, points):
    long = fit_spline(evoked_of(inv, np.tile(evoked.data, 50)), inv)
    assert error(long(points), np.tile(fit_spline(evoked, inv)(points), 50)) < 1e-10


@pytest.mark.parametrize("options", [dict(loose=0.2, depth=0.8), dict(fixed=True)])
def test_a_weighted_current_is_known_among_its_sources(
    evoked, cov, cortex_forward, options
):
    evoked.pick("mag")
    inv = make_spline_inverse(evoked.info, cortex_forward, cov, kernel=0.5, **options)
    current, points = fit_spline(evoked, inv), points_of(inv.src)[::40]
    stc = apply_spline_inverse(evoked, inv, pick_ori="vector")
    assert error(current.estimate().data, stc.data) < 1e-10
    assert error(current(points + 1e-4), stc.data[::40]) < 0.02
    draws = current.sample(points, 0.09, 1500, seed=0)
    assert error(draws.std(axis=2), current.std(points)) < 0.05
    with pytest.raises(ValueError, match="from the forward's sources"):
        current([0, 0.07, -0.01])
    with pytest.raises(ValueError, match="no scalar potential"):
        current.potential(points)
