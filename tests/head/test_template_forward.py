"""The template's forward: against MNE's, a real head's, and known answers."""

from concurrent.futures import ThreadPoolExecutor

import mne
import numpy as np
import pytest
from mne.transforms import apply_trans
from real_data import read_recording, read_sample, sample_bem
from simulators import heads, sample_head
from simulators.fields import mne_lead, response_at
from support import error, mni_of, said_by

import mne_rkhs_spline as ours
from mne_rkhs_spline import make_spline_inverse, make_template_forward
from mne_rkhs_spline.head.kind import HeadKind
from mne_rkhs_spline.head.template.fit import fit_template


@pytest.mark.parametrize(
    ("kind", "skull"),
    [
        ("meg", 0.0125),
        pytest.param("eeg", 0.0125, marks=pytest.mark.slow),
        pytest.param("eeg", 0.1, marks=pytest.mark.slow),
    ],
)
def test_one_solution_equals_that_of_the_scaled_head(simulation, kind, skull):
    info = simulation[0].copy().pick(simulation[0].ch_names[::5]).pick(kind).info
    forward = make_template_forward(info, pos=25, skull=skull)
    assert abs(np.linalg.det(forward["mri_head_t"]["trans"]) - 1) > 0.05
    surfaces = heads.template_surfaces(forward["mri_head_t"], skull)
    bem = mne.make_bem_solution(surfaces[2 * (kind == "meg") :])
    if kind == "eeg":  # an ideal montage's electrodes are moved to the template's
        for ch, place in zip(
            info["chs"], fit_template(info).sensors(info), strict=True
        ):
            ch["loc"][:3] = place
    expected = mne_lead(info, forward["source_rr"], bem, info["ch_names"])
    found = forward["sol"]["data"].T.reshape(expected.shape)
    found, expected = (x - x.mean(axis=2, keepdims=True) for x in (found, expected))
    assert error(found, expected) < 1e-5


@pytest.mark.slow
def test_eeg_dipoles_of_a_real_head_are_within_8_mm(sample, rng):
    info, cov = sample[0].pick("eeg").info, sample[1]
    inv, points = (
        make_spline_inverse(info, "template", cov),
        sample_head.sample_cortex(rng, 80),
    )
    evoked = sample_head.dipole_data(inv, cov, points, sample_bem(skull=0.01), rng)
    assert np.median(sample_head.peak_errors(evoked, inv, points)) < 8


@pytest.mark.slow
def test_a_skull_like_the_true_one_helps_the_sphere(sample, bem, rng):
    info, cov = sample[0].pick("eeg").info, sample[1]
    paper, ours_ = (make_spline_inverse(info, None, cov, skull=s) for s in (None, 0.01))
    assert [layer["sigma"] for layer in ours_.sphere["layers"]] == [0.33, 1, 0.01, 0.33]
    points = sample_head.sample_cortex(rng, 60)
    evoked = sample_head.dipole_data(paper, cov, points, bem, rng)
    before, after = (
        np.median(sample_head.peak_errors(evoked, i, points)) for i in (paper, ours_)
    )
    assert after < before - 3


def test_a_poorer_skull_passes_less():
    info = heads.cap("biosemi16")
    usual, poor = (
        np.linalg.norm(make_template_forward(info, pos=30, skull=s)["sol"]["data"])
        for s in (None, 0.003)
    )
    assert poor < 0.8 * usual


@pytest.mark.filterwarnings("ignore:There is no head shape")
def test_the_hand_area_is_found(recording):
    evoked, cov = recording("ctf151_somato")
    inv = make_spline_inverse(evoked.info, "template", cov)
    peak = ours.find_spline_peaks(evoked.crop(0.054, 0.054), inv)
    (row,) = ours.locate_points(peak, inv).itertuples()
    assert [row.x, row.y, row.z] == pytest.approx([-22, -24, 73], abs=5)
    assert row.region in ("Precentral_L", "Postcentral_L")
    assert peak.amplitude < 5e-8


@pytest.mark.slow
@pytest.mark.xfail(reason="the right one is 15.2 mm off", strict=True)
def test_both_auditory_cortices_are_found(sample):
    inv = make_spline_inverse(sample[0].pick("meg").info, "template", sample[1])
    both = [read_sample(f"{side} Auditory")[0] for side in ("Left", "Right")]
    evoked = mne.combine_evoked(both, "nave").crop(0.08, 0.11)
    table = ours.find_spline_sources(evoked, inv).to_data_frame()[:2].sort_values("x")
    misses = table[["x", "y", "z"]] - np.array([[-59, -29, 12], [65, -23, 6]])
    assert np.linalg.norm(misses, axis=1).max() < 15  # of nine trials in all
    for nearby, side in zip(table["nearby"], "LR", strict=True):
        assert f"Temporal_Sup_{side}" in nearby
    assert table["peak_nAm"].max() < 80


