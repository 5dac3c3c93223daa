"""What ``invert`` writes, read back as other programs would."""

import csv
import re
import shutil

import lab_files
import mne
import nibabel
import numpy as np
import pandas as pd
import pytest
from real_data import AUDVIS
from simulators import experiment
from support import error

import mne_rkhs_spline as ours
from mne_rkhs_spline.cli import main
from mne_rkhs_spline.pipeline import brain_map
from mne_rkhs_spline.pipeline.plan import folder_names
from mne_rkhs_spline.pipeline.saving import write_table

PRESENT = {"estimate-stc.h5", "estimate.png", "operator-spline.h5", "report.html"}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def off_by(row, name):
    return np.linalg.norm(
        row[["x", "y", "z"]].to_numpy(float) - experiment.PLACES[name]
    )


def peak_of_image(path):
    """Its place in mm and its time in ms, by the header alone."""
    image = nibabel.load(path)
    assert image.header["sform_code"] == 4  # MNI152
    *voxel, sample = np.unravel_index(image.get_fdata().argmax(), image.shape)
    time = image.header["toffset"] + sample * image.header.get_zooms()[3]
    return nibabel.affines.apply_affine(image.affine, voxel), time


def test_from_an_edf_file_to_a_named_source(tmp_path, capsys):
    experiment.make_raw(montage=False).export("a.edf")
    assert main(["invert", "a.edf", "--event", "tone", "--montage", "BIOSEMI32"]) == 0
    printed, sources = capsys.readouterr().out, pd.read_csv("out/sources.csv")
    assert printed.startswith(f"tone: {len(sources)} source")
    assert "Nothing was cleaned" in printed
    source = sources.iloc[0]
    assert len(sources) == 1
    assert off_by(source, "tone") < 5 < source["error_mm"] < 25
    assert source["p"] < 0.01
    assert source["lobe"] == "left temporal"
    assert re.search(r"(left temporal|Temporal_Sup_L) \(\d+ %\)", printed)
    assert "Heschl_L" in source["nearby"]
    assert source["peak_time_s"] == pytest.approx(0.1)
    assert source["moment_nAm"] == pytest.approx(60, rel=0.1)

    place, time = peak_of_image("out/map.nii.gz")
    assert np.linalg.norm(place - experiment.PLACES["tone"]) < 8
    assert time == pytest.approx(100)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    analysis = lab_files.repeated("out/report.html")
    again = analysis.sources.to_data_frame()
    assert np.allclose(again[["x", "y", "z"]], sources[["x", "y", "z"]], atol=0.06)
    regions = pd.read_csv("out/regions.csv", index_col="time_s")
    expected = ours.extract_spline_regions(analysis.evoked, analysis.inverse_operator)
    assert list(regions) == expected.ch_names
    assert error(regions.to_numpy().T, expected.data) < 1e-6
    assert ours.read_spline_inverse("out/operator-spline.h5").src.kind == "discrete"
    order = (
        "1 source explains",
        "Positions are in MNI152",
        "Leweke S",
        "Sensors and template",
    )
    assert sorted(order, key=page.index) == list(order)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("head", "kind", "within"),
    [
        ("--head template", "volume", 5),
        ("--forward a-fwd.fif", "volume", 5),
        ("--head sphere", "discrete", 20),
    ],
)
def test_a_contrast_in_each_head(head, kind, within):
    experiment.make_epochs().save("a-epo.fif")
    mne.write_forward_solution("a-fwd.fif", experiment.forward())
    command = f"invert a-epo.fif --contrast tone flash --tmax 0.2 --no-report {head}"
    assert main(command.split()) == 0
    assert ours.read_spline_inverse("out/operator-spline.h5").src.kind == kind
    sources = pd.read_csv("out/sources.csv").sort_values("x")
    assert len(sources) == 2
    assert off_by(sources.iloc[0], "tone") < within
    assert off_by(sources.iloc[1], "flash") < within
    place, _ = peak_of_image("out/map.nii.gz")
    assert min(np.linalg.norm(place - each) for each in experiment.PLACES.values()) < 30


@pytest.mark.slow
def test_the_count_can_be_given():
    experiment.make_epochs().save("a-epo.fif")
    command = "invert a-epo.fif --contrast tone flash --head sphere --n-sources 1"
    assert main([*command.split(), "--no-report"]) == 0
    assert len(pd.read_csv("out/sources.csv")) == 1


@pytest.mark.slow
def test_a_forward_on_a_cortex(evoked, cortex_forward, tmp_path):
    evoked.pick("meg").save("a-ave.fif")
    mne.write_forward_solution("a-fwd.fif", cortex_forward)
    assert main(["invert", "a-ave.fif", "--forward", "a-fwd.fif", "--no-report"]) == 0
    assert re.match(
        "(Occipital|Cuneus|Calcarine).*_L", pd.read_csv("out/sources.csv")["region"][0]
    )
    (x, y, _), _ = peak_of_image("out/map.nii.gz")
    assert x < 0
    assert y < -60


@pytest.mark.slow
def test_noise_has_no_source(rng, capsys):
    info = experiment.make_epochs().info
    mne.EpochsArray(rng.normal(0, 1e-6, (20, 32, 40)), info, tmin=-0.2).save(
        "a-epo.fif"
    )
    assert main(["invert", "a-epo.fif"]) == 0
    assert "No source was found" in capsys.readouterr().out
    sources = pd.read_csv("out/sources.csv")
    assert sources.empty
    assert "region" in sources


