"""What all plots share: figures, axes, and views of the head."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np

from ..ball.arrays import Array
from ..base.messages import check_choice

if TYPE_CHECKING:  # importing Matplotlib is slow, so it waits for the first plot
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend
    from PIL.Image import Image

AxesLike: TypeAlias = "Axes | Sequence[Axes] | Array | None"

#: How many letters of a figure's title are taken to fit.
LETTERS_PER_INCH = 10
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


def new_figure(size: tuple[float, float], layout: str = "constrained") -> Figure:
    """Return an empty figure of this size in inches."""
    import matplotlib.pyplot as plt

    # Report.add_figure shears one that is a rounding error short of whole pixels.
    return plt.figure(figsize=tuple(np.ceil(np.multiply(size, 4)) / 4), layout=layout)


class Sheet:
    """A figure laid out by arithmetic, since a layout engine doubles a plot's time.

    Lengths are in inches, from the left and from under any title. They grow with
    Matplotlib's font, so that the labels keep their room.
    """

    def __init__(self, width: float, height: float, title: str = "") -> None:
        from matplotlib import rcParams

        # Matplotlib's own wrapping would read the title as mathematics.
        letters = int(LETTERS_PER_INCH * width)
        title = "\n".join(fill(line, letters) for line in title.splitlines())
        self._top, zoom = 0.22 * len(title.splitlines()), rcParams["font.size"] / 10
        self.figure = new_figure((zoom * width, zoom * (self._top + height)), "none")
        self._size = self.figure.get_size_inches() / zoom
        if title:
            self.figure.suptitle(title, y=1 - 0.05 / self._size[1], parse_math=False)

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        """Add axes that fill a box."""
        return self.figure.add_axes(self._box(left, top, width, height))

    def views(self, count: int, top: float, side: float, left: float) -> list[Axes]:
        """Add a row of square axes, a little apart."""
        lefts = left + (side + 0.1) * np.arange(count)
        return [self.axes(each, top, side, side) for each in lefts]

    @contextmanager
    def inset(self, ax: Axes, left: float, top: float, side: float) -> Iterator[None]:
        """Move what a block draws on some axes to a square, so views can share them."""
        from matplotlib.transforms import Bbox, BboxTransform, TransformedBbox

        before = set(ax.get_children())
        yield
        square = Bbox.from_bounds(*self._box(left, top, side, side))
        box = TransformedBbox(square, self.figure.transFigure)
        to_box = BboxTransform(ax.viewLim.frozen(), box)
        for artist in set(ax.get_children()) - before:
            artist.set(transform=to_box, clip_box=box)
        ax.set(title="", aspect="auto")

    def graph(self, left: float, top: float, width: float, height: float) -> Axes:
        """Add axes for curves, with their labels at the left and the foot of a box."""
        ax = self.axes(left + 0.9, top, width - 0.9, height - 0.55)
        ax.xaxis.set_label_coords(0.5, -0.3 / (height - 0.55))  # or ticks are measured
        return ax

    def text(self, left: float, top: float, text: str, **look: Any) -> None:
        """Write a text, centred on a height."""
        x, y, *_ = self._box(left, top, 0, 0)
        self.figure.text(x, y, text, va="center", parse_math=False, **look)

    def _box(self, left: float, top: float, width: float, height: float) -> Any:
        bottom = self._size[1] - self._top - top - height
        return tuple(np.divide([left, bottom, width, height], np.tile(self._size, 2)))


def row_of_axes(
    axes: AxesLike, count: int, size: tuple[float, float] = (8, 4)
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


def pixels(fig: Figure) -> Image:
    """Draw a figure once, and free it."""
    import matplotlib.pyplot as plt
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    plt.close(fig)
    canvas = FigureCanvasAgg(fig)
    fig.set_dpi(100)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def save(fig: Figure, path: str | PathLike) -> None:
    """Write a figure and free it."""
    pixels(fig).save(Path(path))


def plain(text: str) -> str:
    """Escape a user's text, so that Matplotlib takes none of it for mathematics."""
    return text.replace("$", r"\$")


def legend_beside(ax: Axes, **options: Any) -> Legend:
    """Put a legend to the right of some axes, where it can cover no curve."""
    beside: dict[str, Any] = dict(loc="upper left", bbox_to_anchor=(1, 1))
    return ax.legend(frameon=False, fontsize="small", **beside, **options)


def named_view(name: str) -> str:
    """Check a view's name, which may be MNE's, and return ours for it."""
    view = _BRAIN_VIEWS.get(name, name)
    check_choice(view, tuple(_VIEWS), "A view")
    return view


def view_axes(view: str) -> Array:
    """Return rows that point right, up and at the viewer, in head coordinates."""
    right, up = _VIEWS[view]
    return np.array([right, up, np.cross(right, up)], dtype=float)


def as_view(ax: Axes, title: str) -> None:
    """Make axes a picture, with one scale and no frame."""
    ax.set_axis_off()
    ax.set_aspect("equal")
    ax.set_title(title, fontsize="medium", pad=3, y=1)  # without y, ticks are measured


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
    ax.set(xlim=limits, ylim=limits)
    as_view(ax, title)
