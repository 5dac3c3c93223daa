"""Data sets that mne-bids wrote, and sidecars as other programs write them."""

import json
from pathlib import Path

import labs
import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from heads import cap
from labs import read
from support import error, said_by

from mne_rkhs_spline import run_spline_analysis
from mne_rkhs_spline.cli import main
from mne_rkhs_spline.head.template import anatomy
from mne_rkhs_spline.recording.info import positions
from mne_rkhs_spline.recording.montage import standard_montage

ROOT = Path("set")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(raw, subject="01", task="oddball", **entities):
    """As BrainVision, whose file has numbers for events and no electrodes."""
    path = mne_bids.BIDSPath(subject, task=task, root=ROOT, datatype="eeg", **entities)
    options = dict(allow_preload=True, format="BrainVision", event_id=labs.CODES)
    with mne.use_log_level("error"):
        return mne_bids.write_raw_bids(raw, path, overwrite=True, **options).fpath


def sidecar(ending):
    (path,) = ROOT.rglob(f"*_{ending}")
    return path


def tones(*seeds):
    each = [labs.make_epochs(seed)["tone"].apply_baseline().average() for seed in seeds]
    return mne.combine_evoked(each, "nave")


def test_a_file_brings_its_bad_channels_events_and_electrodes():
    raw = labs.make_raw()
    raw.info["bads"] = ["C3"]
    found = read(write(raw), event="tone").evoked
    assert found.info["bads"] == ["C3"]
    assert error(found.data, tones(0).data) < 1e-4
    assert np.allclose(positions(found.info), positions(raw.info), atol=1e-6)


def test_the_files_own_events_and_breaks_still_count():
    path = write(labs.make_raw())
    assert error(read(path, event="S1").evoked.data, tones(0).data) < 1e-4
    with path.with_suffix(".vmrk").open("a") as markers:
        markers.write("Mk99=New Segment,,56,1,0\n")
    with pytest.warns(RuntimeWarning, match="1 across a break"):
        assert read(path, event="tone").evoked.nave == 19


def test_a_trigger_channel_does_not_compete_with_the_table():
    raw = labs.with_triggers(labs.make_raw())
    path = write(raw.set_annotations(labs.make_raw().annotations))
    events = pd.read_csv(sidecar("events.tsv"), sep="\t").assign(trial_type="sound")
    events.to_csv(sidecar("events.tsv"), sep="\t", index=False)
    assert error(read(path, event=1).evoked.data, tones(0).data) < 1e-4


def write_electrodes(places, system, unit, marks=None):
    factor = dict(m=1, cm=100, mm=1000)[unit]
    table = pd.DataFrame(factor * places, cap("biosemi32").ch_names, [*"xyz"])
    table.to_csv(sidecar("electrodes.tsv"), sep="\t", index_label="name")
    said = dict(EEGCoordinateSystem=system, EEGCoordinateUnits=unit)
    if marks is not None:
        said["AnatomicalLandmarkCoordinateUnits"] = "m"
        said["AnatomicalLandmarkCoordinates"] = dict(
            zip(("LPA", "NAS", "RPA"), marks.tolist(), strict=True)
        )
    sidecar("coordsystem.json").write_text(json.dumps(said))


@pytest.mark.filterwarnings("ignore:.*Other is not an MNE-Python coordinate")
@pytest.mark.parametrize(
    ("system", "unit"),
    [
        ("CapTrak", "mm"),
        ("EEGLAB", "mm"),
        ("CTF", "cm"),
        ("Other", "cm"),
        ("MNI305", "mm"),
    ],
)
def test_each_coordinate_system_gives_head_coordinates(system, unit):
    path, expected = write(labs.make_raw()), positions(cap("biosemi32"))
    places, marks = expected, None
    if system in ("EEGLAB", "CTF"):
        places = expected[:, [1, 0, 2]] * [1, -1, 1]
    elif system == "Other":
        marks = np.array([[-0.08, 0, 0], [0, 0.1, 0], [0.08, 0, 0]])
        places, marks = (each[:, [2, 0, 1]] + 0.3 for each in (expected, marks))
    elif system == "MNI305":
        known = standard_montage("fsaverage_1005").get_positions()["ch_pos"]
        places = np.array([known[name] for name in cap("biosemi32").ch_names])
        expected = mne.transforms.apply_trans(anatomy.own_head_frame(), places)
    write_electrodes(places, system, unit, marks)
    alone = dict(event="tone", montage=sidecar("electrodes.tsv"))
    for found in read(path, event="tone"), read(labs.make_raw(montage=False), **alone):
        assert np.allclose(positions(found.evoked.info), expected, atol=1e-4)


