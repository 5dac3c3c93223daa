"""Real recordings from every system: the right result, or a refusal with a fix."""

import warnings

import mne
import numpy as np
import pytest
from real_data import read_recording, read_sample
from simulators.fields import mne_lead
from support import error

from mne_rkhs_spline import (
    apply_spline_inverse,
    apply_spline_inverse_raw,
    find_spline_peaks,
    make_spline_inverse,
)
from mne_rkhs_spline.studies.signals import evoked_of

RUN = """sample ctf151_somato ctf275_grade3 vectorview_sss kit157 bti248 egi257
brainvision64 biosemi64_template eeg64_erp_digitised erpcore_p3 eeglab_visual_erp"""


def make(*args, **options):
    """Return an operator, and the text of the warnings about it."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        inv = make_spline_inverse(*args, **options)
    return inv, " ".join(str(each.message) for each in caught)


def assert_finds_a_dipole(info, inv):
    radius = inv.sphere["layers"][0]["rad"]
    where = inv.sphere["r0"] + radius * np.array([[-0.4, 0.2, 0.6]])
    info = mne.pick_info(
        info,
        [
            k
            for k, name in enumerate(info["ch_names"])
            if name in inv.ch_names
            or (info.compensation_grade and mne.channel_type(info, k) == "ref_meg")
        ],
    )
    data = [3e-8, 2e-8, 1e-8] @ mne_lead(info, where, inv.sphere, inv.ch_names)[0]
    dipole = find_spline_peaks(evoked_of(inv, data[:, None]), inv)
    assert np.linalg.norm(dipole.pos - where) < 5e-4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:These channels are flat")
@pytest.mark.parametrize("with_cov", [True, False])
@pytest.mark.parametrize("name", RUN.split())
def test_a_recording_runs_as_stored(data, name, with_cov):
    evoked, cov = read_sample() if name == "sample" else read_recording(name)
    before = mne.utils.object_hash([evoked.info, evoked.data, dict(cov)])
    inv, _ = make(evoked.info, None, cov if with_cov else None)
    for method in "spline", "dSPM", "sLORETA":
        stc, _ = apply_spline_inverse(evoked, inv, method=method, return_residual=True)
        assert np.isfinite(stc.data).all()
        assert stc.data.any()
    assert mne.utils.object_hash([evoked.info, evoked.data, dict(cov)]) == before
    assert_finds_a_dipole(evoked.info, inv)


@pytest.mark.parametrize("name", ["triux_sss_emptyroom", "neuromag122"])
def test_meg_needs_a_head_position(recording, name):
    evoked, cov = recording(name)
    with pytest.raises(ValueError, match=r"dev_head_t.*Transform"):
        make(evoked.info, None, cov)
    matrix = mne.transforms.translation(0, 0, 0.04)
    evoked.info["dev_head_t"] = mne.transforms.Transform("meg", "head", matrix)
    inv, _ = make(evoked.info, None, cov)
    assert_finds_a_dipole(evoked.info, inv)
    if name.startswith("triux"):
        assert inv.rank == 80  # the header's; the estimate is 129


def test_opms_need_a_sphere_that_fits(recording):
    evoked, cov = recording("opm_fil_emptyroom")
    with pytest.raises(ValueError, match=r"G2-.*largest radius.*sphere=\("):
        make(evoked.info, None, cov)
    inv, said = make(evoked.info, None, cov, sphere=(-0.001, 0.004, -0.03, 0.08))
    assert "6 channels that have no position" in said
    assert_finds_a_dipole(evoked.info, inv)


def test_centimetres_are_refused(recording):
    evoked, cov = recording("egi257_cm")
    with pytest.raises(ValueError, match=r"radius of 9\.\d+ m.*divide them by 100\."):
        make(evoked.info, None, cov)
    for ch in evoked.info["chs"]:
        ch["loc"][:6] /= 100
    for point in evoked.info["dig"]:
        point["r"] = point["r"] / 100
    assert_finds_a_dipole(evoked.info, make(evoked.info, None, cov)[0])


@pytest.mark.parametrize("name", ["ctf151_somato", "ctf275_grade3"])
def test_no_head_shape_gives_the_default_sphere(recording, name):
    inv, said = make(recording(name)[0].info)
    assert "sphere=" in said
    assert [*inv.sphere["r0"], inv.sphere.radius] == pytest.approx([0, 0, 0.04, 0.09])


@pytest.mark.parametrize("picks", ["meg", "data"])
def test_a_head_shape_of_the_face_alone_is_not_believed(sample, picks):
    info = sample[0].pick(picks).info
    whole = make(info)[0].sphere
    with info._unlock():
        info["dig"] = [
            point
            for point in info["dig"]
            if point["kind"] == 1 or (point["r"][1] > 0.08 and point["r"][2] < 0.08)
        ]
    inv, said = make(info)
    assert np.linalg.norm(inv.sphere["r0"] - whole["r0"]) < (0.025 if said else 0.012)
    assert "doubtful" in said or picks == "data"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("bti248", "doubtful"),
        ("ctf275_grade3", "too few samples"),
        ("brainvision64", "ECG"),
        ("egi257", "flat in the noise covariance: EEG 091"),
    ],
)
def test_what_is_doubtful_is_named(recording, name, words):
    evoked, cov = recording(name)
    assert words in make(evoked.info, None, cov)[1]


def test_sss_keeps_its_rank(recording):
    evoked, cov = recording("vectorview_sss")
    evoked.pick("meg")
    assert make(evoked.info, None, cov)[0].rank == 69
    assert make(evoked.info, None, cov, rank=dict(meg=50))[0].rank == 50


@pytest.mark.parametrize(
    "name", ["erpcore_p3", "eeglab_visual_erp", "biosemi64_template"]
)
def test_any_reference_equals_the_average(recording, name):
    evoked, cov = recording(name)
    average = evoked.copy().set_eeg_reference(projection=True, verbose="error")
    single = evoked.copy().set_eeg_reference([evoked.copy().pick("eeg").ch_names[3]])
    first, *others = (
        apply_spline_inverse(
            each, make(each.info, None, cov)[0], pick_ori="vector"
        ).data
        for each in (average, evoked, single)
    )
    assert max(error(each, first) for each in others) < 1e-6


def test_ctf_compensation_must_stay_as_it_was(recording):
    evoked, cov = recording("ctf151_somato")
    inv, said = make(evoked.info, None, cov)
    assert "reference channels" not in said
    assert "reference channels are gone" in make(evoked.copy().pick("mag").info)[1]
    raw = mne.io.RawArray(evoked.data.copy(), evoked.info).apply_gradient_compensation(
        0
    )
    with pytest.raises(ValueError, match=r"grade 0.*grade 3"):
        apply_spline_inverse_raw(raw, inv)
    stc = apply_spline_inverse_raw(raw.apply_gradient_compensation(3), inv)
    assert error(stc.data, apply_spline_inverse(evoked, inv).data) < 1e-6


def test_a_diagonal_covariance_from_a_file(recording, tmp_path):
    evoked, _ = recording("ctf151_somato")
    mne.make_ad_hoc_cov(evoked.info).save(tmp_path / "a-cov.fif")
    read, made = (
        apply_spline_inverse(evoked, make(evoked.info, None, cov)[0]).data
        for cov in (mne.read_cov(tmp_path / "a-cov.fif"), None)
    )
    assert error(read, made) < 1e-6
