"""Whose runs are whose, and what a group's report says of each person."""

import html
import re
from pathlib import Path

import lab_files
import mne
import numpy as np
import pandas as pd
import pytest
from simulators import experiment

from mne_rkhs_spline import run_spline_analysis
from mne_rkhs_spline.pipeline.plan import plan
from mne_rkhs_spline.pipeline.script import script_of
from mne_rkhs_spline.studies import simulate_hand_movements


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    (tmp_path / "S99_run7").mkdir()  # whose name must not count
    monkeypatch.chdir(tmp_path / "S99_run7")


def people(files, **options):
    """The number of runs in each person's folder."""
    tasks, _ = plan(files.split(), options)
    return {task.layout.folder: len(task.options.files) for task in tasks}


@pytest.mark.parametrize(
    ("files", "pattern", "expected"),
    [
        ("S1R3.edf S10R3.edf S1R7.edf", r"S\d+", dict(S1=2, S10=1)),
        ("S1R3.edf S10R3.edf S1R7.edf", re.compile(r"^S\d+"), dict(S1=2, S10=1)),
        ("ann/1.set bob/1.set ann/2.set", "^[^/]+/", dict(ann=2, bob=1)),
        ("a/p.1_x.set a/p.2_x.set a/p.1_y.set", r"p\.\d", {"p.1": 2, "p.2": 1}),
        ("S1R3.edf S1R7.edf", ".*", dict(S1R3=1, S1R7=1)),
        ("c1_a.set p1_a.set c2_a.set c1_b.set", r"(c|p)\d", dict(c1=2, p1=1, c2=1)),
        ("group1.set Group2.set group3.set", "[gG]roup", dict(group_2=2, Group_3=1)),
        ("S1/run1.edf S1/run2.edf", "S1", {"": 2}),
        ("sub-1_ses-a_eeg.edf sub-1_ses-b_eeg.edf", r"sub-\d", {"": 2}),
    ],
)
def test_files_with_the_same_match_are_one_persons(files, pattern, expected):
    assert people(files, person=pattern) == expected


@pytest.mark.parametrize(
    ("files", "guess"),
    [
        ("S004R03.edf S004R07.edf S005R03.edf", r"'S\d+'"),
        ("p1_run1.set p1_Run2.set p2_run1.set p2_run2.set", r"'p\d+'"),
        ("s1/block_1.vhdr s1/block_2.vhdr s2/block_1.vhdr", r"'s\d+'"),
        ("vp01_1.bdf vp01_2.bdf vp02_1.bdf", r"'vp\d+'"),
        ("ann_run1.set ann_run2.set bob_run1.set", "PATTERN"),
        ("run1/s1.set run2/s1.set run1/s2.set", "PATTERN"),
    ],
)
def test_runs_with_no_pattern_get_a_question(files, guess):
    with pytest.raises(ValueError, match=r"^Are .* runs of one person\?") as caught:
        people(files)
    assert f"give --person {guess}," in str(caught.value)
    assert len(people(files, person=".*")) == len(files.split())


@pytest.mark.parametrize(
    "files",
    [
        "S004R03.edf S005R03.edf",
        "R01.edf R02.edf",
        "user1.set user2.set",
        "part1.set part2.set",
        "2024_01.bdf 2024_02.bdf",
        "s1_run1.set s2_run2.set",
    ],
)
def test_people_get_no_question(files):
    assert list(people(files).values()) == [1, 1]


@pytest.mark.parametrize(
    ("source", "pattern", "words"),
    [
        (["S1.edf", "x.edf"], r"S\d\.", "matches nothing in x.edf"),
        (["S1.edf", "S2.edf"], "x*", "matches nothing"),
        (["S1.edf", "S2.edf"], "*S", "no regular expression"),
        ([experiment.make_raw()], "S", "Join objects in MNE"),
        (".", "S", "BIDS tells whose"),
    ],
)
def test_a_pattern_that_cannot_work_is_refused(source, pattern, words):
    Path("dataset_description.json").touch()
    with pytest.raises(ValueError, match=words):
        plan(source, dict(person=pattern))


def test_each_script_gives_the_same_people_from_any_folder(monkeypatch):
    files = ["ann/1.set", "ann/2.set", "bob/1.set"]
    tasks, _ = plan(
        files, dict(person="^[^/]+", skull=np.array([0.02, 0.03]), event="a")
    )
    for own in tasks, tasks[:1], tasks[1:]:
        call = script_of([task.options for task in own]).partition(" = ")[2]
        wanted = [
            ([f.absolute() for f in t.options.files], t.options.skull) for t in own
        ]
        with monkeypatch.context() as elsewhere:
            elsewhere.chdir("..")
            again, _ = eval(call, dict(run_spline_analysis=lambda s, **o: plan(s, o)))
        assert [(t.options.files, t.options.skull) for t in again] == wanted


