"""Several windows, given places, and the tables of waveforms, peaks and trials."""

from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from simulators import experiment
from simulators.experiment import HERE, THERE, misses

import mne_rkhs_spline as ours
from mne_rkhs_spline.cli import main
from mne_rkhs_spline.pipeline import analysis
from mne_rkhs_spline.pipeline.reading.coordinates import read_places

WINDOWS = [(0.04, 0.1), (0.17, 0.19)]


def two_conditions(seed=0):
    """Both have 8 µV at HERE after 100 ms. At THERE after 150, "big" has double."""
    sides = experiment.person(seed, (20, 8, 6), (20, 8, 12), places=(HERE, THERE))
    data = np.stack([each.get_data() for each in sides], axis=1).reshape(40, 32, -1)
    events = np.c_[100 * np.arange(40), np.zeros(40, int), 1 + np.arange(40) % 2]
    metadata = pd.DataFrame(dict(rt=np.arange(40) - 3.5, source=["=a", "b"] * 20))
    return mne.EpochsArray(
        *(data, sides[0].info, events, sides[0].tmin, dict(small=1, big=2)),
        baseline=(None, 0),
        metadata=metadata,
    )


def tables_of(data, folder, **options):
    ours.run_spline_analysis(data, out=folder, report=False, verbose=False, **options)
    return {path.stem: pd.read_csv(path) for path in folder.rglob("*.csv")}


