"""The figures that are laid out by arithmetic, and their topographies."""

from types import SimpleNamespace

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from matplotlib.text import Text

import mne_rkhs_spline as ours
from mne_rkhs_spline.base.reuse import reusing
from mne_rkhs_spline.drawing import fields
from mne_rkhs_spline.drawing.canvas import pixels
from mne_rkhs_spline.drawing.groups import plot_group_sources
from mne_rkhs_spline.drawing.sources import Backdrop, Mark, plot_sources
from mne_rkhs_spline.pipeline.report import figures

LONG = "Juxtapositional Lobule Cortex (formerly Supplementary Motor Cortex)"
TIMES = np.linspace(-0.2, 1.0, 30)


@pytest.fixture
def check_labels(monkeypatch):
    """Return a check that the texts that get drawn are whole and apart."""
    boxes, draw = {}, Text.draw

    def noting(text, renderer):
        draw(text, renderer)
        is_number = text.get_path_effects()  # of a source, which may lie anywhere
        if text.get_visible() and text.get_text() and not is_number:
            boxes[text] = text.get_window_extent(renderer).padded(-1)

    def check(fig):
        boxes.clear()
        pixels(fig)
        for text, box in boxes.items():
            assert all(fig.bbox.contains(*corner) for corner in box.corners()), text
            assert box.count_overlaps(list(boxes.values())) == 1, text

    monkeypatch.setattr(Text, "draw", noting)
    return check


@pytest.mark.slow
@pytest.mark.parametrize(("count", "font"), [(0, 10), (1, 16), (12, 10)])
def test_long_names_are_whole_and_apart(count, font, inv, rng, check_labels):
    moments = 1e-6 * rng.normal(size=(count, 3, len(TIMES)))
    places = rng.uniform(-0.04, 0.04, (count, 3))
    marks = [
        Mark(place, 1e-5 * np.eye(3), 0.01, moment, f"{LONG}, 10.0 %")
        for place, moment in zip(places, moments, strict=True)
    ]
    brain = Backdrop(
        SimpleNamespace(centre=0, shells=inv.physics.sensors.shells), np.eye(4)
    )
    title, shown = f"{LONG} - {LONG}", np.ones((count, 3), bool)
    with plt.rc_context({"font.size": font}):
        check_labels(plot_sources(marks, [], TIMES, None, brain, title, None, False))
        check_labels(plot_group_sources(marks, TIMES, moments, shown, "", title, False))
        if count:
            field, title = rng.normal(size=len(inv.ch_names)), f"12: {LONG}, {LONG}"
            views = [fields.SourceView(title, mark, field) for mark in marks]
            values = 1e9 * moments.swapaxes(0, 1)
            courses = fields.Courses(1e3 * TIMES, [*"abc"], values, None, None, False)
            check_labels(fields.plot_each_source(views, courses, inv.info, brain))


@pytest.mark.parametrize("views", ["top", None])
@pytest.mark.parametrize("top", [9e-5, 9e5])
def test_long_ticks_have_room(evoked, inv, views, top, check_labels):
    stc = ours.apply_spline_inverse(evoked, inv, pick_ori="normal")
    check_labels((stc * (top / abs(stc.data).max())).plot(views=views, title=LONG))


@pytest.mark.parametrize(
    "names", [["C3"], ["C3", "Cz", "C4"], ["C3", "F4", "Pz", "O2"]]
)
def test_topographies_have_their_rows_scale_and_their_side(names):
    info = mne.create_info(names, 100, "eeg").set_montage("easycap-M1")
    left, ax = np.eye(len(names))[0], plt.figure(figsize=(4, 4)).add_axes((0, 0, 1, 1))
    fields.Topography.of(info, "eeg").draw(
        ax, [[left, 0 * left], [0 * left, -1e-6 * left]]
    )
    red, green, blue = np.asarray(pixels(ax.figure), int).T
    for hue, middle in (red - blue, 100), (blue - red, 300):
        x, y = np.argwhere((hue > 40) & (green < 60)).mean(axis=0)
        assert -60 < x - middle < -20
        assert abs(y - middle) < 15


def test_the_template_is_drawn_again_for_another_persons_bad_channel(evoked):
    def picture(bads):
        evoked.info["bads"] = bads
        inv = SimpleNamespace(
            info=evoked.info, sources=SimpleNamespace(mri_head_t=None)
        )
        return figures.template(inv).tobytes()

    bad = [evoked.pick("eeg").ch_names[0]]
    alone = picture(bad)
    with reusing({}):
        assert picture([]) != alone
        assert picture(bad) == picture(bad) == alone
