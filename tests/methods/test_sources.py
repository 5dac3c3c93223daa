"""find_spline_sources, on data from MNE's forward."""

import pickle
from functools import partial

import mne
import numpy as np
import pytest
from real_data import TRANS, read_sample
from simulators.fields import mne_lead
from simulators.geometry import brain_points
from simulators.signals import noisy_evoked, time_courses
from support import error, points_of

import mne_rkhs_spline as ours
from mne_rkhs_spline import make_spline_inverse, setup_sphere_grid
from mne_rkhs_spline.studies.layouts import SPHERE, mne_forward
from mne_rkhs_spline.studies.signals import evoked_of

# These data are simulated in the head that is searched. test_trials.py has real ones.
find_exactly = partial(ours.find_spline_sources, exact_head=True)
CENTRE = np.array(SPHERE[:3])
PLACES = CENTRE + 1e-3 * np.array([[-48.3, 6.1, 23.4], [44.6, -9.2, 31.7], [4, -55, 9]])
# Tangential, so that MEG sees all of each.
MOMENTS = np.cross(PLACES - CENTRE, [[0, 1, 0.2], [0.3, 1, 0], [0, 0, 1]])
MOMENTS /= np.linalg.norm(MOMENTS, axis=1, keepdims=True)


@pytest.fixture(scope="module")
def operators(simulation):
    evoked, cov = simulation
    return {
        kind: make_spline_inverse(
            evoked.copy().pick(picks).info, None, cov, sphere=SPHERE
        )
        for kind, picks in dict(meg="meg", eeg="eeg", both=["meg", "eeg"]).items()
    }


@pytest.fixture
def meg(operators):
    return operators["meg"]


@pytest.fixture
def eeg(operators):
    return operators["eeg"]


def simulate(inv, count, rng, snr=3, courses=None, places=PLACES):
    """Return an evoked of the first dipoles, and their moments over time."""
    courses = time_courses(rng, count) if courses is None else courses
    moments = MOMENTS[:count, :, None] * courses[:, None]
    lead = mne_lead(inv.info, places[:count], inv.sphere, inv.ch_names)
    clean = np.einsum("kic,kit->ct", lead, moments)
    evoked, scale = noisy_evoked(inv, clean, rng, snr)
    return evoked, scale * moments


def matched(sources, places=PLACES):
    """The true dipole of each source, and its distance in mm."""
    distances = 1e3 * np.linalg.norm(sources.pos[:, None] - places, axis=2)
    return distances.argmin(axis=1), distances.min(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["meg", "eeg", "both"])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_count_places_and_moments_are_found(operators, kind, count, rng):
    evoked, moments = simulate(operators[kind], count, rng)
    before = evoked.data.copy()
    sources = find_exactly(evoked, operators[kind])
    which, distances = matched(sources)
    assert sorted(which) == list(range(count))
    assert distances.max() < (4 if kind == "eeg" else 1.5)
    assert error(sources.moment, moments[which]) < 0.15
    # At SNR 3, the signal is nine tenths of the power.
    assert sources.share.sum() == pytest.approx(0.9, abs=0.03)
    assert (np.diff(sources.share) <= 0).all()
    assert sources.in_brain.all()
    assert sources.extent.max() < 0.002
    assert sources.probability.min() > 0.99
    assert np.array_equal(evoked.data, before)


@pytest.mark.slow
def test_sources_with_one_time_course_are_told_apart(meg, rng):
    courses = time_courses(rng, 1)[[0, 0, 0]]
    sources = find_exactly(simulate(meg, 3, rng, 1, courses)[0], meg)
    which, distances = matched(sources)
    assert sorted(which) == [0, 1, 2]
    assert distances.max() < 5


def test_a_source_that_turns_is_one_source(meg, rng):
    lead = mne_lead(meg.info, PLACES[:1], meg.sphere, meg.ch_names)[0]
    angle = np.linspace(0, 5, 40)
    across = np.cross(MOMENTS[0], PLACES[0] - CENTRE) / np.linalg.norm(
        PLACES[0] - CENTRE
    )
    moment = np.outer(MOMENTS[0], np.cos(angle)) + np.outer(across, np.sin(angle))
    evoked, scale = noisy_evoked(meg, lead.T @ moment, rng, 3)
    sources = find_exactly(evoked, meg)
    assert error(sources.moment, scale * moment[None]) < 0.06


def test_a_weak_source_with_its_own_course_is_found_beside_a_strong_one(eeg, rng):
    courses = np.sin(np.outer([1, 3], np.linspace(0, 2 * np.pi, 60))) * [[1], [0.06]]
    sources = find_exactly(simulate(eeg, 2, rng, 30, courses)[0], eeg)
    assert list(matched(sources)[0]) == [0, 1]
    assert sources.share[1] < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(("n_times", "noise"), [(1, "ar"), (40, "ar"), (200, "low")])
def test_pure_noise_seldom_gives_a_source(eeg, n_times, noise, rng):
    silence = np.zeros((len(eeg.ch_names), n_times))
    trials = (noisy_evoked(eeg, silence, rng, noise=noise)[0] for _ in range(50))
    assert sum(len(find_exactly(each, eeg)) > 0 for each in trials) <= 5


