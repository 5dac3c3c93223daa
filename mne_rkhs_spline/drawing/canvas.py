"""What all plots share: figures, axes, and views of the head."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np

from ..ball.arrays import Array
from ..base.messages import check_choice

if TYPE_CHECKING:  # importing Matplotlib is slow, so it waits for the first plot
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

AxesLike: TypeAlias = "Axes | Sequence[Axes] | Array | None"

# The directions to the right of the page, and up it, in head coordinates.
_VIEWS = {
    "left": ((0, -1, 0), (0, 0, 1)),
    "right": ((0, 1, 0), (0, 0, 1)),
    "back": ((1, 0, 0), (0, 0, 1)),
    "front": ((-1, 0, 0), (0, 0, 1)),
    "top": ((1, 0, 0), (0, 1, 0)),
    "bottom": ((-1, 0, 0), (0, 1, 0)),
}
# A script that was written for MNE's brain plot may ask for its views.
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


def new_figure(size: tuple[float, float]) -> Figure:
    """Return an empty figure of this size in inches."""
    import matplotlib.pyplot as plt

    # Report.add_figure shears one that is a rounding error short of whole pixels.
    return plt.figure(
        figsize=tuple(np.ceil(np.multiply(size, 4)) / 4), layout="constrained"
    )


def row_of_axes(
    axes: AxesLike, count: int, size: tuple[float, float]
) -> tuple[Figure, list[Axes]]:
    """Return the figure and axes that the user gave, or new ones side by side."""
    if axes is None:
        axes = new_figure(size).subplots(1, count)
    row = axes_list(axes)
    if len(row) != count:
        raise ValueError(f"This plot needs {count} axes, got {len(row)}.")
    return figure_of(row[0]), row


def axes_list(axes: AxesLike) -> list[Axes]:
    """Return one axes, or any nesting of them, as a flat list."""
    return list(np.asarray(axes, dtype=object).flat)


def figure_of(ax: Axes) -> Figure:
    """Return the figure that holds some axes."""
    return cast("Figure", ax.figure.figure)  # also from within a subfigure


def finish(fig: Figure, show: bool) -> Figure:
    """Show a figure if that is wanted and possible, and return it."""
    import matplotlib.pyplot as plt

    if show and plt.get_backend().lower() != "agg":
        plt.show()
    return fig


def draw_to_files() -> None:
    """Keep this process's figures off the screen."""
    import matplotlib

    matplotlib.use("agg")


def save(fig: Figure, path: str | PathLike) -> None:
    """Write a figure and free it."""
    import matplotlib.pyplot as plt

    fig.set_dpi(110)
    if (engine := fig.get_layout_engine()) is not None:
        engine.execute(fig)
        fig.set_layout_engine(None)  # or savefig would draw it twice
    fig.savefig(path, dpi="figure")
    plt.close(fig)


def plain(text: str) -> str:
    """Escape a user's text, so that Matplotlib takes none of it for mathematics."""
    return text.replace("$", r"\$")


def legend_beside(ax: Axes, **options: Any) -> None:
    """Put a legend to the right of some axes, where it can cover no curve."""
    ax.legend(
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
        **options,
    )


def named_view(name: str) -> str:
    """Check a view's name, which may be MNE's, and return ours for it."""
    view = _BRAIN_VIEWS.get(name, name)
    check_choice(view, tuple(_VIEWS), "A view")
    return view


def view_axes(view: str) -> Array:
    """Return rows that point right, up and at the viewer, in head coordinates."""
    right, up = _VIEWS[view]
    return np.array([right, up, np.cross(right, up)], dtype=float)


def draw_head(
    ax: Axes, view: str, radius: float, title: str, extent: float = 0.0
) -> None:
    """Draw an outline about the origin, with the nose and the sides marked."""
    page = view_axes(view)[:2]
    angle = np.linspace(0, 2 * np.pi, 181)
    ax.plot(radius * np.cos(angle), radius * np.sin(angle), color="0.25", lw=1)
    side, nose = page[:, 0], page[:, 1]
    if nose.any():
        base = 0.13 * np.array([-nose[1], nose[0]])
        outline = radius * np.array(
            [0.99 * nose + base, 1.16 * nose, 0.99 * nose - base]
        )
        ax.plot(*outline.T, color="0.25", lw=1)
    extent = max(extent, radius)
    if side.any():
        for letter, sign in ("L", -1), ("R", 1):
            x, y = 1.11 * sign * extent * side
            ax.text(x, y, letter, ha="center", va="center")
    limits = -1.2 * extent, 1.2 * extent
    ax.set(xlim=limits, ylim=limits, aspect="equal")
    ax.set_title(title, fontsize="medium", pad=0)
    ax.set_axis_off()
