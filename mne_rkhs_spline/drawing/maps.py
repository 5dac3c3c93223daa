"""The figure of a source estimate: views of one sample, and the time course."""

from __future__ import annotations

from collections.abc import Sequence
from textwrap import shorten
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ..ball.arrays import Array
from ..base.log import log
from ..head.subject import own_folder
from ..head.template.spaces import is_template
from ..recording.checks import time_index
from .ball import BallScene
from .brain import BrainScene, MriScene
from .canvas import LETTERS_PER_INCH, AxesLike, Sheet, axes_list, figure_of, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_spline_estimate(
    stc: mne.VolSourceEstimate | mne.VolVectorSourceEstimate,
    src: mne.SourceSpaces | None = None,
    *,
    mode: str | None = None,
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

    An estimate on the template is drawn on a brain, in MNI152. One from an analysis
    with the person's own MRI is drawn on their T1.

    Parameters
    ----------
    stc : SplineEstimate | VectorSplineEstimate | mne.VolSourceEstimate
        The estimate.
    src : mne.SourceSpaces | None
        Its grid, such as ``inv.src``. Needed for one that was read from a file.
    mode : "glass" | "slices" | "cortex" | None
        On the template: the largest value along each line of sight, slices of the
        MNI152 brain through the peak, or the inflated cortex. None takes the first for
        a volume, and the last for a cortex. Other grids have one picture only.
    initial_time : float | None
        In s. None takes the peak.
    views : str | sequence of str | None
        Of ``"left"``, ``"right"``, ``"back"``, ``"front"``, ``"top"`` and
        ``"bottom"``. None takes four for a shell, and three for a volume. The
        template's cortex also has ``"left medial"`` and ``"right medial"``.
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
    _check_on(stc, src)
    vector = stc.data.ndim == 3
    if np.iscomplexobj(stc.data):
        raise ValueError("Complex data cannot be plotted. Take their absolute value.")
    values = np.linalg.norm(stc.data, axis=1) if vector else stc.data
    if initial_time is None:
        index = int(np.abs(values).max(axis=0).argmax())
    else:
        index = time_index(stc.times, initial_time)
    peak = int(np.abs(values[:, index]).argmax())
    scene: BallScene | BrainScene | MriScene
    if is_template(src):
        scene = BrainScene(src, stc.vertices, values[:, index], mode)
    elif src.kind == "volume" and len(src) == 1 and (folder := own_folder(src)):
        scene = MriScene(src[0], stc.vertices[0], values[:, index], folder)
    else:
        if mode is not None:
            log(
                f"Only the template has a brain to plot on, so mode={mode!r} is skipped"
            )
        arrows = stc.data[:, :, index] if vector else _known_directions(stc, index)
        scene = BallScene(src, stc.vertices, values[:, index], arrows)
    views = [views] if isinstance(views, str) else list(views or scene.default_views)
    views = [scene.view(view) for view in views]
    unknown = "unit as saved" if getattr(stc, "src", None) is None else "Value"
    label = unit or getattr(stc, "unit", "") or unknown
    signed = label == "dB" or bool((values[:, index] < 0).any())
    style = _colours(values[:, index], signed, colormap, clim, scene.colormaps)
    style = scene.styled(style, isinstance(clim, str))
    label = f"Current ({label})" if label.startswith("A/m") else label

    own, has_times = axes is None, len(stc.times) > 1
    if own:
        where = ", ".join(f"{each:z.0f}" for each in 1e3 * scene.points[peak])
        when = f"{1e3 * stc.times[index]:z.0f} ms, " if has_times else ""
        heading = f"{shorten(title, 70, placeholder=' …')}: " if title else ""
        word = "peak" if heading or when else "Peak"
        peak_text = f"{when}{word} at ({where}) mm in {scene.frame} coordinates"
        *axes, bar = _layout(len(views), has_times, heading, peak_text)
    axes = axes_list(axes)
    if len(axes) - len(views) not in (0, 1):
        raise ValueError(
            f"Give {len(views)} axes for the views, and one more for the time course "
            f"if you want it; got {len(axes)}."
        )
    fig = figure_of(axes[0])
    for ax, view in zip(axes, views, strict=False):
        drawn = scene.draw(ax, view, peak, style)
    if own:
        fig.colorbar(drawn, bar, label=label)
    else:
        fig.colorbar(drawn, ax=axes[: len(views)], label=label, shrink=0.75, pad=0.01)
    if len(axes) > len(views):
        _draw_time_course(axes[-1], 1e3 * stc.times, values, peak, index, label)
    if title and not own:
        axes[0].set_title(
            f"{title}\n{axes[0].get_title()}", fontsize="medium", parse_math=False
        )
    if not own and scene.sliced:  # the slices' titles are positions too
        note = f"In {scene.frame} coordinates"
        axes[0].text(0.5, 0, note, ha="center", va="top", transform=axes[0].transAxes)
    return finish(fig, show)


def _known_directions(stc: mne.VolSourceEstimate, index: int) -> Array | None:
    """Return the stored vectors of a sample's first points, if they still hold.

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


def _check_on(stc: mne.VolSourceEstimate, src: mne.SourceSpaces) -> None:
    if len(src) != len(stc.vertices) or not all(
        np.isin(numbers, space["vertno"]).all()
        for space, numbers in zip(src, stc.vertices, strict=True)
    ):
        raise ValueError(
            "The estimate is not on this src. Pass its operator's inv.src."
        )


def _colours(
    values: Array, signed: bool, colormap: str, clim: Any, usual: tuple[str, str]
) -> dict[str, Any]:
    """Return Matplotlib's ``cmap``, ``vmin`` and ``vmax`` for MNE's arguments."""
    top = np.abs(values).max() or 1.0
    if isinstance(clim, dict):
        signed = "pos_lims" in clim
        limits = clim["pos_lims" if signed else "lims"]
        if clim.get("kind", "percent") == "percent":
            limits = np.percentile(np.abs(values), limits)
        clim = -limits[-1] if signed else limits[0], limits[-1]
    elif isinstance(clim, str):
        clim = -top if signed else 0.0, top
    if colormap in ("auto", "mne"):
        colormap = usual[bool(signed and clim[0] < 0)]
    return dict(cmap=colormap, vmin=clim[0], vmax=clim[-1])


def _layout(n_views: int, has_times: bool, heading: str, peak: str) -> list[Axes]:
    """Return new axes for the views, any time course, and the colour bar."""
    row = 2.5 * n_views + 1.25
    width = max(row, (len(peak) + 1) / LETTERS_PER_INCH)
    if heading and len(heading + peak) > LETTERS_PER_INCH * width:
        heading = heading.rstrip() + "\n"
    sheet, left = Sheet(width, 2.77 + 2 * has_times, heading + peak), (width - row) / 2
    axes = sheet.views(n_views, 0.3, 2.38, left + 0.08)
    if has_times:
        axes.append(sheet.graph(0.25, 3.0, width - 0.5, 1.8))
    return [*axes, sheet.axes(left + row - 1.22, 0.55, 0.1, 1.9)]


def _draw_time_course(
    ax: Axes, times: Array, values: Array, peak: int, index: int, label: str
) -> None:
    ax.plot(times, np.abs(values).max(axis=0), color="0.65", label="Largest anywhere")
    ax.plot(times, values[peak], color="C0", label="At the peak")
    ax.axvline(times[index], color="0.2", lw=0.8, ls=":")
    ax.set(xlabel="Time (ms)", ylabel=label)
    ax.margins(x=0)
    above: dict[str, Any] = dict(loc="lower right", bbox_to_anchor=(1, 1), borderpad=0)
    ax.legend(ncols=2, frameon=False, fontsize="small", **above)
    ax.set_ylim(bottom=min(0, ax.get_ylim()[0]))
    ax.spines[["top", "right"]].set_visible(False)
