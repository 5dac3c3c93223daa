"""The user's own source spaces, and forward solutions."""

import mne
import numpy as np
import pytest
from real_data import SAMPLE, TRANS
from scipy.spatial.transform import Rotation
from simulators.sample_head import bem_peak_errors
from support import error, points_of

from mne_rkhs_spline import (
    apply_spline_inverse,
    fit_spline,
    make_spline_inverse,
    setup_sphere_grid,
)
from mne_rkhs_spline.studies.layouts import SPHERE, mne_forward

MRI = dict(subject="sample", subjects_dir=SAMPLE / "subjects")
T1, ASEG = (SAMPLE / "subjects/sample/mri" / name for name in ("T1.mgz", "aseg.mgz"))


def on_mri(evoked, cov, src, trans):
    with pytest.warns(RuntimeWarning, match="outside the source ball"):
        return make_spline_inverse(evoked.info, None, cov, src=src, trans=trans)


@pytest.mark.slow
def test_a_volume_in_an_mri(sample, bem):
    evoked, cov = sample[0].crop(0.085, 0.095), sample[1]
    src = mne.setup_volume_source_space(pos=10.0, mri=T1, bem=bem, **MRI)
    inv = on_mri(evoked, cov, src, TRANS)
    stc = apply_spline_inverse(evoked, inv, pick_ori="vector")
    assert type(stc) is mne.VolVectorSourceEstimate
    to_head = mne.transforms.invert_transform(mne.read_trans(TRANS))
    points = mne.transforms.apply_trans(to_head, src[0]["rr"][stc.vertices[0]])
    assert error(stc.data, fit_spline(evoked, inv)(points)) < 1e-9
    assert src[0]["coord_frame"] == mne.io.constants.FIFF.FIFFV_COORD_MRI

    stc = stc.magnitude()
    assert stc.as_volume(inv["src"], mri_resolution=True).get_fdata().max() > 0
    labels = ["Left-Cerebral-Cortex", "Right-Cerebral-Cortex"]
    left, right = stc.extract_label_time_course((str(ASEG), labels), inv["src"])
    assert left.mean() > right.mean()
    assert stc.plot(inv["src"], show=False, **MRI).axes


def test_a_cortex_takes_labels_normals_and_morphs(evoked, cov, cortex, subjects_dir):
    inv = on_mri(evoked, cov, cortex, "fsaverage")
    stc = apply_spline_inverse(evoked, inv, pick_ori="normal")
    assert type(stc) is mne.SourceEstimate
    vectors = apply_spline_inverse(evoked, inv, pick_ori="vector")
    assert error(vectors.project("normal", inv["src"])[0].data, stc.data) < 1e-6
    left, right = (
        mne.Label(np.r_[:300], hemi=hemi, subject="fsaverage") for hemi in ("lh", "rh")
    )
    for label in left, right, left + right:
        part = apply_spline_inverse(evoked, inv, pick_ori="normal", label=label)
        assert error(part.data, stc.in_label(label).data) < 1e-9
    morph = mne.compute_source_morph(
        vectors.magnitude(),
        spacing=[np.r_[:162]] * 2,
        subjects_dir=subjects_dir,
        verbose="error",
    )
    morphed = morph.apply(vectors.magnitude())
    assert morphed.lh_data.max() > 2 * morphed.rh_data.max()


def test_a_mixed_source_space(sample, cortex):
    evoked, cov = sample[0].crop(0.09, 0.09), sample[1]
    name = "Left-Cerebellum-Cortex"
    volume = mne.setup_volume_source_space(
        pos=10.0, mri=ASEG, volume_label=name, add_interpolator=False, **MRI
    )
    surface = cortex.copy()
    for space in surface:
        space["subject_his_id"] = "sample"
    inv = on_mri(evoked, cov, surface + volume, TRANS)
    stc = apply_spline_inverse(evoked, inv)
    assert type(stc) is mne.MixedSourceEstimate
    part = apply_spline_inverse(evoked, inv, label=name)
    assert error(part.data, stc.volume().data) < 1e-9


