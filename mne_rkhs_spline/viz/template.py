"""A plot of the template, as it was fitted to one head."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from mne.transforms import apply_trans

from ..ball.arrays import Array
from ..base.messages import check_type
from ..base.mne_private import TransLike
from ..drawing.canvas import AxesLike, Sheet, as_view, finish, row_of_axes, view_axes
from ..head.template import anatomy
from ..head.template.conductor import layers
from ..head.template.fit import TemplateFit, fit_template
from ..recording.info import good_sensors, is_eeg, is_good

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_template_fit(
    info: mne.Info, *, trans: TransLike = None, axes: AxesLike = None, show: bool = True
) -> Figure:
    """Plot the sensors and the digitisation on the fitted template, from three sides.

    Parameters
    ----------
    info : mne.Info
        The sensors and the digitisation, as in :func:`make_template_forward`.
    trans : mne.transforms.Transform | path-like | "fsaverage" | None
        In place of the fit. A template forward's ``"mri_head_t"`` shows its head.
    axes : sequence of matplotlib.axes.Axes | None
        Three axes.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        In head coordinates. Points on the far side are left out. A line joins each
        fiducial to the template's.
    """
    check_type(info, mne.Info, "info", "Pass evoked.info.")
    return finish(draw_template_fit(*fit_and_sensors(info, trans), axes), show)


def fit_and_sensors(
    info: mne.Info, trans: TransLike
) -> tuple[TemplateFit, Array, Array]:
    """Return all that is drawn: the fit, and the good electrodes and coils."""
    fit = fit_template(info, trans)
    coils = np.empty((0, 3)) if info["dev_head_t"] is None else good_sensors(info)[1]
    return fit, fit.sensors(info)[is_eeg(info) & is_good(info)], coils


def draw_template_fit(
    fit: TemplateFit, electrodes: Array, coils: Array, axes: AxesLike = None
) -> Figure:
    """Draw the fitted template and the sensors, from three sides."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    skin = fit.points.skin if fit.points.ideal is None else np.empty((0, 3))
    fiducials = fit.points.fiducials[:, 0]
    own = fiducials - fit.misses(fit.points.fiducials)
    middle = apply_trans(fit.to_head, anatomy.MIDDLE)
    marks: tuple[tuple[Array, dict[str, Any]], ...] = (
        (skin, dict(marker=".", color="0.15", ms=2, label="Digitised")),
        (coils, dict(marker="s", color="C0", ms=3, label=f"{len(coils)} MEG")),
        (
            electrodes,
            dict(marker="o", color="C1", ms=3, label=f"{len(electrodes)} EEG"),
        ),
        (fiducials, dict(marker="D", color="C3", ms=5, label="Fiducials")),
    )
    shapes = (
        (anatomy.scalp(), "#eadfd5", "Scalp"),
        (layers()[-1], "#c9c2bd", "Inside of the skull"),
    )
    given = Sheet(9.75, 4.25).views(3, 0.28, 3.1, 0.12) if axes is None else axes
    fig, row = row_of_axes(given, 3)
    for ax, view in zip(row, ("right", "back", "top"), strict=True):
        frame = view_axes(view)
        for surface, colour, name in shapes:
            page = apply_trans(fit.to_head, surface.points) @ frame[:2].T
            corners = page[surface.triangles]
            sides = corners[:, 1:] - corners[:, :1]
            facing = sides[:, 0, 0] * sides[:, 1, 1] > sides[:, 0, 1] * sides[:, 1, 0]
            # As one path, the triangles fill the shadow at once and leave no seams.
            path = Path.make_compound_path_from_polys(corners[facing])
            ax.add_artist(PathPatch(path, fc=colour, lw=0, label=name, rasterized=True))
        for points, style in marks:
            near = ((points - middle) @ frame[2] > -0.02) | (points is fiducials)
            if len(points):
                ax.plot(*frame[:2] @ points[near].T, ls="", **style)
        ax.plot(*np.inner(frame[:2], [fiducials, own]), color="C3", lw=1)
        everything = np.r_[coils, electrodes, fiducials, skin]
        reach = max(0.14 * fit.scale, 1.05 * np.abs(everything - middle).max(initial=0))
        x, y = frame[:2] @ middle
        ax.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach))
        as_view(ax, view.capitalize())
    look: dict[str, Any] = dict(title=str(fit), ncols=3, frameon=False)
    if axes is None:
        fig.legend(*row[1].get_legend_handles_labels(), loc="lower center", **look)
    else:
        row[1].legend(loc="upper center", bbox_to_anchor=(0.5, 0), **look)
    return fig
