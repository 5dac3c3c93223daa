"""find_spline_sources in a real head, with real noise, and on real recordings."""

from itertools import product

import mne
import numpy as np
import pytest
import real_data
import scipy
from real_data import standard_forward, standard_operator
from simulators import real_trials
from simulators.signals import epochs_of, short_wave
from support import baseline_covariance

import mne_rkhs_spline as ours


def operator(epochs):
    cov = baseline_covariance(epochs)
    return ours.make_spline_inverse(
        epochs.info, standard_forward(len(epochs.ch_names)), cov
    )


def in_mni(sources):
    return sources.to_data_frame()[["x", "y", "z"]].to_numpy() / 1e3


@pytest.mark.slow
@pytest.mark.parametrize("average", [False, True])
def test_sources_are_found_and_their_ellipsoids_hold_the_truth(person, average):
    distances, squares, counts = [], [], []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        epochs, truth = real_trials.simulate(person, (30, 64)[seed % 2], 2, 10, rng)
        data = epochs.average() if average else epochs
        sources = ours.find_spline_sources(data, operator(epochs), tmin=0)
        assert sources.verdict == "localised"
        assert (sources.p <= 0.02).all()
        to_mni, places = sources.to_mni()[:3, :3], in_mni(sources)
        offsets = places - truth[scipy.spatial.KDTree(truth).query(places)[1]]
        scaled = np.linalg.solve(
            to_mni @ sources.covariance @ to_mni.T, offsets[..., None]
        )
        distances += [*np.linalg.norm(offsets, axis=1)]
        squares += [*(offsets * scaled[..., 0]).sum(axis=1)]
        counts.append(len(sources))
    assert np.equal(counts, 2).sum() >= 6
    assert np.median(distances) < 0.015
    assert 1 < np.median(squares) < 5  # χ² with three degrees has 2.4


@pytest.mark.slow
def test_real_eeg_at_random_times_is_a_response_no_more_often_than_the_level(data, rng):
    found = []
    for sensors, filtered, _ in product((30, 64), (False, True), range(8)):
        noise = real_trials.eeg_noise(sensors, rng, filtered=filtered, quiet=False)
        epochs = epochs_of(noise, real_data.continuous_eeg(sensors).info)
        inv = operator(epochs)
        for given in epochs, epochs.average():
            sources = ours.find_spline_sources(given, inv, tmin=0)
            found.append(sources.verdict != "nothing")
    assert scipy.stats.binomtest(sum(found), len(found), 0.02, "greater").pvalue > 0.05


@pytest.mark.slow
def test_a_difference_leaves_out_what_conditions_share(person, rng):
    shared, _ = real_trials.simulate(person, 30, 1, 30, rng)
    own, truth = real_trials.simulate(person, 30, 1, 20, rng)
    response = own.average().data
    first = epochs_of(shared.get_data()[:60] + response, shared.info)
    inv = standard_operator(30)
    sources = ours.find_spline_sources(first, inv, tmin=0, versus=shared[60:])
    assert np.linalg.norm(in_mni(sources)[0] - truth) < 0.025
    assert len(sources) == 1
    same = ours.find_spline_sources(shared[:60], inv, tmin=0, versus=shared[60:])
    assert same.verdict == "nothing"


@pytest.mark.slow
def test_two_auditory_sources_are_not_one_in_the_middle(person):
    sides = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        epochs, _ = real_trials.simulate(person, 30, 2, 5, rng, "mirrored")
        x = in_mni(ours.find_spline_sources(epochs, standard_operator(30), tmin=0))[
            :, 0
        ]
        sides.append(x.min(initial=0) < -0.03 and x.max(initial=0) > 0.03)
    assert sum(sides) >= 4


@pytest.mark.slow
def test_widespread_activity_is_not_focal_and_not_silence(person, rng):
    gain, noise = person.gains[64], real_trials.eeg_noise(64, rng)
    times = np.linspace(-0.3, 0.3, noise.shape[2])
    clean = gain @ np.array([short_wave(times, rng) for _ in gain.T])
    clean *= 15e-6 / np.abs(clean - clean.mean(axis=0)).max()
    epochs = epochs_of(noise + clean, real_data.continuous_eeg(64).info)
    for given in epochs, epochs.average():
        sources = ours.find_spline_sources(given, operator(epochs), tmin=0)
        assert sources.verdict == "not focal"
        assert sources.lobes[0].split()[0] in ("left", "right")
        assert sources.lobes[0] in repr(sources)


@pytest.mark.parametrize("sensors", [30, 64])
@pytest.mark.parametrize("head", ["template", "sphere"])
def test_real_blinks_are_the_eyes(data, sensors, head):
    raw = real_data.continuous_eeg(sensors)
    front = raw.get_data("Fpz")[0] - raw.get_data().mean(axis=0)
    peaks = scipy.signal.find_peaks(front, np.percentile(front, 99), distance=100)[0]
    events = np.c_[peaks, 0 * peaks, 0 * peaks + 1]
    epochs = mne.Epochs(raw, events, tmin=-0.6, tmax=0.3, baseline=(None, -0.3))
    inv = ours.make_spline_inverse(
        raw.info, standard_forward(sensors) if head == "template" else None
    )
    sources = ours.find_spline_sources(epochs, inv, tmin=-0.15, tmax=0.15)
    table = sources.to_data_frame()
    assert table["kind"][0] == "eye"
    assert "brain" not in sources.kind
    assert table.loc[0, ["region", "nearby", "lobe"]].tolist() == ["", "", ""]
    assert not table["in_brain"][0]
    assert repr(sources).splitlines()[1].rstrip(">").endswith("eye")
    assert np.isfinite(sources.to_dipoles()[0].conf["qlong"]).all()


def test_a_wide_p3_has_one_answer_wherever_its_window_starts(data):
    raw = real_data.eeglab()
    epochs = mne.Epochs(raw, event_id=["square"], tmin=-0.2, tmax=0.6, preload=True)
    inv = ours.make_spline_inverse(epochs.info, "template")
    first, *others = (
        ours.find_spline_sources(epochs, inv, tmin=start, tmax=start + 0.3)
        for start in (0.25, 0.24, 0.27)
    )
    for each in others:
        assert (each.verdict, list(each.kind)) == (first.verdict, list(first.kind))
        assert np.linalg.norm(each.pos - first.pos, axis=1).max() < 0.01
    # The middle of a current that fills the brain is no region's.
    assert first.verdict == "not focal"
    assert list(first.to_data_frame()["region"]) == [""]
    assert "widespread" in repr(first)
    assert not {"subcortical", "cerebellar"} & {*" ".join(first.lobes).split()}
