"""Fields on the sensors: of each source, and of a fit beside the data."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import mne
import numpy as np

from ..ball.arrays import Array
from ..base.log import calling_mne
from ..recording.info import is_placed
from ..search.confidence import Z_95
from .canvas import new_figure, plain
from .sources import COLOURS, Backdrop, Mark, draw_mark, time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: By the type of channel: the unit that is shown, and the factor to it.
UNITS = dict(eeg=("µV", 1e6), mag=("fT", 1e15), grad=("fT/cm", 1e13))
# In inches.
_WIDTH, _ROW = 9.0, 2.1
# Okabe and Ito's colours, which are not those of the sources.
_CONDITIONS = "k", "#d55e00", "#56b4e9", "#009e73", "#cc79a7", "#e69f00", "#0072b2"


class Topography:
    """Draws fields on the channels of one type, if they all have places."""

    def __init__(self, info: mne.Info, kind: str) -> None:
        self.kind = kind
        self.picks = np.flatnonzero(np.array(info.get_channel_types()) == kind)
        with calling_mne():
            self._info = mne.pick_info(info, self.picks)

    @classmethod
    def all_of(cls, info: mne.Info) -> list[Topography]:
        """Return a topography for EEG and one for MEG, as far as an Info has them."""
        kinds = [kind for kind in UNITS if kind in info.get_channel_types()]
        return [cls(info, k) for k in kinds if k != "grad" or "mag" not in kinds]

    def draw(self, ax: Axes, field: Array, top: float | None = None) -> Any:
        """Draw a field, given on all channels, and return what a colour bar needs."""
        ax.set_axis_off()
        if not is_placed(self._info).all():
            return None
        values, factor = field[self.picks], UNITS[self.kind][1]
        top = factor * (np.abs(values).max() if top is None else top) or 1
        with calling_mne():
            return mne.viz.plot_topomap(
                *(factor * values, self._info),
                axes=ax,
                res=32,
                vlim=(-top, top),
                cmap="RdBu_r",
                contours=np.array([-0.75, -0.5, -0.25, 0.25, 0.5, 0.75]) * top,
                show=False,
            )[0]


class Courses(NamedTuple):
    """Time courses of shape (n_conditions, n_sources, n_times), in drawn units.

    They have standard ``errors`` if there were trials, and any ``window`` is shaded.
    """

    times: Array
    names: list[str]
    values: Array
    errors: Array | None
    window: Array | None
    is_power: bool

    def draw(self, ax: Axes, source: int, colour: str) -> None:
        """Draw one source's conditions with their bands. A single one has a colour."""
        times, style = self.times, "-" if len(self.times) > 1 else "o"
        for k, name in enumerate(self.names):
            own = colour if len(self.names) == 1 else _CONDITIONS[k % len(_CONDITIONS)]
            course = self.values[k, source]
            ax.plot(times, course, style, color=own, label=f" {plain(name)[:25]}")
            if self.errors is not None:
                band = course + Z_95 * self.errors[k, source] * [[-1], [1]]
                ax.fill_between(times, *band, color=own, alpha=0.2, lw=0)
        if self.window is not None:
            ax.axvspan(*self.window, color="0.92", zorder=0)
        ax.margins(x=0.0 if len(times) > 1 else 0.5)
        time_axis(ax, self.is_power)
        ax.set_ylabel("dB" if self.is_power else "nA·m")


class SourceView(NamedTuple):
    """What is drawn of one source, besides its time course."""

    title: str
    mark: Mark
    pattern: Array


def plot_each_source(
    views: Sequence[SourceView], courses: Courses, info: mne.Info, backdrop: Backdrop
) -> Figure:
    """Draw a row for each source: its ellipsoid, time courses and topography."""
    fig, scalp = new_figure((_WIDTH, _ROW * len(views))), Topography.all_of(info)[0]
    fig.set_layout_engine("none")  # it would take seconds over so many axes
    for k, view in enumerate(views):
        bottom, height = 1 - (k + 1) / len(views), 1 / len(views)
        look: dict[str, Any] = dict(color=COLOURS[k], weight="bold", parse_math=False)
        fig.text(0.01, bottom + 0.9 * height, view.title, **look)
        mark = view.mark.moved(backdrop.frame)
        for left, side in (0.01, "left"), (0.19, "top"):
            ax = fig.add_axes((left, bottom + 0.03 * height, 0.18, 0.82 * height))
            page = backdrop.draw(ax, side, [mark.pos])
            draw_mark(ax, page, mark, backdrop.pointer, COLOURS[k])
            ax.set_title("")
        ax = fig.add_axes((0.45, bottom + 0.22 * height, 0.35, 0.62 * height))
        courses.draw(ax, k, COLOURS[k])
        if len(courses.names) > 1 and not k:
            ax.legend(loc="upper left", frameon=False, fontsize="x-small")
        ax = fig.add_axes((0.82, bottom + 0.05 * height, 0.17, 0.8 * height))
        scalp.draw(ax, view.pattern)
    return fig


def plot_fit(
    measured: Array, explained: Array, titles: Sequence[str], info: mne.Info, unit: bool
) -> Figure:
    """Draw measured fields beside their fits and residuals, each row on one scale."""
    scalps = Topography.all_of(info)
    count = len(scalps) * len(titles)
    fig = new_figure((7, 0.3 + 1.6 * count))
    fig.set_layout_engine("none")
    height = (1 - 0.3 / fig.get_figheight()) / count
    for left, name in enumerate(("Measured", "Explained", "Left over")):
        fig.text(0.28 + 0.23 * left, count * height, name, ha="center", va="bottom")
    for row, (k, scalp) in enumerate(product(range(len(titles)), scalps)):
        bottom = (count - 1 - row + 0.04) * height
        fields = measured[k], explained[k], measured[k] - explained[k]
        top = np.abs(np.array(fields)[:, scalp.picks]).max()
        title = f"{titles[k]}\n{scalp.kind.upper()}" if len(scalps) > 1 else titles[k]
        fig.text(0.02, bottom + height / 2, title, va="center")
        for left, field in enumerate(fields):
            ax = fig.add_axes((0.17 + 0.23 * left, bottom, 0.22, 0.92 * height))
            drawn = scalp.draw(ax, field, top)
        if unit and drawn is not None:
            bar = fig.add_axes((0.87, bottom + 0.15 * height, 0.015, 0.6 * height))
            fig.colorbar(drawn, bar, label=UNITS[scalp.kind][0])
    return fig
