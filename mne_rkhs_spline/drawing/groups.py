"""A group's shared sources, and the clusters of a test, on the template's brain."""

from __future__ import annotations

from collections.abc import Sequence
from textwrap import fill
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..ball.arrays import Array
from .brain import BrainScene, draw_glass_brain
from .canvas import Sheet, finish, new_figure
from .sources import COLOURS, VIEWS, Mark, draw_mark, time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class ClusterView(NamedTuple):
    """What is drawn of one cluster.

    ``values`` has its largest t at each voxel, ``course`` the t over time at its
    ``place``, and ``span`` its first and last time in s.
    """

    title: str
    values: Array
    place: Array
    course: Array
    span: tuple[float, float]


def plot_group_sources(
    marks: Sequence[Mark],
    times: Array,
    courses: Array,
    is_shown: Array,
    unit: str,
    title: str,
    show: bool,
) -> Figure:
    """Draw shared sources on a glass brain, above each person's time courses."""
    columns = min(len(marks), 2) or 1
    rows = -(-len(marks) // columns)
    sheet, width = Sheet(8.5, 3.1 + 2.35 * rows, title), 8.3 / columns
    sides = sheet.views(len(VIEWS), 0.3, 2.7, 0.1)
    for ax, view in zip(sides, VIEWS, strict=True):
        page = draw_glass_brain(ax, view)
        for k, mark in enumerate(marks):
            draw_mark(ax, page, mark, 0, COLOURS[k], str(k + 1))
    if not marks:
        sides[1].set_title("No source is shared", fontsize="medium")
    for k, mark in enumerate(marks):
        row, column = divmod(k, columns)
        ax = sheet.graph(column * width, 3.55 + 2.35 * row, width, 1.85)
        note = fill(f"{k + 1}: {mark.note}", int(12 * width))
        ax.set_title(note, fontsize="medium", parse_math=False, x=0.4, y=1)
        _draw_people(ax, times, courses[k], is_shown[k], unit, COLOURS[k])
    return finish(sheet.figure, show)


def _draw_people(
    ax: Axes, times: Array, courses: Array, is_shown: Array, unit: str, colour: str
) -> None:
    is_power = unit == "dB"
    times, courses = (times, courses) if is_power else (1e3 * times, 1e9 * courses)
    marker = "o" if len(times) == 1 else None
    for course, shows in zip(courses, is_shown, strict=True):
        ink = colour if shows else "0.6"
        ax.plot(times, course, color=ink, lw=0.8, alpha=0.6, marker=marker)
    ax.plot(times, np.nanmean(courses, axis=0), "k", lw=2, marker=marker, label="Mean")
    ax.legend(frameon=False, fontsize="small", loc="upper right")
    ax.margins(x=0.0 if len(times) > 1 else 0.5)
    time_axis(ax, is_power)


def plot_clusters(
    t: Any, views: Sequence[ClusterView], title: str, show: bool
) -> Figure:
    """Draw a row for each cluster of a map of t. With none, draw its largest t."""
    if not views:
        sample = np.abs(t.data).argmax(axis=1, keepdims=True)
        values = np.take_along_axis(t.data, sample, 1)[:, 0]
        peak = int(np.abs(values).argmax())
        place = BrainScene(t.src, t.vertices, values, None).points[peak]
        words = "The largest t of each place. Chance could give this."
        views = [ClusterView(words, values, place, t.data[peak], (np.nan, np.nan))]
    has_times = len(t.times) > 1
    fig = new_figure((8 + 2.5 * has_times, 0.4 + 2.6 * len(views)))
    fig.suptitle(fill(title, 90), parse_math=False)
    top = np.abs(t.data).max() or 1.0
    cells = fig.add_gridspec(len(views), 1)
    for k, view in enumerate(views):
        row = fig.add_subfigure(cells[k])
        row.suptitle(view.title, fontsize="medium", parse_math=False)
        axes = row.subplots(1, len(VIEWS) + has_times)
        scene = BrainScene(t.src, t.vertices, view.values, None)
        scene.points = view.place[None]  # the cross marks this, and not the largest t
        style = dict(cmap="RdBu_r", vmin=-top, vmax=top)
        for ax, side in zip(axes, VIEWS, strict=False):
            drawn = scene.draw(ax, side, 0, style)
        bar = row.colorbar(drawn, ax=axes[: len(VIEWS)], shrink=0.7, pad=0.01)
        bar.ax.set_title("t", fontsize="medium")
        if has_times:
            _draw_t(axes[-1], 1e3 * t.times, view)
    return finish(fig, show)


def _draw_t(ax: Axes, times: Array, view: ClusterView) -> None:
    if np.isfinite(view.span).all():
        ax.axvspan(*1e3 * np.array(view.span), color="0.92", zorder=0)
    ax.plot(times, view.course, "k")
    ax.margins(x=0)
    time_axis(ax, False)
    ax.set_ylabel("t at the cross")