@pytest.mark.slow
def test_the_command_reads_once_and_searches_each_window(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    two_conditions().save("a-epo.fif")
    calls, prepare = [], analysis.prepare
    monkeypatch.setattr(analysis, "prepare", lambda o: calls.append(o) or prepare(o))
    flags = "--event small --event big --window 0.04 0.1 --window 0.17 0.19"
    flags += " --window -0.03 0"
    assert main(["invert", "a-epo.fif", *flags.split()]) == 0
    assert len(calls) == 1
    table = pd.read_csv("out/sources.csv").query("source == 1")
    assert table["window"].tolist() == [1, 2] and set(table["verdict"]) == {"localised"}
    assert misses(table)[0] < 15 and misses(table, THERE)[1] < 15
    assert "No source was found from -30 to 0 ms" in capsys.readouterr().out
    assert ours.read_spline_sources("out/sources_2.h5").times[0] == pytest.approx(0.17)
    assert (tmp_path / "out/sources_3.png").is_file()
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "The whole epoch" in page and "Window 3" in page
    main(["invert", "a-epo.fif", "--no-report"])
    assert "sources_2.h5" in capsys.readouterr().err  # which is of the earlier run


@pytest.mark.filterwarnings("ignore:No more than noise could give. source 1")
@pytest.mark.parametrize("names", ["event", "contrast"])
def test_the_tables_have_each_condition_and_trial(tmp_path, names):
    epochs, options = two_conditions(), {names: ["big", "small"]}
    tables = tables_of(epochs, tmp_path, places=[HERE, THERE], **options)
    peaks = tables["peaks"].set_index(["source", "condition"])
    assert peaks["peak_time_s"][2].tolist() == pytest.approx([0.15] * 2, abs=0.011)
    big, small = peaks["peak_nAm"][2]
    assert big / small == pytest.approx(2, rel=0.2)
    waves = ours.extract_spline_sources(
        epochs, ours.read_spline_sources(tmp_path / "sources.h5")
    )
    own = tables["waveforms"].query("source == 2 and condition == 'big'")
    data = 1e9 * waves["big"].get_data()[:, 1]
    assert own["time_s"].to_numpy() == pytest.approx(epochs.times)
    assert own["moment_nAm"].to_numpy() == pytest.approx(data.mean(axis=0), abs=1e-3)
    error = data.std(axis=0, ddof=1) / np.sqrt(20)
    assert own["error_nAm"].to_numpy() == pytest.approx(error, abs=1e-3)
    trials = tables["trials"].query("source == 2").sort_values("trial")
    assert trials["rt"].tolist() == epochs.metadata["rt"].tolist()
    assert trials["condition"].tolist() == ["small", "big"] * 20
    assert trials["metadata_source"].tolist() == ["'=a", "b"] * 20
    means = trials.groupby("condition")["amplitude_nAm"].mean()
    assert means.tolist() == pytest.approx([big, small], rel=0.15)


def test_averages_have_waveforms_and_no_trials(tmp_path):
    evokeds = two_conditions().average(by_event_type=True)
    tables = tables_of(evokeds, tmp_path, event=["big", "small"], places=[HERE, THERE])
    assert "trials" not in tables
    big, small = tables["peaks"].query("source == 2")["peak_nAm"]
    assert big / small == pytest.approx(2, rel=0.2)


def test_a_wild_trial_is_in_no_table(tmp_path):
    epochs = two_conditions()
    epochs.get_data(copy=False)[5] *= 300
    with pytest.warns(RuntimeWarning, match="1 of 40 trials hold an artefact"):
        tables = tables_of(epochs, tmp_path, event=["big", "small"], places=[THERE])
    assert {*range(40)} - {*tables["trials"]["trial"]} == {5}
    assert tables["peaks"]["n_trials"][:2].tolist() == [19, 20]


@pytest.mark.slow
def test_a_group_has_everyones_trials_at_its_shared_sources(tmp_path):
    people = list(map(two_conditions, range(4)))
    options = dict(event=["big", "small"], window=WINDOWS, verbose=False)
    group = ours.run_spline_analysis(people, **options)
    group.save(tmp_path, report=False)
    replace(group, analyses={}).save(tmp_path / "again")
    assert (tmp_path / "again/group/shared_sources_2.png").is_file()
    shared, peaks, trials, own = (
        pd.read_csv(tmp_path / "group" / f"{name}.csv")
        for name in ("shared_sources", "shared_peaks", "shared_trials", "trials")
    )
    late = shared.query("window == 2")
    number = late["source"].iloc[misses(late, THERE).argmin()]
    assert misses(late, THERE).min() < 15 and len(group.windows) == 2
    there = f"window == 2 and source == {number}"
    sizes = peaks.query(there).pivot(
        index="file", columns="condition", values="peak_nAm"
    )
    assert (sizes["big"] / sizes["small"]).tolist() == pytest.approx([2] * 4, rel=0.3)
    assert (sizes > 0).all(axis=None)
    assert trials.query(there).groupby("file").size().tolist() == [40] * 4
    assert own["file"].nunique() == 4


@pytest.mark.slow
def test_people_do_not_share_a_place_because_it_was_given():
    (people,) = experiment.group(4, (20, 8))
    with pytest.warns(RuntimeWarning, match="No more than noise could give"):
        group = ours.run_spline_analysis(people, places=[THERE], verbose=False)
    assert misses(group.sources.to_data_frame()).max() < 15
    assert misses(group.table, THERE).min() == 0


@pytest.mark.slow
def test_a_band_has_a_map_for_each_window(tmp_path):
    (epochs,) = experiment.rhythmic(0, (30, 8, 2))
    options = dict(band=(8, 13), window=[(0, 0.4), (0.2, 0.6)])
    tables = tables_of(epochs, tmp_path, **options)
    assert (tables["sources"].groupby("window")["change_dB"].min() < -5).sum() == 2
    assert {"power", "power_2", "regions", "regions_2"} <= {*tables}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(window=(0.2, 0.1)), "a start and a later end"),
        (dict(window=[(0, 0.1), (0.1,)]), "a start and a later end"),
        (dict(window=(0, 0.1), tmin=0), "and not both"),
        (dict(window=[(0, k) for k in range(21)]), "Too many windows"),
        (dict(places=[HERE], n_sources=2), "Leave n_sources out"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ours.run_spline_analysis(two_conditions(), event="big", **options)


@pytest.mark.parametrize(
    "text",
    [
        "x,y,z\n-40,-22,55.5\n38,-20,57\n",
        "Table 2\n\nRegion;Z;Y;X;t\nleft M1;55,5;−22;−40;4,1\n\nright;57;-20;38;3\n",
        "name\tMNI x\tMNI y\tMNI z\nleft\t-40\t-22\t55.5\nright\t38\t-20\t57",
        "source,x (mm),y (mm),z (mm)\r\n1,-40,-22,55.5\r\n2,38,-20,57\r\n,,,\r\n",
        "-40 -22 55.5\n  38  -20  57\n",
        "(-40, -22, 55.5)\n[38, -20, 57]",
        "# hands\nleft,-40,-22,55.5\nright,38,-20,57",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_places_are_read_as_people_write_them(tmp_path, text, encoding):
    (path := tmp_path / "places.csv").write_bytes(text.encode(encoding))
    assert read_places(path).tolist() == [[-40, -22, 55.5], [38, -20, 57]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no positions"),
        ("-40,-22\n38,-20,57\n", "Line 1 of"),
        ("x,y,z\n38,-20,57\n-40,left,55\n", "Line 3 of"),
        ("38,-20,57,4.1\n40,-22,55,3.9\n", "Cannot tell the columns"),
    ],
)
def test_an_unclear_table_of_places_is_refused(tmp_path, text, message):
    (path := tmp_path / "places.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_places(path)
