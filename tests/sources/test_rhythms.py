"""find_spline_rhythms on simulated EEG, whose rhythms are known."""

import pickle
import tracemalloc

import mne
import numpy as np
import pytest
import scipy

import mne_rkhs_spline as ours
from mne_rkhs_spline.recording.breaks import good_spans
from mne_rkhs_spline.search.bands import Tapers
from mne_rkhs_spline.studies.layouts import SPHERE, mne_forward
from mne_rkhs_spline.studies.movements import PLACES

ALPHA = 8, 13
LEFT, RIGHT, BACK = PLACES


@pytest.fixture(scope="module")
def sphere(movements):
    return ours.make_spline_inverse(movements.info, sphere=SPHERE)


@pytest.fixture
def epochs(movements):
    return mne.Epochs(movements, tmin=-1.5, tmax=2, baseline=None, preload=True)


def field(inv, place, moment):
    lead = mne_forward(inv.info, np.array([place]), inv.sphere)["sol"]["data"]
    return lead @ moment


def gaps(sources, truth):
    """From each true place to the nearest source, in mm, if their counts agree."""
    assert len(sources) == len(truth)
    return 1e3 * scipy.spatial.KDTree(sources.pos).query(truth)[0]


@pytest.mark.parametrize("band", [(4, 8), (8, 30), (18, 22)])
def test_tapers_give_the_variance_that_a_spectrum_has_in_the_band(band, rng):
    data = scipy.signal.lfilter([1], [1, -0.5], rng.normal(size=(1, 200_000)))
    hertz, density = scipy.signal.welch(data[0], 100, nperseg=2000)
    expected = density[(band[0] <= hertz) & (hertz < band[1])].sum() * hertz[1]
    drift = 1e4 + np.linspace(0, 1e3, data.size)
    measured = Tapers.of(band, 75, 100).covariance(data + drift)
    assert measured.item() == pytest.approx(expected, rel=0.05)


def test_a_fall_has_its_place_its_size_and_its_time(epochs, sphere):
    sources = ours.find_spline_rhythms(epochs["right"], sphere, ALPHA, tmin=0.25)
    assert isinstance(sources, ours.SplineSources)
    assert sources.verdict == "localised"
    assert gaps(sources, [LEFT]) < 4
    assert sources.change[0] == pytest.approx(20 * np.log10(0.4), abs=2.5)
    assert (sources.band, sources.window) == (ALPHA, (0.25, 2))
    course, times = 10 * np.log10(sources.power / sources.reference)[0], sources.times
    assert np.abs(course[times < -0.3]).max() < 2.5
    assert course[times > 0.5].max() < -5
    table = sources.to_data_frame()
    assert table["change_dB"].item() == sources.change[0]
    assert table["region"].item() == "Precentral_L"
    assert 0.25 <= table["peak_time_s"].item() <= 2
    assert f"{sources.change[0]:+5.1f} dB" in repr(pickle.loads(pickle.dumps(sources)))


@pytest.mark.parametrize(("noise", "exact"), [(3e-8, True), (1e-6, False)])
def test_power_is_that_of_the_moment(movements, sphere, rng, noise, exact):
    """A wave of 10 and then 30 nA·m has half of their squares as its variance."""
    times, moment = np.arange(-100, 101) / 100, np.array([0, 0.6, 0.8])
    waves = np.sin(2 * np.pi * (10.5 * times + rng.random((40, 1, 1))))
    data = (
        field(sphere, RIGHT, moment)[:, None] * np.where(times < 0, 1e-8, 3e-8) * waves
    )
    data += rng.normal(0, noise, data.shape)
    epochs = mne.EpochsArray(data, movements.info, tmin=-1)
    sources = ours.find_spline_rhythms(epochs, sphere, (6, 15), exact_head=exact)
    assert sources.change == pytest.approx([10 * np.log10(9)], abs=0.5)
    assert sources.power[0, [0, -1]] == pytest.approx(
        [0.5e-16, 4.5e-16], rel=0.12, abs=0
    )
    (dipole,) = sources.to_dipoles()
    assert abs(dipole.ori[-1] @ moment) > 0.99
    assert dipole.amplitude[-1] == pytest.approx(3e-8 / np.sqrt(2), rel=0.06)


