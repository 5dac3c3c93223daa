"""Fields on the sensors: of each source, and of a fit beside the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import mne
import numpy as np
import scipy

from ..ball.arrays import Array, angles, flat_map, lengths
from ..recording.info import head_positions, is_placed
from ..search.confidence import Z_95
from .canvas import Sheet, as_view, plain
from .sources import CIRCLE, COLOURS, Backdrop, Mark, draw_mark, time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: By the type of channel: the unit that is shown, and the factor to it.
UNITS = dict(eeg=("µV", 1e6), mag=("fT", 1e15), grad=("fT/cm", 1e13))
# The samples across a topography, and its contours as shares of its scale.
_SAMPLES, _CONTOURS = 48, (-0.75, -0.5, -0.25, 0.25, 0.5, 0.75)
# In m: the head's circle in MNE's topographies, which those of EEG keep to.
_RADIUS = 0.095
# How far a sensor's value carries, in that circle's radii.
_SMOOTH = 0.3
# The head's circle, nose and ears. NaN lifts the pen.
_NOSE, _LIFT = [[-0.17, 0.985], [0, 1.15], [0.17, 0.985]], [[np.nan, np.nan]]
_EAR = CIRCLE.T[:46, ::-1] * [0.09, 0.18] + [0.985, 0]
_HEAD = np.r_[CIRCLE.T, _LIFT, _NOSE, _LIFT, _EAR, _LIFT, -_EAR, _LIFT]
# Okabe and Ito's colours, which are not those of the sources.
_CONDITIONS = "k", "#d55e00", "#56b4e9", "#009e73", "#cc79a7", "#e69f00", "#0072b2"


class Topography:
    """Draws fields on the channels of one type, if they all have places."""

    def __init__(self, flat: Array, kind: str = "", picks: Array | None = None) -> None:
        """Take the ``flat`` places of some channels, or with no ``kind`` of a grid."""
        self.kind, self.is_placed = kind, np.isfinite(flat).all()
        self.picks = np.arange(len(flat)) if picks is None else picks
        self._places, self._owner = np.unique(flat, axis=0, return_inverse=True)

    @classmethod
    def of(cls, info: mne.Info, kind: str) -> Topography:
        """See one type of channel from above. The ears are at a radius of 1."""
        picks = np.flatnonzero(np.array(info.get_channel_types()) == kind)
        points = np.where(is_placed(info)[:, None], head_positions(info), np.nan)[picks]
        polar, azimuth = angles(points)
        radius = min(_RADIUS, np.median(lengths(points)))  # a child's cap is smaller
        size = lengths(points) / radius if kind == "eeg" else 1
        return cls(flat_map(size * polar / (np.pi / 2), azimuth), kind, picks)

    @classmethod
    def all_of(cls, info: mne.Info) -> list[Topography]:
        """Return a topography for EEG and one for MEG, as far as an Info has them."""
        kinds = [kind for kind in UNITS if kind in info.get_channel_types()]
        return [cls.of(info, k) for k in kinds if k != "grad" or "mag" not in kinds]

    def draw(self, ax: Axes, field: Array) -> None:
        """Draw a field on all channels, or a table of them, (rows, columns, channels).

        Each row's scale ends at its largest value.
        """
        from matplotlib import colormaps
        from matplotlib.path import Path

        as_view(ax, "")
        if not self.is_placed:
            return
        values = np.array(field, ndmin=3)[..., self.picks]
        top = np.abs(values).max(axis=(1, 2))
        values = values / np.where(top, top, 1).reshape(-1, 1, 1)
        rows, columns, _ = values.shape
        reach = max(1.0, 1.02 * lengths(self._places).max())
        side = 2.1 * max(1.17, reach)
        # All go into one image, since each axes and each artist takes time.
        tiles = self._interpolated(values, side)[::-1]
        image = np.concatenate([np.hstack(list(row)) for row in tiles])
        shown: Any = dict(origin="lower", extent=(0, columns * side, 0, rows * side))
        colours = colormaps["RdBu_r"]((image + 1) / 2, bytes=True)
        drawn = ax.imshow(colours, interpolation="bilinear", **shown)
        lines = ax.contour(image, _CONTOURS, colors="k", linewidths=0.5, **shown)
        middles = side * (np.array(list(np.ndindex(columns, rows)))[:, None] + 0.5)
        discs = Path.make_compound_path_from_polys(middles + reach * CIRCLE.T)
        drawn.set_clip_path(discs, ax.transData)
        lines.set_clip_path(discs, ax.transData)
        ax.plot(*(middles + _HEAD).reshape(-1, 2).T, "k", lw=1)
        if self.kind:
            ax.plot(*(middles + self._places).reshape(-1, 2).T, "k.", ms=3, mew=0)

    def _interpolated(self, values: Array, side: float) -> Array:
        """Return fields on a square grid. Far from any sensor, they fade to zero."""
        places, distances = self._places, scipy.spatial.distance.cdist
        mean = np.eye(len(places))[self._owner.ravel()]
        mean /= mean.sum(axis=0)
        # A pair of planar gradiometers has one place, and gives the gradient's size.
        values = np.sqrt(values**2 @ mean) if self.kind == "grad" else values @ mean
        steps = side * ((np.arange(_SAMPLES) + 0.5) / _SAMPLES - 0.5)
        grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        apart = distances(places, np.r_[places, grid]) / _SMOOTH
        kernel = (1 + apart) * np.exp(-apart)  # Matérn's, of order 3/2
        among, onto = np.hsplit(kernel, [len(places)])
        among += 1e-6 * np.eye(len(places))
        weights = np.linalg.solve(among, values.reshape(-1, len(places)).T)
        return (weights.T @ onto).reshape(*values.shape[:2], _SAMPLES, _SAMPLES)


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
        ax.locator_params(nbins=5)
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
    from matplotlib import rcParams

    sheet = Sheet(9, 2 * len(views))
    anatomy = sheet.axes(0, 0, 3.4, 2 * len(views))
    for k, view in enumerate(views):
        # A long title shrinks, to keep off the topography.
        size = min(1, 85 / len(view.title)) * rcParams["font.size"]
        look: Any = dict(color=COLOURS[k], weight="bold", size=size)
        sheet.text(0.1, 2 * k + 0.17, view.title, **look)
        mark = view.mark.moved(backdrop.frame)
        for left, side in (0.1, "left"), (1.72, "top"):
            with sheet.inset(anatomy, left, 2 * k + 0.33, 1.62):
                page = backdrop.draw(anatomy, side, [mark.pos])
                draw_mark(anatomy, page, mark, backdrop.pointer, COLOURS[k])
        ax = sheet.graph(3.25, 2 * k + 0.35, 3.65, 1.67)
        courses.draw(ax, k, COLOURS[k])
        if len(courses.names) > 1 and not k:
            ax.legend(loc="upper left", frameon=False, fontsize="x-small")
    patterns = np.array([[view.pattern] for view in views])
    Topography.all_of(info)[0].draw(sheet.axes(7, 0, 2, 2 * len(views)), patterns)
    return sheet.figure


def plot_fit(
    measured: Array, explained: Array, titles: Sequence[str], info: mne.Info, unit: bool
) -> Figure:
    """Draw measured fields beside their fits and residuals, each row on one scale."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    scalps, height = Topography.all_of(info), 1.6 * len(titles)
    sheet = Sheet(7, 0.3 + height * len(scalps))
    for column, name in enumerate(("Measured", "Explained", "Left over")):
        sheet.text(1.8 + 1.6 * column, 0.17, name, ha="center")
    fields = np.stack([measured, explained, measured - explained], axis=1)
    for block, scalp in enumerate(scalps):
        tops = np.abs(fields[..., scalp.picks]).max(axis=(1, 2))
        scalp.draw(sheet.axes(1, 0.3 + block * height, 4.8, height), fields)
        kind = f"\n{scalp.kind.upper()}" if len(scalps) > 1 else ""
        name, factor = UNITS[scalp.kind]
        for row, (title, top) in enumerate(zip(titles, factor * tops, strict=True)):
            middle = 1.1 + block * height + 1.6 * row
            sheet.text(0.12, middle, title + kind)
            if unit and scalp.is_placed:
                scale = ScalarMappable(Normalize(-top, top), "RdBu_r")
                bar = sheet.axes(5.9, middle - 0.5, 0.1, 1)
                sheet.figure.colorbar(scale, bar, label=name)
    return sheet.figure
