"""Running a group again into the same folder."""

import os
import shutil
from pathlib import Path

import joblib
import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from simulators import experiment

from mne_rkhs_spline import run_spline_analysis
from mne_rkhs_spline.base.packing import read_packed, write_packed
from mne_rkhs_spline.pipeline import resuming
from mne_rkhs_spline.pipeline.options import Options
from mne_rkhs_spline.pipeline.resuming import fingerprint

FILES = ["a-epo.fif", "b-epo.fif", "c-epo.fif"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(file, seed, rhythmic=False):
    make = experiment.rhythmic if rhythmic else experiment.person
    (epochs,) = make(seed, (24, 10, 2) if rhythmic else (24, 8))
    epochs.events[::2, 2], epochs.event_id = 2, dict(loud=1, soft=2)
    days = pd.date_range("2020-01-01", periods=24)
    notes = ["=1", None, 3] * 8
    epochs.metadata = pd.DataFrame(dict(rt=np.arange(24.0), day=days, note=notes))
    epochs.save(file, overwrite=True)


def run(files=FILES, out="out", **options):
    """The names of those who were analysed, and the group."""
    said = {}
    options = dict(head="template", report=False, callback=None) | options
    options["callback"] = options["callback"] or (lambda n, t, _: said.update({n: t}))
    group = run_spline_analysis(files, out=out, **options)
    return [name[0] for name, text in said.items() if "Unchanged" not in text], group


def contents(folder):
    """Each file's bytes, but for those that hold the time of their writing."""
    files = (p for p in Path(folder).rglob("*.*") if p.suffix not in (".h5", ".npz"))
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "options",
    [
        dict(contrast=["loud", "soft"], window=[(0.05, 0.12), (0.1, 0.19)]),
        dict(regressor="rt"),
        dict(band=(8, 13), ica=True),
    ],
)
def test_people_who_are_kept_give_the_group_the_same_files(options):
    for seed, file in enumerate(FILES):
        save(file, seed, rhythmic="band" in options)
    assert run(**options)[0] == [*"abc"]
    first = contents("out")
    redone, group = run(**options)
    assert not redone
    assert "3 of 3 people were unchanged" in str(group)
    assert "group/shared_sources.csv" in first
    assert contents("out") == first


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_only_those_who_changed_are_analysed_and_a_stopped_run_goes_on():
    for seed, file in enumerate(FILES):
        save(file, seed)

    def stop(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(callback=stop)
    assert run()[0] == [*"bc"]
    save(FILES[1], 9)
    redone, group = run()
    assert redone == ["b"]
    assert "Analysed now: b-epo.fif." in str(group)
    Path("out/a-epo/sources.csv").unlink()
    with Path("out/c-epo/resume.npz").open("r+b") as file:
        file.seek(100_000)
        file.write(b"damage")
    assert run()[0] == [*"ac"]
    assert run(skull=[None, None, 0.02])[0] == ["c"]
    run(out="fresh", skull=[None, None, 0.02])
    assert contents("out") == contents("fresh")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_processes_and_dask_give_the_same_files():
    from distributed import Client

    files = [Path(file).absolute() for file in FILES]
    for seed, file in enumerate(files):
        save(file, seed)
    run(files)
    run(files, Path("two").absolute(), jobs=2)
    local = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with Client(n_workers=2, **local), joblib.parallel_config("dask"):
        run(files, Path("dask").absolute(), jobs=2)
    assert contents("out") == contents("two") == contents("dask")


def key(source, **options):
    return fingerprint(Options.of(Path(source), **options))


def changes(file, source, **options):
    """Whether one more byte in a file changes a recording's fingerprint."""
    before = key(source, **options)
    with Path(file).open("ab") as opened:
        opened.write(b"\n")
    return key(source, **options) != before


@pytest.mark.parametrize(
    ("source", "own", "foreign"),
    [
        ("s1.set", "s1.fdt", "s10.set"),
        ("s1.eeg", "s1.vmrk", "s1_b.vmrk"),
        ("s1.vhdr", "old name.vmrk", "s2.vmrk"),
        ("s1_raw.fif", "s1_raw-1.fif", "s1_raw_b.fif"),
        ("s_split-01_meg.fif", "s_split-02_meg.fif", "t_split-02_meg.fif"),
        ("s1.ds", "s1.ds/s1.meg4", "s2.ds/s2.meg4"),
        ("s1/c,rfDC", "s1/hs_file", "s2/hs_file"),
    ],
)
def test_every_part_of_a_recording_counts_and_no_neighbour(source, own, foreign):
    for name in own, foreign:
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).touch()
    if not Path(source).exists():
        Path(source).write_bytes(b"MarkerFile=old name.vmrk\r\n")
    assert changes(own, source)
    assert not changes(foreign, source)


