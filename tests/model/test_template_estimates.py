"""Estimates on the template: pictures, images, sums and statistics."""

import pickle

import mne
import nibabel
import numpy as np
import pytest
from mne.transforms import apply_trans
from simulators import heads, sample_head
from simulators.fields import response_at
from support import error, mni_of

import mne_rkhs_spline as ours
from mne_rkhs_spline import apply_spline_inverse, make_spline_inverse

HAND = [-42, -21, 56]  # a point of the 7 mm lattice


@pytest.fixture(params=["template_inv", "template_cortex_inv"])
def inv(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def stc(inv):
    return apply_spline_inverse(response_at(inv, HAND)[0], inv, method="sLORETA")


def test_an_image_is_in_mni152(inv, stc, tmp_path):
    stc.save_as_volume(tmp_path / "a.nii.gz")
    image = nibabel.load(tmp_path / "a.nii.gz")
    values = image.get_fdata()[..., 1]
    peak = apply_trans(image.affine, np.argwhere(values == values.max())).mean(axis=0)
    (true,) = mni_of(inv.sources.points[response_at(inv, HAND)[1]], inv)
    assert peak == pytest.approx(true, abs=1e-3 if inv.src.kind == "volume" else 4)
    assert image.header["sform_code"] == image.header["qform_code"] == 4
    assert values.max() == pytest.approx(stc.data.max())


@pytest.mark.slow
def test_the_default_estimate_peaks_near_a_real_heads_dipoles(sample, bem, rng):
    evoked, cov = sample
    info = evoked.pick("eeg", exclude="bads").info
    inv, points = (
        make_spline_inverse(info, "template", cov),
        sample_head.sample_cortex(rng, 200),
    )
    data = sample_head.dipole_data(inv, cov, points, bem, rng)
    peaks = inv.sources.points[apply_spline_inverse(data, inv).data.argmax(axis=0)]
    misses = np.linalg.norm(peaks - sample_head.in_sample_head(points), axis=1)
    assert np.median(misses) < 0.018
    y = mni_of(peaks, inv)[:, 1]
    assert np.mean((y > 55) | (y < -90)) < 0.15


def test_a_real_heads_prior_has_one_variance_everywhere(template_inv):
    points, parts = template_inv.sources.points[::50], ["meg", "eeg"]
    for inv in template_inv, template_inv.with_kernel(0.7):
        variances = inv.representers.prior_variance(points, parts).sum(axis=1)
        assert variances.max() < 1.001 * variances.min()


def test_mnes_own_export_is_in_mni152_too(template_inv):
    evoked = response_at(template_inv, HAND)[0]
    stc = mne.minimum_norm.apply_inverse(evoked, template_inv.to_mne(), method="MNE")
    theirs = stc.as_volume(template_inv.src)
    image = apply_spline_inverse(evoked, template_inv).as_volume()
    assert theirs.affine == pytest.approx(image.affine, abs=1e-6)
    assert error(theirs.get_fdata(), image.get_fdata()) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["glass", "slices", "cortex"])
def test_the_left_hand_area_is_drawn_on_the_left(stc, mode):
    fig = stc.plot(mode=mode, views="top", subject="fsaverage", hemi="both")
    assert "mm in MNI152 coordinates" in fig.get_suptitle()
    fig.canvas.draw()
    x0, y0, x1, y1 = fig.axes[0].get_window_extent().extents.astype(int)
    pixels = np.asarray(fig.canvas.buffer_rgba(), dtype=int)[::-1][y0:y1, x0:x1]
    rows, columns = np.nonzero(pixels[..., 0] > 3 * pixels[..., 1] + 40)
    assert len(rows) > 20
    assert 0.2 < columns.mean() / (x1 - x0) < 0.42
    assert 0.35 < rows.mean() / (y1 - y0) < 0.6


def test_all_kinds_of_values_plot(inv, stc):
    vector = apply_spline_inverse(response_at(inv, HAND)[0], inv, pick_ori="vector")
    for each in vector, vector.magnitude(), stc.mean() * -1, stc * 0:
        assert each.plot(mode="glass_brain", views="left").axes[0].images
    with pytest.raises(ValueError, match="'glass', 'slices', 'cortex'"):
        stc.plot(mode="inflated")


def test_an_estimate_from_a_file_plots_with_its_grid(inv, stc, tmp_path):
    stc.save(tmp_path / "a", ftype="h5")
    read = mne.read_source_estimate(next(tmp_path.iterdir()))
    titles = [
        ours.plot_spline_estimate(each, inv.src, mode="slices").get_suptitle()
        for each in (read, stc)
    ]
    assert titles[0] == titles[1]
    assert error((read + stc).data, 2 * stc.data) < 1e-12
    assert type(read + stc) is type(stc)


@pytest.mark.slow
@pytest.mark.parametrize("src", ["volume", "cortex"])
def test_different_heads_add_up_and_have_clusters(rng, src):
    stcs = []
    for scale in np.linspace(0.88, 1.1, 6):
        info = heads.moved_template(rng, scale, 40)[0]
        inv = make_spline_inverse(
            info, ours.make_template_forward(info, src, pos=14, ico=2)
        )
        evoked, row = response_at(inv, HAND, [1.0])
        stc = apply_spline_inverse(evoked, inv, method="sLORETA")
        stcs.append(pickle.loads(pickle.dumps(stc / stc.data.max())))
    mean = sum(stcs) / len(stcs)
    assert (mean.data.argmax(), mean.data.max()) == (row, pytest.approx(1))
    adjacency = mne.spatial_src_adjacency(mean.src)
    values = np.array([stc.data.T for stc in stcs]) - 0.8
    _, (cluster,), (p,), _ = mne.stats.spatio_temporal_cluster_1samp_test(
        values + rng.normal(0, 0.01, values.shape), 3.0, tail=1, adjacency=adjacency
    )
    assert row in cluster[1]
    assert p < 0.05
    first, second = adjacency.coords
    points = inv.sources.points
    assert np.linalg.norm(points[first] - points[second], axis=1).max() < 0.06


