"""Focal sources in a head or on a brain, with their ellipsoids and time courses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
from mne.transforms import apply_trans

from ..ball.arrays import Array, directions, lengths
from ..head.sphere import Head
from ..search.confidence import CHI2_95, longest_error
from ..search.constants import MAX_ERROR_RADIUS
from ..search.waveforms import main_direction
from .brain import draw_glass_brain, draw_t1
from .canvas import (
    AxesLike,
    Sheet,
    draw_head,
    finish,
    legend_beside,
    plain,
    row_of_axes,
    view_axes,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

VIEWS = "left", "back", "top"
# The length of the line along a source's direction, as a share of the head's radius.
_POINTER = 0.2
# In m: a circle of less would hide under its dot.
_WIDE = 0.005
COLOURS = *(f"C{k}" for k in range(10)), "navy", "maroon"  # one for each source
CIRCLE = np.array([f(np.linspace(0, 2 * np.pi, 91)) for f in (np.cos, np.sin)])


@dataclass(frozen=True, eq=False)
class Mark:
    """One source to draw, in SI units. ``moment`` has shape (3, n_times)."""

    pos: Array
    covariance: Array
    extent: float
    moment: Array
    note: str

    @property
    def direction(self) -> Array:
        """The moment's main axis, signed so that its peak is positive."""
        return main_direction(self.moment)

    def moved(self, affine: Array) -> Mark:
        """Return the source in another frame. Its moment turns, and keeps its size."""
        linear = affine[:3, :3]
        return replace(
            self,
            pos=apply_trans(affine, self.pos),
            covariance=linear @ self.covariance @ linear.T,
            moment=directions(linear) @ self.moment,
        )


@dataclass(frozen=True, eq=False)
class Curves:
    """Changes of power to draw in place of moments: (n_sources, n_times), in dB."""

    times: Array
    decibels: Array
    window: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Backdrop:
    """The anatomy that sources are drawn on: a sphere, a glass brain or a T1.

    ``to_brain`` is the matrix from head coordinates to MNI152, or to the T1 in a
    subject's ``folder``. With None, the spherical head is drawn.
    """

    head: Head
    to_brain: Array | None
    folder: Path | None = None

    @property
    def frame(self) -> Array:
        """The 4×4 matrix from head coordinates to those of the backdrop."""
        centred = np.eye(4)
        centred[:3, 3] = -self.head.centre
        return centred if self.to_brain is None else self.to_brain

    @property
    def pointer(self) -> float:
        """The length of the line along a source's direction."""
        return _POINTER * self.head.shells.scalp

    def draw(self, ax: Axes, view: str, places: Sequence[Array]) -> Array:
        """Draw one view for some places, and return the matrix to its axes."""
        if self.folder is not None:
            return draw_t1(ax, view, self.folder, [*places, np.zeros(3)][0])
        if self.to_brain is not None:
            return draw_glass_brain(ax, view)
        shells, reach = self.head.shells, max(map(lengths, places), default=0)
        draw_head(ax, view, shells.scalp, view.capitalize(), float(reach))
        ax.fill(*shells.ball * CIRCLE, color="0.94", zorder=0)
        return view_axes(view)[:2]


