"""What find_spline_sources takes, and what it says, on a small simulated experiment."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from simulators import experiment
from simulators.fields import mne_lead
from simulators.geometry import apart, brain_points
from simulators.signals import noisy_evoked, time_courses
from support import error

import mne_rkhs_spline as ours
from mne_rkhs_spline import find_spline_sources
from mne_rkhs_spline.head.atlas import as_atlas
from mne_rkhs_spline.head.eyes import EYES, eye_lead
from mne_rkhs_spline.head.kind import HeadKind
from mne_rkhs_spline.head.lobes import chances as name_chances
from mne_rkhs_spline.recording.montage import is_standard_cap
from mne_rkhs_spline.sources import trials
from mne_rkhs_spline.studies.layouts import SPHERE
from mne_rkhs_spline.studies.signals import evoked_of


@pytest.fixture(scope="module")
def lab():
    return ours.make_spline_inverse(experiment.make_epochs().info, experiment.forward())


@pytest.fixture
def epochs():
    return experiment.make_epochs().apply_baseline()


def off_by(sources, name):
    """Of the nearest source, in mm."""
    places = sources.to_data_frame()[["x", "y", "z"]].to_numpy()
    return np.linalg.norm(places - experiment.PLACES[name], axis=1).min()


def test_trials_give_a_window_a_p_and_the_same_result_each_time(epochs, lab):
    tones = epochs["tone"]
    before = tones.get_data()
    first, second = (find_spline_sources(tones, lab, tmin=0, tmax=0.2) for _ in "ab")
    assert (first.verdict, len(first), first.p[0]) == ("localised", 1, 1 / 200)
    assert off_by(first, "tone") < 4
    assert np.array_equal(first.times, tones.copy().crop(0, 0.2).times)
    assert 1e9 * np.linalg.norm(first.moment[0], axis=0).max() == pytest.approx(60, 0.1)
    assert first.to_data_frame().equals(second.to_data_frame())
    assert np.array_equal(tones.get_data(), before)


def test_unloaded_epochs_give_the_same(lab):
    raw = experiment.make_raw()
    raw._data[3, 60:70] += 1e-3  # which is rejected as it is read
    options = dict(event_id=["tone"], reject=dict(eeg=2e-4))
    lazy, loaded = (
        find_spline_sources(mne.Epochs(raw, preload=each, **options), lab, tmin=0)
        for each in (False, True)
    )
    assert error(lazy.moment, loaded.moment) < 1e-9


@pytest.mark.parametrize("count", [20, 5])
def test_a_difference_has_both_sources_with_their_signs(epochs, lab, count):
    sides = epochs["tone"], epochs["flash"][:count]
    for a, b in sides, [each.average() for each in sides]:
        sources = find_spline_sources(a, lab, tmin=0, versus=b)
        assert max(off_by(sources, name) for name in experiment.PLACES) < 8
        peaks = 1e9 * sources.moment[np.argsort(sources.pos[:, 0]), 2, 10]
        assert peaks == pytest.approx([60, -60], rel=0.2 if count > 5 else 0.25)
        assert sources.plot().get_suptitle() == "tone - flash"


def test_a_condition_less_itself_is_nothing(epochs, lab):
    assert find_spline_sources(epochs, lab, versus=epochs).verdict == "nothing"


@pytest.mark.parametrize("count", [1, 4])
def test_too_few_trials_fall_back_on_their_average(epochs, lab, count):
    few = epochs["tone"][:count]
    with pytest.warns(RuntimeWarning, match=f"{count} trials are too few"):
        sources = find_spline_sources(few, lab, tmin=0)
    assert (
        error(sources.pos, find_spline_sources(few.average(), lab, tmin=0).pos) < 1e-6
    )


def test_ten_trials_are_enough(epochs, lab):
    assert off_by(find_spline_sources(epochs["tone"][:10], lab, tmin=0), "tone") < 8


@pytest.mark.parametrize("start", [-0.2, 0])
def test_offsets_without_a_baseline_are_no_response(lab, start):
    tones = experiment.make_epochs()["tone"].crop(start)
    with pytest.warns(RuntimeWarning, match="large offsets"):
        sources = find_spline_sources(tones, lab, tmin=0)
    assert len(sources) == 1
    assert off_by(sources, "tone") < 5


def test_trials_that_start_at_the_event_need_no_baseline(epochs, lab):
    tones = mne.EpochsArray(epochs["tone"].get_data(tmin=0), epochs.info)
    assert off_by(find_spline_sources(tones, lab), "tone") < 5


def test_trials_with_no_noise_are_fitted(lab):
    clean = np.outer(experiment.field("tone"), 1e-8 * np.hanning(30))
    sizes = np.linspace(0.9, 1.1, 12)[:, None, None]
    sources = find_spline_sources(mne.EpochsArray(sizes * clean, lab.info), lab)
    assert len(sources) == 1
    assert off_by(sources, "tone") < 1


@pytest.mark.parametrize("count", [1, 2, 4])
def test_a_given_count_is_kept(epochs, lab, count):
    sources = find_spline_sources(epochs, lab, tmin=0, n_sources=count)
    assert (sources.kind == "brain").sum() == count
    assert min(count, 2) <= (sources.p <= 0.02).sum() <= 3


def test_a_given_count_in_noise_is_not_significant(epochs, lab):
    sources = find_spline_sources(epochs, lab, tmin=0.35, n_sources=1)
    assert (len(sources), sources.verdict) == (1, "nothing")
    assert sources.p[0] > 0.02


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (dict(tmin=100, tmax=300), "select no sample.*in seconds"),
        (dict(tmin=0.2, tmax=0.1), "tmin first"),
        (dict(tmin=np.nan), "tmin must be"),
        (dict(tmax="0.3"), "tmax must be"),
        (dict(n_sources=0), "n_sources must be None"),
        (dict(n_sources=6), "at most 5"),
        (dict(n_sources=3, max_sources=2), "at most 2"),
    ],
)
def test_wrong_arguments_are_refused(epochs, lab, options, words):
    with pytest.raises(ValueError, match=words):
        find_spline_sources(epochs, lab, **options)


def test_wrong_data_are_refused(epochs, lab, monkeypatch):
    with pytest.raises(TypeError, match="both as Epochs"):
        find_spline_sources(epochs, lab, versus=epochs.average())
    with pytest.raises(ValueError, match="Crop and resample"):
        find_spline_sources(epochs, lab, versus=epochs.copy().crop(0))
    with pytest.raises(TypeError, match="Epochs, or their average"):
        find_spline_sources(experiment.make_raw(), lab)
    with pytest.raises(ValueError, match="No epoch is left"):
        find_spline_sources(epochs[:0], lab)
    monkeypatch.setattr(trials, "MAX_EPOCHED", 1000)
    with pytest.raises(ValueError, match=r"numbers in the trials.*tmin and tmax"):
        find_spline_sources(epochs, lab)


def test_each_head_adds_its_own_error(epochs, lab):
    info, tones = epochs.info, epochs["tone"]
    own = experiment.forward().copy()
    own["info"] = own["info"].copy()
    with own["info"]._unlock():
        own["info"]["mri_file"] = "own-trans.fif"
    HeadKind("other").mark(own["src"])
    heads = ours.make_spline_inverse(info, own), lab, ours.make_spline_inverse(info)
    found = [find_spline_sources(tones, lab, tmin=0, exact_head=True)]
    found += [find_spline_sources(tones, inv, tmin=0) for inv in heads]
    errors = [np.trace(each.covariance[0]) for each in found]
    assert (np.diff(errors) > 0).all()
    assert errors[0] < 0.003**2


def test_a_measured_cap_is_told_from_a_standard_one(rng):
    for name in "biosemi64", "GSN-HydroCel-129", "easycap-M1":
        montage = mne.channels.make_standard_montage(name)
        info = mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)
        assert is_standard_cap(info)
        for ch in info["chs"]:
            ch["loc"][:3] += rng.normal(0, 0.002, 3)
        assert not is_standard_cap(info)


def test_a_source_that_could_be_anywhere_has_no_name(epochs, lab):
    sure = find_spline_sources(epochs["tone"], lab, tmin=0, n_sources=1)
    names = []
    for deviation in 0.0005, 0.008, 0.03:
        sources = replace(sure, covariance=deviation**2 * np.eye(3)[None])
        names.append(repr(sources).removesuffix(">").split(", ")[-1])
    assert names == [
        sure.to_data_frame()["region"][0],
        "left temporal",
        "not localised",
    ]
    row = sources.to_data_frame().iloc[0]
    assert (row["region"], row["nearby"], row["lobe"]) == ("", "", "")
    assert np.isnan(row["region_probability"])


def test_probabilities_of_names_are_those_of_the_atlas(rng):
    atlas, place = as_atlas("AAL"), np.array([-0.04, -0.02, 0.055])
    parts = [atlas.points_of(k) for k in range(len(atlas.names))]
    points = np.concatenate(parts)
    regions = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    weights = np.exp(-((points - place) ** 2).sum(axis=1) / (2 * 0.006**2))
    expected = np.bincount(regions, weights) / weights.sum()
    lobes, chances = name_chances(atlas, place, 0.006**2 * np.eye(3))
    for name in "Precentral_L", "Postcentral_L":
        assert chances[name] == pytest.approx(
            expected[atlas.names.index(name)], abs=0.05
        )
    assert lobes["left frontal"] == pytest.approx(chances["Precentral_L"], abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    "exact",
    [
        pytest.param(
            True, marks=pytest.mark.xfail(reason="over 15 mm off", strict=True)
        ),
        False,
    ],
)
def test_a_long_window_invents_no_source(simulation, exact):
    evoked, cov = simulation
    inv = ours.make_spline_inverse(
        evoked.copy().pick("eeg").info, None, cov, sphere=SPHERE
    )
    for seed in range(4):
        rng = np.random.default_rng(seed)
        points = brain_points(rng, 50, inv)
        points = points[apart(rng, points, 2)]
        lead = mne_lead(inv.info, points, inv.sphere, inv.ch_names)
        fields = np.einsum("kic,ki->ck", lead, rng.normal(size=(2, 3)))
        clean = fields @ time_courses(rng, 2, 4000, "random")
        noisy = noisy_evoked(inv, clean, rng, 0.3)[0]
        sources = find_spline_sources(noisy, inv, exact_head=exact)
        assert 1 <= len(sources) <= 2
        assert (
            np.linalg.norm(sources.pos[:, None] - points, axis=2).min(1).max() < 0.015
        )


def test_a_saccade_under_meg_has_mnes_field_and_is_the_eyes(simulation, rng):
    evoked, cov = simulation
    info, centre = evoked.copy().pick("meg").info, np.array(SPHERE[:3])
    inv = ours.make_spline_inverse(info, None, cov, sphere=SPHERE)
    to_mni = find_spline_sources(evoked_of(inv, np.zeros((306, 1))), inv).to_mni()
    eyes = mne.transforms.apply_trans(np.linalg.inv(to_mni), EYES)
    sphere = mne.make_sphere_model(centre, None)
    expected = mne_lead(info, eyes, sphere, inv.ch_names).mean(axis=0)
    assert error(eye_lead(info, eyes, centre)[:3], expected) < 1e-6
    moved = mne_lead(info, eyes + 0.003, sphere, inv.ch_names).mean(axis=0)
    saccade = noisy_evoked(inv, np.outer(moved[0], np.hanning(30)), rng, 3)[0]
    assert list(find_spline_sources(saccade, inv).kind) == ["eye"]
    current = ours.apply_spline_inverse(
        saccade, ours.adapt_spline_inverse(saccade, inv)
    )
    assert current.data.max() < 0.1 * ours.apply_spline_inverse(saccade, inv).data.max()


@pytest.mark.parametrize("average", [False, True])
def test_a_baseline_that_was_shifted_is_subtracted_again(epochs, lab, rng, average):
    """As by ICA, which leaves ``baseline`` set."""
    tones, shift = epochs["tone"], rng.normal(0, 1e-6, (32, 1))
    tones.apply_function(lambda data: data + shift, channel_wise=False)
    sources = find_spline_sources(tones.average() if average else tones, lab, tmin=0)
    assert len(sources) == 1
    assert off_by(sources, "tone") < 5


@pytest.mark.parametrize("average", [False, True])
def test_signal_in_the_baseline_is_told(lab, average):
    tones = (
        experiment.make_epochs()["tone"].shift_time(-0.16).crop(-0.2).apply_baseline()
    )
    with pytest.warns(RuntimeWarning, match="baseline holds signal.* at -60 ms"):
        find_spline_sources(tones.average() if average else tones, lab, tmin=0)


@pytest.mark.parametrize(("factor", "unit"), [(1e6, "µV"), (1e3, "mV")])
def test_data_in_another_unit_are_told(epochs, lab, factor, unit):
    tones = epochs["tone"].apply_function(lambda data: 3 * factor * data)
    with pytest.warns(RuntimeWarning, match=f"impossible .* likely in {unit}"):
        sources = find_spline_sources(tones, lab, tmin=0)
    assert off_by(sources, "tone") < 4


@pytest.mark.parametrize(("count", "microvolts"), [(12, 12), (20, 50), (80, 500)])
def test_a_response_that_dwarfs_the_noise_is_not_whitened_away(count, microvolts):
    (epochs,) = experiment.person(0, (count, microvolts))
    sources = ours.find_spline_sources(epochs, experiment.operator(), tmin=0)
    assert sources.verdict == "localised"
    assert experiment.misses(sources.to_data_frame()) < 6
