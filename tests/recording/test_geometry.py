"""Geometry that contradicts itself, and too few channels for the question."""

import mne
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from simulators.heads import cap
from support import points_of, said_by

import mne_rkhs_spline as ours
from mne_rkhs_spline import make_spline_inverse
from mne_rkhs_spline.recording.montage import check_montage
from mne_rkhs_spline.studies.layouts import SPHERE, mne_forward
from mne_rkhs_spline.studies.signals import evoked_of

CAPS = [
    "colin27_1020",
    "colin27_1005",
    "biosemi16",
    "biosemi64",
    "biosemi128",
    "biosemi256",
    "easycap-M1",
    "easycap-M10",
    "GSN-HydroCel-32",
    "GSN-HydroCel-64_1.0",
    "GSN-HydroCel-128",
    "GSN-HydroCel-257",
]
AXES = dict(
    nose_along_x=[[0, 1, 0], [-1, 0, 0], [0, 0, 1]],
    backwards=np.diag([-1, -1, 1]),
    mirrored=np.diag([-1, 1, 1]),
    back_to_front=np.diag([1, -1, 1]),
    x_and_y_swapped=[[0, 1, 0], [1, 0, 0], [0, 0, 1]],
    y_up=[[1, 0, 0], [0, 0, 1], [0, -1, 0]],
    askew=Rotation.from_euler("z", 30, degrees=True).as_matrix(),
)


def placed(names, places):
    montage = mne.channels.make_dig_montage(
        dict(zip(names, places, strict=True)), coord_frame="head"
    )
    return mne.create_info(list(names), 250.0, "eeg").set_montage(montage)


def places_of(info):
    return np.array([ch["loc"][:3] for ch in info["chs"]])


def make(info, *args, **options):
    return make_spline_inverse(info, *args, kernel=0.3, **options)


@pytest.mark.parametrize("montage", [*CAPS, "mgh60", "EGI_256", "easycap-M43"])
def test_standard_caps_stay_quiet(montage):
    assert not said_by(make, cap(montage))


@pytest.mark.parametrize(
    "name", ["erpcore_p3", "eeglab_visual_erp", "eeg64_erp_digitised", "brainvision64"]
)
def test_recorded_caps_stay_quiet(recording, name):
    evoked, cov = recording(name)
    said = said_by(make, evoked.info, None, cov)
    assert not [each for each in said if "no position" not in each]


@pytest.mark.parametrize("axes", AXES)
@pytest.mark.parametrize("montage", CAPS)
def test_a_montage_in_other_axes_is_named(montage, axes):
    info = cap(montage)
    turned = placed(info.ch_names, places_of(info) @ np.transpose(AXES[axes]))
    assert "in other axes than head" in " ".join(said_by(check_montage, turned))


@pytest.mark.parametrize("style", ["EEG {}-REF", "{}..", "{}"])
def test_few_electrodes_and_decorated_names_show_their_axes(style):
    info = cap("colin27_1020", names=["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"])
    names = [style.format(name.upper()) for name in info.ch_names]
    assert not said_by(make, placed(names, places_of(info)))
    turned = placed(names, places_of(info) @ np.transpose(AXES["nose_along_x"]))
    said = " ".join(said_by(make, turned))
    assert "right ear lies towards -y and the nose towards +x" in said


def test_another_net_with_the_same_numbers_stays_quiet():
    """EGI's older nets start as the HydroCel does, and then their numbers drift."""
    info = cap("GSN-HydroCel-256")
    names = info.ch_names[:170] + np.roll(info.ch_names[170:], 5).tolist()
    assert not said_by(make, placed(names, places_of(info)))


def test_a_cap_on_its_side_needs_no_names():
    places = places_of(cap("biosemi64")) @ np.transpose(AXES["y_up"])
    info = placed([f"site {k}" for k in range(64)], places)
    assert "other axes" in " ".join(said_by(make, info))


def test_swapped_and_shuffled_electrodes_are_named(rng):
    info = cap("biosemi64")
    names = [dict(C3="C4", C4="C3").get(name, name) for name in info.ch_names]
    (said,) = said_by(make, placed(names, places_of(info)))
    assert "electrodes C4, C3 lie far" in said
    (said,) = said_by(make, placed(rng.permutation(names).tolist(), places_of(info)))
    assert "same order" in said