def plot_sources(
    marks: Sequence[Mark],
    truth: Sequence[Mark],
    times: Array,
    curves: Curves | None,
    backdrop: Backdrop,
    title: str,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw sources in head coordinates from three sides, above their time courses."""
    rows, own = [list(range(len(marks)))], axes is None
    marks = [replace(mark, note=fill(mark.note, 45)) for mark in marks]
    if own:
        if backdrop.folder is not None and marks:  # a slice holds only its own source
            rows = [[k] for k in range(len(marks))]
        n_lines = sum(1 + mark.note.count("\n") for mark in marks) + bool(truth)
        height = max(2.1, 0.6 + 0.16 * n_lines + 0.04 * len(marks))  # for the legend
        top = 3.05 * len(rows) + 0.1
        sheet = Sheet(8.5, top + height, title)
        axes = []
        for k in range(len(rows)):
            axes += sheet.views(len(VIEWS), 3.05 * k + 0.3, 2.7, 0.1)
        axes.append(sheet.graph(0, top, 8.3, height))
    fig, (*sides, below) = row_of_axes(axes, len(rows) * len(VIEWS) + 1)
    marks, truth = ([m.moved(backdrop.frame) for m in each] for each in (marks, truth))
    for ax, (row, view) in zip(sides, product(rows, VIEWS), strict=True):
        page = backdrop.draw(ax, view, [marks[k].pos for k in row])
        for mark in truth:
            ax.plot(*page @ mark.pos, "ko", mfc="none", ms=11, zorder=4)
        for k in row:
            draw_mark(ax, page, marks[k], backdrop.pointer, COLOURS[k], str(k + 1))
    if curves is None:
        _draw_moments(below, marks, truth, times)
    else:
        _draw_changes(below, marks, curves)
    time_axis(below, curves is not None)
    if not marks:
        words = "No source stands out"
        below.text(0.5, 0.7, words, ha="center", transform=below.transAxes)
    elif own:  # the legend takes its room from the curves
        legend = legend_beside(below).get_window_extent().width / fig.bbox.width
        left, bottom, width, height = below.get_position().bounds
        below.set_position((left, bottom, width - legend, height))
    else:
        legend_beside(below, ncols=1 + len(marks) // 9)
    return finish(fig, show)


def draw_mark(
    ax: Axes, page: Array, mark: Mark, length: float, colour: str, number: str = ""
) -> None:
    """Draw a source, the shadow of its 95 % ellipsoid, and its direction."""
    from matplotlib.patches import Polygon
    from matplotlib.patheffects import withStroke

    spot, scale = page @ mark.pos, lengths(page[0])
    edge = withStroke(linewidth=3, foreground="w")  # so that it shows on a T1
    look: dict[str, Any] = dict(color=colour, zorder=5, path_effects=[edge])
    variances, axes = np.linalg.eigh(CHI2_95 * page @ mark.covariance @ page.T)
    outline = axes * np.sqrt(np.maximum(variances, 0)) @ CIRCLE
    # The shadow of one that spans lobes is faint, or it would hide the sure ones.
    is_vague = longest_error(mark.covariance) > MAX_ERROR_RADIUS
    shadow = Polygon(spot + outline.T, color=colour, alpha=0.08 if is_vague else 0.3)
    ax.add_artist(shadow)  # add_patch would walk along it for its limits
    if mark.extent >= _WIDE:
        rim = spot[:, None] + scale * mark.extent * CIRCLE
        ax.plot(*rim, "--", color=colour, lw=0.8)
    pointer = page @ mark.direction
    ax.plot(*np.c_[spot, spot + length * pointer], lw=2, **look)
    ax.plot(*spot, "o", color=colour, ms=7, mec="w", zorder=5)
    if not number:
        return
    away = -13 * pointer / (lengths(pointer) or 1)  # the number keeps off the line
    ax.annotate(
        number,
        tuple(spot),
        (-away[0] if ax.xaxis_inverted() else away[0], away[1]),
        textcoords="offset points",
        ha="center",
        va="center",
        weight="bold",
        **look,
    )


def _draw_moments(
    ax: Axes, marks: Sequence[Mark], truth: Sequence[Mark], times: Array
) -> None:
    _draw_courses(ax, marks, 1e3 * times, [1e9 * m.direction @ m.moment for m in marks])
    for mark in truth:
        ax.plot(1e3 * times, 1e9 * mark.direction @ mark.moment, "k:", lw=1)
    if truth:
        ax.plot([], [], "ko:", mfc="none", ms=8, lw=1, label="Truth")


def _draw_changes(ax: Axes, marks: Sequence[Mark], curves: Curves) -> None:
    if not curves.window[0] < curves.times[0] <= curves.times[-1] < curves.window[1]:
        ax.axvspan(*curves.window, color="0.94", zorder=0)
    _draw_courses(ax, marks, curves.times, list(curves.decibels))


def _draw_courses(
    ax: Axes, marks: Sequence[Mark], times: Array, courses: Sequence[Array]
) -> None:
    for k, (mark, course) in enumerate(zip(marks, courses, strict=True)):
        ax.plot(
            times,
            course,
            marker="o" if len(times) == 1 else None,
            color=COLOURS[k],
            label=f"{k + 1}: {plain(mark.note)}",
        )
    if len(times) > 1:
        ax.set_xlim(times[0], times[-1])


def time_axis(ax: Axes, is_power: bool) -> None:
    """Label a plot of moments over time (ms), or of changes of power over time (s)."""
    ax.axhline(0, color="0.8", lw=0.8, zorder=0)
    ax.set_xlabel("Time (s)" if is_power else "Time (ms)")
    ax.set_ylabel("Change of power (dB)" if is_power else "Moment (nA·m)")
    ax.spines[["top", "right"]].set_visible(False)