@pytest.mark.parametrize(
    "name", ["montage", "cov", "ica", "forward", "places", "atlas", "trans"]
)
def test_the_contents_of_an_options_file_count(name):
    Path("mris/ann/mri").mkdir(parents=True)
    for file in "s.edf", "given.txt":
        Path(file).touch()
    options = {name: "given.txt"}
    with pytest.MonkeyPatch.context() as patch:  # an empty MRI would be refused
        patch.setattr(resuming, "mri_folder", lambda _: Path("mris/ann"))
        assert changes("given.txt", "s.edf", **options)
        assert changes("mris/ann/mri/T1.mgz", "s.edf", **options)


def test_what_changes_no_result_does_not_count(monkeypatch):
    Path("s.edf").write_text("data")
    before = key("s.edf", event="a")
    os.utime("s.edf", (0, 0))
    assert key("s.edf", event="a", jobs=2, out="elsewhere", person="s") == before
    assert key("s.edf", event="b") != before
    montage = mne.channels.make_standard_montage
    assert key("s.edf", montage=montage("biosemi32")) != key(
        "s.edf", montage=montage("biosemi32", head_size=0.08)
    )
    assert fingerprint(Options.of(experiment.make_raw())) is None
    monkeypatch.setattr(resuming, "release", lambda: "later")
    assert key("s.edf", event="a") != before


def test_sidecars_count_and_another_subject_does_not():
    def write(subject):
        path = mne_bids.BIDSPath(subject, task="a", root="set", datatype="eeg")
        options = dict(format="BrainVision", event_id=experiment.CODES, verbose="error")
        mne_bids.write_raw_bids(
            experiment.make_raw(), path, allow_preload=True, **options
        )

    write("01")
    before = key("set", subject="01", regressor="age")
    write("02")
    assert key("set", subject="01", regressor="age") == before
    table = Path("set/participants.tsv")
    table.write_bytes(table.read_bytes().replace(b"sub-01\tn/a", b"sub-01\t30"))
    assert key("set", subject="01", regressor="age") != before
    for ending in "events.tsv", "channels.tsv", "electrodes.tsv", "coordsystem.json":
        (path,) = Path("set/sub-01/eeg").glob(f"*{ending}")
        assert changes(path, "set", subject="01")
    shutil.copy(path.with_name("sub-01_task-a_events.tsv"), "set/task-a_events.tsv")
    assert changes("set/task-a_events.tsv", "set", subject="01")


@pytest.mark.parametrize("kind", ["os:system", "mne_rkhs_spline.base.staging:staged"])
def test_a_packed_file_calls_nothing_but_our_dataclasses(kind):
    write_packed(Path("a.npz"), dict(a=(1, slice(2, 3), [None, "x"])))
    assert read_packed(Path("a.npz")) == dict(a=(1, slice(2, 3), [None, "x"]))
    np.savez("a.npz", tree=np.frombuffer(f'["{kind}", "b"]'.encode(), np.uint8))
    with pytest.raises(TypeError, match="dataclass"):
        read_packed(Path("a.npz"))
