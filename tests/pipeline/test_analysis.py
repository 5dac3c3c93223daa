"""The analysis from Python: what it takes, and that the command gives the same."""

import gc
import inspect
import pickle
import re
import tracemalloc
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import lab_files
import mne
import numpy as np
import pandas as pd
import pytest
from simulators import experiment, heads
from support import error

import mne_rkhs_spline as ours
from mne_rkhs_spline import run_spline_analysis
from mne_rkhs_spline.cli import main
from mne_rkhs_spline.cli.flags import parse
from mne_rkhs_spline.head.template import conductor
from mne_rkhs_spline.pipeline.options import DECLARED, Options
from mne_rkhs_spline.pipeline.plan import plan
from mne_rkhs_spline.pipeline.script import script_of
from mne_rkhs_spline.recording.montage import standard_montage

QUICK = dict(head="sphere", tmax=0.2)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def tone():
    return run_spline_analysis(experiment.make_raw(), event="tone", **QUICK)


def test_the_keywords_are_the_flags_and_are_documented(capsys):
    flags = set(vars(parse(["invert", "a.fif"]))) - {"command", "files"}
    keywords = inspect.signature(run_spline_analysis).parameters
    assert set(keywords) == flags | {"source", "exact_head", "callback", "verbose"}
    parameters = run_spline_analysis.__doc__.split("Returns")[0]
    assert re.findall(r"^(\w+) : ", parameters, re.M) == list(keywords)
    with pytest.raises(SystemExit):
        parse(["invert", "--help"])
    assert "With --band, take" in capsys.readouterr().out


def test_the_defaults_that_are_shown_may_be_given():
    shown = inspect.signature(run_spline_analysis).parameters
    given = {name: shown[name].default for name in DECLARED}
    assert Options.of("a.fif", **given) == Options("a.fif")


def test_a_data_sets_root_is_listed_once(monkeypatch):
    Path("dataset_description.json").write_text("{}")
    files = [Path(f"sub-{k}/eeg/sub-{k}_task-a_eeg.edf") for k in "12"]
    for file in files:
        file.parent.mkdir(parents=True)
        file.touch()
    tasks, _ = plan(".", {})
    monkeypatch.delattr(Path, "glob")
    assert [task.options.files for task in tasks] == [[file] for file in files]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_python_and_the_command_agree_on_a_real_recording(data, tmp_path, capsys):
    path = data / "continuous" / "eeglab_data.set"
    assert (
        main(["invert", str(path), "--event", "square", "--tmin", "0.3", "--no-report"])
        == 0
    )
    analysis = run_spline_analysis(path, event="square", tmin=0.3)
    assert str(analysis) in capsys.readouterr().out
    assert analysis.sources.verdict == "not focal"  # as a P3 is
    analysis.save("again", report=False)
    assert [file.name for file in analysis.files] == sorted(
        file.name for file in (tmp_path / "out").iterdir()
    )
    for name in "sources.csv", "regions.csv":
        texts = ((tmp_path / each / name).read_text() for each in ("out", "again"))
        assert len(set(texts)) == 1


def test_it_is_the_public_functions_in_a_row(tone):
    epochs = experiment.make_epochs()["tone"].crop(None, 0.21).apply_baseline()
    cov = mne.compute_covariance(epochs, tmax=0)
    inv = ours.make_spline_inverse(epochs.info, None, cov)
    sources = ours.find_spline_sources(epochs, inv, tmin=0, tmax=0.2)
    pd.testing.assert_frame_equal(tone.sources.to_data_frame(), sources.to_data_frame())
    evoked = epochs.average().crop(None, 0.2)
    stc = ours.apply_spline_inverse(evoked, inv, pick_ori="vector")
    assert error(tone.estimate.data, stc.data) < 1e-9
    assert (
        error(tone.regions.data, ours.extract_spline_regions(evoked, inv).data) < 1e-9
    )
    assert repr(tone).startswith("<SplineAnalysis | 1 source explains")


@pytest.mark.slow
def test_objects_serve_as_their_files_do_and_stay_unchanged(tone):
    raw = experiment.make_raw(montage=False)
    montage = mne.channels.make_standard_montage("biosemi32")
    montage.rename_channels(str.upper)
    events, _ = mne.events_from_annotations(raw, experiment.CODES)
    lazy = mne.Epochs(raw, events, experiment.CODES, tmax=0.21, baseline=None)
    for inst in raw, lazy, lazy.copy().load_data():
        before = inst.copy()
        analysis = run_spline_analysis(inst, event="tone", montage=montage, **QUICK)
        pd.testing.assert_frame_equal(analysis.table, tone.table)
        assert (inst.preload, inst.get_montage()) == (before.preload, None)
        assert np.array_equal(inst.get_data(), before.get_data())
    assert montage.ch_names[0] == "FP1"
    assert "    data,\n" in analysis.script
    assert "montage=montage" in analysis.script


@pytest.mark.slow
def test_a_list_of_averages_is_one_persons_if_some_are_named():
    epochs = experiment.make_epochs().apply_baseline()
    averages = epochs.average(by_event_type=True)
    options = dict(QUICK, cov=mne.make_ad_hoc_cov(epochs.info, dict(eeg=1e-6)))
    one = run_spline_analysis(averages, contrast=("flash", "tone"), **options)
    assert one.evoked.comment == "flash - tone"
    assert len(one.sources) == 2
    group = run_spline_analysis(averages, **options)
    assert list(group.table["condition"]) == ["tone", "flash"]


