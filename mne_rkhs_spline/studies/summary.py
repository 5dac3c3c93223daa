"""The comparison's rows, as text and as a figure."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..drawing.canvas import AxesLike, finish, row_of_axes
from .methods import METHODS
from .scenarios import SCENARIOS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Rows = list[dict[str, Any]]

_COLUMNS = {
    "peak_error_mm": ("peak mm", ".1f"),
    "spatial_deviation_mm": ("spread mm", ".1f"),
    "current_error": ("current", ".2f"),
    "visible_error": ("visible", ".2f"),
    "residual": ("residual", ".2f"),
    "psf_peak_error_mm": ("PSF mm", ".1f"),
    "ctf_peak_error_mm": ("CTF mm", ".1f"),
    "seconds": ("seconds", ".2f"),
}


def settings(rows: Rows) -> Iterator[tuple[str, Rows]]:
    """Yield a name and the rows for each set of sensors, head and SNR."""
    names = [f"{row['sensors']}_{row['head']}_snr{row['snr']}" for row in rows]
    for name in dict.fromkeys(names):
        yield name, [row for row, its in zip(rows, names, strict=True) if its == name]


def format_comparison(rows: Rows) -> str:
    """Lay out the rows of :func:`compare_inverses` as text."""
    lines = []
    for name, group in settings(rows):
        heads = "".join(f"{head:>10}" for head, _ in _COLUMNS.values())
        lines += ["", name, f"{'scenario':<13}{'method':<15}{heads}"]
        for row in sorted(group, key=lambda row: SCENARIOS.index(row["scenario"])):
            cells = (
                "-" if row[k] is None else f"{row[k]:{f}}"
                for k, (_, f) in _COLUMNS.items()
            )
            lines.append(
                f"{row['scenario']:<13}{row['method']:<15}"
                + "".join(f"{c:>10}" for c in cells)
            )
    return "\n".join(lines)


def plot_comparison(rows: Rows, *, axes: AxesLike = None, show: bool = True) -> Figure:
    """Plot the errors of each method, with their 95 % intervals.

    Parameters
    ----------
    rows : list of dict
        From :func:`compare_inverses`, for one set of sensors, head and SNR.
    axes : sequence of matplotlib.axes.Axes | None
        Three axes.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        Peak error, spatial deviation, and the error of the visible current.
    """
    groups = dict(settings(rows))
    if len(groups) != 1:
        raise ValueError(f"Give the rows of one setting; these have {list(groups)}.")
    fig, axes = row_of_axes(axes, 3, (11, 5.2))
    labels = dict(
        peak_error_mm="Peak error (mm)",
        spatial_deviation_mm="Spatial deviation (mm)",
        visible_error="Relative error of the visible current",
    )
    for ax, (key, label) in zip(axes, labels.items(), strict=True):
        for k, scenario in enumerate(SCENARIOS):
            shown = [
                r for r in rows if r["scenario"] == scenario and r[key] is not None
            ]
            level = [METHODS.index(r["method"]) + 0.18 * (k - 1.5) for r in shown]
            bounds = np.reshape([r[f"{key}_interval"] for r in shown], (-1, 2))
            ax.hlines(level, bounds[:, 0], bounds[:, 1], f"C{k}")
            ax.plot(
                [r[key] for r in shown], level, f"C{k}{'osD^'[k]}", ms=4, label=scenario
            )
        for band in range(0, len(METHODS), 2):
            ax.axhspan(band - 0.5, band + 0.5, color="0.94", zorder=0)
        ax.set_yticks(range(len(METHODS)), METHODS if ax is axes[0] else [])
        ax.set(xlabel=label, xlim=(0, None), ylim=(len(METHODS) - 0.5, -0.5))
    first = rows[0]
    axes[1].set_title(
        f"{first['sensors'].upper()}, {first['head']} data, SNR {first['snr']}"
    )
    axes[1].legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2, frameon=False
    )
    return finish(fig, show)