@pytest.mark.filterwarnings("ignore:The template fits this head poorly")
def test_the_median_nerve_answers_on_the_left_under_the_central_sulcus(data):
    (evoked,) = mne.read_evokeds(data / "recordings" / "eeg256_median_nerve-ave.fif")
    inv = make_spline_inverse(evoked.info, "template")
    (place,) = mni_of(ours.find_spline_peaks(evoked.crop(0.029, 0.029), inv), inv)
    assert place == pytest.approx([-20, -6, 36], abs=10)


RUN = """ctf151_somato ctf275_grade3 vectorview_sss kit157 bti248 egi257 brainvision64
biosemi64_template eeg64_erp_digitised erpcore_p3 eeglab_visual_erp"""
DOUBTFUL = "ctf151_somato", "ctf275_grade3", "kit157", "bti248"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", RUN.split())
def test_a_recording_runs_and_no_region_is_empty(data, name):
    evoked, cov = read_recording(name)
    before = mne.utils.object_hash([evoked.info, evoked.data, dict(cov)])
    said = said_by(make_template_forward, evoked.info, pos=30)
    assert any("template" in each for each in said) == (name in DOUBTFUL)
    inv = make_spline_inverse(evoked.info, "template", cov)
    assert inv.ch_names == make_spline_inverse(evoked.info, None, cov).ch_names
    regions = ours.extract_spline_regions(evoked, inv).data
    assert len(regions) == 116
    assert (np.isfinite(regions) & (regions != 0)).any(axis=1).all()
    assert mne.utils.object_hash([evoked.info, evoked.data, dict(cov)]) == before


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("neuromag122", "dev_head_t"),
        ("triux_sss_emptyroom", "dev_head_t"),
        ("egi257_cm", "centimetres"),
        ("opm_fil_emptyroom", r"G2-.*inside the template's skull.*trans="),
    ],
)
def test_a_recording_that_cannot_be_placed_is_refused(recording, name, cause):
    with pytest.raises(ValueError, match=cause):
        make_template_forward(recording(name)[0].info)


def test_opms_run_once_they_are_placed(recording):
    evoked, cov = recording("opm_fil_emptyroom")
    matrix = mne.transforms.translation(-0.001, 0.02, -0.04) @ np.diag([0.9] * 3 + [1])
    with mne.use_log_level("error"):
        trans = mne.Transform("mri", "head", matrix)
        inv = make_spline_inverse(evoked.info, "template", cov, trans=trans)
    evoked, row = response_at(inv, [-40, -20, 50], direction=[0, 1, 0])
    stc = ours.apply_spline_inverse(evoked, inv, method="sLORETA")
    assert stc.data[:, 0].argmax() == row


def test_coils_under_the_scalp_are_named(evoked):
    info = evoked.pick("mag").info
    info["dev_head_t"]["trans"][0, 3] += 0.1
    with pytest.raises(ValueError, match="inside the template's skull"):
        make_template_forward(info)
    info["dev_head_t"]["trans"][0, 3] += 0.5
    with pytest.raises(ValueError, match=r"over 0\.4 m from the head"):
        make_template_forward(info)
    info["dev_head_t"]["trans"][0, 3] -= 0.6
    to_head = make_template_forward(info, pos=30)["mri_head_t"]
    in_the_neck = apply_trans(to_head, [0, -0.03, -0.1])
    to_device = np.linalg.inv(info["dev_head_t"]["trans"])
    info["chs"][0]["loc"][:3] = apply_trans(to_device, in_the_neck)
    with pytest.warns(RuntimeWarning, match=f"{info['ch_names'][0]} lie.*under the"):
        make_template_forward(info, pos=30)


def test_bad_channels_are_kept_unless_they_are_astray():
    names = heads.cap("biosemi32").ch_names
    info = heads.cap("colin27_1020")
    info = mne.pick_info(info, [info.ch_names.index(name) for name in names])
    info["chs"][3]["loc"][:3] *= 3
    with pytest.raises(ValueError, match="electrodes F3 lie nowhere near"):
        make_template_forward(info, pos=30, verbose="error")
    info["bads"] = ["F3", "Cz"]
    forward = make_template_forward(info, pos=30)
    assert set(info["ch_names"]) - set(forward.ch_names) == {"F3"}
    assert forward["info"]["bads"] == ["Cz"]


