"""The filter and the rejection of trials, against MNE's own steps."""

import lab_files
import mne
import numpy as np
import pytest
from lab_files import read
from simulators import experiment
from support import error

from mne_rkhs_spline.cli import main
from mne_rkhs_spline.pipeline.trials import cleaning


@pytest.fixture
def raw():
    """The third and the fourth tone have a blink."""
    raw = experiment.make_raw()
    for start in 460, 660:
        raw[0, start : start + 20] = raw.get_data(0, start, start + 20) + 3e-4
    return raw


def tones(raw, **options):
    events, _ = mne.events_from_annotations(raw, experiment.CODES)
    return mne.Epochs(raw, events, dict(tone=1), preload=True, **options)


@pytest.mark.parametrize("band", [(1, 30), (0, 20), (2, None)])
def test_continuous_data_are_filtered_before_they_are_cut(raw, band):
    expected = tones(raw.copy().filter(*(edge or None for edge in band))).average()
    assert error(read(raw, event="tone", filter=band).evoked.data, expected.data) < 1e-9


def test_epochs_and_averages_are_filtered_and_keep_their_baseline(raw):
    epochs = tones(raw)
    expected = epochs.copy().filter(None, 20).apply_baseline().average()
    for inst in epochs, epochs.average():
        assert error(read(inst, filter=(0, 20)).evoked.data, expected.data) < 1e-9
    with pytest.warns(RuntimeWarning, match="does not change --cov"):
        read(epochs, filter=(0, 20), cov=mne.make_ad_hoc_cov(raw.info))


def test_a_step_at_a_break_does_not_ring_through_the_trials():
    raw = experiment.make_raw()
    expected = read(raw, event="tone", filter=(1, 30)).evoked
    raw[:, 2020:] = raw.get_data(start=2020) + np.linspace(-1e-2, 1e-2, 32)[:, None]
    raw.annotations.append(20.2, 7, "boundary")
    found = read(raw, event="tone", filter=(1, 30)).evoked
    assert error(found.data, expected.data) < 0.05


def test_trials_are_rejected_as_mne_does(raw):
    expected = tones(raw, reject=dict(eeg=1e-4))
    for inst in raw, tones(raw), tones(raw, reject=dict(eeg=1e-4)):
        found = read(inst, event="tone", reject=150)
        assert found.evoked.nave == 18
        assert error(found.evoked.data, expected.average().data) < 1e-9
        assert (
            error(found.cov.data, mne.compute_covariance(expected, tmax=0).data) < 1e-9
        )


def test_a_second_is_marked_bad_for_its_size_alone(raw):
    raw.annotations.append(20.2, 0.1, "BAD cough")
    cleaning.reject_stretches(raw, 150)
    marks = raw.annotations
    assert marks.onset[marks.description == "bad"].tolist() == [4, 6]
    with pytest.raises(ValueError, match=r"leaves no trial: a usual one spans \d+ µV"):
        cleaning.reject_stretches(raw, 2)


@pytest.mark.slow
def test_each_step_is_named_in_the_answer_and_the_report(raw, tmp_path, capsys):
    flags = "--event tone --head sphere --filter 0.5 30 --reject 150"
    flags += " --baseline-window -0.15 -0.05"
    path = lab_files.saved(raw, tmp_path, "a_raw.fif")
    assert main(["invert", str(path), *flags.split(), "--out", str(tmp_path)]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in capsys.readouterr().out, page:
        assert "2 were left out: 2 over 150 µV (most often in Fp1)" in text
        assert "band-pass filtered from 0.5 to 30 Hz" in text
        assert "spanned more than 150 µV" in text
        assert "Nothing was cleaned" not in text
    assert "The baseline was -150 to -50 ms" in page
    assert lab_files.repeated(tmp_path / "report.html").evoked.nave == 18


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(filter=(30, 1)), "a lower and a higher edge"),
        (dict(filter=(0, 0)), "a lower and a higher edge"),
        (dict(filter=(-1, 30)), "a lower and a higher edge"),
        (dict(filter=(1, np.nan)), "a lower and a higher edge"),
        (dict(filter=30), "a lower and a higher edge"),
        (dict(filter=(1, 50)), "below 50 Hz"),
        (dict(reject=1e-4), "in µV.*not volts"),
        (dict(reject=dict(eeg=1e-4)), "one number in µV"),
        (dict(reject=2), r"leaves no trial: a usual one spans \d+ µV"),
    ],
)
def test_bad_settings_are_refused(raw, options, message):
    with pytest.raises(ValueError, match=message):
        read(raw, event="tone", **options)


def test_data_that_cannot_be_cleaned_so_are_refused(raw, evoked, monkeypatch):
    with pytest.raises(ValueError, match="needs single trials"):
        read(evoked, reject=100)
    with pytest.raises(ValueError, match="no good EEG"):
        read(mne.EpochsArray([evoked.pick("meg").data] * 2, evoked.info), reject=100)
    monkeypatch.setattr(cleaning, "MAX_EPOCHED", 1000)
    with pytest.raises(ValueError, match="Too many numbers in the data to filter"):
        read(raw, event="tone", filter=(1, 30))


@pytest.mark.parametrize("options", [dict(event="tone"), dict(band=(8, 13))])
def test_dead_channels_and_another_reference_are_left_out(options):
    raw = experiment.make_raw().rename_channels(dict(T8="T8-T7"))
    raw[:2] = 0.001
    with pytest.warns(RuntimeWarning, match="Leaving out the channels") as said:
        info = read(raw, filter=(1, 30), **options).info
    assert info["bads"] == ["Fp1", "AF3", "T8-T7"]
    assert len(said) == 2
    assert not raw.info["bads"]
