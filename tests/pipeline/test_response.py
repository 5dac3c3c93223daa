"""From files of every kind to the average that MNE's own functions give."""

import sys
import traceback

import lab_files
import mne
import numpy as np
import pytest
import scipy
from lab_files import read, saved
from simulators import experiment
from support import error

from mne_rkhs_spline.pipeline.trials import epochs as trials

# MNE's remarks on the files that these tests write.
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(naming conventions|Encountered data|head radius)"
)


@pytest.fixture(scope="module")
def epochs():
    return experiment.make_epochs().apply_baseline()


@pytest.fixture
def raw():
    return experiment.make_raw()


def export(inst, path):
    inst.export(path)


def export_numbered(raw, path):
    raw.annotations.rename(dict(tone="Stimulus/S  1", flash="Stimulus/S 11"))
    raw.export(path)


@pytest.mark.parametrize(
    ("name", "write", "event", "opened"),
    [
        ("a_raw.fif", lambda raw, path: raw.save(path), "tone", None),
        (
            "a.fif.gz",
            lambda raw, path: lab_files.with_triggers(raw).save(path),
            "1",
            None,
        ),
        ("a.edf", export, "TONE", None),
        ("a.bdf", lab_files.write_bdf, "1", None),
        ("a.set", export, "tone", None),
        ("a.vhdr", export_numbered, "S1", None),
        ("a.vhdr", export_numbered, "1", "a.eeg"),
        ("a.raw", lab_files.write_egi, "tone", None),
    ],
)
def test_continuous_data_are_cut_and_averaged(
    raw, epochs, tmp_path, name, write, event, opened
):
    write(raw, tmp_path / name)
    montage = "gsn-hydrocel-32" if name == "a.raw" else "BioSemi32"
    found = read(tmp_path / (opened or name), event=[event], montage=montage)
    assert found.evoked.nave == experiment.TRIALS
    assert error(found.evoked.data, epochs["tone"].average().data) < 2e-3
    assert np.diag(found.cov.data).mean() == pytest.approx(1e-12, rel=0.1, abs=0)


@pytest.mark.parametrize("name", ["a-epo.fif", "a.fif", "a.set"])
def test_epochs_are_averaged_and_give_their_covariance(epochs, tmp_path, name):
    write = mne.Epochs.export if name == "a.set" else mne.Epochs.save
    write(experiment.make_epochs().set_annotations(None), tmp_path / name)
    found = read(tmp_path / name, condition="flash")
    assert error(found.evoked.data, epochs["flash"].average().data) < 1e-5
    expected = mne.compute_covariance(epochs["flash"], tmax=0)
    assert error(found.cov.data, expected.data) < 1e-5
    with pytest.warns(RuntimeWarning, match="all events are averaged.*'tone' \\(20×"):
        assert read(tmp_path / name).evoked.nave == 40


@pytest.mark.filterwarnings("ignore:.*(FieldTrip|supplied)")
def test_averages_of_other_programs(epochs, tmp_path):
    evoked = epochs["tone"].average()
    lab_files.write_mff(evoked, tmp_path / "a.mff")
    for path in tmp_path / "a.mff", tmp_path / "a.mff" / "signal1.bin":
        found = read(path, condition="tone").evoked
        assert error(found.data[:32], evoked.data) < 1e-5
    label = np.array(evoked.ch_names, object)
    timelock = dict(
        avg=evoked.data, time=evoked.times, label=label, fsample=experiment.SFREQ
    )
    elec = dict(label=label, chanpos=np.eye(32, 3), unit="m")
    scipy.io.savemat(tmp_path / "a.mat", dict(data=dict(timelock, elec=elec)))
    found = read(tmp_path / "a.mat", montage="biosemi32").evoked
    assert error(found.data, evoked.data) < 1e-9


@pytest.mark.parametrize("kind", ["raw", "epo", "ave"])
def test_a_contrast_is_a_difference_and_events_pool(raw, epochs, tmp_path, kind):
    path, averages = tmp_path / f"a-{kind}.fif", epochs.average(by_event_type=True)
    if kind == "ave":
        mne.write_evokeds(path, averages)
    else:
        dict(raw=raw, epo=epochs)[kind].save(path)
    found = read(path, contrast=["flash", "tone"], tmin=0.05, tmax=0.2).evoked
    tone, flash = (each.copy().crop(0.05, 0.2).data for each in averages)
    assert (found.comment, found.nave) == ("flash - tone", 10)
    assert error(found.data, flash - tone) < 1e-5
    pooled = read(path, event=["tone", "flash"]).evoked
    assert error(pooled.data, epochs.average().data) < 1e-5
    with pytest.raises(ValueError, match=r"Both sides|twice"):
        read(path, contrast=["tone", "tone"])


def test_events_are_listed(raw, tmp_path):
    path = saved(raw, tmp_path, "a_raw.fif")
    for event in [], ["noise"]:
        with pytest.raises(ValueError, match=r"--event .*'tone' \(20×\), 'flash' \(20"):
            read(path, event=event)
    with pytest.raises(ValueError, match=r"'1' \(20×\), '2' \(20×\)"):
        read(saved(lab_files.with_triggers(raw), tmp_path, "b_raw.fif"))
    with pytest.raises(ValueError, match="has no events"):
        read(saved(raw.set_annotations(None), tmp_path, "c_raw.fif"))