@pytest.mark.slow
def test_ellipsoids_are_as_wide_as_the_errors(eeg, rng):
    squares = []
    for _ in range(30):
        sources = find_exactly(simulate(eeg, 1, rng, 2)[0], eeg)
        offset = sources.pos[0] - PLACES[0]
        squares.append(offset @ np.linalg.solve(sources.covariance[0], offset))
    assert 2 < np.mean(squares) < 4.2  # χ² with three degrees of freedom


@pytest.mark.slow
def test_a_wrong_noise_level_changes_nothing(meg, rng):
    evoked = simulate(meg, 2, rng)[0]
    expected = find_exactly(evoked, meg)
    evoked.nave, evoked.data = 50, 1e6 * evoked.data
    sources = find_exactly(evoked, meg)
    assert error(sources.pos, expected.pos) < 1e-5
    assert error(sources.covariance, expected.covariance) < 1e-2
    assert error(sources.moment, 1e6 * expected.moment) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["meg", "eeg"])
@pytest.mark.parametrize("n_times", [1, 2, 5, 3000])
def test_noiseless_data_of_any_length_are_fitted_exactly(operators, kind, n_times):
    inv = operators[kind]
    lead = mne_lead(inv.info, PLACES[:2], inv.sphere, inv.ch_names)
    field = 1e-8 * np.einsum("kic,ki->c", lead, MOMENTS[:2])
    sources = find_exactly(evoked_of(inv, np.tile(field, (n_times, 1)).T), inv)
    which, distances = matched(sources)
    assert sorted(which) == [0, 1]
    assert distances.max() < 0.3  # MNE approximates the EEG
    assert error(sources.moment[..., -1], 1e-8 * MOMENTS[which]) < 0.01
    assert 0.999 < sources.share.sum() <= 1


@pytest.mark.slow
def test_no_covariance_is_needed(evoked):
    sources = find_exactly(evoked, make_spline_inverse(evoked.info, sphere=SPHERE))
    assert np.linalg.norm(sources.pos[0] - CENTRE - [-0.02, -0.06, 0.012]) < 0.002
    assert sources.share[1:].sum() < 0.02


@pytest.mark.slow
def test_max_sources_caps_the_count(meg, rng):
    evoked = simulate(meg, 3, rng)[0]
    assert len(find_exactly(evoked, meg, max_sources=2)) == 2
    assert len(find_exactly(evoked, meg, max_sources=99)) == 3


@pytest.mark.parametrize("wrong", [0, -1, 1.5, "2"])
def test_max_sources_must_be_a_count(meg, rng, wrong):
    with pytest.raises(ValueError, match="max_sources must be"):
        find_exactly(
            evoked_of(meg, 1e-13 * rng.normal(size=(306, 4))), meg, max_sources=wrong
        )


def test_zero_data_have_no_source_and_still_have_every_output(meg):
    sources = find_exactly(evoked_of(meg, np.zeros((306, 4))), meg)
    assert not sources
    assert (sources.pos.shape, sources.moment.shape) == ((0, 3), (0, 3, 4))
    assert sources.to_dipoles() == []
    assert sources.to_data_frame().shape == (0, 20)
    assert "no source" in repr(sources)
    assert sources.plot().axes[-1].texts[0].get_text() == "No source stands out"


def test_complex_data_and_too_few_channels_are_refused(evoked, inv):
    with pytest.raises(TypeError, match="real data"):
        find_exactly(evoked_of(inv, 1j * evoked.data), inv)
    evoked.del_proj().pick(evoked.ch_names[306::10])
    few = make_spline_inverse(evoked.info, sphere=SPHERE)
    with pytest.raises(ValueError, match=r"Too few channels.* 7 are independent"):
        find_exactly(evoked, few)


def test_a_source_at_the_eyes_is_marked(eeg, rng):
    places = CENTRE + np.array([[0.025, 0.052, -0.043]])
    sources = find_exactly(simulate(eeg, 1, rng, 10, places=places)[0], eeg)
    assert list(sources.in_brain) == [False]
    assert "outside the brain" in repr(sources)


def test_the_table_the_dipoles_and_the_plot_tell_the_same(meg, rng, tmp_path):
    evoked = simulate(meg, 2, rng)[0]
    evoked.comment = r"costs $5 and $\oops"
    sources = pickle.loads(pickle.dumps(find_exactly(evoked, meg)))
    table, dipoles, fig = sources.to_data_frame(), sources.to_dipoles(), sources.plot()
    assert error(table.iloc[:, :3], 1e3 * sources.pos) < 1e-12
    for k, dipole in enumerate(dipoles):
        assert error(dipole.amplitude * dipole.ori.T, sources.moment[k]) < 1e-12
        assert dipole.times[dipole.amplitude.argmax()] == table["peak_time_s"][k]
        limits = np.array([dipole.conf[axis] for axis in ("depth", "long", "trans")])
        assert (limits**2).sum(axis=0) == pytest.approx(
            1.96**2 * np.trace(sources.covariance[k])
        )
        drawn = fig.axes[-1].lines[k].get_ydata()
        assert drawn.max() == pytest.approx(table["peak_nAm"][k], rel=1e-3)
        assert f"{table['peak_nAm'][k]:.1f} nAm" in repr(sources)
    fig.savefig(tmp_path / "sources.png")
    assert fig.get_suptitle() == evoked.comment
    dipoles[0].save(tmp_path / "first.bdip")
    read = mne.read_dipole(tmp_path / "first.bdip")
    assert error(read.conf["depth"], dipoles[0].conf["depth"]) < 1e-5


