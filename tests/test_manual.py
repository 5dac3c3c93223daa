import numpy as np
import pandas as pd
import pytest
import scipy
from benchmarks.tables import read_cell
from manual import DOC, lay_out, run_command, run_page
from real_data import HAND_AREAS

pytestmark = pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")


@pytest.fixture
def downloads(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lay_out(data, monkeypatch.setenv)


@pytest.mark.slow
def test_an_erp_with_no_mri(downloads):
    sources = run_page("eeg")["sources"]
    assert sources.verdict == "not focal"
    assert "widespread" in repr(sources)
    assert sources.in_brain.sum() == 1


@pytest.mark.slow
def test_the_p3_lasts_longer_in_slow_trials(downloads):
    names = run_page("waveforms")
    assert scipy.stats.spearmanr(names["sizes"], names["rt"]).statistic > 0.3
    assert names["again"].n_times == names["raw"].n_times


@pytest.mark.slow
def test_more_electrodes_place_spikes_in_their_lobe(downloads):
    few, many = run_page("spikes")["results"]
    assert few.verdict == "not focal" and few.to_data_frame()["x"][0] < -15
    assert list(many.to_data_frame()["lobe"]) == ["left temporal"]


@pytest.mark.slow
def test_a_rhythm(downloads):
    table = run_page("rhythms")["sources"].to_data_frame()[:2].sort_values("x")
    assert np.linalg.norm(table[[*"xyz"]] - HAND_AREAS, axis=1).max() < 25
    assert table["change_dB"].max() < -2


@pytest.mark.slow
def test_eight_peoples_runs_give_both_hand_areas_in_one_command(downloads):
    run_page("study")
    assert run_command("study") == 0
    shared = pd.read_csv("study/group/shared_sources.csv").sort_values("x")
    assert list(shared["n_people"]) == [8, 8]
    assert np.linalg.norm(shared[[*"xyz"]] - HAND_AREAS, axis=1).max() < 15


@pytest.mark.slow
def test_meg_with_an_mri(downloads):
    nearby = run_page("meg")["table"]["nearby"]
    assert "Temporal_Sup_L" in nearby[0]
    assert "Temporal_Sup_R" in nearby[1]


def test_the_readmes_figures_are_those_of_the_tables():
    readme = " ".join((DOC.parent / "README.md").read_text(encoding="utf-8").split())
    weak = "group_sources", "One of 1.5 µV", "Trials"
    dics = "study", "MNE's DICS, told one peak on each side"
    for words, (table, *start), column in (
        ("are {} mm from", ("real_distances", "Mean"), "Trials"),
        ("{} mm from the average", ("real_distances", "Mean"), "Average"),
        ("number, is {} mm", ("real_distances", "Mean"), "TRAP-MUSIC"),
        ("right in {} of runs", ("real_errors", "Trials"), "Count right"),
        ("{} of the 95 % ellipsoids", ("real_errors", "Trials"), "Covered"),
        ("are {} mm off", ("real_rhythms", "Mean"), "Spline"),
        ("DICS is {} mm", ("real_rhythms", "Mean"), "DICS"),
        ("median of {} mm, as", ("real_components", "Both"), "Spline"),
        ("in {} groups", weak, "Found within 30 mm"),
        ("median of {} mm off", weak, "Median distance (mm)"),
        ("peaks {} mm from", ("real_peaks", "Both"), "The default"),
        ("norm is {} mm", ("real_peaks", "Both"), "MNE's MNE"),
        ("eLORETA {} mm", ("real_peaks", "Both"), "MNE's eLORETA"),
        (
            "sensors gives {}.",
            ("group_real", "N400, 26 people's averages"),
            "Sensors' p",
        ),
        ("areas, {} and", ("study", "The command"), "Left (mm)"),
        ("and {} mm from where", ("study", "The command"), "Right (mm)"),
        ("DICS is {} and", dics, "Left (mm)"),
        ("and {} mm off. In", dics, "Right (mm)"),
        ("source in {} runs", ("casebook", "EEG at random times"), "Result"),
    ):
        assert words.format(read_cell(table, start, column)) in readme
