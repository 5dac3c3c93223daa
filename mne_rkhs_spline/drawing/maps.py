"""Source estimates on a shell, in slices, or at loose points."""

from __future__ import annotations

from collections.abc import Sequence
from textwrap import shorten
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..ball.arrays import Array, fit_sphere, lengths
from ..head.grid import ARROWS
from ..recording.checks import time_index
from .canvas import (
    AxesLike,
    axes_list,
    draw_head,
    figure_of,
    finish,
    new_figure,
    view_axes,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_spline_estimate(
    stc: mne.VolSourceEstimate | mne.VolVectorSourceEstimate,
    src: mne.SourceSpaces | None = None,
    *,
    initial_time: float | None = None,
    views: str | Sequence[str] | None = None,
    colormap: str = "auto",
    clim: str | tuple[float, float] | dict[str, Any] = "auto",
    unit: str | None = None,
    title: str | None = None,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Plot a source estimate and its time course, with no MRI.

    A shell is seen from several sides, with arrows where the direction is known. A
    volume is sliced through the peak, and other points are projected. Positions are
    in the frame of the grid, which for an operator is head coordinates, never MNI.

    Parameters
    ----------
    stc : SplineEstimate | VectorSplineEstimate | mne.VolSourceEstimate
        The estimate.
    src : mne.SourceSpaces | None
        Its grid, such as ``inv.src``. Needed for one that was read from a file.
    initial_time : float | None
        In s. None takes the peak.
    views : str | sequence of str | None
        Of ``"left"``, ``"right"``, ``"back"``, ``"front"``, ``"top"`` and
        ``"bottom"``. None takes four for a shell, and three for a volume.
    colormap : str
        Matplotlib's name. ``"auto"`` diverges for signed data.
    clim : "auto" | tuple of float | dict
        The colours' range, or MNE's ``dict(kind=..., lims=...)``.
    unit : str | None
        For the colour bar. None takes the estimate's; files do not store it.
    title : str | None
        Shown before the time.
    axes : sequence of matplotlib.axes.Axes | None
        One for each view, and optionally one more for the time course.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    """
    src = getattr(stc, "src", None) if src is None else src
    if src is None:
        raise ValueError("This estimate does not carry its grid. Pass src=inv.src.")
    points = _points(stc, src)
    vector = stc.data.ndim == 3
    if np.iscomplexobj(stc.data):
        raise ValueError("Complex data cannot be plotted. Take their absolute value.")
    values = np.linalg.norm(stc.data, axis=1) if vector else stc.data
    if initial_time is None:
        index = int(np.abs(values).max(axis=0).argmax())
    else:
        index = time_index(stc.times, initial_time)
    peak = int(np.abs(values[:, index]).argmax())
    arrows = stc.data[:, :, index] if vector else _known_directions(stc, index)
    scene = _Scene(src, stc.vertices, points, values[:, index], arrows)
    views = [views] if isinstance(views, str) else list(views or scene.default_views)
    # A script that was written for MNE's brain plot may ask for its views.
    views = [_BRAIN_VIEWS.get(view, view) for view in views]
    for view in views:
        view_axes(view)
    style = _colours(values[:, index], colormap, clim)
    label = unit or getattr(stc, "unit", "") or "unit as saved"
    label = f"Current ({label})" if label.startswith("A/m") else label

    own = axes is None
    axes = _layout(len(views), len(stc.times) > 1) if own else axes_list(axes)
    if len(axes) - len(views) not in (0, 1):
        raise ValueError(
            f"Give {len(views)} axes for the views, and one more for the time course "
            f"if you want it; got {len(axes)}."
        )
    fig = figure_of(axes[0])
    for ax, view in zip(axes, views, strict=False):
        drawn = scene.draw(ax, view, peak, style)
    fig.colorbar(drawn, ax=axes[: len(views)], label=label, shrink=0.75, pad=0.01)
    if len(axes) > len(views):
        _draw_time_course(axes[-1], 1e3 * stc.times, values, peak, index, label)
    frame = "head" if src[0]["coord_frame"] == FIFF.FIFFV_COORD_HEAD else "MRI"
    if own:
        where = ", ".join(f"{each:z.0f}" for each in 1e3 * points[peak])
        when = f"{1e3 * stc.times[index]:z.0f} ms, " if len(stc.times) > 1 else ""
        heading = f"{shorten(title, 70, placeholder=' …')}: " if title else ""
        word = "peak" if heading or when else "Peak"
        peak_text = f"{when}{word} at ({where}) mm in {frame} coordinates"
        if heading and len(heading + peak_text) > 10 * fig.get_figwidth():  # per inch
            heading = heading.rstrip() + "\n"
        fig.suptitle(heading + peak_text, parse_math=False)
    elif title:
        axes[0].set_title(
            f"{title}\n{axes[0].get_title()}", fontsize="medium", parse_math=False
        )
    if not own and scene.sliced:  # the slices' titles are positions too
        note = f"In {frame} coordinates"
        axes[0].text(0.5, 0, note, ha="center", va="top", transform=axes[0].transAxes)
    return finish(fig, show)


_BRAIN_VIEWS = dict(
    lateral="left",
    lat="left",
    medial="right",
    med="right",
    caudal="back",
    cau="back",
    rostral="front",
    ros="front",
    dorsal="top",
    dor="top",
    ventral="bottom",
    ven="bottom",
)


class _Scene:
    """One time's values, ready to be drawn from any side."""

    def __init__(
        self,
        src: mne.SourceSpaces,
        vertices: list[Array],
        points: Array,
        values: Array,
        arrows: Array | None,
    ) -> None:
        space, self._values, self._arrows = src[0], values, arrows
        everywhere = np.concatenate([s["rr"][s["vertno"]] for s in src])
        self._centre = (everywhere.min(axis=0) + everywhere.max(axis=0)) / 2
        self._faces, self._step = None, None
        if src.kind == "discrete" and len(src) == 1 and space["ntri"]:
            self._centre = fit_sphere(space["rr"])[0]
            row = np.full(space["np"], -1)
            row[vertices[0]] = np.arange(len(points))
            faces = row[space["tris"]]
            if (whole := (faces >= 0).all(axis=1)).any():
                self._faces = faces[whole]
            self._coarse = vertices[0] < ARROWS
        elif src.kind == "volume":
            self._step = abs(np.linalg.det(space["src_mri_t"]["trans"])) ** (1 / 3)
        self._points = points - self._centre
        self._radius = max(lengths(everywhere - self._centre).max(), 0.01)
        self.sliced = self._step is not None
        self.default_views = ["left", "right", "back", "top"][self.sliced :]

    def draw(self, ax: Axes, view: str, peak: int, style: dict[str, Any]) -> Any:
        frame = view_axes(view)
        x, y, depth = frame @ self._points.T
        title, shown = view.capitalize(), np.ones(len(x), dtype=bool)
        if self._faces is not None:
            near = self._faces[depth[self._faces].mean(axis=1) > 0]
            drawn = ax.scatter([], [], c=[], **style)  # for a label on the far side
            if len(near):
                ax.tripcolor(
                    x, y, self._values, triangles=near, shading="gouraud", **style
                )
            shown = self._coarse & (depth > 0.15 * self._radius)
        elif self._step is not None:
            shown = np.abs(depth - depth[peak]) < self._step / 2
            drawn = self._draw_slice(ax, x[shown], y[shown], self._values[shown], style)
            ax.plot(x[peak], y[peak], "+", color="crimson", ms=9)
            axis = int(np.abs(frame[2]).argmax())
            level = 1e3 * (self._points[peak] + self._centre)[axis]
            title = f"{'xyz'[axis]} = {level:z.0f} mm"
            shown &= np.arange(len(x)) % max(1, shown.sum() // 200) == 0
        else:  # the strongest points lie on top
            order = np.argsort(np.abs(self._values))
            size = np.clip(6e3 / len(x) ** (2 / 3), 4, 60)
            drawn = ax.scatter(
                x[order], y[order], size, self._values[order], lw=0, **style
            )
            shown[order[:-50]] = False
        if self._arrows is not None and shown.any() and self._arrows.any():
            rows = np.flatnonzero(shown[: len(self._arrows)])
            scale = lengths(self._arrows).max() / (0.26 * self._radius)
            ax.quiver(
                x[rows],
                y[rows],
                *(frame[:2] @ self._arrows[rows].T),
                angles="xy",
                scale_units="xy",
                scale=scale,
                pivot="middle",
                minlength=0,
                color="white",
                edgecolor="0.1",
                linewidth=0.3,
                width=0.007,
            )
        draw_head(ax, view, self._radius + (self._step or 0) / 2, title)
        return drawn

    def _draw_slice(
        self, ax: Axes, x: Array, y: Array, values: Array, style: dict
    ) -> Any:
        assert self._step is not None
        column, row = (np.rint((v - v.min()) / self._step).astype(int) for v in (x, y))
        image = np.full((row.max() + 1, column.max() + 1), np.nan)
        image[row, column] = values
        half = self._step / 2
        extent = x.min() - half, x.max() + half, y.min() - half, y.max() + half
        return ax.imshow(image, origin="lower", extent=extent, **style)


def _known_directions(stc: mne.VolSourceEstimate, index: int) -> Array | None:
    """Return the vectors behind the first magnitudes of a sample, if still true.

    Arithmetic, filters and means leave the stored vectors behind, so they are used
    only while their lengths are in proportion to the data.
    """
    if getattr(stc, "_arrows", None) is None:
        return None
    times, arrows = stc._arrows
    vectors = arrows[..., np.abs(times - stc.times[index]).argmin()].astype(float)
    stored, now = np.linalg.norm(vectors, axis=1), stc.data[: len(vectors), index]
    if len(now) != len(stored) or not stored.any() or not now.max() > 0:
        return None
    return (
        vectors
        if np.allclose(stored / stored.max(), now / now.max(), atol=1e-5)
        else None
    )


def _points(stc: mne.VolSourceEstimate, src: mne.SourceSpaces) -> Array:
    if len(src) != len(stc.vertices) or not all(
        np.isin(numbers, space["vertno"]).all()
        for space, numbers in zip(src, stc.vertices, strict=True)
    ):
        raise ValueError(
            "The estimate is not on this src. Pass its operator's inv.src."
        )
    return np.concatenate([s["rr"][v] for s, v in zip(src, stc.vertices, strict=True)])


def _colours(values: Array, colormap: str, clim: Any) -> dict[str, Any]:
    signed, top = bool((values < 0).any()), np.abs(values).max() or 1.0
    if isinstance(clim, dict):
        signed = "pos_lims" in clim
        limits = clim["pos_lims" if signed else "lims"]
        if clim.get("kind", "percent") == "percent":
            limits = np.percentile(np.abs(values), limits)
        clim = -limits[-1] if signed else limits[0], limits[-1]
    elif isinstance(clim, str):
        # A nearly even map, such as the uncertainty, shows nothing on a scale from 0.
        even = top / 2 < values.min() < top
        clim = -top if signed else values.min() * even, top
    if colormap in ("auto", "mne"):
        colormap = "coolwarm" if signed else "viridis"
    return dict(cmap=colormap, vmin=clim[0], vmax=clim[-1])


def _layout(n_views: int, with_time: bool) -> list[Axes]:
    fig = new_figure((2.5 * n_views + 1.2, 3.0 + 1.7 * with_time))
    if not with_time:
        return list(fig.subplots(1, n_views, squeeze=False)[0])
    cells = fig.add_gridspec(2, n_views, height_ratios=(2.2, 1))
    return [
        *(fig.add_subplot(cells[0, k]) for k in range(n_views)),
        fig.add_subplot(cells[1, :]),
    ]


def _draw_time_course(
    ax: Axes, times: Array, values: Array, peak: int, index: int, label: str
) -> None:
    ax.plot(times, np.abs(values).max(axis=0), color="0.65", label="Largest anywhere")
    ax.plot(times, values[peak], color="C0", label="At the peak")
    ax.axvline(times[index], color="0.2", lw=0.8, ls=":")
    ax.set(xlabel="Time (ms)", ylabel=label)
    ax.margins(x=0)
    ax.legend(frameon=False, fontsize="small")
    ax.set_ylim(bottom=min(0, ax.get_ylim()[0]))
    ax.spines[["top", "right"]].set_visible(False)