@pytest.mark.slow
def test_a_forward_tends_to_the_sphere_at_any_spacing(evoked, cov):
    """Each source stands for its volume, so the unit is the sphere model's."""
    evoked.pick("mag")
    inv = make_spline_inverse(evoked.info, None, cov, sphere=SPHERE, kernel=0.5)
    for pos in 6.0, 9.0:
        points = points_of(setup_sphere_grid(SPHERE, pos=pos, radius=1))
        forward = mne_forward(evoked.info, points, inv.sphere)
        table = make_spline_inverse(
            evoked.info, forward, cov, sphere=SPHERE, kernel=0.5
        )
        stc = apply_spline_inverse(evoked, table, pick_ori="vector")
        assert stc.unit == "A/m²"
        assert error(stc.data, fit_spline(evoked, inv)(points)) < 0.1


@pytest.mark.parametrize("corners", [1, 2, 4])
def test_a_forward_gets_the_least_ball_about_its_sources(evoked, corners, rng):
    tetrahedron = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    hull = 0.03 * Rotation.from_rotvec([1, 2, 3]).apply(tetrahedron[:corners])
    inside = rng.dirichlet(np.arange(1, corners + 1), 20 * (corners - 1)) @ hull
    sphere, info = mne.make_sphere_model((0, 0, 0), None), evoked.pick("mag").info
    forward = mne_forward(info, SPHERE[:3] + np.r_[inside, hull], sphere)
    centre = make_spline_inverse(info, forward).sphere["r0"]
    assert centre == pytest.approx(SPHERE[:3] + hull.mean(axis=0), abs=1e-7)


@pytest.mark.slow
def test_a_surface_current_does_not_depend_on_the_spacing(evoked, cov, subjects_dir):
    evoked.pick("mag")
    sphere, currents = mne.make_sphere_model((0, 0, 0.04), None), []
    for spacing in "ico3", "ico4":
        src = mne.setup_source_space(
            "fsaverage", spacing, subjects_dir=subjects_dir, add_dist=False
        )
        forward = mne.make_forward_solution(evoked.info, "fsaverage", src, sphere)
        stc = apply_spline_inverse(
            evoked, make_spline_inverse(evoked.info, forward, cov)
        )
        currents.append(stc.lh_data[:642])
    assert stc.unit == "A/m"
    assert error(*currents) < 0.1


@pytest.mark.slow
def test_loose_fixed_and_depth_mean_what_they_do_in_mne(evoked, cov, cortex_forward):
    def apply(forward=cortex_forward, pick_ori=None, **options):
        inv = make_spline_inverse(evoked.info, forward, cov, **options)
        return apply_spline_inverse(evoked, inv, pick_ori=pick_ori).data

    held = mne.convert_forward_solution(cortex_forward, force_fixed=True)
    fixed, free = apply(fixed=True), apply()
    assert fixed.min() < 0
    assert error(apply(held), fixed) < 1e-5
    assert error(apply(loose=0.0), fixed) < 1e-12
    assert error(apply(loose=1e-10, pick_ori="normal"), fixed) < 1e-3
    assert error(apply(loose=1.0, depth=None), free) < 1e-12
    radii = np.linalg.norm(cortex_forward["source_rr"] - [0, 0.01, 0.04], axis=1)
    deep, plain = (
        np.average(radii, weights=each[:, 4] ** 2) for each in (apply(depth=0.8), free)
    )
    assert deep < plain - 0.002


@pytest.mark.parametrize("option", [dict(loose=0.2), dict(depth=0.8), dict(fixed=True)])
def test_source_weights_need_a_forward(evoked, option):
    with pytest.raises(ValueError, match="Pass a forward"):
        make_spline_inverse(evoked.info, **option)


@pytest.mark.slow
def test_a_bem_head_is_as_accurate_as_mnes_best(bem, rng):
    errors = bem_peak_errors(bem, rng)
    assert errors["spline"] <= 1.02 * min(errors["sLORETA"], errors["eLORETA"])