@pytest.mark.parametrize(
    "names", ["Fz C3 C4 Pz", "Fz Cz Pz C3 C4", "Fz Cz Pz C3 C4 FC1 FC2 CP1 CP2"]
)
def test_a_sphere_from_few_electrodes_is_doubted(names):
    with pytest.warns(RuntimeWarning, match="doubtful"):
        sphere = make(cap("colin27_1020", names=names.split())).sphere
    assert np.linalg.norm(sphere["r0"] - make(cap("colin27_1020")).sphere["r0"]) < 0.02


def test_few_electrodes_about_the_origin_keep_that_centre():
    info = placed("abc", 0.09 * np.array([[0, 0, 1], [0.6, 0, 0.8], [0, 0.6, 0.8]]))
    with pytest.warns(RuntimeWarning, match=r"\(0, 0, 0\) mm and a radius of 90"):
        make(info)


def test_a_given_sphere_must_suit_the_electrodes():
    with pytest.warns(RuntimeWarning, match="does not suit the electrodes"):
        make(cap("biosemi64"), sphere=(0, 0, 0, 0.095))


def test_too_few_channels_for_a_dipole(rng):
    info = cap("colin27_1020", names=["F3", "F4", "C3", "C4", "O1", "O2"])
    inv = make(info, sphere=(0, 0.014, 0.04, 0.098))
    evoked = evoked_of(inv, rng.normal(size=(6, 1)))
    with pytest.warns(RuntimeWarning, match="Too few channels.*5 are independent"):
        ours.find_spline_peaks(evoked, inv)
    with pytest.warns(RuntimeWarning, match="Too few channels"):
        ours.apply_spline_inverse(evoked, inv, method="sLORETA")
    inv = make(cap("biosemi16"))
    evoked = evoked_of(inv, rng.normal(size=(16, 1)))
    assert not said_by(ours.find_spline_peaks, evoked, inv)
    assert "fewer peaks" in said_by(ours.find_spline_peaks, evoked, inv, n_peaks=2)[0]


@pytest.fixture
def eeg_forward(evoked, inv):
    return mne_forward(evoked.pick("eeg").info, points_of(inv.src)[:9], inv.sphere)


@pytest.mark.parametrize("with_forward", [False, True])
def test_bipolar_channels_are_refused(evoked, inv, with_forward):
    names = evoked.pick("eeg").ch_names
    bipolar = mne.set_bipolar_reference(evoked, names[:-1], names[1:])
    points = points_of(inv.src)[:9]
    forward = mne_forward(bipolar.info, points, inv.sphere) if with_forward else None
    with pytest.raises(ValueError, match=r"bipolar.*common reference"):
        make(bipolar.info, forward)


def test_data_that_became_bipolar_are_refused(evoked, inv):
    evoked.info["chs"][320]["coil_type"] = mne.io.constants.FIFF.FIFFV_COIL_EEG_BIPOLAR
    with pytest.raises(ValueError, match="common reference"):
        ours.apply_spline_inverse(evoked, inv)


def test_a_forward_of_another_montage_is_named(evoked, eeg_forward):
    assert not said_by(make, evoked.info, eeg_forward)
    for ch in eeg_forward["info"]["chs"]:
        ch["loc"][0] *= -1
    assert "since the forward was made" in said_by(make, evoked.info, eeg_forward)[0]


def test_names_can_show_a_reference_for_each_side():
    info = cap("biosemi16")
    names = [
        f"{name}-{'A2' if x < 0 else 'A1'}"
        for name, x in zip(info.ch_names, places_of(info)[:, 0], strict=True)
    ]
    (said,) = said_by(make, placed(names, places_of(info)))
    assert "several references, A1, A2" in said


@pytest.mark.slow
def test_a_custom_reference_is_stated_in_the_log_and_the_report(evoked, capsys):
    evoked.del_proj().pick("eeg").crop(0.09, 0.09).set_eeg_reference(["Cz"])
    inv, report = make(evoked.info, sphere=SPHERE, verbose=True), mne.Report()
    assert "the same for all electrodes" in capsys.readouterr().out
    ours.add_spline_report(report, evoked, inv)
    assert "the same for all electrodes" in "".join(report.html)
