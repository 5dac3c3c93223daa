"""The sample's own MRI: its head, its way to MNI, its T1 and its atlases."""

import re
import shlex
import shutil
import warnings

import lab_files
import mne
import nibabel
import numpy as np
import pandas as pd
import pytest
import real_data
from manual import DOC, run_page
from real_data import AUDVIS, TRANS, read_sample, sample_bem
from scipy.spatial.transform import Rotation
from simulators import heads, sample_head
from simulators.fields import mne_lead
from support import error

import mne_rkhs_spline as ours
from mne_rkhs_spline import run_spline_analysis
from mne_rkhs_spline.cli import main
from mne_rkhs_spline.head import subject_forward
from mne_rkhs_spline.head.template import anatomy

pytestmark = pytest.mark.filterwarnings("ignore:.*(large offsets|sources do not reach)")


@pytest.fixture
def mri(data, tmp_path):
    """A copy of the subject, free to be damaged."""
    shutil.copytree(
        real_data.SUBJECTS_DIR, tmp_path / "subjects", copy_function=shutil.copyfile
    )
    return dict(subjects_dir=tmp_path / "subjects", subject="sample", trans=TRANS)


@pytest.fixture(scope="module")
def simulated(data):
    """EEG of a dipole in the left central cortex, and its place in the MRI."""
    evoked, cov = read_sample()
    cortex = sample_head.sample_cortex(np.random.default_rng(0), 2000)
    place = cortex[[np.linalg.norm(cortex - [-0.04, -0.015, 0.05], axis=1).argmin()]]
    evoked.pick("eeg", exclude="bads").crop(0.05, 0.06)
    bem, inside = sample_bem(3, 0.0125), sample_head.in_sample_head(place)
    field = mne_lead(evoked.info, inside, bem, evoked.ch_names, TRANS)[0, 2]
    evoked.data = 4e-8 * np.outer(field, np.hanning(len(evoked.times)))
    evoked.data += np.random.default_rng(0).normal(0, 1e-8, evoked.data.shape)
    mri = dict(subjects_dir=real_data.SUBJECTS_DIR, subject="sample", trans=TRANS)
    return run_spline_analysis(evoked, cov=cov, atlas="aseg", **mri), place


@pytest.mark.slow
def test_a_dipole_is_found_in_the_persons_head_and_in_mni(simulated):
    analysis, place = simulated
    assert (
        np.linalg.norm(analysis.sources.pos - sample_head.in_sample_head(place)) < 0.002
    )
    for table in analysis.table, analysis.sources.to_data_frame():
        assert np.linalg.norm(table[[*"xyz"]] - sample_head.in_mni152(place)) < 2
        assert list(table["region"]) == ["Left-Cerebral-Cortex"]
    assert "Left-Putamen" in analysis.regions.ch_names
    assert not any("White" in name for name in analysis.regions.ch_names)


@pytest.mark.slow
def test_sources_and_maps_are_drawn_on_the_t1(simulated):
    analysis, place = simulated
    t1 = nibabel.load(real_data.SUBJECTS_DIR / "sample" / "mri" / "T1.mgz")
    to_voxel = np.linalg.inv(t1.header.get_vox2ras_tkr())
    stc = ours.apply_spline_inverse(
        analysis.evoked, analysis.inverse_operator, 0.01, "sLORETA"
    )
    figures = (
        analysis.sources.plot(),
        ours.plot_spline_estimate(stc, analysis.inverse_operator.src),
    )
    top = figures[0].axes[2]
    (dot,) = (line for line in top.lines if line.get_marker() == "o")
    assert np.linalg.norm(dot.get_xydata() - 1e3 * place[:, :2]) < 2
    picture, (left, right, low, high) = (
        top.images[0].get_array(),
        top.images[0].get_extent(),
    )
    rows, columns = np.indices(picture.shape).reshape(2, -1) + 0.5
    found = mne.transforms.apply_trans(mne.read_trans(TRANS), analysis.sources.pos[0])
    ras = np.c_[
        left + columns * (right - left) / picture.shape[1],
        low + rows * (high - low) / picture.shape[0],
        np.full(len(rows), 1e3 * found[2]),
    ]
    voxels = np.rint(mne.transforms.apply_trans(to_voxel, ras)).astype(int)
    assert np.corrcoef(t1.get_fdata()[tuple(voxels.T)], picture.ravel())[0, 1] > 0.99
    (cross,) = figures[1].axes[2].lines
    assert np.linalg.norm(cross.get_xydata() - 1e3 * place[:, :2]) < 7


