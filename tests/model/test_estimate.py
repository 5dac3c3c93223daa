import operator
import pickle
from copy import deepcopy

import mne
import nibabel
import numpy as np
import pytest
from support import error, peak_of, points_of

from mne_rkhs_spline import (
    apply_spline_inverse,
    make_spline_inverse,
    plot_spline_estimate,
    setup_sphere_grid,
)
from mne_rkhs_spline.studies.layouts import SPHERE


@pytest.mark.parametrize("pick_ori", [None, "vector"])
def test_estimates_keep_their_grid(evoked, inv, pick_ori):
    stc = apply_spline_inverse(evoked, inv, pick_ori=pick_ori)
    kind = mne.VolVectorSourceEstimate if pick_ori else mne.VolSourceEstimate
    results = [
        *(stc.copy(), stc.copy().crop(0.09), stc.mean(), stc.sum(), stc.bin(0.004)),
        *(stc + stc, 2 * stc, stc / 2, -stc, abs(stc), stc**1, sum([stc, stc])),
        *(deepcopy(stc), pickle.loads(pickle.dumps(stc)), stc.copy().resample(250)),
    ]
    assert all(isinstance(each, kind) for each in results)
    if pick_ori:
        results += [stc.magnitude(), stc.project("normal", inv.src)[0]]
    for each in results:
        assert np.array_equal(points_of(each.src), points_of(inv.src))
        assert (each.unit, each.lambda2) == ("A/m²", 1 / 9)


@pytest.mark.parametrize("name", ["a-vl.stc", "a-vl.h5"])
def test_a_saved_estimate_is_read_by_mne_and_plotted(evoked, inv, name, tmp_path):
    stc = apply_spline_inverse(evoked, inv)
    stc.save(tmp_path / name, ftype=name.split(".")[1])
    read = mne.read_source_estimate(tmp_path / name)
    assert error(read.data, stc.data) < 1e-6
    title = plot_spline_estimate(read, inv.src).get_suptitle()
    assert title == stc.plot().get_suptitle()


@pytest.mark.parametrize("label", [None, np.r_[1000:2500]])
@pytest.mark.parametrize("dest", ["mri", "surf"])
def test_the_brightest_voxel_is_the_peak(evoked, volume_inv, label, dest, tmp_path):
    stc = apply_spline_inverse(evoked, volume_inv, method="sLORETA", label=label)
    stc.save_as_volume(tmp_path / "map.nii.gz", dest=dest)
    image = nibabel.load(tmp_path / "map.nii.gz")
    *voxel, _ = np.unravel_index(image.get_fdata().argmax(), image.shape)
    assert error(nibabel.affines.apply_affine(image.affine, voxel), peak_of(stc)) < 1e-6


def test_a_shell_is_no_image(evoked, inv):
    with pytest.raises(ValueError, match=r"pos=5\.0"):
        apply_spline_inverse(evoked, inv).as_volume()


@pytest.mark.parametrize(("grid", "most"), [(dict(ico=2), 25), (dict(pos=15.0), 15.01)])
def test_adjacency_links_near_points(grid, most):
    src = setup_sphere_grid(SPHERE, **grid)
    points, links = 1e3 * points_of(src), mne.spatial_src_adjacency(src).tocoo()
    assert links.shape == (len(points),) * 2
    assert np.linalg.norm(points[links.row] - points[links.col], axis=1).max() < most
    assert np.median(np.bincount(links.row[links.row != links.col])) == 6


def test_the_default_grid_is_a_shell_just_inside_the_ball():
    radii = np.linalg.norm(points_of(setup_sphere_grid(SPHERE)) - SPHERE[:3], axis=1)
    assert radii == pytest.approx(np.full(2562, 0.99 * 0.09 * 71 / 85))


