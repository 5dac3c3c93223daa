"""Plots of the sensors: where they are, how they overlap, what is explained."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..ball.arrays import Array, lengths
from ..ball.sensors import Sensors
from ..drawing.canvas import AxesLike, Sheet, draw_head, finish, row_of_axes, view_axes
from ..head.template.spaces import is_template
from ..model.operator import SplineInverse
from .template import plot_template_fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_sphere_sensors(
    sensors: SplineInverse | Sensors, *, axes: AxesLike = None, show: bool = True
) -> Figure:
    """Plot the sensors around the spherical head, from three sides.

    Parameters
    ----------
    sensors : SplineInverse | Sensors
        An operator on a sphere, or plain sensors. One on the template gets
        :func:`plot_template_fit`.
    axes : sequence of matplotlib.axes.Axes | None
        Three axes.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        Electrodes are shown where the model has them.
    """
    from matplotlib.patches import Circle

    if isinstance(sensors, SplineInverse):
        if is_template(sensors.src):
            trans = sensors.sources.mri_head_t
            return plot_template_fit(sensors.info, trans=trans, axes=axes, show=show)
        if sensors.physics.sensors is None:
            raise ValueError("With a forward, use mne.viz.plot_alignment instead.")
        sensors = sensors.physics.sensors
    if axes is None:
        axes = Sheet(9.75, 4).views(3, 0.28, 3.1, 0.12)
    fig, axes = row_of_axes(axes, 3)
    weights = abs(sensors.channel_weights())
    # The strongest point of each channel, since references add far and weak ones.
    coils = sensors.coils[weights.argmax(axis=1)] if sensors.n_meg else sensors.coils
    ball, scalp = sensors.shells.ball, sensors.shells.scalp
    extent = lengths(np.r_[coils, sensors.electrodes]).max()
    for ax, view in zip(axes, ("right", "back", "top"), strict=True):
        ax.add_patch(
            Circle(
                (0, 0), ball, color="0.88", label=f"Source ball, {1e3 * ball:.0f} mm"
            )
        )
        draw_head(ax, view, scalp, view.capitalize(), extent)
        ax.lines[0].set_label(f"Scalp, {1e3 * scalp:.0f} mm")
        for points, marker, name in (
            (coils, "C0s", "MEG"),
            (sensors.electrodes, "C1o", "EEG"),
        ):
            x, y, depth = view_axes(view) @ points.T
            near = depth > -0.2 * scalp
            if len(points):
                ax.plot(x[near], y[near], marker, ms=3, label=f"{len(points)} {name}")
    axes[1].legend(
        loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=2, frameon=False
    )
    return finish(fig, show)


def plot_gram(gram: Array, *, axes: AxesLike = None, show: bool = True) -> Figure:
    """Plot a Gram matrix and its eigenvalues.

    Parameters
    ----------
    gram : ndarray, shape (n_channels, n_channels)
        The matrix.
    axes : sequence of matplotlib.axes.Axes | None
        Two axes.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        Both are scaled by their largest value.
    """
    fig, (left, right) = row_of_axes(axes, 2, (9.6, 4.0))
    image = left.imshow(gram / np.abs(gram).max(), cmap="coolwarm", vmin=-1, vmax=1)
    left.set(xlabel="Sensor", ylabel="Sensor")
    fig.colorbar(image, ax=left, label="Entry / the largest")
    values = np.abs(np.linalg.eigvalsh(gram)[::-1])
    right.semilogy(np.arange(1, len(gram) + 1), values / values[0], ".")
    right.set(xlabel="Eigenvalue's number", ylabel="Eigenvalue / the largest")
    return finish(fig, show)
