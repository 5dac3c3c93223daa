"""Rows of benchmarks/casebook.py, with fewer runs, and what a posterior gives users."""

import mne
import numpy as np
import pytest
import real_data
from real_data import HAND_AREAS, read_recording
from simulators import experiment
from simulators.signals import changed
from support import gaps, in_brain, on_template

import mne_rkhs_spline as ours
from mne_rkhs_spline import find_spline_sources


@pytest.fixture(scope="module")
def lab():
    return ours.make_spline_inverse(experiment.make_epochs().info, experiment.forward())


@pytest.fixture
def tones():
    return experiment.make_epochs()["tone"].apply_baseline()


def is_the_tone(sources):
    table = in_brain(sources)
    return len(table) == 1 and gaps(table, [experiment.PLACES["tone"]])[0] < 5


def test_the_map_peaks_at_the_source_and_the_fit_at_its_time(tones, lab):
    sources = find_spline_sources(tones, lab, tmin=0, tmax=0.2)
    stc = sources.probability_map()
    distances = np.linalg.norm(lab.sources.points - sources.pos[0], axis=1)
    assert stc.data.shape == (len(distances), 1)
    assert stc.data[distances < 0.006].min() > 0.7
    assert stc.data[distances > 0.04].max() < 0.05
    assert sources.to_data_frame()["probability"][0] == sources.probability[0] > 0.99
    peak = tones.average().set_eeg_reference().crop(0.1, 0.1).data[:, 0]
    truth = experiment.field("tone") - experiment.field("tone").mean()
    expected = 100 * (peak @ truth) ** 2 / (peak @ peak) / (truth @ truth)
    assert sources.goodness_of_fit[10] == pytest.approx(expected, abs=0.5)


def test_one_electrode_is_named_beside_the_source(tones, lab):
    bump = np.zeros((32, len(tones.times)))
    bump[tones.ch_names.index("P4"), 40:50] = 2e-5
    sources = find_spline_sources(changed(tones, bump.__add__), lab, tmin=0)
    (scalp,) = sources.to_data_frame().query("kind == 'scalp'").itertuples()
    assert (scalp.nearby, scalp.in_brain, scalp.peak_nAm) == ("electrode P4", False, 0)
    assert is_the_tone(sources)


def test_drifts_are_no_source_in_the_brain(tones, lab, rng):
    ramps = rng.normal(0, 3e-5, (32, 1)) * tones.times
    drifts = changed(tones, ramps.__add__)
    assert in_brain(find_spline_sources(drifts, lab, tmin=0.3)).empty
    assert len(in_brain(find_spline_sources(drifts, lab, tmin=0))) == 1


def test_copies_of_trials_count_once(tones, lab):
    with pytest.warns(RuntimeWarning, match="20 of 40 trials are copies"):
        twice = find_spline_sources(changed(tones, lambda x: np.r_[x, x]), lab, tmin=0)
    assert twice.pos == pytest.approx(find_spline_sources(tones, lab, tmin=0).pos)


@pytest.mark.parametrize("average", [False, True])
def test_an_artefact_of_one_sample_is_named_and_bridged(tones, lab, rng, average):
    bump = np.zeros((32, len(tones.times)))
    bump[:, 21] = rng.normal(0, 3e-4, 32)
    bridge = np.eye(len(tones.times))
    bridge[20:23, 21] = 0.5, 0, 0.5
    given = changed(tones, bump.__add__), changed(tones, lambda x: x @ bridge)
    hit, bridged = (each.average() if average else each for each in given)
    with pytest.warns(RuntimeWarning, match="artefact of one sample at 10.0 ms"):
        sources = find_spline_sources(hit, lab, tmin=0)
    expected = find_spline_sources(bridged, lab, tmin=0).moment
    assert sources.moment == pytest.approx(expected, rel=1e-3, abs=1e-12)
    assert gaps(sources.to_data_frame()[:1], [experiment.PLACES["tone"]])[0] < 5
    assert sources.share[0] > 0.85


