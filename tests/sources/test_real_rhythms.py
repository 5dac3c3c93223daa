"""Rhythms and components in a real head with real noise, and in real recordings."""

import mne
import numpy as np
import pytest
import real_data
import scipy
from simulators import real_trials

import mne_rkhs_spline as ours

pytestmark = pytest.mark.usefixtures("data")
HAND_AREAS = np.array([[-38, -22, 57], [38, -22, 57]])


def places(table):
    return table[[*"xyz"]].to_numpy(float)


@pytest.fixture(scope="module")
def fists(data):
    """The hand areas' distances and changes, for both fists and for the right one."""
    raw, inv = (
        real_data.continuous_eeg(64, filtered=False),
        real_data.standard_operator(64),
    )
    epochs = mne.Epochs(raw, None, ["T1", "T2"], -2.8, 3.5, baseline=None, preload=True)
    found = []
    for trials in epochs, epochs["T2"]:
        table = ours.find_spline_rhythms(trials, inv, (8, 30), tmin=0.5).to_data_frame()
        distances, rows = scipy.spatial.KDTree(places(table)).query(HAND_AREAS)
        found.append((distances, table["change_dB"][rows]))
    return found


@pytest.mark.slow
def test_fists_lower_the_rhythm_of_both_hand_areas_and_most_the_opposite_one(fists):
    (distances, both), (_, (left, right)) = fists
    assert distances.max() < 25
    assert max(*both, left, right) < -2
    assert left < right - 1


@pytest.mark.slow
@pytest.mark.xfail(reason="one is 29 mm off", strict=True)
def test_the_trials_of_one_fist_place_both_hand_areas(fists):
    assert fists[1][0].max() < 25


def test_alpha_at_rest_is_at_the_back():
    raw = real_data.continuous_eeg(30, filtered=False)
    sources = ours.find_spline_rhythms(raw, real_data.standard_operator(30), (8, 13))
    strongest = sources.to_data_frame().iloc[0]
    assert strongest["lobe"].endswith("occipital")
    assert strongest["change_dB"] > 6


@pytest.mark.filterwarnings("ignore:Not setting positions")
def test_the_blink_of_eeglabs_ica_is_an_eye(data):
    ica = mne.preprocessing.read_ica_eeglab(
        data / "continuous/eeglab_data_epochs_ica.set"
    )
    table = ours.locate_spline_components(
        ica, ours.make_spline_inverse(ica.info, "template")
    )
    patterns = ica.get_components()
    frontal = patterns[ica.ch_names.index("FPz")] ** 2 / (patterns**2).sum(axis=0)
    assert table["kind"][frontal[:5].argmax()] == "eye"
    # The largest components are mostly the brain's, and the smallest mostly not.
    is_brain = table["kind"].isin(["brain", "pair"])
    assert is_brain[:10].mean() > 2 / 3
    assert is_brain[-10:].mean() < 1 / 3


@pytest.mark.slow
def test_falls_and_rises_are_found_in_a_real_head(person):
    distances, counts = [], []
    for seed in range(8):
        sensors, rng = (30, 64)[seed % 2], np.random.default_rng(seed)
        epochs, truth = real_trials.simulate_rhythms(
            person, sensors, (0.4, 2.5), 8, rng
        )
        sources = ours.find_spline_rhythms(
            epochs, real_data.standard_operator(sensors), (8, 13)
        )
        table = sources.to_data_frame()
        apart, rows = scipy.spatial.KDTree(places(table)).query(1e3 * truth)
        assert list(np.sign(sources.change[rows])) == [-1, 1]
        distances += [*apart]
        counts.append(len(sources))
    assert np.mean(distances) < 14
    assert counts.count(2) >= 7


@pytest.mark.slow
def test_real_eeg_at_random_times_has_no_change():
    found = 0
    for seed in range(40):
        sensors, rng = (30, 64)[seed % 2], np.random.default_rng(seed)
        inv, data = (
            real_data.standard_operator(sensors),
            real_trials.eeg_stretches(sensors, rng, 2, 60),
        )
        epochs = mne.EpochsArray(data, real_data.continuous_eeg(sensors).info, tmin=-1)
        found += bool(len(ours.find_spline_rhythms(epochs, inv, (8, 13))))
    assert found <= 2


@pytest.mark.slow
def test_components_that_are_mixed_into_real_eeg_are_found(person, rng):
    raw, fields, truth = real_trials.simulate_components(person, 64, rng)
    ica = mne.preprocessing.ICA(63, random_state=0).fit(raw)
    numbers = np.abs(np.corrcoef(fields, ica.get_components().T)[:6, 6:]).argmax(axis=1)
    table = ours.locate_spline_components(ica, real_data.standard_operator(64)).iloc[
        numbers
    ]
    assert list(table["kind"]) == [*["brain"] * 4, "pair", "other"]
    distances = np.linalg.norm(
        places(table)[:4] - 1e3 * np.concatenate(truth[:4]), axis=1
    )
    assert np.median(distances) < 12
    assert (distances < table["error_mm"][:4]).all()
