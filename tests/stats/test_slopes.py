"""Slopes over trials and over people, in the function and the command."""

from pathlib import Path

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from simulators import experiment
from simulators.experiment import misses, operator

import mne_rkhs_spline as ours
from mne_rkhs_spline.cli import main


def compute(insts, regressor, **options):
    options = dict(n_permutations=64, tmin=0, regressor=regressor) | options
    statistics = ours.compute_spline_statistics(insts, operator(), **options)
    return statistics.to_data_frame().query("p < 0.05")


def with_times(seed, count=12):
    """The response falls from 9 to 1 µV as the reaction time grows."""
    sizes, rng = np.repeat([9, 5, 1], count), np.random.default_rng(seed)
    epochs = mne.concatenate_epochs(
        experiment.person(seed, *((count, s) for s in (9, 5, 1)))
    )
    noise = rng.normal(size=len(sizes))
    epochs.metadata = pd.DataFrame(
        dict(rt=0.8 - sizes / 20, noise=noise, one=1, hand="left")
    )
    return epochs


@pytest.mark.slow
@pytest.mark.usefixtures("no_search")
def test_a_slope_over_each_persons_trials():
    group = [with_times(seed) for seed in range(7)]
    group[0].metadata.loc[[3, 20], "rt"] = np.nan
    with pytest.warns(RuntimeWarning, match=r"insts\[0\]: 2 of 36 trials have no 'rt'"):
        table = compute(group, "rt")
    assert table[["sign", "change"]].to_numpy().tolist() == [[-1, "size"]]
    assert misses(table) < 12
    assert compute(group, "noise").empty


@pytest.mark.slow
def test_values_stay_with_their_trials_when_some_are_left_out():
    epochs = with_times(0, 20)[np.random.default_rng(0).permutation(60)]
    data = epochs.get_data(copy=False)
    data[1], data[2] = data[0], 100 * data[2]
    with pytest.warns(RuntimeWarning, match="copies|artefact"):
        table = compute(epochs, "rt")
    assert table["sign"].iloc[0] == -1
    assert misses(table)[0] < 12


def test_a_slope_of_band_power():
    epochs = mne.concatenate_epochs(experiment.rhythmic(0, (20, 8, 3), (20, 8, 12)))
    epochs.metadata = pd.DataFrame(dict(load=np.repeat([1, 4], 20)))
    table = compute(epochs, "load", band=(8, 13))
    assert table["sign"].iloc[0] == 1
    assert misses(table)[0] < 15


@pytest.mark.slow
@pytest.mark.parametrize("of_a_difference", [False, True])
@pytest.mark.usefixtures("no_search")
def test_a_slope_over_people(of_a_difference):
    ages = {f"p{k}": 20.0 + 5 * k for k in range(12)}
    pairs = {n: experiment.person(k, (30, k), (30, 0)) for k, n in enumerate(ages)}
    insts, versus = ({n: pair[k] for n, pair in pairs.items()} for k in (0, 1))
    ages = pd.Series(ages | dict(p4=np.nan))[::-1]
    with pytest.warns(RuntimeWarning, match="1 of 12 people have no"):
        table = compute(insts, ages, versus=versus if of_a_difference else None)
    assert table["sign"].iloc[0] == 1
    assert misses(table)[0] < 15


@pytest.mark.parametrize(
    ("regressor", "options", "message"),
    [
        ("speed", {}, "no column 'speed'.*'rt', 'noise'"),
        ("one", {}, "'one' is always 1"),
        ("hand", {}, "has 'left', which is no number"),
        ([1, 2], {}, "a number for each of the 3 people"),
        ([1, 1, 1], {}, "always 1 in these people"),
        ([1, 2, np.inf], {}, "inf, which is no number"),
        ([1, 2, 3], {}, "too small for a valid test"),
        ("rt", dict(versus=[]), "With versus, a regressor is a number for each"),
    ],
)
def test_a_regressor_that_gives_no_slope_is_refused(regressor, options, message):
    with pytest.raises(ValueError, match=message):
        compute([with_times(seed, 4) for seed in range(3)], regressor, **options)


