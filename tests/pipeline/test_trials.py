"""Which trials go in: tags, breaks, triggers and baselines."""

import lab_files
import mne
import numpy as np
import pandas as pd
import pytest
from lab_files import read, saved
from simulators import experiment
from support import error

from mne_rkhs_spline import run_spline_analysis
from mne_rkhs_spline.cli import main
from mne_rkhs_spline.pipeline.trials.triggers import trigger_events

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(naming conventions|Encountered data|head radius|'boundary' events)"
)
ACROSS = "3 of 20 trials are left out: 3 across a break"
# In s: just after the first tone, just before the second, and within the third.
BREAKS = [0.55, 2.4, 4.9]


@pytest.fixture
def raw():
    return experiment.make_raw()


@pytest.fixture
def stepped(raw):
    """The voltages jump at each break."""
    steps = np.random.default_rng(1).normal(0, 1e-4, (len(BREAKS), 32, 1))
    for time, step in zip(BREAKS, steps, strict=True):
        raw[:, round(100 * time) :] = raw.get_data(start=round(100 * time)) + step
    return raw


@pytest.fixture(scope="module")
def unbroken():
    return experiment.make_epochs().apply_baseline()["tone"][3:].average().data


def test_a_name_means_every_event_with_that_tag(tmp_path):
    epochs = experiment.make_epochs().apply_baseline()
    epochs.event_id = {"a": 1, "a/b": 2}
    path = saved(epochs, tmp_path, "a-epo.fif")
    for name in "a", "b", "b/a":
        found = read(path, event=[name]).evoked
        assert error(found.data, epochs[name].average().data) < 1e-5
    assert [read(path, event=[name]).evoked.nave for name in ("1", "1,2")] == [20, 40]
    found = read(path, contrast=["a/b", "a"])
    assert found.tally.startswith("40 trials (20 of a/b, 20 of a) went in")


@pytest.mark.filterwarnings("ignore:At least one epoch has multiple events")
def test_eeglabs_epochs_keep_all_their_trials(data):
    path = data / "continuous" / "eeglab_data_epochs_ica.set"
    with pytest.warns(RuntimeWarning):
        found = read(path, event=["square"])
    assert found.tally == "80 trials went in, and none was left out."


@pytest.mark.parametrize(
    ("name", "mark"),
    [
        ("a.set", "boundary"),
        ("a.set", "-99"),
        ("a_raw.fif", "EDGE boundary"),
        ("a_raw.fif", "New Segment/"),
        ("a.edf", "Boundary"),
    ],
)
def test_trials_across_a_break_are_left_out(stepped, unbroken, tmp_path, name, mark):
    # EEGLAB's duration is that of the data that were cut out.
    stepped.annotations.append(BREAKS, 5 * (mark == "boundary"), mark)
    (stepped.save if name.endswith("fif") else stepped.export)(tmp_path / name)
    with pytest.warns(RuntimeWarning, match=ACROSS):
        found = read(tmp_path / name, event=["tone"], montage="biosemi32")
    assert found.tally.startswith("17 trials went in, and 3 were left out: 3 across")
    assert error(found.evoked.data, unbroken) < 5e-3


def test_epochs_that_were_cut_across_a_break(stepped, unbroken, tmp_path):
    stepped.annotations.append(BREAKS, 0, "boundary")
    events, _ = mne.events_from_annotations(stepped, experiment.CODES)
    path = saved(mne.Epochs(stepped, events, experiment.CODES), tmp_path, "a-epo.fif")
    with pytest.warns(RuntimeWarning, match=ACROSS):
        assert error(read(path, event=["tone"]).evoked.data, unbroken) < 1e-5


def test_biosemis_pauses_are_breaks(stepped, unbroken, tmp_path):
    state = np.full(stepped.n_times, 2**20)
    state[[0, *(round(100 * time) for time in BREAKS)]] += 2**16
    lab_files.write_bdf(stepped, tmp_path / "a.bdf", state)
    with pytest.warns(RuntimeWarning, match=ACROSS):
        found = read(tmp_path / "a.bdf", event=["1"], montage="biosemi32")
    assert error(found.evoked.data, unbroken) < 2e-3


@pytest.mark.filterwarnings("ignore:.*(Omitted|EDF\\+D)")
def test_a_gap_in_edf_is_a_break_and_shifts_no_event(raw, tmp_path):
    """The clock skips 10 s at the record of 31 s, within the trial at 30.5 s."""
    path = tmp_path / "a.edf"
    raw.export(path)
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(40, 30, -1):
        for end in b"\x14", b".5":
            content = content.replace(
                *(b"+%d" % s + end for s in (second, second + 10))
            )
    path.write_bytes(content)
    with pytest.warns(RuntimeWarning) as caught:
        found = read(path, event=["tone"], montage="biosemi32").evoked
    assert any(
        "1 of 20 trials are left out: 1 across" in str(w.message) for w in caught
    )
    expected = experiment.make_epochs().apply_baseline()["tone"].drop([15]).average()
    assert error(found.data, expected.data) < 2e-3


def port(codes, lengths):
    """Twenty times the same codes, each for so many samples."""
    values = np.tile(np.repeat(codes, lengths), 20)
    return mne.io.RawArray([values], mne.create_info(["STI 014"], 500.0, "stim"))