@pytest.mark.parametrize("pick_ori", [None, "vector"])
@pytest.mark.parametrize("name", ["add", "sub", "mul", "truediv"])
def test_fresh_and_saved_estimates_combine(evoked, inv, name, pick_ori, tmp_path):
    fresh, combine = (
        apply_spline_inverse(evoked, inv, 1, "MNE", pick_ori),
        getattr(operator, name),
    )
    (3 * fresh).save(tmp_path / "a-stc.h5", ftype="h5")
    read = mne.read_source_estimate(tmp_path / "a-stc.h5")
    for left, right in (fresh, read), (read, fresh):
        expected = combine(left.data, right.data)
        result = combine(left, right)
        assert error(result.data, expected) < 1e-12
        assert result.src is inv.src
    assert error(read.data, 3 * fresh.data) < 1e-12


@pytest.mark.parametrize("pick_ori", [None, "vector"])
def test_an_estimate_can_be_built_as_mnes_are(evoked, inv, pick_ori):
    stc = apply_spline_inverse(evoked, inv, pick_ori=pick_ori)
    built = type(stc)(2 * stc.data, stc.vertices, stc.tmin, stc.tstep)
    assert error(built.mean().data, 2 * stc.mean().data) < 1e-12
    assert (built - stc).src is inv.src
    assert built.plot(inv.src).get_suptitle() == stc.plot().get_suptitle()
    with pytest.raises(ValueError, match=r"src=inv\.src"):
        built.plot()


def test_shells_of_different_heads_do_not_add_in_silence(evoked, inv):
    grid = setup_sphere_grid((0, 0, 0.045, 0.09), ico=2)
    other = make_spline_inverse(evoked.info, sphere=(0, 0, 0.045, 0.09), src=grid)
    with pytest.warns(RuntimeWarning, match="different heads.*7 mm apart.*template"):
        apply_spline_inverse(evoked, inv) + apply_spline_inverse(evoked, other)


def test_pictures_and_images_name_their_frame(evoked, volume_inv, tmp_path):
    stc = apply_spline_inverse(evoked, volume_inv)
    assert stc.plot().get_suptitle().endswith("mm in head coordinates")
    stc.save_as_volume(tmp_path / "map.nii.gz")
    header = nibabel.load(tmp_path / "map.nii.gz").header
    assert b"head coordinates, not MNI" in header["descrip"].item()
    assert header.get_value_label("sform_code") == "scanner"


def test_a_grid_is_not_put_on_an_mri(evoked, volume_inv, subjects_dir):
    stc = apply_spline_inverse(evoked, volume_inv)
    with pytest.warns(RuntimeWarning, match="head coordinates.*src and trans"):
        stc.plot(subject="fsaverage", subjects_dir=subjects_dir)
    with pytest.raises(ValueError, match="no MRI, head coordinates"):
        mne.compute_source_morph(stc.src, "fsaverage", subjects_dir=subjects_dir)
    with pytest.raises(ValueError, match="no MRI, head coordinates"):
        mne.viz.plot_volume_source_estimates(stc, stc.src, "fsaverage", subjects_dir)
    in_mri = stc.src.copy()
    in_mri[0]["mri_volume_name"] = "T1.mgz"
    with pytest.raises(ValueError, match="not in the MRI"):
        stc.as_volume(in_mri)


@pytest.mark.filterwarnings("ignore:.*outside the source ball")
def test_an_mris_sources_need_a_trans(evoked, cortex):
    with pytest.warns(RuntimeWarning, match="MRI coordinates of fsaverage.*trans="):
        make_spline_inverse(evoked.info, src=cortex)


def test_arithmetic_keeps_the_unit_or_drops_it(evoked, volume_inv):
    stc = apply_spline_inverse(evoked, volume_inv, unit="Am")
    assert (2 * stc).unit == (stc / 2).unit == (stc - stc).unit == "A·m"
    for changed in stc**2, stc.sqrt(), stc * stc, stc / (3 * stc):
        assert changed.unit == ""
    labels = [ax.get_ylabel() for ax in (stc**2).plot().axes]
    assert "Value" in labels and "A·m" not in labels
