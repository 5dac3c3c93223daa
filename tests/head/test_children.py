"""A head's circumference and its skull, as a child needs them."""

import mne
import numpy as np
import pytest
import scipy
from mne.transforms import apply_trans
from simulators import experiment, heads
from simulators.fields import mne_lead
from support import error, xyz_of

import mne_rkhs_spline as ours
from mne_rkhs_spline.head.template import anatomy
from mne_rkhs_spline.head.template.fit import fit_template, with_cap_of_size
from mne_rkhs_spline.recording.montage import standard_montage

pytestmark = pytest.mark.filterwarnings("ignore:This head is .* far from an adult's")


def round_the_head(forward):
    """What a tape would measure round the fitted scalp, in cm."""
    scale = anatomy.scale_of(forward["mri_head_t"]["trans"])
    points = apply_trans(anatomy.own_head_frame(), anatomy.scalp().points)
    ring = points[np.abs(points[:, 2] - 0.04) < 0.003]
    return 100 * scale * scipy.spatial.ConvexHull(ring[:, :2]).area


@pytest.mark.parametrize("name", ["fsaverage_1020", "biosemi32", "GSN-HydroCel-32"])
def test_a_standard_cap_takes_the_childs_size(name):
    montage = standard_montage(name)
    info = mne.create_info(montage.ch_names[:64], 100.0, "eeg").set_montage(montage)
    before = info.copy()
    adult, child = (
        ours.make_template_forward(info, pos=20, head_circumference=cm)
        for cm in (59, 35)
    )
    assert round_the_head(child) == pytest.approx(35, rel=0.02)
    # A dipole's potential falls with the square of the head's size.
    assert error(child["sol"]["data"], (59 / 35) ** 2 * adult["sol"]["data"]) < 0.01
    assert not mne.utils.object_diff(info, before)


def test_with_meg_only_the_template_is_scaled(simulation):
    info = simulation[0].copy().pick("mag").info
    with info._unlock():
        info["dig"] = info["dig"][:3]
    with pytest.warns(RuntimeWarning, match="has the given size and is placed by"):
        inv = ours.make_spline_inverse(info, "template", head_circumference=52)
    assert anatomy.scale_of(inv.sources.mri_head_t["trans"]) == pytest.approx(52 / 59)
    assert all(
        np.array_equal(a["loc"], b["loc"])
        for a, b in zip(inv.info["chs"], info["chs"], strict=True)
    )
    with pytest.raises(ValueError, match="Take the template"):
        ours.make_spline_inverse(info, None, head_circumference=52)


@pytest.mark.slow
def test_an_infants_source_needs_both_and_the_report_tells_them(tmp_path, rng):
    info = heads.cap("biosemi32")
    small = with_cap_of_size(info, 35)
    fit = fit_template(small, circumference=35)
    for ch, place in zip(small["chs"], fit.sensors(small), strict=True):
        ch["loc"][:3] = place
    surfaces = heads.template_surfaces(mne.Transform("mri", "head", fit.to_head), 0.1)
    to_head = fit.to_head @ np.linalg.inv(anatomy.MNI305_TO_MNI152)
    place = apply_trans(to_head, experiment.HERE[None] / 1e3)
    lead = mne_lead(small, place, mne.make_bem_solution(surfaces), small.ch_names)
    wave = np.r_[np.zeros(20), np.hanning(21)]
    data = np.outer(20e-9 * lead[0, 2], wave) + rng.normal(0, 1e-7, (32, 41))
    evoked = mne.EvokedArray(data, info, tmin=-20 / info["sfreq"])
    child = ours.run_spline_analysis(evoked, skull=0.1, head_circumference=35)
    adult = ours.run_spline_analysis(evoked)
    own, other = (xyz_of(each.table)[0] - experiment.HERE for each in (child, adult))
    assert np.linalg.norm(own) < 4 < 10 < np.linalg.norm(other)
    assert child.table["moment_nAm"].iloc[0] == pytest.approx(20, rel=0.1)
    assert adult.table["moment_nAm"].iloc[0] > 50
    assert not any("moved" in message for message in child.warnings)
    child.save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "0.3, 0.1 and 0.3 S/m" in page
    assert "head_circumference=35" in page


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (dict(head_circumference=0.35), "is in cm, from 25 to 75"),
        (dict(head_circumference=350), "is in cm"),
        (dict(head_circumference=np.nan), "is in cm"),
        (dict(skull=25), "conductivity in S/m"),
        (dict(skull=0.02, forward="a-fwd.fif"), "leave --trans and --skull out"),
        (dict(head_circumference=40, sphere=(0, 0, 0, 0.07)), "has its own size"),
    ],
)
def test_a_wrong_size_is_refused_before_any_reading(options, words):
    with pytest.raises(ValueError, match=words):
        ours.run_spline_analysis("absent.edf", **options)