@pytest.mark.slow
def test_a_head_that_no_template_fits_keeps_the_other_files(tmp_path, capsys):
    evoked = experiment.make_epochs().apply_baseline()["tone"].average()
    montage = mne.channels.make_standard_montage("biosemi32", head_size=0.03)
    evoked.set_montage(montage).save("a-ave.fif")
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "map.nii.gz").write_text("old")
    assert main(["invert", "a-ave.fif", "--head", "template"]) == 0
    printed, warned = capsys.readouterr()
    assert "The template cannot be used" in warned
    assert "still has map.nii.gz of an earlier run" in warned
    assert "head coordinates in mm, not MNI" in printed
    assert {path.name for path in (tmp_path / "out").iterdir()} >= PRESENT
    source = pd.read_csv("out/sources.csv").iloc[0]
    assert np.isnan(source["x"])
    assert source["head_x_mm"] < 0


@pytest.mark.slow
def test_no_search_and_no_map_keep_the_other_files(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(brain_map, "MAX_IMAGES", 10)
    evoked = experiment.make_epochs().apply_baseline()["tone"].average()
    evoked.pick(["F3", "F4", "C3", "C4", "O1", "O2"]).save("a-ave.fif")
    assert main(["invert", "a-ave.fif"]) == 0
    printed, warned = capsys.readouterr()
    assert "No sources were looked for. Too few" in printed
    assert "There is no map" in warned
    assert {path.name for path in (tmp_path / "out").iterdir()} >= PRESENT


@pytest.mark.slow
def test_a_group_survives_a_bad_file(tmp_path, capsys):
    for seed, name in enumerate("ab"):
        (tmp_path / name).mkdir()
        epochs = experiment.make_epochs(seed).crop(None, 0.2 + 0.1 * seed)
        epochs.save(f"{name}/s-epo.fif")
    (tmp_path / "bad.edf").write_text("not EDF")
    files = "a/s-epo.fif bad.edf b/s-epo.fif"
    assert main(f"invert {files} --event flash --jobs 2 --no-report".split()) == 1
    printed, warned = capsys.readouterr()
    assert "error: bad.edf: Cannot read" in warned
    assert "1 of 3 files gave no result: bad.edf" in warned
    assert "times differ" in warned
    assert "The mean map is of 2 people" in printed
    (x, _, _), time = peak_of_image("out/group/map.nii.gz")
    assert x > 0
    assert time == pytest.approx(100)
    own = ["out/a_s-epo", "out/b_s-epo"]
    maps = [nibabel.load(f"{each}/map.nii.gz").get_fdata()[..., :41] for each in own]
    mean = nibabel.load("out/group/map.nii.gz").get_fdata()
    assert error(mean, np.mean(maps, axis=0)) < 1e-5
    regions = [pd.read_csv(f"{each}/regions.csv")[:41] for each in own]
    mean = pd.read_csv("out/group/regions.csv")
    assert error(mean.iloc[:, 1:], (sum(regions) / 2).iloc[:, 1:]) < 1e-5
    assert set(pd.read_csv("out/group/sources.csv")["file"]) == {
        "a/s-epo.fif",
        "b/s-epo.fif",
    }
    assert not (tmp_path / "out" / "bad").exists()


@pytest.mark.slow
def test_no_report_leaves_out_the_pictures_and_changes_no_file(tmp_path, capsys):
    experiment.make_epochs()["tone"].save("a-epo.fif")
    command = ["invert", "a-epo.fif", "--head=sphere", "--tmax=0.2"]
    assert main(command) == 0
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert main([*command, "--no-report"]) == 0
    printed, warned = capsys.readouterr()
    assert printed.endswith(
        "estimate-stc.h5, map.nii.gz, operator-spline.h5, peaks.csv, regions.csv, "
        "sources.csv, sources.h5, trials.csv, waveforms.csv\n"
    )
    assert "still has report.html" in warned
    for name in "map.nii.gz", "regions.csv", "sources.csv", "waveforms.csv":
        assert (tmp_path / "out" / name).read_bytes() == before[tmp_path / "out" / name]


def test_no_two_files_share_a_folder(tmp_path):
    files = ["a/x.edf", "a/x.set", "a/X.fif.gz", "group.edf", "b/x.ds"]
    names = folder_names([tmp_path / each for each in files])
    assert names == ["a_x", "a_x_2", "X", "group_2", "b_x"]


@pytest.mark.parametrize(
    "text", ["=1+1", "+a", "-a", "@a", " =a", "\t=a", 'a,"b"\r=c', "été"]
)
def test_text_stays_text_in_a_spreadsheet(tmp_path, text):
    write_table(pd.DataFrame(dict(x=[-1.5], condition=[text])), tmp_path / "a.csv")
    with open("a.csv", encoding="utf-8-sig", newline="") as file:
        _, (_, number, cell) = csv.reader(file)
    assert number == "-1.5"
    assert cell == (text if text[0].isalpha() else f"'{text}")


@pytest.mark.slow
def test_the_samples_tones_give_both_auditory_cortices(data, tmp_path, capsys):
    shutil.copy(f"{AUDVIS}-ave.fif", "=a-ave.fif")
    tones = "--event", "Left Auditory", "--event", "Right Auditory"
    window = "--tmin", "0.06", "--tmax", "0.13"
    assert (
        main(["invert", "=a-ave.fif", "--cov", f"{AUDVIS}-cov.fif", *tones, *window])
        == 0
    )
    sources = pd.read_csv("out/sources.csv")
    places = sources.sort_values("x")[[*"xyz"]].to_numpy()
    assert np.linalg.norm(places - [[-52, -22, 9], [52, -22, 9]], axis=1).max() < 20
    nearby = ", ".join(sources["nearby"])
    assert "Temporal_Sup_L" in nearby
    assert "Temporal_Sup_R" in nearby
    assert sources["file"][0] == "'=a-ave.fif"
    assert "--no-baseline" in capsys.readouterr().err
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "The baseline was -100 to 0 ms" in page
