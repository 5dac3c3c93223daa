"""Focal sources in a head, with their ellipsoids and time courses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..ball.arrays import Array, lengths
from ..head.sphere import Head
from ..solvers.confidence import CHI2_95
from .canvas import AxesLike, draw_head, finish, new_figure, row_of_axes, view_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_VIEWS = "left", "back", "top"
# The length of the line along a source's direction, as a share of the head's radius.
_POINTER = 0.2
_CIRCLE = np.array([f(np.linspace(0, 2 * np.pi, 91)) for f in (np.cos, np.sin)])


@dataclass(frozen=True, eq=False)
class Mark:
    """One source, in head coordinates and SI units; ``moment`` is (3, n_times)."""

    pos: Array
    covariance: Array
    extent: float
    moment: Array
    note: str

    @property
    def direction(self) -> Array:
        """The moment's main axis, signed so that its peak is positive."""
        axis = np.linalg.svd(self.moment, full_matrices=False)[0][:, 0]
        course = axis @ self.moment
        return axis * np.sign(course[np.abs(course).argmax()])


def plot_sources(
    marks: Sequence[Mark],
    times: Array,
    head: Head,
    title: str,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw the sources from three sides, above their time courses."""
    if axes is None:
        figure = new_figure((8.5, 5.5))
        axes = list(figure.subplot_mosaic("abc;ttt", height_ratios=[3, 2]).values())
        figure.suptitle(title, parse_math=False, wrap=True)
    fig, (*sides, below) = row_of_axes(axes, len(_VIEWS) + 1, (0, 0))
    reach = max((float(lengths(mark.pos - head.centre)) for mark in marks), default=0)
    for ax, view in zip(sides, _VIEWS, strict=True):
        draw_head(ax, view, head.shells.scalp, view.capitalize(), reach)
        ax.fill(*head.shells.ball * _CIRCLE, color="0.94", zorder=0)
        for k, mark in enumerate(marks):
            _draw_mark(ax, view_axes(view)[:2], mark, k, head)
    for k, mark in enumerate(marks):
        below.plot(
            1e3 * times,
            1e9 * mark.direction @ mark.moment,
            marker="o" if len(times) == 1 else None,
            color=f"C{k}",
            label=f"{k + 1}: {mark.note}",
        )
    below.axhline(0, color="0.8", lw=0.8, zorder=0)
    below.set(xlabel="Time (ms)", ylabel="Moment (nA·m)")
    if len(times) > 1:
        below.set_xlim(1e3 * times[0], 1e3 * times[-1])
    if marks:
        below.legend(
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize="small",
            ncols=1 + len(marks) // 7,
        )
    else:
        text = "No source stands out"
        below.text(0.5, 0.7, text, ha="center", transform=below.transAxes)
    return finish(fig, show)


def _draw_mark(ax: Axes, page: Array, mark: Mark, k: int, head: Head) -> None:
    """Draw a source, the shadow of its 95 % ellipsoid, and its direction."""
    spot, colour = page @ (mark.pos - head.centre), f"C{k}"
    variances, axes = np.linalg.eigh(CHI2_95 * page @ mark.covariance @ page.T)
    outline = axes * np.sqrt(np.maximum(variances, 0)) @ _CIRCLE
    ax.fill(*(spot[:, None] + outline), color=colour, alpha=0.3)
    if mark.extent:
        ax.plot(*(spot[:, None] + mark.extent * _CIRCLE), "--", color=colour, lw=0.8)
    pointer = page @ mark.direction
    ax.plot(*np.c_[spot, spot + _POINTER * head.shells.scalp * pointer], color=colour)
    ax.plot(*spot, "o", color=colour, ms=3)
    away = -9 * pointer / (lengths(pointer) or 1)  # the number keeps off the line
    ax.annotate(
        str(k + 1),
        spot,
        away,
        textcoords="offset points",
        color=colour,
        ha="center",
        va="center",
        weight="bold",
    )
