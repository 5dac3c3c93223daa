import shutil

import mne
import nibabel
import numpy as np
import pandas as pd
import pytest
from simulators import experiment
from simulators.experiment import misses
from support import error

import mne_rkhs_spline as ours
from mne_rkhs_spline.cli import main


def with_conditions(first, second):
    for code, (name, epochs) in enumerate(
        {"<b>loud": first, "soft": second}.items(), 1
    ):
        epochs.events[:, 2], epochs.event_id = code, {name: code}
    return mne.concatenate_epochs([first, second])


@pytest.mark.slow
def test_a_study_goes_from_files_to_tables_and_a_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for seed in range(6):
        sfreq = 100.0 if seed else 200.0
        pair = experiment.person(seed, (24, 8), (12, 0), sfreq=sfreq)
        with_conditions(*pair).save(f"s{seed}-epo.fif")
    with_conditions(*pair)["soft"].save("lacking-epo.fif")
    shutil.copy("s1-epo.fif", "copy-epo.fif")
    files = [*(f"s{k}-epo.fif" for k in range(6)), "lacking-epo.fif", "copy-epo.fif"]
    options = dict(contrast=["<b>loud", "soft"], head="template")
    with pytest.warns(RuntimeWarning) as caught:
        group = ours.run_spline_analysis(files, **options)
    assert {str(w.message).split()[0] for w in caught} >= {
        "lacking-epo.fif",
        "copy-epo.fif:",
    }
    group.analyses.clear()  # their own files have other tests
    group.save("out")

    shared = pd.read_csv("out/group/shared_sources.csv")
    assert misses(shared) < 8
    people = pd.read_csv("out/group/shared_people.csv")
    assert list(people["file"][people["shows"]]) == files[:6]
    courses = pd.read_csv("out/group/shared_courses.csv")
    assert list(courses) == ["source", "file", "time_s", "moment_nAm", "window"]
    assert courses.groupby("time_s")["moment_nAm"].mean().idxmax() == pytest.approx(0.1)
    best = pd.read_csv("out/group/clusters.csv").iloc[0]
    assert (best["p"], best["sign"]) == (1 / 32, 1)
    assert pd.read_csv("out/group/region_tests.csv")["p"][0] == 1 / 32
    image = nibabel.load("out/group/t.nii.gz").get_fdata()
    assert image.max() == pytest.approx(best["peak_t"], rel=1e-5)
    page = (tmp_path / "out/group/report.html").read_text(encoding="utf-8")
    for words in (
        "The 6 people share 1 source",
        "does not test the cluster&#39;s edges",
        "lacking-epo.fif gave no result",
        "copy-epo.fif was left out. These are the same data as those of s1-epo.fif",
        "Maris E, Oostenveld R",
        "&lt;b&gt;loud",
    ):
        assert words in page
    assert "<b>loud" not in page


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This design")
def test_the_command_tests_averages_as_the_function_does(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pairs = []
    for seed in range(2):
        epochs = with_conditions(*experiment.person(seed, (40, 8), (10, 0)))
        mne.write_evokeds(f"{seed}-ave.fif", epochs.average(by_event_type=True))
        pairs.append(mne.read_evokeds(f"{seed}-ave.fif"))
    flags = "--contrast 0 1 --head template --no-report --out out"
    assert main(["invert", "0-ave.fif", "1-ave.fif", *flags.split()]) == 0
    printed = capsys.readouterr()
    assert printed.out.count("1 source explains") == 2
    assert "can give no p under 0.5" in printed.err
    first, second = zip(*pairs, strict=True)
    direct = ours.compute_spline_statistics(
        first, experiment.operator(), versus=second, tmin=0
    )
    saved = nibabel.load("out/group/t.nii.gz").get_fdata()
    # With two people, t has no bound.
    apart = np.arctan(saved) - np.arctan(direct.t.as_volume().get_fdata())
    assert np.percentile(np.abs(apart), 99) < 0.02


@pytest.mark.slow
def test_the_mean_counts_a_copy_once_and_no_artefact_rules_it():
    group = [
        experiment.make_epochs(seed)["tone"].apply_baseline().average()
        for seed in range(4)
    ]
    options = dict(tmin=0.05, tmax=0.15, head="sphere")
    clean = ours.run_spline_analysis(group[:3], **options)
    with pytest.warns(RuntimeWarning, match="count only once"):
        copied = ours.run_spline_analysis([*group[:3], group[0].copy()], **options)
    assert np.array_equal(copied.estimate.data, clean.estimate.data)
    group[3].data[:, 28:33] += 1e-5 * experiment.field("flash")[:, None]
    with pytest.warns(RuntimeWarning) as said:
        spoilt = ours.run_spline_analysis(group, **options)
    assert any("recording_4: The map is" in str(each.message) for each in said)
    assert error(spoilt.estimate.data, clean.estimate.data) < 0.05
    assert error(spoilt.regions.data, clean.regions.data) < 0.05


def test_too_many_people_are_refused_before_any_is_read():
    with pytest.raises(ValueError, match="Too many people: 1,001"):
        ours.run_spline_analysis([f"{k}-ave.fif" for k in range(1001)])