def test_a_group_in_python(tmp_path):
    experiment.make_raw(1).save("b_raw.fif")
    with pytest.warns(RuntimeWarning, match="none.edf gave no result. There is no"):
        group = run_spline_analysis(
            [experiment.make_raw(), "none.edf", "b_raw.fif"], event="flash", **QUICK
        )
    assert list(group.failures) == ["none.edf"]
    assert list(group.analyses) == list(group.table["file"])
    mean = np.mean([each.regions.data for each in group.analyses.values()], axis=0)
    assert error(group.regions.data, mean) < 1e-9
    assert group.estimate.get_peak()[1] == pytest.approx(0.1)
    group.save("out", report=False)
    saved = {path.parent.name for path in tmp_path.glob("out/*/sources.csv")}
    assert saved == {"recording_1", "b_raw", "group"}
    with (
        pytest.warns(RuntimeWarning, match="no file"),
        pytest.raises(ValueError, match="2 of 2 files gave no result"),
    ):
        run_spline_analysis(["a.edf", "b.edf"])


@pytest.mark.slow
def test_a_shared_montage_changes_no_ones_result(monkeypatch):
    people = [experiment.make_epochs(seed)["tone"].crop(None, 0.2) for seed in range(4)]
    people[2].info["bads"] = ["Cz"]
    people[3].set_montage(standard_montage("fsaverage_1005"))
    alone = [run_spline_analysis(each) for each in people]
    calls, sums = [], conductor.dipole_sums
    monkeypatch.setattr(
        conductor, "dipole_sums", lambda *a: calls.append(1) or sums(*a)
    )
    group = run_spline_analysis(people)
    assert len(calls) == 3  # the second alone has the same head as the one before
    for one, shared in zip(alone, group.analyses.values(), strict=True):
        assert np.array_equal(one.sources.pos, shared.sources.pos)
        assert np.array_equal(one.regions.data, shared.regions.data)


@pytest.mark.slow
def test_a_group_gives_the_same_on_dask():
    from distributed import Client

    people = [experiment.make_epochs(seed)["tone"] for seed in range(2)]
    serial = run_spline_analysis(people, **QUICK)
    local = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with Client(n_workers=2, **local), joblib.parallel_config("dask"):
        on_dask = run_spline_analysis(people, jobs=2, **QUICK)
    pd.testing.assert_frame_equal(on_dask.table, serial.table)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["raw", "epo"])
def test_reading_many_trials_holds_them_once(kind, rng):
    raw = mne.io.RawArray(rng.normal(0, 1e-5, (64, 100_200)), heads.cap())
    raw.set_annotations(mne.Annotations(1 + np.arange(1000), 0, ["a", "b"] * 500))
    raw.annotations.append(30.1, 0, "boundary")
    epochs = mne.Epochs(raw, event_id=["a", "b"], preload=True).drop(29)
    dict(raw=raw, epo=epochs)[kind].save(f"a-{kind}.fif")
    expected = mne.compute_covariance(epochs, tmax=0)
    tracemalloc.start()
    with warnings.catch_warnings(action="ignore"):
        found = lab_files.read(Path(f"a-{kind}.fif"), contrast=["b", "a"], reject=200)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * epochs.get_data(copy=False).nbytes
    assert error(found.cov.data, expected.data) < 1e-6
    assert found.cov["nfree"] == expected["nfree"]
    for side, name in zip(found.sides, "ba", strict=True):
        assert error(side.get_data(), epochs[name].get_data()) < 1e-6


def test_pictures_of_an_earlier_run_are_named(tone):
    Path("sources.png").touch()
    with pytest.warns(RuntimeWarning, match="still has sources.png of an earlier run"):
        tone.save(".", report=False)


def test_an_analysis_passes_between_processes(tone):
    again = pickle.loads(pickle.dumps(tone))
    assert str(again) == str(tone)
    assert np.array_equal(again.regions.data, tone.regions.data)


@pytest.mark.slow
def test_threads_keep_their_own_warnings_at_any_level():
    def warned(count):
        raw = experiment.make_raw()
        raw.annotations.append(0, 2 * count, "BAD")
        return run_spline_analysis(raw, event="tone", verbose="error", **QUICK).warnings

    filters = list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        told = list(pool.map(warned, [1, 2, 3]))
    assert [[text[:7] for text in each] for each in told] == [
        [f"{count} of 20"] for count in (1, 2, 3)
    ]
    assert warnings.filters == filters


def test_users_text_stays_text_in_the_script_and_the_recording_is_let_go():
    name = "a'\n\"); import os #"
    raw = experiment.make_raw()
    raw.annotations.rename(dict(tone=name))
    names = dict(data=raw)
    exec(script_of([Options.of(raw, event=name, **QUICK)]), names)
    assert names["analysis"].evoked.comment == name
    assert "os" not in names
    held = weakref.ref(raw)
    del raw, names["data"]
    gc.collect()
    assert held() is None  # though the analysis lives on


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (np.zeros((3, 3)), {}, "source must be a path, Evoked"),
        ([], {}, "source is empty"),
        ("a.edf", dict(n_source=2), "no keyword 'n_source'. Did you mean 'n_sources'"),
        ("a.edf", dict(baseline=(None, 0)), "as baseline_window"),
        ("a.edf", dict(baseline_window=0.1), "a start and a later end"),
        ("a.edf", dict(contrast="a"), "two names"),
        ("a.edf", dict(picks="EEG"), "picks must be one of"),
        ("a.edf", dict(cov=np.eye(3)), "cov must be an instance of Covariance"),
        ("a.edf", dict(tmin=np.nan), "times in s"),
        (["a.edf", "b.edf", "c.edf"], dict(cov=["a", "b"]), "2 times for 3 files"),
    ],
)
def test_a_wrong_argument_is_refused_before_any_file_is_read(source, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run_spline_analysis(source, **options)
