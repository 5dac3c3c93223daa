"""Users' atlases that are in another frame, of another person, or lack a region."""

import shutil

import mne
import nibabel
import numpy as np
import pytest
import real_data
from simulators import sample_head
from simulators.fields import head_at

from mne_rkhs_spline import apply_spline_inverse, extract_spline_regions, locate_points
from mne_rkhs_spline.head.template import anatomy
from mne_rkhs_spline.studies.signals import evoked_of

PLACES = {1: [-40, -20, 50], 2: [40, -20, 50], 3: [-20, -85, 10], 4: [22, -4, -18]}


def boxes(numbers=(1, 2, 3), code="mni"):
    volume = np.zeros((91, 109, 91), np.int16)
    affine = np.array([[-2, 0, 0, 90], [0, 2, 0, -126], [0, 0, 2, -72], [0, 0, 0, 1.0]])
    for number in numbers:
        voxel = nibabel.affines.apply_affine(np.linalg.inv(affine), PLACES[number])
        volume[tuple(slice(k - 3, k + 4) for k in voxel.astype(int))] = number
    image = nibabel.Nifti1Image(volume, affine)
    image.set_sform(affine, code)
    image.set_qform(affine, code)
    return image


def names_at(mni, inv, atlas):
    return list(locate_points(head_at(mni, inv), inv, atlas)["region"])


def test_a_persons_own_aseg_is_used_with_their_subject(
    data, template_inv, rng, tmp_path
):
    path = real_data.SUBJECTS_DIR / "sample" / "mri" / "aseg.mgz"
    aseg = nibabel.load(path)
    numbers = [10, 12, 17, 49, 51, 53]  # thalamus, putamen and hippocampus
    voxels = [np.median(np.argwhere(aseg.get_fdata() == k), axis=0) for k in numbers]
    points = nibabel.affines.apply_affine(aseg.header.get_vox2ras_tkr(), voxels) / 1e3
    mni = sample_head.in_mni152(points)
    expected = [str(int(aseg.dataobj[tuple(map(int, each))])) for each in voxels]
    assert names_at(mni, template_inv, path) == expected
    with pytest.raises(ValueError, match=r"not in MNI152.*talairach\.xfm"):
        names_at(mni, template_inv, shutil.copy(path, tmp_path))


@pytest.mark.parametrize(("code", "words"), [(0, "may be swapped"), (3, "Talairach")])
def test_a_header_that_does_not_say_mni_is_told(template_inv, tmp_path, code, words):
    boxes(code=code).to_filename(tmp_path / "a.nii")
    with pytest.warns(RuntimeWarning, match=words):
        names_at(PLACES[1], template_inv, tmp_path / "a.nii")


@pytest.mark.parametrize("background", [[], ["Background"]])
def test_names_keep_to_their_numbers_where_a_region_is_empty(template_inv, background):
    atlas = boxes((1, 3)), [*background, "left", "right", "back"]
    assert names_at([PLACES[1], PLACES[3]], template_inv, atlas) == ["left", "back"]


def test_names_that_could_go_two_ways_are_refused(template_inv):
    with pytest.raises(ValueError, match=r"3 names for 2 regions.*dict"):
        names_at(PLACES[1], template_inv, (boxes((1, 2)), ["outside", "left", "right"]))


def test_the_cortex_has_no_deep_region_of_a_users_atlas(template_cortex_inv, rng):
    evoked = evoked_of(template_cortex_inv, 1e-6 * rng.normal(size=(64, 2)))
    atlas = boxes((1, 4)), {1: "Hand", 4: "Right-Amygdala"}
    regions = extract_spline_regions(evoked, template_cortex_inv, atlas=atlas)
    assert regions.ch_names == ["Hand"]


def test_a_label_with_no_subject_is_checked_by_its_places(template_cortex_inv, rng):
    inv, grey = template_cortex_inv, anatomy.hemispheres()[0].grey
    rows = np.flatnonzero(grey[:, 1] < -0.08)
    own = mne.Label(rows, grey[rows], hemi="lh", name="V1")
    assert names_at([-15, -95, 0], inv, [own]) == ["V1"]
    others = np.sort(rng.choice(len(grey), len(rows), replace=False))
    foreign = mne.Label(others, grey[rows], hemi="lh", name="V1")
    evoked = evoked_of(inv, 1e-6 * rng.normal(size=(64, 2)))
    for use in (
        lambda: names_at([-15, -95, 0], inv, [foreign]),
        lambda: extract_spline_regions(evoked, inv, atlas=[foreign]),
        lambda: apply_spline_inverse(evoked, inv, label=foreign),
    ):
        with pytest.raises(ValueError, match=r"V1 names no subject.*Morph"):
            use()
