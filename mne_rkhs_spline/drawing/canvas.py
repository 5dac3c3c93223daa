"""What all plots share: figures, axes, and views of the head."""

from typing import Any

import numpy as np

from ..ball.arrays import Array
from ..base.messages import check_choice

# The directions to the right of the page, and up it, in head coordinates.
_VIEWS = {
    "left": ((0, -1, 0), (0, 0, 1)),
    "right": ((0, 1, 0), (0, 0, 1)),
    "back": ((1, 0, 0), (0, 0, 1)),
    "front": ((-1, 0, 0), (0, 0, 1)),
    "top": ((1, 0, 0), (0, 1, 0)),
    "bottom": ((-1, 0, 0), (0, 1, 0)),
}


def new_figure(size: tuple[float, float]) -> Any:
    """Return an empty figure of this size in inches."""
    import matplotlib.pyplot as plt

    # MNE's report shears a figure that is a rounding error short of whole pixels.
    return plt.figure(
        figsize=tuple(np.ceil(np.multiply(size, 4)) / 4), layout="constrained"
    )


def row_of_axes(
    axes: Any, count: int, size: tuple[float, float]
) -> tuple[Any, list[Any]]:
    """Return the figure and axes that the user gave, or new ones side by side."""
    if axes is None:
        axes = new_figure(size).subplots(1, count)
    axes = list(np.ravel(axes))
    if len(axes) != count:
        raise ValueError(f"This plot needs {count} axes, got {len(axes)}.")
    return axes[0].get_figure(), axes


def finish(fig: Any, show: bool) -> Any:
    """Show a figure if that is wanted and possible, and return it."""
    import matplotlib.pyplot as plt

    if show and plt.get_backend().lower() != "agg":
        plt.show()
    return fig


def save(fig: Any, path: Any) -> None:
    """Write a figure and free it."""
    import matplotlib.pyplot as plt

    fig.savefig(path, dpi=110)
    plt.close(fig)


def view_axes(view: str) -> Array:
    """Return rows that point right, up and at the viewer, in head coordinates."""
    check_choice(view, tuple(_VIEWS), "A view")
    right, up = _VIEWS[view]
    return np.array([right, up, np.cross(right, up)], dtype=float)


def draw_head(
    ax: Any, view: str, radius: float, title: str, extent: float = 0.0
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
            ax.text(*(1.11 * sign * extent * side), letter, ha="center", va="center")
    limits = -1.2 * extent, 1.2 * extent
    ax.set(xlim=limits, ylim=limits, aspect="equal")
    ax.set_title(title, fontsize="medium", pad=0)
    ax.set_axis_off()
