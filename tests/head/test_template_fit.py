"""Fitting the template, against heads whose truth is known."""

import mne
import numpy as np
import pytest
from mne.transforms import apply_trans
from real_data import read_recording
from simulators import heads, sample_head
from support import mni_of, said_by

from mne_rkhs_spline import make_spline_inverse, make_template_forward
from mne_rkhs_spline.head.template import anatomy
from mne_rkhs_spline.head.template.conductor import layers
from mne_rkhs_spline.head.template.fit import fit_template
from mne_rkhs_spline.recording.montage import standard_montage


def worst_miss(fit, matrix):
    """Over the inner skull, in mm."""
    points = anatomy.inner_skull().points
    misses = apply_trans(fit.to_head, points) - apply_trans(matrix, points)
    return 1e3 * np.linalg.norm(misses, axis=1).max()


@pytest.mark.parametrize("scale", [0.87, 1.0, 1.1])
def test_a_moved_template_is_found_again(rng, scale):
    info, matrix = heads.moved_template(rng, scale, noise=0.001)
    fit = fit_template(info)
    assert worst_miss(fit, matrix) < 3
    assert fit.scale == pytest.approx(scale, abs=0.01)


def test_a_childs_head_is_fitted_and_warned_of(rng):
    info, matrix = heads.moved_template(rng, 0.62)
    with pytest.warns(RuntimeWarning, match="62 % of the template's size.*child"):
        assert worst_miss(fit_template(info), matrix) < 2


def test_stray_points_and_wrong_fiducials_are_overruled(rng):
    info, matrix = heads.moved_template(rng)
    for ch in info["chs"][:3]:
        ch["loc"][:3] *= 1.4
    for point in info["dig"][:3]:
        point["r"] = point["r"] + [0, 0, 0.04]
    with pytest.warns(RuntimeWarning, match=r"poorly: the fiducials lie some 3\d mm"):
        assert worst_miss(fit_template(info), matrix) < 6


def test_a_shape_that_is_no_head_fits_poorly(rng):
    info = heads.moved_template(rng, noise=0.012)[0]
    with pytest.warns(RuntimeWarning, match="poorly: half of.*plot_template_fit"):
        fit_template(info)


@pytest.mark.parametrize(
    ("picks", "kinds", "limit"),
    [
        ("data", (1, 3, 4), 12.5),
        ("eeg", (1, 3), 12.5),
        ("meg", (1, 4), 12.5),
        ("meg", (1,), 22),
    ],
)
def test_the_samples_cortex_lands_near_its_mni_places(sample, rng, picks, kinds, limit):
    info = heads.keep_points(sample[0].pick(picks).info, kinds)
    points = sample_head.sample_cortex(rng, 200)
    inv = make_spline_inverse(info, sphere=(0, 0.015, 0.055, 0.09))
    said = said_by(mni_of, points, inv)
    assert ["keeps its own size" in each for each in said] == [True] * (kinds == (1,))
    with mne.use_log_level("error"):
        found = mni_of(sample_head.in_sample_head(points), inv)
    assert (
        np.median(np.linalg.norm(found - sample_head.in_mni152(points), axis=1)) < limit
    )


@pytest.mark.parametrize("name", ["ctf151_somato", "ctf275_grade3", "kit157"])
def test_no_size_is_taken_from_fiducials_or_a_face(recording, name):
    with pytest.warns(RuntimeWarning, match="keeps its own size"):
        assert fit_template(recording(name)[0].info).scale == pytest.approx(1, abs=1e-6)


def test_picking_channels_does_not_move_the_head():
    info = heads.cap("GSN-HydroCel-129")
    few = mne.pick_info(info, range(0, 129, 20))
    assert worst_miss(fit_template(few), fit_template(info).to_head) < 0.01


