"""Data sets that mne-bids wrote, and sidecars as other programs write them."""

import json
import re
import shutil
import traceback
import warnings
from pathlib import Path

import lab_files
import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from lab_files import read
from real_data import SUBJECTS_DIR
from scipy.spatial.transform import Rotation
from simulators import experiment
from simulators.heads import cap
from support import error, said_by

from mne_rkhs_spline import run_spline_analysis
from mne_rkhs_spline.cli import main
from mne_rkhs_spline.head.template import anatomy
from mne_rkhs_spline.pipeline.heads import mri_folder
from mne_rkhs_spline.pipeline.options import Options
from mne_rkhs_spline.recording.info import positions
from mne_rkhs_spline.recording.montage import standard_montage

ROOT = Path("set")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(raw, subject="01", task="oddball", **entities):
    """As BrainVision, whose file has numbers for events and no electrodes."""
    path = mne_bids.BIDSPath(subject, task=task, root=ROOT, datatype="eeg", **entities)
    options = dict(allow_preload=True, format="BrainVision", event_id=experiment.CODES)
    with mne.use_log_level("error"):
        return mne_bids.write_raw_bids(raw, path, overwrite=True, **options).fpath


def sidecar(ending):
    (path,) = ROOT.rglob(f"*_{ending}")
    return path


def tones(*seeds):
    each = [
        experiment.make_epochs(seed)["tone"].apply_baseline().average()
        for seed in seeds
    ]
    return mne.combine_evoked(each, "nave")


def test_a_file_brings_its_bad_channels_events_and_electrodes():
    raw = experiment.make_raw()
    raw.info["bads"] = ["C3"]
    found = read(write(raw), event="tone").evoked
    assert found.info["bads"] == ["C3"]
    assert error(found.data, tones(0).data) < 1e-4
    assert np.allclose(positions(found.info), positions(raw.info), atol=1e-6)


def test_the_files_own_events_and_breaks_still_count():
    path = write(experiment.make_raw())
    assert error(read(path, event="S1").evoked.data, tones(0).data) < 1e-4
    with path.with_suffix(".vmrk").open("a") as markers:
        markers.write("Mk99=New Segment,,56,1,0\n")
    with pytest.warns(RuntimeWarning, match="1 across a break"):
        assert read(path, event="tone").evoked.nave == 19


def test_a_trigger_channel_does_not_compete_with_the_table():
    raw = lab_files.with_triggers(experiment.make_raw())
    path = write(raw.set_annotations(experiment.make_raw().annotations))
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
    path, expected = write(experiment.make_raw()), positions(cap("biosemi32"))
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
    for found in (
        read(path, event="tone"),
        read(experiment.make_raw(montage=False), **alone),
    ):
        assert np.allclose(positions(found.evoked.info), expected, atol=1e-4)


ALS = dict(EEGCoordinateSystem="Other", EEGCoordinateUnits="mm")


def with_nose_along_x(raw, **said):
    """A recording whose table has EEGLAB's axes, and this coordsystem.json."""
    path, places = write(raw), positions(raw.info)
    turned = 1e3 * places[:, [1, 0, 2]] * [1, -1, 1]
    table = pd.DataFrame(turned, raw.ch_names, [*"xyz"])
    table.to_csv(sidecar("electrodes.tsv"), sep="\t", index_label="name")
    sidecar("coordsystem.json").write_text(json.dumps(ALS | said))
    return path, places


def numbered(raw):
    return raw.rename_channels({name: f"ch{k}" for k, name in enumerate(raw.ch_names)})


@pytest.mark.parametrize(
    "description",
    [
        "EEGLAB",
        "ALS orientation, with the origin between the ears",
        "The X-axis points to the nasion, and the Y-axis to the left ear.",
    ],
)
def test_a_description_tells_the_axes(description):
    said = dict(EEGCoordinateSystemDescription=description)
    path, places = with_nose_along_x(numbered(experiment.make_raw()), **said)
    assert np.allclose(positions(read(path, event="tone").info), places, atol=1e-5)


