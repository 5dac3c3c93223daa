"""Independent components: each one's topography beside its place, or each cluster's."""

from __future__ import annotations

from collections.abc import Sequence
from textwrap import shorten
from typing import TYPE_CHECKING, NamedTuple

import mne
import numpy as np

from ..ball.arrays import Array, lengths
from .brain import draw_glass_brain
from .canvas import Sheet, finish
from .fields import Topography
from .sources import COLOURS, Backdrop, Mark, draw_mark

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_VIEWS = "left", "top"
_COLOURS = dict(brain="C2", pair="C0", eye="C1", other="0.4")
# The most panels in a row, and each one's width and height in inches.
_COLUMNS, _WIDTH, _HEIGHT = 3, 4.0, 1.55
_SQUARE = np.mgrid[-1:1:15j, -1:1:15j].reshape(2, -1).T
#: Where a cluster's topography is known: from above, with the equator at a radius of 1.
SCALP = _SQUARE[lengths(_SQUARE) < 1.05]


class Panel(NamedTuple):
    """One component. Its ``marks`` are in head coordinates, and there may be none."""

    pattern: Array
    marks: Sequence[Mark]
    kind: str
    title: str


class Cluster(NamedTuple):
    """A place and its ``members`` in MNI152 (m), with any ``pattern`` at ``SCALP``."""

    mark: Mark
    members: Array
    pattern: Array | None


def plot_components(
    panels: Sequence[Panel], info: mne.Info, backdrop: Backdrop, show: bool
) -> Figure:
    """Draw each component's topography, on the Info's channels, beside its place."""
    figure, rows = _laid_out([(each.title, _COLOURS[each.kind]) for each in panels])
    topography = Topography.all_of(info)[0]
    for panel, (scalp, *sides) in zip(panels, rows, strict=True):
        topography.draw(scalp, panel.pattern)
        marks = [mark.moved(backdrop.frame) for mark in panel.marks]
        for ax, view in zip(sides, _VIEWS, strict=True) if marks else ():
            page = backdrop.draw(ax, view, [mark.pos for mark in marks])
            ax.set_title("")
            for mark in marks:
                draw_mark(ax, page, mark, backdrop.pointer, _COLOURS[panel.kind])
    return finish(figure, show)


def plot_component_clusters(
    clusters: Sequence[Cluster], title: str, show: bool
) -> Figure:
    """Draw each cluster's mean topography, beside its place and its members."""
    titles = [
        (f"{k + 1}: {each.mark.note}", COLOURS[k % len(COLOURS)])
        for k, each in enumerate(clusters)
    ]
    figure, rows = _laid_out(titles or [("There is no cluster", "k")], title)
    for cluster, (scalp, *sides), (_, colour) in zip(
        clusters, rows, titles, strict=False
    ):
        if cluster.pattern is not None:
            Topography(SCALP).draw(scalp, cluster.pattern)
        for ax, view in zip(sides, _VIEWS, strict=True):
            page = draw_glass_brain(ax, view)
            ax.set_title("")
            draw_mark(ax, page, cluster.mark, 0, colour)
            ax.plot(*page @ cluster.members.T, "k.", ms=3, zorder=6)
    return finish(figure, show)


def _laid_out(
    titles: Sequence[tuple[str, str]], heading: str = ""
) -> tuple[Figure, list[list[Axes]]]:
    """Return a figure with axes for a scalp and the views under each title."""
    columns, rows = min(len(titles), _COLUMNS), []
    sheet = Sheet(_WIDTH * columns, _HEIGHT * -(-len(titles) // columns), heading)
    for k, (title, colour) in enumerate(titles):
        left, top = _WIDTH * (k % columns), _HEIGHT * (k // columns)
        sheet.text(left + 0.1, top + 0.18, shorten(title, 52), color=colour)
        rows.append(sheet.views(1 + len(_VIEWS), top + 0.33, 1.2, left + 0.05))
        for ax in rows[-1]:
            ax.set_axis_off()
    return sheet.figure, rows
