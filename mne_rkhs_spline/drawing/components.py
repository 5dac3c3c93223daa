"""Independent components: each one's topography beside its place."""

from __future__ import annotations

from collections.abc import Sequence
from textwrap import shorten
from typing import TYPE_CHECKING, NamedTuple

import mne

from ..ball.arrays import Array
from .canvas import finish, new_figure
from .fields import Topography
from .sources import Backdrop, Mark, draw_mark

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VIEWS = "left", "top"
_COLOURS = dict(brain="C2", pair="C0", eye="C1", other="0.4")
# The most panels in a row, and each one's width and height in inches.
_COLUMNS, _WIDTH, _HEIGHT = 3, 4.0, 1.55


class Panel(NamedTuple):
    """One component. Its ``marks`` are in head coordinates, and there may be none."""

    pattern: Array
    marks: Sequence[Mark]
    kind: str
    title: str


def plot_components(
    panels: Sequence[Panel], info: mne.Info, backdrop: Backdrop, show: bool
) -> Figure:
    """Draw each component's topography, on the Info's channels, beside its place."""
    columns = min(len(panels), _COLUMNS)
    rows = -(-len(panels) // columns)
    figure = new_figure((_WIDTH * columns, _HEIGHT * rows))
    figure.set_layout_engine("none")  # it would take seconds over so many axes
    topography = Topography.all_of(info)[0]
    for k, panel in enumerate(panels):
        left, bottom = (k % columns) / columns, 1 - (k // columns + 1) / rows
        width, colour = 0.31 / columns, _COLOURS[panel.kind]
        scalp, *sides = (
            figure.add_axes((left + (0.05 + n) * width, bottom, width, 0.82 / rows))
            for n in range(1 + len(_VIEWS))
        )
        figure.text(
            *(left + 0.1 * width, bottom + 0.85 / rows, shorten(panel.title, 52)),
            color=colour,
            parse_math=False,
        )
        for ax in sides:
            ax.set_axis_off()
        topography.draw(scalp, panel.pattern)
        marks = [mark.moved(backdrop.frame) for mark in panel.marks]
        for ax, view in zip(sides, _VIEWS, strict=True) if marks else ():
            page = backdrop.draw(ax, view, [mark.pos for mark in marks])
            ax.set_title("")
            for mark in marks:
                draw_mark(ax, page, mark, backdrop.pointer, colour)
    return finish(figure, show)