@pytest.mark.slow
@pytest.mark.parametrize("src", ["volume", "cortex"])
def test_it_is_a_plain_forward_that_survives_a_file(evoked, cov, src, tmp_path):
    evoked.pick(evoked.ch_names[::6])
    forward = make_template_forward(evoked.info, src, pos=15, ico=3)
    assert type(forward) is mne.Forward
    forward.save(tmp_path / "a-fwd.fif")
    read = mne.read_forward_solution(tmp_path / "a-fwd.fif")
    fresh, stored = (
        ours.apply_spline_inverse(evoked, make_spline_inverse(evoked.info, each, cov))
        for each in (forward, read)
    )
    assert type(stored) is type(fresh)
    assert error(stored.data, fresh.data) < 1e-4
    assert np.array_equal(stored.as_volume().affine, fresh.as_volume().affine)
    theirs = mne.minimum_norm.make_inverse_operator(evoked.info, read, cov)
    stc = mne.minimum_norm.apply_inverse(evoked, theirs, method="eLORETA")
    peak = read["source_rr"][np.abs(stc.data).max(axis=1).argmax()]
    assert peak[0] < 0 and peak[1] < -0.03  # the left visual cortex


@pytest.mark.slow
def test_moments_come_out_right_on_a_small_head(rng):
    info = heads.moved_template(rng, 0.86)[0]
    inv = make_spline_inverse(info, make_template_forward(info, pos=10))
    assert inv.sources.sizes == pytest.approx(0.0086**3, rel=0.02)
    evoked, row = response_at(inv, [-40, -20, 50])
    evoked.data += 1e-8 * rng.normal(size=evoked.data.shape)
    sources = ours.find_spline_sources(evoked, inv)
    assert np.linalg.norm(sources.pos[0] - inv.sources.points[row]) < 0.002
    assert sources.to_data_frame()["peak_nAm"][0] == pytest.approx(40, rel=0.05)
    adapted = ours.adapt_spline_inverse(evoked, inv)
    current = ours.apply_spline_inverse(evoked, adapted, pick_ori="vector").data[..., 1]
    assert np.linalg.norm(current.sum(0)) * 0.0086**3 == pytest.approx(4e-8, rel=0.05)


@pytest.mark.parametrize("name", ["a-fwd.fif", "a-fwd.h5"])
def test_the_kind_of_head_survives_mnes_files_and_hashes(name, tmp_path):
    info = heads.cap("biosemi16")
    forward = make_template_forward(info, "cortex", ico=2)
    assert repr(forward["src"]) and mne.utils.object_hash(list(forward["src"]))
    forward.save(tmp_path / name)
    inv = make_spline_inverse(info, mne.read_forward_solution(tmp_path / name))
    assert HeadKind.of(inv.src).name == "template"
    in_sphere = make_spline_inverse(
        info, src=inv.src, sphere=(0, 0, 0.04, 0.15), verbose="error"
    )
    assert HeadKind.of(in_sphere.src).name == "other"


def test_the_short_way_is_the_long_way(template_inv):
    short = make_spline_inverse(heads.cap(), "template")
    assert np.array_equal(short.physics.lead, template_inv.physics.lead)


def test_threads_do_not_disturb_each_other(rng):
    infos = [heads.moved_template(rng, scale, 20)[0] for scale in (0.9, 1.0, 1.1)]

    def gain(info):
        return make_template_forward(info, pos=25)["sol"]["data"]

    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(gain, infos))
    assert np.array_equal(together, list(map(gain, infos)))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (dict(src="surface"), "'volume', 'cortex'"),
        (dict(pos=0.007), "Too many grid points.*mm"),
        (dict(pos=1.0), "Too many numbers in the forward"),
        (dict(pos=70), "at most 30"),
        (dict(pos=np.nan), "positive spacing"),
        (dict(src="cortex", ico=7), "2, 3, 4 or 5"),
        (dict(skull=80), "S/m.*ratio"),
        (dict(skull="0.01"), "S/m"),
    ],
)
def test_wrong_arguments_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        make_template_forward(heads.cap(), **options)


def test_arguments_that_do_not_go_together_are_refused(template_forward):
    info, model = heads.cap(), mne.make_sphere_model((0, 0, 0.04), 0.095)
    with pytest.raises(TypeError, match="or 'template'"):
        make_spline_inverse(info, "fsaverage")
    with pytest.raises(ValueError, match="its skull"):
        make_spline_inverse(info, template_forward, skull=0.01)
    with pytest.raises(ValueError, match="conductivities of its own"):
        make_spline_inverse(info, sphere=model, skull=0.01)
    with pytest.raises(ValueError, match="is the template's"):
        make_spline_inverse(info, src="cortex")