def test_lost_trials_are_counted_and_huge_epochs_refused(raw, tmp_path, monkeypatch):
    raw.annotations.append(0, 3, "BAD blink")
    path = saved(raw, tmp_path, "a_raw.fif")
    with pytest.warns(RuntimeWarning, match="2 of 20 trials are left out"):
        assert read(path, event=["tone"]).evoked.nave == 18
    monkeypatch.setattr(trials, "MAX_EPOCHED", 10**6)
    with pytest.raises(ValueError, match=r"Too many numbers.*seconds"):
        read(path, event=["tone"], tmax=300)


def test_a_short_baseline_is_shrunk_and_none_gives_no_covariance(epochs, tmp_path):
    with pytest.warns(RuntimeWarning, match="Too few samples"):
        few = read(saved(epochs["tone"][:1], tmp_path, "a-epo.fif"))
    assert few.cov["method"] == "oas"
    assert np.linalg.eigvalsh(few.cov.data).min() > 1e-13
    late = mne.EpochsArray(epochs.get_data(tmin=0), epochs.info)
    assert read(saved(late, tmp_path, "b-epo.fif")).cov is None


def test_a_broken_channel_is_named(epochs, tmp_path):
    data = epochs.get_data()
    data[3, 4, 5] = np.nan
    broken = mne.EpochsArray(data, epochs.info, tmin=-0.2)
    with pytest.raises(ValueError, match=f"NaN or infinity in {epochs.ch_names[4]}"):
        read(saved(broken, tmp_path, "a-epo.fif"))


def test_a_missing_package_is_named(epochs, tmp_path, monkeypatch):
    lab_files.write_mff(epochs["tone"].average(), tmp_path / "a.mff")
    (tmp_path / "a.cnt").write_bytes(b"RIFF" + bytes(100))
    for name, package in ("a.mff", "mffpy"), ("a.cnt", "antio"):
        monkeypatch.setitem(sys.modules, package, None)
        with pytest.raises(ValueError, match=f"pip install {package}$"):
            read(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "reader"),
    [
        ("a.ds/a.res4", "read_raw_ctf"),
        ("a.sqd", "read_raw_kit"),
        ("a.con", "read_raw_kit"),
        ("run/c,rfDC", "read_raw_bti"),
    ],
)
def test_meg_formats_go_to_their_readers(tmp_path, name, reader):
    """Nothing writes these formats, so see in whose hands a damaged file fails."""
    path = tmp_path / name
    path.parent.mkdir(exist_ok=True)
    for each in path, tmp_path / "run" / "config":
        if each.parent.exists():
            each.write_bytes(bytes(50))
    with pytest.raises(ValueError, match="Cannot read") as caught:
        read(path.parent if "/" in name else path)
    assert f"in {reader}\n" in "".join(
        traceback.format_exception(caught.value.__cause__)
    )


def test_meg_with_no_head_position_warns(evoked, tmp_path):
    evoked.pick("meg").set_montage(None)
    evoked.info["dev_head_t"] = mne.Transform("meg", "head")
    with pytest.warns(RuntimeWarning, match="where the head was"):
        read(saved(evoked, tmp_path, "a-ave.fif"))


def test_compensated_meg_keeps_its_reference_channels(recording, tmp_path):
    evoked, _ = recording("ctf151_somato")
    epochs = mne.EpochsArray([evoked.data] * 2, evoked.info, tmin=evoked.tmin)
    cov = tmp_path / "a-cov.fif"
    mne.make_ad_hoc_cov(evoked.info).save(cov)
    found = read(saved(epochs, tmp_path, "a-epo.fif"), cov=cov, picks="meg").evoked
    assert "ref_meg" in found.get_channel_types()
    assert found.compensation_grade == 3


def test_the_average_is_taken_and_not_its_standard_error(evoked, tmp_path):
    spread, path = evoked.copy(), tmp_path / "a-ave.fif"
    spread.kind = "standard_error"
    mne.write_evokeds(path, [spread, evoked])
    for condition in None, evoked.comment:
        assert read(path, condition=condition).evoked.kind == "average"


def test_conditions_may_be_named_by_numbers(evoked, tmp_path):
    evokeds, path = [evoked.copy() for _ in range(3)], tmp_path / "a-ave.fif"
    for each, name in zip(evokeds, "210", strict=True):
        each.comment = name
    mne.write_evokeds(path, evokeds)
    assert read(path).evoked.comment == "2"
    assert read(path, condition="1").evoked.comment == "1"
    with pytest.warns(RuntimeWarning, match="entry 2 of .* not for entry 0"):
        assert read(path, condition="0").evoked.comment == "0"


def test_brainvisions_numbers_in_any_order(raw, epochs, tmp_path):
    raw.annotations.rename(dict(tone="Stimulus/S  1", flash="Stimulus/S  2"))
    found = read(saved(raw, tmp_path, "a_raw.fif"), contrast=["2", "1"]).evoked
    expected = epochs["flash"].average().data - epochs["tone"].average().data
    assert error(found.data, expected) < 1e-5


def test_times_between_samples_give_no_warning(raw, tmp_path):
    path = saved(raw, tmp_path, "a_raw.fif")
    found = read(path, event=["tone"], tmin=-0.304, tmax=0.304).evoked
    assert found.times[[0, -1]] == pytest.approx([-0.3, 0.3])