def test_names_tell_the_axes_and_numbers_do_not():
    path, places = with_nose_along_x(experiment.make_raw())
    assert np.allclose(positions(read(path, event="tone").info), places, atol=1e-5)
    path, _ = with_nose_along_x(numbered(experiment.make_raw()))
    with pytest.raises(ValueError, match=r"Nothing tells where the axes.*EEGLAB"):
        read(path, event="tone")


def test_of_two_spaces_the_one_that_says_most_is_taken():
    path, table = write(experiment.make_raw()), sidecar("electrodes.tsv")
    other = table.with_name("sub-01_space-Aaa_electrodes.tsv")
    pd.read_csv(table, sep="\t").assign(x=lambda t: 1.1 * t.x).to_csv(other, sep="\t")
    expected = positions(cap("biosemi32"))
    assert np.allclose(positions(read(path, event="tone").info), expected, atol=1e-5)


def edit(table, change):
    cells = pd.read_csv(table, sep="\t", dtype=str, keep_default_na=False)
    change(cells).to_csv(table, sep="\t", index=False)


@pytest.mark.parametrize("column", ["event_type", "Stimulus kind"])
def test_events_are_found_by_name_in_any_column(column):
    path = write(experiment.make_raw())
    edit(sidecar("events.tsv"), lambda t: t.rename(columns=dict(trial_type=column)))
    assert error(read(path, event="tone").evoked.data, tones(0).data) < 1e-4
    with pytest.raises(ValueError, match=r"'tone' \(20×\)"):
        read(path, event="drum")


def test_a_name_in_two_columns_is_asked_about():
    path = write(experiment.make_raw())

    def with_the_last(table):
        kinds = table["trial_type"]
        return table.assign(now=kinds, before=kinds.shift(), trial_type="any")

    edit(sidecar("events.tsv"), with_the_last)
    with pytest.raises(ValueError, match="now/tone, before/tone"):
        read(path, event="tone")
    assert error(read(path, event="now/tone").evoked.data, tones(0).data) < 1e-4


@pytest.mark.parametrize("name", ["tone", "S1"])
def test_the_table_rules_over_the_marker_file(name):
    for run in 1, 2:
        write(experiment.make_raw(run), run=run)
    edit(sidecar("run-2_events.tsv"), lambda t: t[t["trial_type"] != "tone"])
    with warnings.catch_warnings(record=True, action="always") as said:
        found = read(ROOT, event=name, subject="01").evoked
    assert error(found.data, tones(1).data) < 1e-4
    assert name == "S1" or "run-2_events.tsv has no tone" in str(said[0].message)