@pytest.mark.parametrize(
    ("codes", "lengths", "starts"),
    [
        ([0, 10, 2, 0], [50, 20, 5, 25], {10: 50, 2: 70}),  # a step down
        ([0, 2, 10, 0], [50, 20, 5, 25], {2: 50, 10: 70}),
        ([0, 1, 0], [50, 1, 49], {1: 50}),
        ([255, 1, 255], [50, 5, 45], {1: 50}),  # a port that rests high
        ([0xFF00, 0xFF01, 0xFF00], [50, 5, 45], {1: 50}),
        ([0, 1, 33, 1, 0], [50, 5, 5, 5, 35], {1: 50, 33: 55}),  # two pulses overlap
        ([0, 1, 0, 1, 3, 0], [20, 5, 25, 1, 5, 44], {1: 20, 3: 51}),  # on its way up
        ([0, 1, 0, 3, 1, 0], [20, 5, 25, 5, 1, 44], {1: 20, 3: 50}),  # and down
    ],
)
def test_each_pulse_is_one_event(codes, lengths, starts):
    events, _ = trigger_events(port(codes, lengths))
    expected = [[100 * k + at, 0, c] for k in range(20) for c, at in starts.items()]
    assert events.tolist() == expected


def test_a_port_that_rests_high_gives_its_trials(raw, tmp_path):
    raw = lab_files.with_triggers(raw)
    raw.apply_function(lambda codes: np.where(codes, codes, 255), "stim")
    found = read(saved(raw, tmp_path, "a_raw.fif"), event=["1"]).evoked
    expected = experiment.make_epochs().apply_baseline()["tone"].average()
    assert error(found.data, expected.data) < 1e-5


def test_lost_trials_are_counted_by_their_reason(raw):
    raw.annotations.append([0, 4.6], [3, 0], ["BAD blink", "boundary"])
    with pytest.warns(RuntimeWarning, match="4 of 20 trials are left out"):
        text = read(raw.crop(0, 38.7), event="tone").tally
    assert "16 trials went in, and 4 were left out: 2 in a span that is" in text
    assert "1 across a break in the recording" in text
    assert "1 past an end of the recording" in text


def test_trials_dropped_earlier_and_averages_are_counted(tmp_path):
    epochs = experiment.make_epochs().apply_baseline().drop([0, 2])
    tally = read(saved(epochs, tmp_path, "a-epo.fif"), event=["tone"]).tally
    assert tally.startswith("18 trials went in, and none was left out. The file's log")
    assert "has 2 more" in tally
    tally = read(saved(epochs.average(), tmp_path, "a-ave.fif")).tally
    assert tally.startswith("38 trials went in, as the file says")


@pytest.mark.slow
def test_a_baseline_window_keeps_activity_before_the_event(raw, tmp_path, capsys):
    raw.annotations.onset += 0.16  # so the source peaks at -60 ms
    command = ["invert", str(saved(raw, tmp_path, "a_raw.fif")), "--event", "tone"]
    command += ["--out", str(tmp_path), "--no-report"]
    assert main(command) == 0
    assert "The baseline holds signal, with a peak at -60 ms" in capsys.readouterr().err
    assert main([*command, "--baseline-window", "-0.4", "-0.2"]) == 0
    assert not capsys.readouterr().err
    (source,) = pd.read_csv(tmp_path / "sources.csv").to_dict("records")
    assert source["peak_time_s"] == pytest.approx(-0.06)
    assert source["moment_nAm"] == pytest.approx(60, rel=0.1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (dict(baseline_window=[-200, 0]), "not within the data.*in seconds"),
        (dict(baseline_window=[0, -0.1]), "a later end"),
        (dict(baseline_window=[-0.1, 0], baseline=False), "not both"),
    ],
)
def test_a_bad_baseline_window(tmp_path, flags, message):
    with pytest.raises(ValueError, match=message):
        read(
            saved(experiment.make_epochs(), tmp_path, "a-epo.fif"),
            event=["tone"],
            **flags,
        )


def test_an_average_stored_as_continuous_data_uses_its_baseline(recording, tmp_path):
    """As CTF stores one, with 50 ms before its trigger."""
    evoked, cov = recording("ctf151_somato")
    raw = mne.io.RawArray(evoked.data, evoked.info)
    raw.set_annotations(mne.Annotations(-evoked.times[0], 0, "stimulus"))
    cov.save(tmp_path / "a-cov.fif")
    path = saved(raw, tmp_path, "a_raw.fif")
    found = read(path, event=["stimulus"], cov=tmp_path / "a-cov.fif").evoked
    assert found.times == pytest.approx(evoked.times, abs=1e-6)
    expected = evoked.apply_baseline().get_data("meg")
    assert error(found.get_data("meg"), expected) < 1e-5


@pytest.mark.parametrize("is_cut", [False, True])
def test_the_baseline_ends_before_an_early_window(is_cut):
    data = experiment.make_raw()
    data.annotations.onset += 0.13  # so that the peak comes 30 ms before the event
    if is_cut:
        data = mne.Epochs(data, tmin=-0.3, tmax=0.2, preload=True)
    analysis = run_spline_analysis(data, event="tone", tmin=-0.1, tmax=0)
    assert analysis.evoked.baseline[1] == pytest.approx(-0.11)
    (place,) = analysis.table[[*"xyz"]].to_numpy()
    assert np.linalg.norm(place - experiment.PLACES["tone"]) < 8
    assert analysis.table["moment_nAm"].item() == pytest.approx(60, rel=0.15)