@pytest.mark.parametrize("baseline", [None, True])
def test_two_conditions_differ_in_opposite_ways(epochs, sphere, baseline):
    sides = epochs["right"], epochs["left"][:24]
    there, back = (
        ours.find_spline_rhythms(a, sphere, ALPHA, tmin=0, versus=b, baseline=baseline)
        for a, b in (sides, sides[::-1])
    )
    assert gaps(there, [LEFT, RIGHT]).max() < 4
    assert (np.sign(there.pos[:, 0]) * there.change > 4).all()
    assert back.change == pytest.approx(-there.change, abs=0.3)
    late = (there.power / there.reference)[:, there.times > 0.5].mean(axis=1)
    assert 10 * np.log10(late) == pytest.approx(there.change, abs=2)


def test_a_response_counts_unless_it_is_taken_out(epochs, sphere):
    epochs = epochs["left"]
    burst = np.sin(2 * np.pi * 11 * epochs.times) * (epochs.times > 0)
    place = [-0.04, -0.03, 0.04]
    epochs.get_data(copy=False)[:] += np.outer(
        field(sphere, place, [0, 0, 4e-8]), burst
    )
    whole = ours.find_spline_rhythms(epochs, sphere, ALPHA)
    assert gaps(whole, [RIGHT, place]).max() < 5
    induced = ours.find_spline_rhythms(epochs, sphere, ALPHA, subtract_evoked=True)
    assert gaps(induced, [RIGHT]) < 5


def test_a_rhythm_that_does_not_change_is_no_source(epochs, sphere):
    bands = (20, 30), (30, 34), (35, 39)
    found = [ours.find_spline_rhythms(epochs, sphere, band) for band in bands]
    sources, *others = (each for each in found if not len(each))
    assert others  # each test passes by chance once in fifty
    assert (sources.verdict, len(sources), sources.power.shape[0]) == ("nothing", 0, 0)
    assert sources.to_data_frame().empty
    assert "No source stands out" in [
        t.get_text() for t in sources.plot(show=False).axes[-1].texts
    ]
    assert len(ours.find_spline_rhythms(epochs, sphere, (20, 30), n_sources=1)) == 1


def test_one_hand_area_gets_no_mirror_image_from_the_heads_error(epochs):
    """The data are a sphere's, so the template is wrong for them."""
    inv = ours.make_spline_inverse(epochs.info, "template")
    for hand, place in dict(left=RIGHT, right=LEFT).items():
        assert gaps(ours.find_spline_rhythms(epochs[hand], inv, ALPHA), [place]) < 10


def test_at_rest_the_peaks_are_found_in_raw_data_and_in_epochs(movements, sphere):
    for data in movements, mne.make_fixed_length_epochs(movements, 4):
        sources = ours.find_spline_rhythms(data, sphere, ALPHA)
        assert gaps(sources, PLACES).max() < 4
        assert (sources.change > 10).all()
    assert not len(ours.find_spline_rhythms(movements, sphere, (20, 26)))


def test_bad_spans_and_breaks_are_left_out(movements, sphere):
    raw = movements.copy().crop(10)  # so that the first sample is not number 0
    clean = ours.find_spline_rhythms(raw, sphere, ALPHA)
    raw[:, 2000:4500] = np.nan
    raw[3, 9050:] = raw.get_data(3)[0, 9050:] + 1e-2
    raw.annotations.append([30, 100.5], [25, 0], ["BAD_noise", "boundary"])
    assert good_spans(raw, 0, raw.n_times) == [
        (0, 2000),
        (4500, 9050),
        (9050, raw.n_times),
    ]
    sources = ours.find_spline_rhythms(raw, sphere, ALPHA)
    assert gaps(sources, clean.pos).max() < 1
    assert not ((sources.times > 19.5) & (sources.times < 45.5)).any()
    assert sources.power.shape == (3, len(sources.times))


def test_two_recordings_are_compared(movements, sphere):
    quiet, loud = (movements.copy().crop(*span) for span in ((0, 120), (120, 240)))
    wave = np.sin(2 * np.pi * 20 * loud.times)
    loud[:] = loud.get_data() + np.outer(field(sphere, BACK, [1e-8, 0, 0]), wave)
    sources = ours.find_spline_rhythms(loud, sphere, (18, 22), versus=quiet)
    assert gaps(sources, [BACK]) < 4
    assert sources.change > 6


@pytest.mark.slow
def test_a_long_recording_is_never_held(movements, sphere, tmp_path):
    movements.save(tmp_path / "a_raw.fif")
    peaks = []
    for copies in 3, 9:
        files = [mne.io.read_raw(tmp_path / "a_raw.fif") for _ in range(copies)]
        raw = mne.concatenate_raws(files)
        tracemalloc.start()
        assert len(ours.find_spline_rhythms(raw, sphere, ALPHA)) == 3
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.1 * 8 * 32 * raw.n_times


