"""Waveforms of sources, against the currents that were simulated."""

import mne
import numpy as np
import pandas as pd
import pytest
from simulators import experiment
from simulators.experiment import HERE, THERE, random_field
from simulators.heads import cap
from support import on_template, xyz_of

import mne_rkhs_spline as ours
from mne_rkhs_spline import extract_spline_sources as extract
from mne_rkhs_spline.head.eyes import EYES, eye_lead
from mne_rkhs_spline.head.mni import head_to_mni

UPWARD = [experiment.PLACES[name] for name in ("tone", "flash")]
FIELDS = np.array([experiment.field(name) for name in ("tone", "flash")])
TIMES = np.arange(-20, 30) / 100
WAVES = np.exp(-(((TIMES - [[0.1], [0.18]]) / 0.04) ** 2))


@pytest.fixture(scope="module")
def varying():
    """Epochs of two sources, and each one's peak in each trial, in A·m."""
    rng = np.random.default_rng(0)
    sizes = 6e-8 * rng.lognormal(0, 0.4, (60, 2))
    data = experiment.noise(60, len(TIMES), rng) / 3
    data += np.einsum("es,sc,st->ect", sizes, FIELDS, WAVES)
    events = np.c_[100 * np.arange(60), np.zeros(60, int), 1 + np.arange(60) % 2]
    epochs = mne.EpochsArray(
        *(data, cap("biosemi32", 100.0), events, TIMES[0], dict(a=1, b=2)),
        baseline=(None, 0),
        metadata=pd.DataFrame(dict(rt=rng.random(60))),
    )
    return epochs, sizes


@pytest.fixture(scope="module")
def held(varying):
    inv = experiment.operator()
    return ours.find_spline_sources(varying[0], inv, tmin=0, places=UPWARD)


@pytest.fixture(scope="module")
def found(varying):
    return ours.find_spline_sources(varying[0], experiment.operator(), tmin=0)


def gains(sources, fields, *inv, info=None):
    """What each source's channel makes of each field."""
    evoked = mne.EvokedArray(fields.T, info or cap("biosemi32", 100.0))
    return extract(evoked, sources, *inv).data


def test_each_source_is_passed_and_the_other_is_stopped(found, held):
    order = np.argsort(xyz_of(found.to_data_frame())[:, 0])
    assert gains(found, FIELDS)[order] == pytest.approx(np.eye(2), abs=0.1)
    assert gains(held, FIELDS) == pytest.approx(np.eye(2), abs=0.1)


def test_trials_have_their_own_amplitudes_events_and_metadata(varying, held):
    epochs, sizes = varying
    waves = extract(epochs, held)
    assert waves.ch_names == ["source 1", "source 2"]
    peaks = np.einsum("est,st->es", waves.get_data(), WAVES) / (WAVES**2).sum(axis=1)
    assert peaks == pytest.approx(sizes, abs=2e-8)
    assert np.corrcoef(peaks.ravel(), sizes.ravel())[0, 1] > 0.95
    assert waves.times == pytest.approx(epochs.times)
    assert (waves.events == epochs.events).all() and waves.event_id == epochs.event_id
    assert waves.metadata.equals(epochs.metadata)


def test_one_filter_serves_averages_trials_raw_data_and_the_moments(varying, found):
    epochs = varying[0]
    waves, close = extract(epochs, found), dict(rel=1e-5, abs=1e-14)
    average = extract(epochs["a"].average(), found)
    assert average.data == pytest.approx(waves["a"].average().data, **close)
    raw = mne.io.RawArray(np.hstack(epochs.get_data()), epochs.info)
    assert extract(raw, found).get_data() == pytest.approx(
        np.hstack(waves.get_data()), **close
    )
    along = np.array([ch["loc"][3:6] for ch in waves.info["chs"]])
    moments = (along[:, None] @ found.moment)[:, 0]
    assert waves.average().crop(0).data == pytest.approx(moments, **close)


def test_channels_may_have_another_order_and_others_beside_them(varying, found):
    epochs = varying[0]
    info = mne.create_info(["gaps"], 100.0)
    gaps = mne.EpochsArray(np.full((60, 1, 50), np.nan), info, epochs.events, TIMES[0])
    other = epochs.copy().reorder_channels(epochs.ch_names[::-1])
    expected = pytest.approx(extract(epochs, found).get_data(), abs=1e-14)
    assert extract(other, found).get_data() == expected
    other.add_channels([gaps], force_update_info=True)
    assert extract(other, found).get_data() == expected
    other.get_data(copy=False)[7, 0, 3] = np.nan
    with pytest.raises(ValueError, match="NaN or infinity in Cz"):
        extract(other, found)


def test_blinks_that_the_search_never_saw_are_lessened(held):
    inv = experiment.operator()
    to_head = np.linalg.inv(head_to_mni(inv.info, inv.sources))
    eyes = mne.transforms.apply_trans(to_head, EYES)
    blink = eye_lead(inv.info, eyes, inv.physics.head.centre)[[2, 5]].sum(axis=0)
    blink *= np.ptp(FIELDS[0]) / np.ptp(blink)
    assert np.abs(gains(held, blink[None])).max() < 0.05