@pytest.mark.slow
def test_the_samples_visual_response_by_the_command(mri, tmp_path):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in mri.items()]
    flags += [
        f"{AUDVIS}-ave.fif",
        f"--cov={AUDVIS}-cov.fif",
        "--condition=Right visual",
    ]
    flags += ["--picks=meg", "--tmin=0.07", "--tmax=0.11", f"--out={tmp_path}"]
    for name in "outer_skull", "outer_skin":  # which MEG does without
        (tmp_path / "subjects" / "sample" / "bem" / f"{name}.surf").unlink()
    assert main(["invert", *flags, "--atlas=lobes"]) == 0
    source = pd.read_csv(tmp_path / "sources.csv").iloc[0]
    assert source["region"] == "Occipital_L"
    in_head = source[[f"head_{axis}_mm" for axis in "xyz"]].to_numpy(float) / 1e3
    in_mri = mne.transforms.apply_trans(mne.read_trans(TRANS), in_head)
    assert np.allclose(
        source[[*"xyz"]].to_numpy(float), sample_head.in_mni152(in_mri), atol=0.2
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "own MRI, with one layer" in page
    assert "Talairach transform" in page
    assert pd.read_csv(tmp_path / "leakage.csv", index_col="region").shape == (14, 14)
    again = lab_files.repeated(tmp_path / "report.html")
    saved = ours.read_spline_inverse(tmp_path / "operator-spline.h5")
    stc = ours.apply_spline_inverse(again.evoked, saved, pick_ori="vector")
    assert error(stc.data, again.estimate.data) < 1e-9


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_meg_tutorials_python_and_command_agree(data, tmp_path, monkeypatch):
    monkeypatch.setenv("MNE_DATASETS_SAMPLE_PATH", str(data / "mne_data"))
    names = run_page("meg")
    text = (DOC / "meg.rst").read_text(encoding="utf-8").replace("\\\n", "")
    command = shlex.split(re.search(r"\$ mne-rkhs-spline (.*)", text)[1])
    monkeypatch.chdir(names["folder"])
    assert main([*command, "--no-report", "--out", str(tmp_path)]) == 0
    found, columns = pd.read_csv(tmp_path / "sources.csv"), [*"xyz", "error_mm"]
    assert len(found) == len(names["table"]) > 0
    assert np.allclose(found[columns], names["table"][columns], atol=0.1)


def write_annotation(folder):
    """The template's cortex in the sample's MRI, cut into a front and a back."""
    to_mri = np.linalg.inv(mne.read_talxfm("sample", folder.parent)["trans"])
    for name in "surf", "label":
        (folder / name).mkdir()
    for hemi, half in zip(("lh", "rh"), anatomy.hemispheres(), strict=True):
        points = mne.transforms.apply_trans(to_mri, half.white.points)
        mne.write_surface(
            folder / "surf" / f"{hemi}.white", 1e3 * points, half.white.triangles
        )
        x, y, _ = half.white.points.T
        parts = np.where(np.abs(x) < 0.01, 0, 1 + (y < -0.05))
        colours = np.array([[1, 1, 1, 0], [9, 0, 0, 0], [0, 9, 0, 0]])
        nibabel.freesurfer.write_annot(
            folder / "label" / f"{hemi}.aparc.annot",
            parts,
            colours,
            ["unknown", "front", "back"],
        )


@pytest.mark.slow
def test_an_annotation_by_its_name_its_file_or_its_labels(simulated, mri):
    analysis, _ = simulated
    folder, inv = mri["subjects_dir"] / "sample", analysis.inverse_operator
    write_annotation(folder)
    where = dict(subjects_dir=mri["subjects_dir"])
    labels = mne.read_labels_from_annot("sample", **where)[:4]
    for atlas in "aparc", folder / "label" / "rh.aparc.annot", labels:
        assert list(analysis.sources.to_data_frame(atlas, **where)["region"]) == [
            "front-lh"
        ]
        regions = ours.extract_spline_regions(
            analysis.evoked, inv, atlas=atlas, **where
        )
        assert regions.ch_names == ["back-lh", "back-rh", "front-lh", "front-rh"]
    assert regions.get_peak()[0] == "front-lh"


@pytest.mark.slow
def test_a_forward_of_ones_own_takes_the_mri_too(mri, sample, bem):
    evoked, cov = sample
    evoked.pick("eeg").crop(0.08, 0.1)
    src = mne.setup_volume_source_space(pos=12.0, bem=bem, add_interpolator=False)
    forward = mne.make_forward_solution(evoked.info, mri.pop("trans"), src, bem)
    analysis = run_spline_analysis(evoked, cov=cov, forward=forward, n_sources=1, **mri)
    in_mri = mne.transforms.apply_trans(mne.read_trans(TRANS), analysis.sources.pos)
    assert np.allclose(
        analysis.table[[*"xyz"]], sample_head.in_mni152(in_mri), atol=0.1
    )


@pytest.mark.parametrize(
    ("lost", "options", "message"),
    [
        (
            "bem/inner_skull.surf",
            {},
            "no .*inner_skull.surf.*mne watershed_bem --subject sample",
        ),
        ("bem/outer_skin.surf", {}, "no .*outer_skin.surf.*mne watershed_bem"),
        ("mri/transforms/talairach.xfm", {}, "talairach.xfm.*recon-all"),
        ("mri/T1.mgz", {}, "T1.mgz.*recon-all"),
        ("", dict(trans=None), "needs --trans.*mne coreg"),
        ("", dict(trans=f"{AUDVIS}-cov.fif"), "Cannot read a transform"),
        ("", dict(trans=mne.Transform("head", "mri")), "does not fit.*mne coreg"),
        ("", dict(subject="bert"), "no subject 'bert'.* one of: sample"),
        ("", dict(subject=None), "subject.* one of: sample"),
        ("", dict(subjects_dir="nowhere"), "no folder nowhere"),
        ("", dict(head="sphere"), "own head"),
        ("", dict(atlas="aparc"), "no atlas 'aparc'.*sample has aseg"),
    ],
)
def test_what_is_missing_is_named_with_its_command(mri, sample, lost, options, message):
    if lost:
        (mri["subjects_dir"] / "sample" / lost).unlink()
    with pytest.raises(ValueError, match=message):
        run_spline_analysis(sample[0], **mri | options)


@pytest.mark.parametrize(
    "name", ["bem/outer_skull.surf", "mri/T1.mgz", "mri/transforms/talairach.xfm"]
)
def test_a_damaged_file_is_named(mri, sample, name):
    path = mri["subjects_dir"] / "sample" / name
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ValueError, match=path.name):
        run_spline_analysis(sample[0], **mri)