def test_limits_are_a_little_wider_than_those_of_mnes_dipole_fit(meg, simulation, rng):
    evoked = simulate(meg, 1, rng, 2, np.ones((1, 1)))[0]
    (ours,) = find_exactly(evoked, meg).to_dipoles()
    theirs = mne.fit_dipole(evoked, simulation[1], meg.sphere)[0]
    for name in "depth", "long", "trans", "qlong", "qtrans":
        # Ours allow for a source that has a width, and for noise of another size.
        assert 0.9 < ours.conf[name][0] / theirs.conf[name][0] < 1.8


@pytest.mark.slow
def test_sources_leave_the_grid_of_a_volume_forward(meg, simulation, rng):
    grid = points_of(setup_sphere_grid(SPHERE, pos=10.0)) + 1e-5
    forward = mne_forward(meg.info, grid, meg.sphere)
    inv = make_spline_inverse(meg.info, forward, simulation[1])
    evoked, moments = simulate(meg, 2, rng, 10)
    sources = find_exactly(evoked, inv)
    which, distances = matched(sources)
    assert np.linalg.norm(grid - PLACES[:2, None], axis=2).min() > 0.004
    assert sorted(which) == [0, 1]
    assert distances.max() < 0.5
    assert error(sources.moment, moments[which]) < 0.05


def test_sources_stay_on_points_too_few_to_interpolate(meg, simulation, rng):
    points = np.r_[PLACES, brain_points(rng, 30, meg)]
    forward = mne_forward(meg.info, points, meg.sphere)
    inv = make_spline_inverse(meg.info, forward, simulation[1])
    sources = find_exactly(simulate(meg, 3, rng)[0], inv)
    assert len(sources) == 3
    assert matched(sources)[1].max() < 1e-3


@pytest.mark.slow
def test_a_wrong_head_model_adds_no_source_at_a_high_snr(sample, bem, rng):
    evoked, cov = sample
    inv = make_spline_inverse(evoked.pick("eeg").info, None, cov)
    src = mne.setup_volume_source_space(pos=30.0, bem=bem, mindist=15.0)
    gain = mne.make_forward_solution(inv.info, TRANS, src, bem)["sol"]["data"]
    clean = (np.outer(field, np.hanning(40)) for field in gain.T[::7][:10])
    trials = (noisy_evoked(inv, each, rng, 30)[0] for each in clean)
    assert np.median([len(ours.find_spline_sources(each, inv)) for each in trials]) == 1


@pytest.mark.slow
@pytest.mark.parametrize("condition", ["Left Auditory", "Right Auditory"])
def test_both_auditory_cortices_are_among_the_first_three(data, condition):
    evoked, cov = read_sample(condition)
    inv = make_spline_inverse(evoked.pick("meg").info, None, cov)
    sources = ours.find_spline_sources(evoked.crop(0.05, 0.15), inv)
    for cortex in [-0.06, 0.005, 0.055], [0.055, 0.015, 0.055]:
        assert np.linalg.norm(sources.pos[:3] - cortex, axis=1).min() < 0.015


@pytest.mark.filterwarnings("ignore:There is no head shape")
@pytest.mark.slow
def test_the_hand_area_comes_first(recording):
    evoked, cov = recording("ctf151_somato")
    inv = make_spline_inverse(evoked.info, None, cov)
    # Its peaks at 42 and 58 ms come from two places, about 2 cm apart.
    sources = ours.find_spline_sources(evoked.crop(0.03, 0.07), inv)
    distances = np.linalg.norm(sources.pos - [-0.035, 0.005, 0.1], axis=1)
    assert distances[0] < 0.01
    assert sources.share[distances < 0.015].sum() > 0.5


@pytest.mark.slow
def test_meg_alone_gives_no_radial_moment_in_a_real_head(bem):
    evoked, cov = read_sample("Right Auditory")
    info = evoked.pick("meg").crop(0.08, 0.11).info
    src = mne.setup_volume_source_space(pos=9.0, bem=bem, add_interpolator=False)
    forward = mne.make_forward_solution(info, TRANS, src, bem, mindist=5.0)
    real, sphere = (
        ours.find_spline_sources(evoked, make_spline_inverse(info, each, cov)).moment
        for each in (forward, None)
    )
    assert (
        np.linalg.norm(real, axis=1).max() < 1.5 * np.linalg.norm(sphere, axis=1).max()
    )
