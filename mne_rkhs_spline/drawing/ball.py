"""One sample of an estimate with no anatomy: on a shell, in slices, or at points."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..ball.arrays import Array, fit_sphere, lengths
from ..head.grid import ARROWS
from .canvas import draw_head, named_view, view_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BallScene:
    """One time's values on a grid with no anatomy, to be drawn from any side."""

    colormaps = "viridis", "coolwarm"

    def __init__(
        self,
        src: mne.SourceSpaces,
        vertices: list[Array],
        values: Array,
        arrows: Array | None,
    ) -> None:
        space, self._values, self._arrows = src[0], values, arrows
        in_head = space["coord_frame"] == FIFF.FIFFV_COORD_HEAD
        self.frame = "head" if in_head else "MRI"
        self.points = points = np.concatenate(
            [each["rr"][numbers] for each, numbers in zip(src, vertices, strict=True)]
        )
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
        sides = ["right"] if self.sliced else ["left", "right"]
        self.default_views = [*sides, "back", "top"]

    def view(self, name: str) -> str:
        """Check a view's name, which may be MNE's, and return ours for it."""
        return named_view(name)

    def styled(self, style: dict[str, Any], automatic: bool) -> dict[str, Any]:
        """Return the colours unchanged, since no brain has to show through them."""
        return style

    def draw(self, ax: Axes, view: str, peak: int, style: dict[str, Any]) -> Any:
        """Draw one view, and return what a colour bar needs."""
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