def test_the_cortex_is_fsaverages_to_mne(template_cortex_inv, subjects_dir):
    inv = template_cortex_inv
    theirs = mne.setup_source_space("fsaverage", "ico4", "white", subjects_dir, "patch")
    for mine, other in zip(inv.src, theirs, strict=True):
        assert np.array_equal(mine["vertno"], other["vertno"])
        assert error(mine["rr"], apply_trans(inv["mri_head_t"], other["rr"])) < 1e-6
        normals = apply_trans(inv["mri_head_t"], other["nn"], move=False)
        assert np.median((mine["nn"] * normals).sum(axis=1)) > 0.95
    stc = apply_spline_inverse(response_at(inv, HAND)[0], inv, pick_ori="normal")
    label = mne.Label(np.arange(500), hemi="lh", subject="fsaverage")
    (course,) = mne.extract_label_time_course(stc, [label], inv.src, "mean")
    assert error(course, stc.in_label(label).data.mean(axis=0)) < 1e-12
    assert stc.in_label(label).plot().axes[0].collections


def test_another_fsaverage_forward_gives_mnes_class_as_before(evoked, cortex_forward):
    inv = make_spline_inverse(evoked.info, cortex_forward)
    assert type(apply_spline_inverse(evoked, inv)) is mne.SourceEstimate


@pytest.mark.slow
def test_everything_else_works_on_it(inv, rng):
    evoked, row = response_at(inv, HAND)
    evoked.data += 2e-8 * rng.normal(size=evoked.data.shape)
    adapted = ours.adapt_spline_inverse(evoked, inv)
    focal = apply_spline_inverse(evoked, adapted)
    points = inv.sources.points
    assert np.linalg.norm(points[focal.data[:, 1].argmax()] - points[row]) < 0.01
    others = [
        apply_spline_inverse(evoked, ours.tune_spline_inverse(evoked, inv)),
        ours.fit_spline(evoked, inv).std_estimate(),
        ours.apply_spline_l1(evoked, inv),
    ]
    assert {type(each) for each in others} == {type(focal)}
    assert "MNI152 coordinates" in repr(ours.find_spline_sources(evoked, inv))


@pytest.mark.slow
def test_the_report_shows_the_fit(template_inv):
    report = mne.Report()
    evoked = response_at(template_inv, HAND)[0]
    ours.add_spline_report(report, evoked, template_inv)
    assert "Sensors and template" in "".join(report.html)
    assert "Positions are in MNI152" in "".join(report.html)


def test_the_fit_is_drawn_with_the_sensors(evoked, rng):
    fig = ours.plot_template_fit(evoked.info)
    (legend,) = fig.legends
    assert {"306 MEG", "Scalp"} <= {t.get_text() for t in legend.texts}
    assert "% of its size" in legend.get_title().get_text()
    (legend,) = ours.plot_template_fit(heads.moved_template(rng)[0]).legends
    assert "Fiducials" in {t.get_text() for t in legend.texts}


@pytest.mark.parametrize("saved", [False, True])
def test_mri_resolution_keeps_the_place_and_the_time(template_inv, tmp_path, saved):
    if saved:
        template_inv.save(tmp_path / "a-spline.h5")
        template_inv = ours.read_spline_inverse(tmp_path / "a-spline.h5")
    evoked = response_at(template_inv, [-21, -84, 14])[0].shift_time(-0.05)
    stc = apply_spline_inverse(evoked, template_inv, method="sLORETA")
    stc.save_as_volume(tmp_path / "a.nii", mri_resolution=True)
    image = nibabel.load(tmp_path / "a.nii")
    *voxel, _ = np.unravel_index(image.get_fdata().argmax(), image.shape)
    assert apply_trans(image.affine, voxel) == pytest.approx([-21, -84, 14], abs=1e-3)
    assert image.header.get_xyzt_units() == ("mm", "msec")
    assert image.header["toffset"] == pytest.approx(-50)
    assert image.header.get_zooms()[3] == pytest.approx(10)


@pytest.mark.filterwarnings("ignore:(The maximum current|No average EEG)")
def test_a_density_says_where_it_misleads(template_cortex_inv):
    info, inv = heads.cap(), template_cortex_inv
    evoked = response_at(inv, HAND)[0]
    with mne.utils.catch_logging() as text:
        apply_spline_inverse(evoked, inv, verbose=True)
    assert text.getvalue().count("thresholds of an MNE script") == 1
    forward = ours.make_template_forward(info, "cortex", ico=3)
    inv = make_spline_inverse(info, forward, fixed=True)
    given = info, mne.convert_forward_solution(forward, force_fixed=True)
    given += (mne.make_ad_hoc_cov(info),)
    with pytest.warns(RuntimeWarning, match="SNR comes out .* unit='Am'"):
        apply_spline_inverse(evoked, inv).estimate_snr(*given)
    snr = apply_spline_inverse(evoked, inv, unit="Am").estimate_snr(*given)
    assert snr.data.max() < 0