def test_mnes_spectra_and_connectivity_take_the_waveforms(varying, held):
    from mne_connectivity import spectral_connectivity_epochs

    waves = extract(varying[0], held)
    assert waves.compute_tfr("morlet", [20], n_cycles=3).data.shape == (60, 2, 1, 50)
    coupling = spectral_connectivity_epochs(waves, method="wpli", fmin=10, fmax=20)
    assert np.isfinite(coupling.get_data()).all()


def test_a_rhythms_waveform_falls_as_its_source_does():
    (epochs,) = experiment.rhythmic(0, (40, 12, 3))
    sources = ours.find_spline_rhythms(epochs, experiment.operator(), (8, 13))
    wave = extract(epochs, sources).get_data()[:, 0]
    ten = np.exp(2j * np.pi * np.arange(50) / 10)
    before, after = (
        np.mean(np.abs(w @ ten) ** 2) for w in (wave[:, :50], wave[:, -50:])
    )
    assert 10 * np.log10(after / before) == pytest.approx(-12, abs=2)
    assert 2 * before / 50**2 == pytest.approx(sources.power[0, 0], rel=0.25)


def test_another_recording_may_have_other_electrodes(varying, found):
    info = varying[0].copy().drop_channels(["Cz", "T7", "O2"]).info
    kept = [varying[0].ch_names.index(name) for name in info["ch_names"]]
    with pytest.raises(ValueError, match="missing from the data: T7, O2, Cz"):
        gains(found, FIELDS[:, kept], info=info)
    inv = on_template(mne.EvokedArray(FIELDS.T[kept], info))
    order = np.argsort(xyz_of(found.to_data_frame())[:, 0])
    assert gains(found, FIELDS[:, kept], inv, info=info)[order] == pytest.approx(
        np.eye(2), abs=0.15
    )


def test_a_groups_source_takes_each_persons_direction():
    (people,), inv = experiment.group(4, (30, 6)), experiment.operator()
    shared = ours.find_spline_group_sources(people, inv, tmin=0)
    for k, epochs in enumerate(people):
        course = extract(epochs, shared, inv).average().crop(0).data[0]
        assert np.corrcoef(course, shared.courses[0, k])[0, 1] > 0.95
        assert course.max() == pytest.approx(shared.sizes[0, k], rel=0.25)
    rng = np.random.default_rng(9)
    wave = rng.normal(size=500)
    data = experiment.noise(1, 500, rng)[0] + 10 * np.outer(
        random_field(HERE, rng), wave
    )
    (course,) = extract(mne.io.RawArray(data, epochs.info), shared, inv).get_data()
    assert abs(np.corrcoef(course, wave)[0, 1]) > 0.9
    with pytest.raises(ValueError, match="Pass the operator of these data"):
        extract(epochs, shared)


def test_no_source_gives_no_waveform():
    (epochs,) = experiment.person(0, (20, 0))
    nothing = ours.find_spline_sources(epochs, experiment.operator())
    with pytest.raises(ValueError, match="verdict is 'nothing'"):
        extract(epochs, nothing)
    with pytest.raises(TypeError, match="got SplineInverse"):
        extract(epochs, experiment.operator())


def test_given_places_are_kept_in_their_order_and_a_silent_one_is_small():
    (epochs,) = experiment.person(0, (40, 6))
    places = [THERE + 0.5, HERE]
    sources = ours.find_spline_sources(epochs, experiment.operator(), places=places)
    table = sources.to_data_frame()
    assert xyz_of(table) == pytest.approx(np.array(places))
    assert table["p"][0] > 0.05 > table["p"][1]
    assert table["share"][0] < 0.05 * table["share"][1]


def test_a_rhythm_can_be_held_too():
    (epochs,) = experiment.rhythmic(0, (40, 8, 2))
    inv = experiment.operator()
    sources = ours.find_spline_rhythms(epochs, inv, (8, 13), places=[THERE, HERE])
    assert sources.change[1] < -6 < -2 < sources.change[0]


@pytest.mark.parametrize(
    ("places", "message"),
    [
        ([[0, 0, 100]], r"\(0, 0, 100\) is outside the brain"),
        ([HERE, HERE + 2], r"cannot tell the places \(-42, -21, 42\) and \(-40"),
        ([HERE / 1e3], "look like metres"),
        ([[1, 2]], "x, y and z of each place"),
        ([[1, 2, np.nan]], "x, y and z of each place"),
        ("Precentral_L", "x, y and z of each place"),
        ([], "x, y and z of each place"),
        (6 * [HERE], "number of places must be at most 5"),
    ],
)
def test_bad_places_are_refused(varying, places, message):
    with pytest.raises(ValueError, match=message):
        ours.find_spline_sources(varying[0], experiment.operator(), places=places)