def test_a_sidecar_that_cannot_be_read_is_told():
    path = write(labs.make_raw())
    sidecar("events.tsv").write_text("time\tname\n1\ttone\n")
    with pytest.warns(RuntimeWarning, match="cannot read the sidecars.*onset"):
        assert read(path, event="S1", montage="biosemi32").evoked.nave == 20
    with pytest.raises(ValueError, match=r"cannot read the sidecars.*onset"):
        read(path, event="tone")


@pytest.mark.parametrize("spelling", ["Tone", "tone.", "ｔｏｎｅ"])
def test_a_mistyped_event_is_told_and_blank_lines_are_not(spelling):
    path, table = write(labs.make_raw()), sidecar("events.tsv")
    text = table.read_text("utf-8").replace("tone", spelling, 1)
    table.write_text(text + "\n\n", "utf-8")
    (said,) = said_by(read, path, event="tone")
    assert f"{spelling!r} are spelt nearly like" in said
    assert read(path, event=["tone", spelling]).evoked.nave == 20


def test_runs_are_joined():
    for run in 1, 2:
        raw = labs.make_raw(run)
        raw.info["bads"] = [f"C{2 + run}"]
        write(raw, run=run)
    found = read(ROOT, event="tone", subject="01").evoked
    assert (found.nave, found.info["bads"]) == (40, ["C3", "C4"])
    assert error(found.data, tones(1, 2).data) < 1e-4
    write(labs.make_raw(), run=1, acquisition="again")
    with pytest.raises(ValueError, match=r"not runs of one.*acq-again"):
        read(ROOT, event="tone", subject="01")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "several tasks. Give --task one of: oddball, rest."),
        ("--task oddball", "several sessions. Give --session one of: a, b."),
        ("--task n170", "no task 'n170'. Give --task one of: oddball, rest."),
        ("--subject 3", "no subject '3'. Give --subject one of: 01, 02."),
        ("--subject 1 --subject sub-01", "given twice"),
        (
            "--task oddball --session a --trans x",
            "once for each, in this order: 01, 02",
        ),
        ("--task oddball --session a --out set", "holds another data set"),
        ("--task REST", "Give --event one or more of these: 'tone' (20×)"),
    ],
)
def test_a_root_asks_what_it_needs(flags, message, capsys):
    raw = labs.make_raw()
    for subject, task, session in (
        ("01", "oddball", "a"),
        ("02", "oddball", "a"),
        ("02", "oddball", "b"),
        ("01", "rest", "a"),
    ):
        write(raw, subject, task, session=session)
    before = {path: path.read_bytes() for path in Path().rglob("*.json")}
    assert main(["invert", "set", *flags.split()]) == 1
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().rglob("*.json")} == before


@pytest.mark.slow
def test_a_root_gives_a_derivative_of_all_subjects(capsys):
    for seed, subject in enumerate(["01", "02", "03"]):
        path = write(labs.make_raw(seed), subject, session="a")
    path.write_text("lost")
    out = ROOT / "derivatives" / "spline"
    command = f"invert set --event flash --tmax 0.2 --head sphere --out {out}"
    assert main(command.split()) == 1
    assert "1 of 3 files gave no result: sub-03" in capsys.readouterr().err
    said = json.loads((out / "dataset_description.json").read_text())
    assert said["DatasetType"] == "derivative"
    assert said["GeneratedBy"][0]["Name"] == "mne-rkhs-spline"
    stem = out / "sub-02/ses-a/eeg/sub-02_ses-a_task-oddball"
    own = pd.read_csv(f"{stem}_sources.csv")
    assert list(own["lobe"]) == ["right occipital"]
    again = labs.repeated(f"{stem}_report.html")
    assert np.array_equal(again.table[[*"xyz"]], own[[*"xyz"]])
    group = pd.read_csv(out / "group/ses-a_task-oddball_sources.csv")
    assert list(group["file"]) == ["sub-01", "sub-02"]
    assert not list(out.rglob(".writing*"))
    again.save(out)  # and the derivative within the data set is no subject of it
    assert again.files[0].parent == stem.parent


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_copy_of_a_real_recording_gives_its_table(data):
    original = data / "continuous" / "eeglab_data.set"
    place = mne_bids.BIDSPath("01", task="squares", root=ROOT, datatype="eeg")
    raw = mne.io.read_raw(original)
    copy = mne_bids.write_raw_bids(raw, place, event_id=dict(square=1, rt=2))
    expected, *tables = (
        run_spline_analysis(source, event="square", tmin=0.3).table.drop(columns="file")
        for source in (original, copy, ROOT)
    )
    assert len(expected)
    for table in tables:
        pd.testing.assert_frame_equal(table, expected, rtol=1e-4)