def test_surfaces_that_cross_or_are_too_fine_are_refused(mri, sample, monkeypatch):
    path = mri["subjects_dir"] / "sample" / "bem" / "outer_skull.surf"
    points, triangles = mne.read_surface(path)
    mne.write_surface(path, 0.5 * points, triangles, overwrite=True)
    with pytest.raises(ValueError, match=r"make no head.*plot_bem"):
        run_spline_analysis(sample[0], **mri)
    mne.write_surface(path, points, triangles[:-2], overwrite=True)
    monkeypatch.setattr(subject_forward, "MAX_BEM_TRIANGLES", 1000)
    with pytest.raises(ValueError, match="Too many triangles"):
        run_spline_analysis(sample[0], **mri)


@pytest.mark.slow
def test_a_rhythm_and_its_component_are_placed_in_the_persons_head(simulated, tmp_path):
    (analysis, place), rng = simulated, np.random.default_rng(0)
    evoked, times = (
        analysis.evoked,
        np.arange(-300, 300) / analysis.evoked.info["sfreq"],
    )
    waves = np.sin(2 * np.pi * (20 * times + rng.random((30, 1, 1)))) * (times > 0)
    data = evoked.data[:, [len(evoked.times) // 2]] * waves
    data += rng.normal(0, 1e-6, data.shape)
    epochs = mne.EpochsArray(data, evoked.info, tmin=times[0])
    with mne.use_log_level("error"):
        ica = mne.preprocessing.ICA(2, random_state=0).fit(epochs)
    mri = dict(subjects_dir=real_data.SUBJECTS_DIR, subject="sample", trans=TRANS)
    found = run_spline_analysis(epochs, band=(15, 25), ica=ica, out=tmp_path, **mri)
    truth = sample_head.in_sample_head(place)
    assert np.linalg.norm(found.sources.pos - truth) < 0.003
    component = found.components.filter(like="head_").iloc[0]
    assert np.linalg.norm(component - 1e3 * truth[0]) < 3
    assert {"map.png", "components.png"} < {path.name for path in found.files}


@pytest.mark.slow
def test_a_saved_operator_keeps_its_mri(simulated, tmp_path):
    analysis, _ = simulated
    analysis.inverse_operator.save(tmp_path / "a-spline.h5")
    invs = analysis.inverse_operator, ours.read_spline_inverse(tmp_path / "a-spline.h5")
    found = [ours.find_spline_sources(analysis.evoked, inv) for inv in invs]
    tables = [each.to_data_frame("aseg") for each in found]
    pd.testing.assert_frame_equal(*tables, rtol=1e-3)
    pictures = [each.plot().axes[2].images[0].get_array() for each in found]
    assert np.array_equal(*pictures)


def rewrite_talairach(mri, change):
    path = mri["subjects_dir"] / "sample/mri/transforms/talairach.xfm"
    head, _, numbers = path.read_text().partition("Linear_Transform =")
    matrix = np.array(numbers.replace(";", "").split(), float).reshape(3, 4)
    rows = "\n".join(" ".join(map(str, row)) for row in change(matrix))
    path.write_text(f"{head}Linear_Transform =\n{rows};\n")


def turned(axis, degrees):
    return Rotation.from_euler(axis, degrees, degrees=True).as_matrix().__matmul__


@pytest.mark.parametrize(
    "change",
    [turned("x", 15), turned("z", -20), lambda m: m / 2, lambda _: np.eye(3, 4)],
)
def test_a_failed_talairach_transform_is_named(mri, sample, change):
    rewrite_talairach(mri, change)
    with pytest.raises(ValueError, match=r"talairach.xfm disagrees.*tkregisterfv"):
        run_spline_analysis(sample[0], **mri)


@pytest.mark.slow
def test_the_error_covers_the_way_to_mni(simulated, mri, sample, bem):
    (analysis, place), (_, cov) = simulated, sample
    src = mne.setup_volume_source_space(pos=10.0, bem=bem, add_interpolator=False)
    info, own = (
        analysis.evoked.info,
        dict(subjects_dir=mri["subjects_dir"], subject="sample"),
    )
    forward = mne.make_forward_solution(info, TRANS, src, sample_bem(3, 0.0125))
    sources = ours.find_spline_sources(
        analysis.evoked, ours.make_spline_inverse(info, forward, cov)
    )
    tables = [sources.to_data_frame(**own), sources.to_data_frame()]
    rewrite_talairach(mri, turned("x", -15))
    with pytest.warns(RuntimeWarning, match="widened.*talairach.xfm disagrees"):
        tables.append(sources.to_data_frame(**own))
    misses = [
        np.linalg.norm(t[[*"xyz"]] - sample_head.in_mni152(place)) for t in tables
    ]
    errors = [table["error_mm"].item() for table in tables]
    assert min(misses[1:]) > 5
    assert np.less(misses, errors).all()
    assert errors[0] < min(errors[1:])


def test_a_wrong_trans_is_seen_by_the_fiducials_alone(mri, sample):
    evoked = sample[0].pick("meg")
    heads.keep_points(evoked.info, (1,))
    options = mri | dict(trans=mne.Transform("head", "mri"))
    with (
        warnings.catch_warnings(action="ignore"),
        pytest.raises(ValueError, match=r"trans.* does not fit"),
    ):
        run_spline_analysis(evoked, **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["aseg.mgz", "aseg.nii.gz"])
def test_an_aseg_on_another_grid_gives_the_same_names(simulated, mri, name):
    inv, folder = simulated[0].inverse_operator, mri["subjects_dir"] / "sample/mri"
    points, own = inv.sources.points[::40], dict(subjects_dir=mri["subjects_dir"])
    expected = ours.locate_points(points, inv, "aseg", **own)["region"]
    image = nibabel.load(folder / "aseg.mgz")
    cropped = nibabel.as_closest_canonical(image).slicer[10:, 5:-2, 3:]
    values = np.asarray(cropped.dataobj).astype(np.int32)
    nibabel.save(nibabel.Nifti1Image(values, cropped.affine), folder / name)
    found = ours.locate_points(points, inv, folder / name, **own)["region"]
    assert (found == expected).mean() > 0.97