def test_edited_positions_count_and_not_their_old_digitisation(rng):
    info, matrix = heads.moved_template(rng)
    for ch in info["chs"]:
        ch["loc"][2] += 0.01
    matrix[2, 3] += 0.01
    assert worst_miss(fit_template(info), matrix) < 3  # the fiducials stayed


@pytest.mark.slow
def test_every_standard_cap_fits_without_a_word():
    names = [n for n in mne.channels.get_builtin_montages() if "artinis" not in n]
    assert len(names) > 20
    assert {
        n: said for n in names if (said := said_by(fit_template, heads.cap(n)))
    } == {}


@pytest.mark.parametrize("name", ["biosemi64", "easycap-M1", "eeglab_visual_erp"])
def test_a_montage_of_angles_is_placed_by_its_names(request, name):
    if "erp" in name:  # its fiducials are 40 mm too high
        request.getfixturevalue("data")
    info = read_recording(name)[0].info if "erp" in name else heads.cap(name)
    fit = fit_template(info)
    found = dict(zip(info.ch_names, fit.to_template(fit.sensors(info)), strict=True))
    expected = standard_montage("fsaverage_1005").get_positions()["ch_pos"]
    for electrode in "Cz", "Oz", "T7", "F4":
        assert found[electrode] == pytest.approx(expected[electrode], abs=1e-3)


def test_the_fit_is_reported(rng):
    with mne.utils.catch_logging() as text:
        make_template_forward(heads.moved_template(rng)[0], pos=30, verbose=True)
        make_template_forward(heads.cap("biosemi16"), pos=30, verbose=True)
    logged = text.getvalue()
    assert "% of its size, 64 points" in logged
    assert "an ideal montage put where it belongs" in logged


def test_a_given_transform_is_kept(rng):
    info, matrix = heads.moved_template(rng, 0.9)
    to_mri = mne.Transform("head", "mri", np.linalg.inv(matrix))
    assert worst_miss(fit_template(info, to_mri), matrix) < 1e-9
    for wrong in (
        np.diag([-1, 1, 1, 1]),
        np.diag([1, 1.2, 1, 1]),
        np.full((4, 4), np.nan),
    ):
        with pytest.raises(ValueError, match="trans must be a turn"):
            fit_template(info, mne.Transform("head", "mri", wrong))
    with pytest.raises(ValueError, match="times the size"):
        fit_template(info, mne.Transform("head", "mri", np.diag([9, 9, 9, 1])))


def test_the_layers_lie_on_the_anatomy_and_inside_each_other():
    skin, outer, inner = layers()
    assert np.abs(anatomy.inner_skull().heights(inner.points)).max() < 5e-4
    assert np.median(np.abs(anatomy.scalp().heights(skin.points))) < 5e-4
    assert outer.heights(inner.points).max() < -0.002
    assert skin.heights(outer.points).max() < -0.002
    assert max(inner.heights(h.white.points).max() for h in anatomy.hemispheres()) < 0


def test_the_two_mni_frames_meet_freesurfers_example():
    found = 1e3 * apply_trans(anatomy.MNI305_TO_MNI152, [0.01, -0.02, 0.035])
    assert found == pytest.approx([10.695, -18.409, 36.137], abs=0.01)


@pytest.mark.parametrize("name", ["fsaverage_1005", "colin27_1005", "standard_1005"])
def test_a_montage_of_the_template_stays_where_it_belongs(name):
    known = mne.channels.get_builtin_montages()
    if name not in known or (name == "standard_1005" and "colin27_1005" in known):
        pytest.skip("This MNE has the montage under another name, or not at all")
    montage = mne.channels.make_standard_montage(name)
    places = montage.get_positions()["ch_pos"]
    names = mne.channels.make_standard_montage("biosemi32").ch_names
    info = mne.create_info(names, 100.0, "eeg").set_montage(montage)
    found = fit_template(info).to_template(
        np.array([ch["loc"][:3] for ch in info["chs"]])
    )
    assert np.abs(found - [places[each] for each in names]).max() < 2e-4
