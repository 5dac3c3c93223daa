"""The comparison's rows, as text and as a figure."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..drawing.canvas import AxesLike, finish, row_of_axes
from .methods import METHODS
from .response_truths import RESPONSES
from .sample_truths import SCENARIOS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Rows = list[dict[str, Any]]

_COLUMNS = {
    "emd_mm": ("EMD mm", ".1f"),
    "sources_found": ("found", ".1f"),
    "peak_error_mm": ("peak mm", ".1f"),
    "spatial_deviation_mm": ("spread mm", ".1f"),
    "current_error": ("current", ".2f"),
    "visible_error": ("visible", ".2f"),
    "residual": ("residual", ".2f"),
    "psf_peak_error_mm": ("PSF mm", ".1f"),
    "ctf_peak_error_mm": ("CTF mm", ".1f"),
    "seconds": ("seconds", ".2f"),
}
# The distance in mm that gets the darkest colour.
_FAR = 60


def settings(rows: Rows) -> Iterable[tuple[str, Rows]]:
    """Group rows by sensors, head, and SNR or responses; give each group a name."""
    groups: dict[str, Rows] = {}
    for row in rows:
        kind = "responses" if row["scenario"] in RESPONSES else f"snr{row['snr']}"
        groups.setdefault(f"{row['sensors']}_{row['head']}_{kind}", []).append(row)
    return groups.items()


def format_comparison(rows: Rows) -> str:
    """Lay out the rows of :func:`compare_inverses` as text."""
    lines, order = [], [*SCENARIOS, *RESPONSES]
    for name, group in settings(rows):
        keys = [k for k in _COLUMNS if any(row[k] is not None for row in group)]
        heads = "".join(f"{_COLUMNS[key][0]:>10}" for key in keys)
        lines += ["", name, f"{'scenario':<17}{'method':<17}{heads}"]
        for row in sorted(group, key=lambda row: order.index(row["scenario"])):
            lines.append(f"{row['scenario']:<17}{row['method']:<17}")
            for key in keys:
                cell = "-" if row[key] is None else format(row[key], _COLUMNS[key][1])
                lines[-1] += cell.rjust(10)
    return "\n".join(lines)


def plot_comparison(rows: Rows, *, axes: AxesLike = None, show: bool = True) -> Figure:
    """Plot the errors of each method, with their 95 % intervals.

    Parameters
    ----------
    rows : list of dict
        From :func:`compare_inverses`, for one set of sensors, head and SNR. The rows of
        responses are drawn only if there are no others.
    axes : sequence of matplotlib.axes.Axes | None
        Three axes; one for responses.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        Peak error, spatial deviation, and the error of the visible current. For
        responses, the earth mover's distance.
    """
    rows = [row for row in rows if row["scenario"] in SCENARIOS] or rows
    groups = dict(settings(rows))
    if len(groups) != 1:
        raise ValueError(f"Give the rows of one setting; these have {list(groups)}.")
    first = rows[0]
    title = f"{first['sensors'].upper()}, {first['head']} data, SNR {first['snr']}"
    if first["scenario"] in RESPONSES:
        count = len({row["scenario"] for row in rows})
        fig, (ax,) = row_of_axes(axes, 1, (4 + 0.45 * count, 5.2))
        draw_distances(ax, rows, list(dict.fromkeys(row["method"] for row in rows)))
        ax.set_title(f"Earth mover's distance (mm)\n{title}")
        return finish(fig, show)
    fig, axes = row_of_axes(axes, 3, (11, 5.2))
    labels = dict(
        peak_error_mm="Peak error (mm)",
        spatial_deviation_mm="Spatial deviation (mm)",
        visible_error="Relative error of the visible current",
    )
    for ax, (key, label) in zip(axes, labels.items(), strict=True):
        known = [row for row in rows if row[key] is not None]
        for k, scenario in enumerate(SCENARIOS):
            shown = [row for row in known if row["scenario"] == scenario]
            level = [METHODS.index(row["method"]) + 0.18 * (k - 1.5) for row in shown]
            bounds = np.reshape([row[f"{key}_interval"] for row in shown], (-1, 2))
            means = [row[key] for row in shown]
            ax.hlines(level, bounds[:, 0], bounds[:, 1], f"C{k}")
            ax.plot(means, level, "osD^"[k], color=f"C{k}", ms=4, label=scenario)
        for band in range(0, len(METHODS), 2):
            ax.axhspan(band - 0.5, band + 0.5, color="0.94", zorder=0)
        ax.set_yticks(range(len(METHODS)), METHODS if ax is axes[0] else [])
        ax.set(xlabel=label, xlim=(0, None), ylim=(len(METHODS) - 0.5, -0.5))
    axes[1].set_title(title)
    axes[1].legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2, frameon=False
    )
    return finish(fig, show)


def draw_distances(ax: Axes, rows: Rows, methods: list[str]) -> None:
    """Draw earth mover's distances as a table; each scenario's least is bold."""
    scenarios = list(dict.fromkeys(row["scenario"] for row in rows))
    distances = {(row["method"], row["scenario"]): row["emd_mm"] for row in rows}
    table = np.array(
        [[distances.get((m, s)) for s in scenarios] for m in methods], float
    )
    ax.imshow(table, "Blues", vmin=0, vmax=_FAR, aspect="auto")
    for (i, j), value in np.ndenumerate(table):
        text = "-" if np.isnan(value) else f"{value:.0f}"
        colour = "white" if value > 0.6 * _FAR else "black"
        weight = "bold" if value == np.nanmin(table[:, j]) else "normal"
        ax.text(j, i, text, ha="center", va="center", color=colour, weight=weight)
    names = [name.replace("-", " ") for name in scenarios]
    ax.set_xticks(
        range(len(names)), names, rotation=45, ha="right", rotation_mode="anchor"
    )
    ax.set_yticks(range(len(methods)), methods)
