import re
from base64 import b64decode
from io import BytesIO

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from matplotlib.backend_bases import MouseEvent
from matplotlib.quiver import Quiver
from support import peak_of

import mne_rkhs_spline as ours
from mne_rkhs_spline import apply_spline_inverse
from mne_rkhs_spline.studies.visual import true_dipoles


def brightness(ax):
    """The mean green of the left and of the right half of a view."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, 1]
    x0, y0, x1, y1 = ax.get_window_extent().extents.astype(int)
    return [half.mean() for half in np.array_split(pixels[y0:y1, x0:x1], 2, axis=1)]


def arrows(ax):
    return [each for each in ax.collections if isinstance(each, Quiver)]


@pytest.mark.parametrize("pick_ori", [None, "vector"])
def test_a_shell_shows_a_left_source_on_the_left(evoked, inv, pick_ori):
    fig = apply_spline_inverse(evoked, inv, pick_ori=pick_ori).plot(show=False)
    left, _, back, top, course, bar = fig.axes
    assert [ax.get_title() for ax in fig.axes[:4]] == ["Left", "Right", "Back", "Top"]
    assert np.diff(brightness(back)) < 0
    assert np.diff(brightness(top)) < 0
    assert np.diff(brightness(left)) > 0  # the nose points left there
    assert {t.get_text(): t.get_position()[0] > 0 for t in back.texts} == dict(L=0, R=1)
    assert arrows(back)[0].U.sum() > 0  # as the simulated dipole does
    assert bar.get_ylabel() == "Current (A/m²)"
    assert course.get_xlabel() == "Time (ms)"


def test_arrows_go_once_they_no_longer_hold(evoked, inv):
    stc = apply_spline_inverse(evoked, inv)
    assert arrows((2 * stc).crop(0.09).plot().axes[2])
    assert not arrows((stc**2).plot().axes[2])


def test_a_nearly_even_map_has_a_scale_from_zero(evoked, inv):
    spread = ours.fit_spline(evoked, inv).std_estimate()
    assert spread.plot().axes[-1].get_ylim() == (0, spread.data.max())


def test_a_volume_is_sliced_through_the_peak(evoked, volume_inv):
    stc = apply_spline_inverse(evoked, volume_inv, method="sLORETA")
    titles = [ax.get_title() for ax in stc.plot().axes[:3]]
    expected = zip("xyz", peak_of(stc), strict=True)
    assert titles == [f"{axis} = {value:.0f} mm" for axis, value in expected]


@pytest.mark.parametrize("label", [[3], np.r_[:40]])
def test_part_of_a_grid_and_one_sample_can_be_plotted(evoked, inv, label):
    stc = apply_spline_inverse(evoked, inv, pick_ori="normal", label=label).mean()
    assert len(stc.plot().axes) == 5


def test_every_plot_draws_in_the_users_axes(evoked, inv):
    stc = apply_spline_inverse(evoked, inv)
    tuned = ours.tune_spline_inverse(
        evoked, ours.make_spline_inverse(evoked.pick("eeg").info)
    )
    for plot, subject, count in (
        (ours.plot_spline_estimate, stc, 4),
        (ours.plot_sphere_sensors, inv, 3),
        (ours.plot_gram, np.eye(3), 2),
        (ours.plot_kernel_shape, [0.8], 1),
        (ours.plot_kernel_evidence, tuned, 1),
        (ours.plot_l_curve, tuned.lambda_path(evoked), 1),
    ):
        fig, axes = plt.subplots(1, count)
        assert plot(subject, axes=axes, show=False) is fig
        assert all(ax.has_data() for ax in np.ravel(axes))
        with pytest.raises(ValueError, match="axes"):
            plot(subject, axes=plt.subplots(1, 7)[1])


def test_a_click_on_the_l_curve_picks_lambda(evoked, inv):
    path = inv.lambda_path(evoked)
    fig = ours.plot_l_curve(path, index=7)
    assert fig.choice.value == path.lambdas[7]
    fig.canvas.draw()
    x, y = fig.axes[0].transData.transform([path.residual[430], path.norm[430]])
    click = MouseEvent("button_press_event", fig.canvas, x, y, 1)
    fig.canvas.callbacks.process(click.name, click)
    assert abs(fig.choice.index - 430) <= 2  # a click has whole pixels


def test_a_report_keeps_the_users_text_as_text(evoked, cov, tmp_path):
    text = "<script>a</script> $\\bad$"
    evoked.pick("eeg").crop(0.09, 0.092).comment = text
    inv, report = ours.make_spline_inverse(evoked.info, None, cov), mne.Report()
    ours.add_spline_report(report, evoked, inv, warnings=[text], script=text)
    report.save(tmp_path / "report.html", open_browser=False)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script>a" not in page
    images = re.findall(r'figure-img[^>]*base64,\s*([^"]*)"', page)
    assert len(images) >= 6
    for encoded in images:  # a sheared one has ink at its sides
        assert plt.imread(BytesIO(b64decode(encoded)))[:, [0, -1], :3].min() > 0.9
    assert page.count("&lt;script&gt;a") == 3
    fig = apply_spline_inverse(evoked, inv).plot(title=text)
    fig.canvas.draw()
    assert fig.get_suptitle().startswith(text)


def test_a_long_title_does_not_push_the_frame_off_the_figure(evoked, volume_inv):
    fig = apply_spline_inverse(evoked, volume_inv).plot(title="A long title " * 8)
    fig.canvas.draw()
    (title,) = fig.texts
    box = title.get_window_extent()
    assert 0 < box.x0 < box.x1 < fig.bbox.width


def test_sources_on_a_brain_lie_at_their_mni_places(evoked, inv):
    sources = ours.find_spline_sources(evoked, inv, exact_head=True)
    x, y, z, region = sources.to_data_frame().loc[0, ["x", "y", "z", "region"]]
    *views, course = sources.plot(on_brain=True, truth=true_dipoles(False)).axes
    for ax, expected in zip(views, [(y, z), (x, z), (x, y)], strict=True):
        truth, _, found = (line.get_xydata()[0] for line in ax.lines)
        assert np.allclose(found, expected)
        assert np.allclose(truth, expected, atol=2)
    assert [ax.xaxis_inverted() for ax in views] == [True, False, False]
    assert region in course.get_legend().texts[0].get_text()


@pytest.mark.slow
def test_no_legend_covers_a_curve(evoked, inv):
    stc = apply_spline_inverse(evoked, inv)
    for fig in (
        stc.plot(),
        ours.plot_l_curve(inv.lambda_path(evoked)),
        ours.plot_kernel_shape(),
        ours.find_spline_sources(evoked, inv).plot(),
    ):
        fig.canvas.draw()
        (legend,) = filter(None, (ax.get_legend() for ax in fig.axes))
        box = legend.get_window_extent()
        assert not box.count_overlaps([ax.get_window_extent() for ax in fig.axes])
        assert all(fig.bbox.contains(*corner) for corner in box.corners())


def test_a_truth_has_the_sign_of_its_source_in_any_window(simulation, inv):
    late = simulation[0].copy().crop(0.15, 0.17)  # where the moment has turned round
    course = (
        ours.find_spline_sources(late, inv).plot(truth=true_dipoles(False)).axes[-1]
    )
    found, truth = (line.get_ydata() for line in course.lines[:2])
    assert np.allclose(found, truth, rtol=0.15)