def test_the_result_does_not_depend_on_scale_offsets_or_loading(movements, sphere):
    lazy = mne.Epochs(movements, None, "left", -1, 1, baseline=None)
    changed = lazy.copy().load_data().apply_function(lambda x: 3 * x + x[0] + 1e-3)
    before = changed.get_data()
    first, second = (
        ours.find_spline_rhythms(e, sphere, ALPHA) for e in (lazy, changed)
    )
    assert gaps(first, second.pos) < 0.1
    assert second.power == pytest.approx(9 * first.power, rel=0.01, abs=0)
    assert not lazy.preload
    assert np.array_equal(before, changed.get_data())


@pytest.mark.slow
def test_meg_has_rhythms_too(simulation, rng):
    info = simulation[0].copy().pick("meg").resample(100).info
    inv, times = ours.make_spline_inverse(info, sphere=SPHERE), np.arange(-60, 61) / 100
    waves = np.sin(2 * np.pi * (20 * times + rng.random((30, 1, 1)))) * (times > 0)
    noise = np.sqrt(mne.make_ad_hoc_cov(info).data)[:, None]
    data = field(inv, LEFT, [0, 1e-8, 0])[:, None] * waves
    data += noise * rng.normal(size=data.shape)
    sources = ours.find_spline_rhythms(
        mne.EpochsArray(data, info, tmin=-0.6), inv, (15, 25)
    )
    assert gaps(sources, [LEFT]) < 4
    assert sources.change > 6


def test_the_plot_shows_the_change_over_time(epochs, sphere):
    sources = ours.find_spline_rhythms(epochs["left"], sphere, ALPHA)
    below = sources.plot(show=False).axes[-1]
    assert below.get_ylabel() == "Change of power (dB)"
    expected = 10 * np.log10(sources.power / sources.reference)[0]
    assert below.lines[0].get_ydata() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("band", "options", "message"),
    [
        ((40, 50), {}, "Nyquist frequency, 50 Hz"),
        ((0.5, 4), {}, "beyond the data's filter, which keeps 1 to 50 Hz"),
        ((13, 8), {}, "a lower and a higher frequency"),
        ("alpha", {}, "a lower and a higher frequency"),
        ((8, np.nan), {}, "a lower and a higher frequency"),
        (ALPHA, dict(tmin=0, tmax=0.3), "window .* shorter than three cycles of 8 Hz"),
        (ALPHA, dict(baseline=(-0.2, 0)), "baseline .* shorter than three cycles"),
        (ALPHA, dict(tmin=-0.5, baseline=(None, 0)), "overlaps its baseline"),
        (ALPHA, dict(baseline=0.5), "a start and an end"),
        (ALPHA, dict(tmin=500, tmax=900), "in seconds"),
        ((1, 4), dict(baseline=False), "shorter than three cycles|bands beside"),
    ],
)
def test_what_cannot_be_measured_is_refused(epochs, sphere, band, options, message):
    with pytest.raises(ValueError, match=message):
        ours.find_spline_rhythms(epochs, sphere, band, **options)


def test_a_band_whose_waves_would_fill_the_memory_is_refused(movements, sphere):
    with pytest.raises(ValueError, match="numbers in the band's waves"):
        ours.find_spline_rhythms(movements, sphere, (10, 10 + 1e-9))


def test_unsuitable_data_are_refused(movements, epochs, sphere):
    flat = mne.EpochsArray(0 * epochs.get_data(), epochs.info, tmin=-1.5)
    for data, options, message in (
        (epochs.average(), {}, "an average has lost its rhythms"),
        (epochs, dict(versus=movements), "both as Epochs"),
        (epochs, dict(versus=epochs.copy().crop(0)), "Crop and resample them alike"),
        (epochs[:6], {}, "too few trials to test a rhythm: 6"),
        (flat, {}, "flat in this band"),
        (epochs.copy().drop_channels("Cz"), {}, "missing from the data: Cz"),
        (movements, dict(tmax=11), "too few good stretches of 2 s .*: 5"),
        (movements, dict(baseline=(0, 10)), "Continuous data have no baseline"),
        (movements.copy().filter(*ALPHA), {}, "held against the bands beside it"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            ours.find_spline_rhythms(data, sphere, ALPHA, **options)