def test_joined_runs_give_what_mne_would_join():
    raws = [experiment.make_raw(seed) for seed in range(2)]
    files = [lab_files.saved(r, Path(), f"S1R{k}_raw.fif") for k, r in enumerate(raws)]
    options = dict(event="tone", head="sphere", tmax=0.2)
    found = run_spline_analysis(files, person=r"S\d", **options)
    expected = run_spline_analysis(mne.concatenate_raws(raws), **options)
    assert found.evoked.nave == 40
    np.testing.assert_allclose(found.evoked.data, expected.evoked.data, atol=1e-11)
    assert list(found.table["file"]) == ["S1"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_report_opens_with_its_people_and_marks_the_outliers(rng):
    group = [experiment.person(seed, (40, 8))[0] for seed in range(7)]
    group[1] = experiment.person(1, (40, 8), loudness=3)[0]
    group[2] = group[2][:15]
    group[3].info["bads"] = group[3].ch_names[:5]
    known = group[4].get_montage().get_positions()
    known["ch_pos"] = {n: p * rng.uniform(0.8, 1.2) for n, p in known["ch_pos"].items()}
    group[4].set_montage(mne.channels.make_dig_montage(**known))
    data = group[5].get_data()
    data[:3, 0, 20] = 1e-3
    group[5] = mne.EpochsArray(data, group[5].info, tmin=-0.1, baseline=(None, 0))
    files = [f"{name}-epo.fif" for name in [*"abcdef", "<i>", "lost"]]
    for epochs, file in zip(group, files, strict=False):
        epochs.save(file)
    analysis = run_spline_analysis(files, head="template", reject=500)
    analysis.analyses.clear()  # their own files have other tests
    analysis.save("out")

    table = pd.read_csv("out/group/people.csv", keep_default_na=False, index_col="file")
    assert list(table.index) == files
    assert list(table["outlier"]) == [
        *("", "much noise", "few trials", "many bad channels", "a poor fit of the cap"),
        *("", "", ""),
    ]
    samples = group[0].copy().set_eeg_reference().get_data()
    expected = 1e6 * np.median((samples - samples.mean(axis=0)).std(axis=(0, 2)))
    assert float(table["noise"].iloc[0]) == pytest.approx(expected, rel=0.05)
    assert "b-epo.fif is an outlier: much noise." in str(analysis)
    page = Path("out/group/report.html").read_text(encoding="utf-8")
    first = page.split("<table class=")[1].partition("</table>")[0]
    assert page.index(first) < page.index("people share 1 source")
    assert first.count("table-warning") == 5
    assert "<i>" not in first
    for words in "37 of 40 trials", "5 of 32: Fp1, AF3", "standard cap", "no result":
        assert words in html.unescape(first)
    again = lab_files.repeated("out/group/report.html")
    np.testing.assert_array_equal(again.sources.pos, analysis.sources.pos)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_groups_components_are_clustered_in_its_report_and_again_when_kept():
    files = []
    for seed in range(4):
        raw = simulate_hand_movements(seed)
        files.append(lab_files.saved(raw, Path(), f"s{seed}_raw.fif"))
        ica = mne.preprocessing.ICA(4, random_state=0).fit(raw)
        ica.save(f"s{seed}-ica.fif")
    options = dict(ica=[f"s{k}-ica.fif" for k in range(4)], out="out")
    group = run_spline_analysis(files, report=False, **options)
    assert "The components of 4 people form 3 clusters" in str(group)
    clusters = pd.read_csv("out/group/component_clusters.csv")
    assert list(clusters["n_people"]) == [4, 4, 4]
    members = pd.read_csv("out/group/component_members.csv")
    assert not members.duplicated(["cluster", "file"]).any()
    again = run_spline_analysis(files, report=False, **options)
    assert len(again.kept) == 4
    np.testing.assert_array_equal(again.clusters.pos, group.clusters.pos)
    np.testing.assert_allclose(again.clusters.topographies, group.clusters.topographies)
    again.save("out")
    page = Path("out/group/report.html").read_text(encoding="utf-8")
    assert "4 of 4" in page
    assert "at most one component of each person" in page
    assert Path("out/group/component_clusters.png").is_file()
