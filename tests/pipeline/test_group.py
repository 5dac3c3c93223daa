import shutil

import cohort
import mne
import nibabel
import numpy as np
import pandas as pd
import pytest
from cohort import misses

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
        pair = cohort.person(seed, (24, 8), (12, 0), sfreq=sfreq)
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
    assert list(courses) == ["source", "file", "time_s", "moment_nAm"]
    assert courses.groupby("time_s")["moment_nAm"].mean().idxmax() == pytest.approx(0.1)
    best = pd.read_csv("out/group/clusters.csv").iloc[0]
    assert (best["p"], best["sign"]) == (1 / 32, 1)
    assert pd.read_csv("out/group/region_tests.csv")["p"][0] == 1 / 32
    image = nibabel.load("out/group/t.nii.gz").get_fdata()
    assert image.max() == pytest.approx(best["peak_t"], rel=1e-5)
    page = (tmp_path / "out/group/report.html").read_text(encoding="utf-8")
    for words in (
        "The 6 people share 1 source",
        "does not test the cluster's edges",
        "lacking-epo.fif gave no result",
        "copy-epo.fif was left out. These are the same data as those of s1-epo.fif",
        "Maris E, Oostenveld R",
        "&lt;b&gt;loud",
    ):
        assert words in page
    assert "<b>loud" not in page


@pytest.mark.filterwarnings("ignore:This design")
def test_the_command_tests_averages_as_the_function_does(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pairs = []
    for seed in range(2):
        epochs = with_conditions(*cohort.person(seed, (40, 8), (10, 0)))
        mne.write_evokeds(f"{seed}-ave.fif", epochs.average(by_event_type=True))
        pairs.append(mne.read_evokeds(f"{seed}-ave.fif"))
    flags = "--contrast 0 1 --head template --no-report --out out"
    assert main(["invert", "0-ave.fif", "1-ave.fif", *flags.split()]) == 0
    printed = capsys.readouterr()
    assert printed.out.count("1 source explains") == 2
    assert "can give no p under 0.5" in printed.err
    first, second = zip(*pairs, strict=True)
    direct = ours.compute_spline_statistics(
        first, cohort.operator(), versus=second, tmin=0
    )
    saved = nibabel.load("out/group/t.nii.gz").get_fdata()
    # With two people, t has no bound.
    apart = np.arctan(saved) - np.arctan(direct.t.as_volume().get_fdata())
    assert np.percentile(np.abs(apart), 99) < 0.02