@pytest.mark.slow
def test_the_command_takes_a_column_of_an_epochs_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    files = [f"s{seed}-epo.fif" for seed in range(6)]
    for seed, file in enumerate(files):
        epochs = with_times(seed)
        epochs.metadata = epochs.metadata.rename(columns=dict(rt="<i>RT"))
        epochs.save(file)
    flags = ["--regressor=<i>rt", "--head=template", "--tmin=0.05", "--tmax=0.15"]
    assert main(["invert", *files, *flags, "--no-report", "--out", "all"]) == 0
    assert main(["invert", files[0], *flags, "--out", "one"]) == 0
    said = capsys.readouterr()
    assert said.out.count("The activity is weaker at higher <i>rt") == 2
    assert "Permuting" not in said.err
    for folder in "all/group", "one":
        assert misses(pd.read_csv(f"{folder}/clusters.csv"))[0] < 12
    page = Path("one/report.html").read_text(encoding="utf-8")
    assert "higher &lt;i&gt;rt" in page
    assert "<i>rt" not in page
    assert main(["invert", files[0], "--regressor", "age"]) == 1
    assert "Give --regressor one of: <i>RT, noise" in capsys.readouterr().err


def write_subject(seed, sizes):
    """Tones of these sizes, of which ``events.tsv`` has the column "Loudness"."""
    raw = experiment.make_raw(seed)
    wave = 60e-9 * np.outer(
        experiment.field("tone"), np.exp(-(((np.arange(30) - 10) / 3) ** 2))
    )
    for k, size in enumerate(sizes):
        span = slice(50 + 200 * k, 80 + 200 * k)
        raw[:, span] = raw[:, span][0] + (size - 1) * wave
    path = mne_bids.BIDSPath(f"0{seed}", task="a", root="set", datatype="eeg")
    options = dict(allow_preload=True, format="BrainVision", event_id=experiment.CODES)
    with mne.use_log_level("error"):
        mne_bids.write_raw_bids(raw, path, **options)
    (table,) = path.directory.glob("*events.tsv")
    rows = pd.read_csv(table, sep="\t").assign(Loudness=np.repeat(sizes, 2))
    rows.loc[0, "Loudness"] = np.nan
    rows.to_csv(table, sep="\t", index=False, na_rep="n/a")


@pytest.mark.slow
def test_the_command_takes_a_column_of_bids(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(7):
        write_subject(
            seed, (1 + seed) / 7 * np.random.default_rng(seed).uniform(0.5, 1.5, 20)
        )
    rows = [f"sub-0{k}\t{20 + 9 * k if k != 2 else 'n/a'}\t1" for k in range(7)]
    Path("set/participants.tsv").write_text(
        "\n".join(["participant_id\tage\tsite", *rows])
    )
    options = dict(event="tone", tmin=0.07, tmax=0.13, head="template")
    with pytest.warns(RuntimeWarning, match="1 of 20 trials have no 'loudness'"):
        one = ours.run_spline_analysis(
            "set", subject="06", regressor="loudness", **options
        )
    with pytest.warns(RuntimeWarning) as said:
        group = ours.run_spline_analysis("set", regressor="age", **options)
    assert "1 of 7 people have no 'age'" in str(said[0].message)
    for result in one, group:
        best = result.statistics.to_data_frame().head(1)
        assert best["p"].item() < 0.05
        assert best["sign"].item() == 1
        assert misses(best, experiment.PLACES["tone"]) < 15
    with pytest.raises(ValueError, match="'site' is always 1"):
        ours.run_spline_analysis("set", regressor="site", **options)
    with pytest.raises(ValueError, match="its slope needs a group"):
        ours.run_spline_analysis("set", subject="06", regressor="age", **options)