def test_one_wild_trial_is_named_and_left_out(tones, lab, rng):
    bump = np.zeros(tones.get_data().shape)
    bump[7] = rng.normal(0, 1e-3, bump.shape[1:])
    with pytest.warns(RuntimeWarning, match="1 of 20 trials hold an artefact.* are 7"):
        sources = find_spline_sources(changed(tones, bump.__add__), lab, tmin=0)
    others = find_spline_sources(tones.drop([7]), lab, tmin=0)
    assert sources.moment == pytest.approx(others.moment, rel=1e-3, abs=1e-12)


def test_one_sample_with_no_covariance_has_its_source(tones, lab):
    assert is_the_tone(find_spline_sources(tones.average().crop(0.1, 0.1), lab))


def test_a_cue_that_is_plain_in_the_sensors_is_not_nothing(data):
    given = real_data.cues(10), real_data.session_operator()
    sources = find_spline_sources(*given, tmin=0.05, tmax=0.35)
    assert sources.verdict != "nothing"
    assert sources.p[0] <= 0.02


@pytest.mark.parametrize("count", [256, 64])
def test_the_median_nerve_reaches_the_left_hand_area(data, count):
    evoked = real_data.median_nerve(count)
    inv, p30 = on_template(evoked), dict(tmin=0.025, tmax=0.035)
    for window in p30, dict(tmin=0.018, tmax=0.022):
        sources = find_spline_sources(evoked, inv, **window)
        assert gaps(in_brain(sources), HAND_AREAS[:1]) < 30
    assert (
        find_spline_sources(evoked, inv, n_sources=1, **p30).goodness_of_fit.max() > 94
    )


@pytest.mark.parametrize("count", [72, 25])
def test_spikes_are_left_temporal(data, count):
    evoked = real_data.spikes(count)
    sources = find_spline_sources(evoked, on_template(evoked), tmin=-0.01, tmax=0.01)
    assert list(sources.to_data_frame()["lobe"]) == ["left temporal"]


@pytest.mark.filterwarnings("ignore:5 trials are too few")
def test_a_covariances_quiet_directions_do_not_hide_a_good_fit(data):
    analysis = ours.run_spline_analysis(
        data / "spikes" / "spikes-epo.fif", tmin=-0.01, tmax=0.01
    )
    assert analysis.table["lobe"].iloc[0] == "left temporal"
    assert analysis.sources.share.sum() > 0.5
    assert analysis.sources.goodness_of_fit.max() > 50


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # these have no head shape
def test_touch_is_on_the_left_alone_and_quiet_meg_is_nothing(data):
    evoked, cov = read_recording("ctf151_somato")
    inv = on_template(evoked, cov)
    table = find_spline_sources(evoked, inv, tmin=0.045, tmax=0.065).to_data_frame()
    assert len(table) == 1
    assert gaps(table, HAND_AREAS[:1]) < 15
    assert find_spline_sources(evoked, inv, tmin=-0.04, tmax=0).verdict == "nothing"
    for name in "ctf275_grade3", "kit157", "bti248":
        evoked, cov = read_recording(name)
        inv = ours.make_spline_inverse(evoked.info, None, cov)
        assert find_spline_sources(evoked, inv).verdict == "nothing"


@pytest.mark.slow
def test_a_noisier_rare_condition_is_seldom_a_difference(data, rng):
    found = 0
    for _ in range(20):
        epochs = real_data.random_epochs(
            real_data.session(9), rng, 150
        ).apply_baseline()
        rare, inv = (
            changed(epochs[:30], lambda x: 1.5 * x),
            real_data.session_operator(),
        )
        found += bool(find_spline_sources(rare, inv, versus=epochs[30:], tmin=0))
    assert found <= 2


@pytest.mark.slow
def test_a_group_of_averages_needs_no_covariance(data):
    group = real_data.erp_core()
    invs = list(map(on_template, group))
    with mne.use_log_level("error"):
        sources = ours.find_spline_group_sources(group, invs, tmin=0.08, tmax=0.2)
    assert {lobe.split()[1] for lobe in sources.to_data_frame()["lobe"]} == {
        "occipital"
    }