def test_rows_with_no_onset_are_counted_and_a_run_with_no_table_is_named():
    for run in 1, 2:
        write(experiment.make_raw(run), run=run)
    sidecar("run-2_events.tsv").unlink()
    edit(
        sidecar("run-1_events.tsv"),
        lambda t: t.assign(onset=["n/a"] * 6 + ["999"] + list(t["onset"][7:])),
    )
    with pytest.warns(RuntimeWarning) as said:
        tally = read(ROOT, event="tone", subject="01").tally
    assert "16 trials went in, and 4 were left out: 3 with no onset, 1 past" in tally
    assert any("run-2_eeg.vhdr has no events.tsv" in str(w.message) for w in said)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "Study 1\n\n" + text.replace("\n", "\n\n"),
        lambda text: text.replace("\t", ";").replace(".", ","),
        lambda text: re.sub(r"[^\t\n]+", r'"\g<0>"', text),
        lambda text: text.replace("n/a", "").replace("\t0.0\tt", "\t\tt"),
        lambda text: text.partition("\n")[0].upper() + text[text.index("\n") :],
    ],
)
def test_sidecars_as_people_save_them(change):
    raw = experiment.make_raw()
    raw.info["bads"] = ["C3"]
    path = write(raw)
    for name in "events", "channels", "electrodes":
        table = sidecar(f"{name}.tsv")
        table.write_text(change(table.read_text("utf-8-sig")), "utf-8")
    found = read(path, event="tone").evoked
    assert found.info["bads"] == ["C3"]
    assert error(found.data, tones(0).data) < 1e-4
    assert np.allclose(positions(found.info), positions(raw.info), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("events", "onset", "time", "events.tsv has no column 'onset'"),
        (
            "events",
            "\n1.5\t",
            "\nsoon\t",
            "Line 3 of .*events.tsv has the onset 'soon'",
        ),
        ("events", "\n1.5\t", "\n1,500\t", "Line 3 of .*events.tsv"),
        ("events", "\n1.5\t", "\n1\t5\t", "Line 3 of .*events.tsv has 6 cells"),
        ("channels", "good", "noisy", "Line 2 of .*channels.tsv has the status"),
    ],
)
def test_a_sidecar_that_cannot_be_read_names_its_line(name, old, new, message):
    path, table = write(experiment.make_raw()), sidecar(f"{name}.tsv")
    table.write_text(table.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(ValueError, match=message):
        read(path, event="tone")


def test_a_mistyped_type_is_told_and_an_eog_with_a_place_is_not():
    path, types = write(experiment.make_raw()), ["EEG.", "EOG"] + ["eeg"] * 30
    edit(sidecar("channels.tsv"), lambda table: table.assign(type=types))
    (said,) = said_by(read, path, event="tone")
    assert "'EEG.', which BIDS does not know, so Fp1 is not used" in said


def test_a_file_keeps_what_the_table_does_not_know():
    vhdr, raw = write(experiment.make_raw()), experiment.make_raw()
    raw.info["bads"] = ["C3", "C4"]
    raw.save(path := vhdr.with_suffix(".fif"))
    status = dict(status=lambda t: np.where(t["name"] == "C4", "good", "n/a"))
    edit(sidecar("channels.tsv"), lambda t: t.assign(type="n/a", **status))
    info = read(path, event="tone").info
    assert (info["bads"], info.get_channel_types()) == (["C3"], ["eeg"] * 32)


def test_a_bti_folder_is_a_recording():
    folder = ROOT / "sub-01/meg/sub-01_task-a_meg"
    folder.mkdir(parents=True)
    for path in folder / "config", folder / "c,rfDC", ROOT / "dataset_description.json":
        path.write_text("{}")
    with pytest.raises(ValueError, match=r"Cannot read .*c,rfDC") as caught:
        run_spline_analysis(ROOT, event=1)
    assert "read_raw_bti" in "".join(traceback.format_exception(caught.value.__cause__))


@pytest.mark.parametrize("spelling", ["Tone", "tone.", "ｔｏｎｅ"])
def test_a_mistyped_event_is_told_and_blank_lines_are_not(spelling):
    path, table = write(experiment.make_raw()), sidecar("events.tsv")
    text = table.read_text("utf-8").replace("tone", spelling, 1)
    table.write_text(text + "\n\n", "utf-8")
    (said,) = said_by(read, path, event="tone")
    assert f"{spelling!r} are spelt nearly like" in said
    assert read(path, event=["tone", spelling]).evoked.nave == 20


def test_runs_are_joined():
    for run in 1, 2:
        raw = experiment.make_raw(run)
        raw.info["bads"] = [f"C{2 + run}"]
        write(raw, run=run)
    found = read(ROOT, event="tone", subject="01").evoked
    assert (found.nave, found.info["bads"]) == (40, ["C3", "C4"])
    assert error(found.data, tones(1, 2).data) < 1e-4
    write(experiment.make_raw(), run=3, acquisition="again")
    with pytest.raises(ValueError, match=r"not runs of one.*acq-again.*Which"):
        read(ROOT, event="tone", subject="01")


def test_runs_of_other_resolutions_are_joined():
    write(experiment.make_raw(1), run=1)
    header = write(experiment.make_raw(2), run=2)
    header.write_text(header.read_text("utf-8").replace(",0.1,", ",0.2,"), "utf-8")
    expected = (tones(1).data + 2 * tones(2).data) / 2
    assert error(read(ROOT, event="tone", subject="01").evoked.data, expected) < 1e-4


def test_a_cap_that_moved_between_runs_is_measured():
    def write_turned(degrees):
        raw = experiment.make_raw(2)
        turn = Rotation.from_euler("z", degrees, degrees=True)
        places = dict(zip(raw.ch_names, turn.apply(positions(raw.info)), strict=True))
        raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        raw.save("sub-01_run-2_raw.fif", overwrite=True)

    experiment.make_raw(1).save("sub-01_run-1_raw.fif")
    runs = Path("sub-01_run-1_raw.fif"), Path("sub-01_run-2_raw.fif")
    write_turned(3)
    with pytest.warns(RuntimeWarning, match="The cap moved by [45] mm.*are joined"):
        assert read(runs, event="tone").evoked.nave == 40
    write_turned(15)
    with pytest.raises(ValueError, match=r"The cap moved by 2\d mm.*cannot be joined"):
        read(runs, event="tone")
    assert read(runs, event="tone", montage="biosemi32").evoked.nave == 40


def test_a_head_that_moved_between_runs_is_refused(evoked):
    runs = Path("sub-01_run-1_ave.fif"), Path("sub-01_run-2_ave.fif")
    evoked.save(runs[0])
    evoked.save(runs[1])
    assert read(runs).evoked.nave == 2 * evoked.nave
    evoked.info["dev_head_t"]["trans"][2, 3] += 0.02
    evoked.save(runs[1], overwrite=True)
    with pytest.raises(ValueError, match=r"head moved by 20 mm.*maxwell_filter"):
        read(runs)


@pytest.mark.slow
def test_files_of_one_subject_are_one_person():
    files = [
        write(experiment.make_raw(3 * k + run), subject, run=run)
        for k, subject in enumerate(["01", "02"])
        for run in (1, 2, 3)
    ]
    files.append(write(experiment.make_raw(), "02", task="other"))
    with pytest.warns(RuntimeWarning, match="task-other.*the same person as in"):
        group = run_spline_analysis(files, event="tone", tmax=0.2, head="sphere")
    assert [each.evoked.nave for each in group.analyses.values()] == [60, 60, 20]
    assert len(group.sources.people) == group.regions.nave == 2
    first = next(iter(group.analyses.values()))
    exec(first.script, names := {})
    assert names["analysis"].evoked.nave == 60


@pytest.mark.slow
def test_each_person_may_have_a_session_of_their_own():
    for seed, day in enumerate(["20240101", "20240315"]):
        write(experiment.make_raw(seed), f"0{seed}", session=day)
    options = dict(event="tone", tmax=0.2, head="sphere", out="out", report=False)
    assert run_spline_analysis(ROOT, **options).regions.nave == 2
    assert Path("out/group/task-oddball_sources.csv").is_file()
    assert Path("out/sub-01/ses-20240315/eeg").is_dir()


@pytest.mark.parametrize("folder", ["sub-01", "sub-01_ses-1", "sub-01_ses-mri", "01"])
def test_freesurfers_folder_may_name_a_session(data, folder):
    write(experiment.make_raw(), session="1")
    shutil.copytree(SUBJECTS_DIR / "sample", Path("subjects", folder))
    mri = dict(subjects_dir="subjects", trans="fsaverage")
    assert mri_folder(Options.of(ROOT, subject="01", session="1", **mri)).name == folder


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:FastICA did not converge")  # on Gaussian noise
def test_a_root_has_its_components():
    write(experiment.make_raw())
    assert len(run_spline_analysis(ROOT, ica=True, head="sphere").components) == 14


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
    raw = experiment.make_raw()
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
        path = write(experiment.make_raw(seed), subject, session="a")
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
    again = lab_files.repeated(f"{stem}_report.html")
    assert np.array_equal(again.table[[*"xyz"]], own[[*"xyz"]])
    group = pd.read_csv(out / "group/ses-a_task-oddball_sources.csv")
    assert list(group["file"]) == ["sub-01", "sub-02"]
    assert not list(out.rglob(".writing*"))
    again.save(out)  # and the derivative within the data set is no subject of it
    assert again.files[0].parent == stem.parent


@pytest.mark.slow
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
