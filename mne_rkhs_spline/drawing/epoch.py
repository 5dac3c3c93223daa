"""The whole epoch on the sensors, and how much of it the sources explain."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import mne
import numpy as np

from ..ball.arrays import Array
from .canvas import Sheet, legend_beside
from .fields import UNITS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_epoch(
    evoked: mne.Evoked, windows: Sequence[Array], fits: Sequence[Array]
) -> Figure:
    """Draw each type of channel, with some windows (s), above their fits (%)."""
    kinds, times = evoked.get_channel_types(unique=True), 1e3 * evoked.times
    sheet = Sheet(8.5, 1.85 * len(kinds) + 2.35)
    axes = [sheet.graph(0, 0.1 + 1.85 * k, 6.8, 2.2) for k in range(len(kinds) + 1)]
    *sensors, below = axes
    marker = "." if len(times) == 1 else None
    for ax, kind in zip(sensors, kinds, strict=True):
        unit, scale = UNITS[kind]
        ax.plot(times, scale * evoked.get_data(kind).T, "0.25", lw=0.4, marker=marker)
        ax.set_ylabel(f"{kind.upper()} ({unit})")
        ax.sharex(below)
        ax.tick_params(labelbottom=False)
    for k, (window, fit) in enumerate(zip(windows, fits, strict=True)):
        first, last = 1e3 * window
        label = f"{first:z.0f} to {last:z.0f} ms"
        below.plot(times, fit, color=f"C{k}", marker=marker, label=label)
        for ax in axes:
            ax.axvspan(first, last, color=f"C{k}", alpha=0.15, zorder=0)
    for ax in axes:
        ax.margins(x=0)
        ax.spines[["top", "right"]].set_visible(False)
    below.set(xlabel="Time (ms)", ylabel="Explained (%)", yticks=np.arange(0, 101, 25))
    legend_beside(below, title="Sources of", title_fontsize="small")
    return sheet.figure
