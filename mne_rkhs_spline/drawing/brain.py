"""One sample of an estimate on a brain: the template's, or a person's own T1."""

from __future__ import annotations

from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import scipy
from mne.transforms import apply_trans

from ..ball.arrays import Array
from ..base.cache import from_cache
from ..base.messages import check_choice
from ..head.subject import t1
from ..head.template import anatomy
from ..head.template.images import as_array, on_cortex
from ..head.template.spaces import mni_points
from .canvas import as_view, named_view, view_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MODES = "glass", "slices", "cortex"
_MNE_MODES = dict(glass_brain="glass", stat_map="slices")
# In MNI152 (mm): what each view shows along x, y and z. All have one scale.
_LIMITS = np.array([[-95.0, 95.0], [-112.0, 78.0], [-85.0, 105.0]])
# In mm: what a view shows about the middle of a person's T1, which has their neck too.
_ABOUT_THE_HEAD = np.array([[-105.0, 105.0], [-110.0, 100.0], [-85.0, 125.0]])
_MEDIAL = {"left medial": (0, "right"), "right medial": (1, "left")}


class _OnABrain:
    colormaps = "YlOrRd", "RdBu_r"

    def styled(self, style: dict[str, Any], automatic: bool) -> dict[str, Any]:
        """Let the weakest colours fade, so that the brain shows through."""
        from matplotlib import colormaps
        from matplotlib.colors import ListedColormap

        low, high = style["vmin"], style["vmax"]
        steps = np.linspace(0, 1, 256)
        colours = colormaps.get_cmap(style["cmap"])(steps)
        strength = np.abs(2 * steps - 1) - 0.2 if low == -high else steps
        colours[:, 3] = np.clip(strength / 0.25, 0, 1)
        low = max(low, high / 3) if automatic and low >= 0 else low
        return dict(cmap=ListedColormap(colours), vmin=low, vmax=high)


class MriScene(_OnABrain):
    """One time's values in a volume, ready to be drawn on its subject's T1."""

    frame, sliced, default_views = "MRI", True, ("left", "back", "top")
    view = staticmethod(named_view)

    def __init__(
        self, space: dict[str, Any], voxels: Array, values: Array, folder: Path
    ) -> None:
        self._folder, to_mri = folder, space["src_mri_t"]["trans"]
        indices = np.unravel_index(voxels, space["shape"], order="F")
        self.points = apply_trans(to_mri, np.transpose(indices))
        self._affine = np.diag([1e3, 1e3, 1e3, 1]) @ to_mri
        self._values = np.full(space["shape"], np.nan)
        self._values[indices] = values

    def draw(self, ax: Axes, view: str, peak: int, style: dict[str, Any]) -> Any:
        """Draw one view, and return what a colour bar needs."""
        place, through = self.points[peak], int(np.abs(view_axes(view)[2]).argmax())
        page = draw_t1(ax, view, self._folder, place)
        ax.plot(*page @ place, "+", color="deepskyblue", ms=9, zorder=4)
        plane = _slice(self._values, self._affine, through, 1e3 * place)
        return _show(ax, *plane, alpha=0.75, **style)


class BrainScene(_OnABrain):
    """One time's values, ready to be drawn from any side of the template."""

    frame = "MNI152"

    def __init__(
        self,
        src: mne.SourceSpaces,
        vertices: list[Array],
        values: Array,
        mode: str | None,
    ) -> None:
        check_choice(mode, (None, *_MODES, *_MNE_MODES), "mode")
        usual = "glass" if src.kind == "volume" else "cortex"
        self._mode = _MNE_MODES.get(mode or usual, mode or usual)
        self.points = mni_points(src, vertices)
        self.sliced = self._mode == "slices"
        if self._mode == "cortex":
            self._values = on_cortex(src, vertices, values)
            self.default_views = ["left", "left medial", "top", "right medial", "right"]
        else:
            self._values, self._affine = as_array(src, vertices, values)
            self.default_views = ["left", "back", "top"]

    def view(self, name: str) -> str:
        """Check a view's name, which may be MNE's, and return ours for it."""
        if self._mode == "cortex" and name in (*_MEDIAL, "medial", "med"):
            return name if name in _MEDIAL else "left medial"
        return named_view(name)

    def draw(self, ax: Axes, view: str, peak: int, style: dict[str, Any]) -> Any:
        """Draw one view, and return what a colour bar needs."""
        as_view(ax, view.capitalize())
        if self._mode == "cortex":
            return self._draw_cortex(ax, view, style)
        frame, place = view_axes(view), 1e3 * self.points[peak]
        across, up, through = np.abs(frame).argmax(axis=1)
        if self.sliced:
            _show(ax, *_slice(*_anatomical(), through, place), cmap="gray")
            drawn = _show(
                ax, *_slice(self._values, self._affine, through, place), **style
            )
            as_view(ax, f"{'xyz'[through]} = {place[through]:z.0f} mm")
        else:
            drawn = _show(ax, *_strongest(self._values, self._affine, through), **style)
            _draw_outline(ax, through)
        ax.plot(place[across], place[up], "+", color="deepskyblue", ms=9, zorder=4)
        _orient(ax, view)
        return drawn

    def _draw_cortex(self, ax: Axes, view: str, style: dict[str, Any]) -> Any:
        from matplotlib.cm import ScalarMappable
        from matplotlib.collections import PolyCollection
        from matplotlib.colors import Normalize

        scale = ScalarMappable(Normalize(style["vmin"], style["vmax"]), style["cmap"])
        sides = dict(left=[0], right=[1]).get(view, [0, 1])
        if view in _MEDIAL:
            sides, view = [_MEDIAL[view][0]], _MEDIAL[view][1]
        frame, corners, colours = view_axes(view), [], []
        for side in sides:
            half = anatomy.hemispheres()[side]
            points, faces = 1e3 * half.inflated.points, half.inflated.triangles
            if len(sides) > 1:  # each is about the origin, so they must move apart
                points[:, 0] -= points[:, 0].min() if side else points[:, 0].max()
            tint = scale.to_rgba(self._values[side][faces].mean(axis=1))
            grey = 0.88 - 0.22 * half.in_sulcus[faces].mean(axis=1, keepdims=True)
            light = 0.55 + 0.45 * np.abs(
                half.inflated.normals[faces].mean(1) @ frame[2]
            )
            blend = tint[:, 3:] * tint[:, :3] + (1 - tint[:, 3:]) * grey
            corners.append(points[faces] @ frame.T)
            colours.append(light[:, None] * blend)
        placed = np.concatenate(corners)
        order = np.argsort(placed[..., 2].mean(axis=1))  # the nearest is painted last
        sides_of = placed[order, 1:] - placed[order, :1]
        order = order[np.cross(*sides_of.swapaxes(0, 1))[:, 2] > 0]  # facing the viewer
        shades = np.concatenate(colours)[order]
        triangles: Any = placed[order, :, :2]
        ax.add_collection(
            PolyCollection(triangles, color=shades, lw=0.2, rasterized=True)
        )
        ax.set(xlim=(-112, 112), ylim=(-112, 112))
        return scale


def draw_glass_brain(ax: Axes, view: str) -> Array:
    """Draw an empty brain, and return the matrix from MNI152 (m) to the axes."""
    across, up, through = np.abs(view_axes(view)).argmax(axis=1)
    as_view(ax, view.capitalize())
    _draw_outline(ax, through, alpha=0.35)
    _orient(ax, view)
    return 1e3 * np.eye(3)[[across, up]]


def draw_t1(ax: Axes, view: str, folder: Path, place: Array) -> Array:
    """Draw a slice of a subject's T1; return the matrix from their RAS to the axes."""
    across, up, through = np.abs(view_axes(view)).argmax(axis=1)
    values, affine = t1(folder)
    as_view(ax, view.capitalize())
    plane = _slice(values, affine, through, 1e3 * place)
    _show(ax, *plane, cmap="gray", vmin=0, vmax=1)
    # The head may lie anywhere in the image, so take a box about its middle.
    voxel = 2 * np.array(scipy.ndimage.center_of_mass(values[::2, ::2, ::2]))
    middle = apply_trans(affine, voxel)
    _orient(ax, view, middle[:, None] + _ABOUT_THE_HEAD, "w")
    return 1e3 * np.eye(3)[[across, up]]


def _orient(ax: Axes, view: str, limits: Array = _LIMITS, ink: str = "k") -> None:
    """Set the limits, which mirror some views, and mark the sides."""
    frame = view_axes(view)
    across, up, _ = np.abs(frame).argmax(axis=1)
    ax.set(xlim=limits[across][:: int(frame[0, across])], ylim=limits[up])
    if across == 0:
        for letter, x in zip("LR", limits[0] + [9, -9], strict=True):
            ax.text(x, limits[up].mean(), letter, c=ink, ha="center", va="center")


def _draw_outline(ax: Axes, through: int, alpha: float = 0.6) -> None:
    from matplotlib.collections import PathCollection

    # One collection draws far faster than nilearn's many patches.
    paths, colours, widths = _outline(through)
    look: dict[str, Any] = dict(edgecolors=colours, linewidths=widths, alpha=alpha)
    outline = PathCollection(paths, facecolors="none", zorder=3, **look)
    ax.add_collection(outline, autolim=False)


@cache
def _outline(through: int) -> tuple[list, Array, Array]:
    """Return the glass brain's paths, colours and widths, seen along one axis."""
    from matplotlib.path import Path as Curve

    # They are kept on disk, since importing nilearn.plotting takes seconds.
    stored = from_cache(_glass_brain, "xyz"[through], origin=version("nilearn"))
    points, codes, ends, colours, widths = stored
    paths = map(Curve, np.split(points, ends[:-1]), np.split(codes, ends[:-1]))
    return list(paths), colours, widths


def _glass_brain(direction: str) -> tuple[Array, ...]:
    """Let nilearn draw its glass brain, and return the curves as plain arrays."""
    from matplotlib.figure import Figure
    from matplotlib.path import Path as Curve
    from nilearn.plotting.displays import GlassBrainAxes

    ax = Figure().add_subplot(facecolor="w")  # on black, nilearn inverts the colours
    GlassBrainAxes(ax, direction, None)
    by_pen: dict[tuple, list] = {}  # each pen's curves become one path
    for patch in ax.patches:
        curve = patch.get_path().transformed(patch.get_transform() - ax.transData)
        pen = patch.get_edgecolor(), patch.get_linewidth()
        by_pen.setdefault(pen, []).append(curve)
    paths: list[Any] = [Curve.make_compound_path(*each) for each in by_pen.values()]
    return (
        np.concatenate([path.vertices for path in paths]),
        np.concatenate([path.codes for path in paths]),
        np.cumsum([len(path) for path in paths]),
        *map(np.array, zip(*by_pen, strict=True)),
    )


@cache
def _anatomical() -> tuple[Array, Array]:
    from nilearn.datasets import load_mni152_template

    image = load_mni152_template()
    brain = image.get_fdata(dtype=np.float32)
    return np.where(brain > 0.1, brain, np.nan), image.affine


def _slice(
    array: Array, affine: Array, through: int, place: Array
) -> tuple[Array, Array]:
    """Return the plane through a place, and its extent."""
    index = round(apply_trans(np.linalg.inv(affine), place)[through])
    return array.take(index, through, mode="clip"), _extent(array, affine, through)


def _strongest(array: Array, affine: Array, through: int) -> tuple[Array, Array]:
    """Return the strongest value along each line of sight, and the plane's extent."""
    where = np.nan_to_num(np.abs(array), nan=-1).argmax(axis=through, keepdims=True)
    plane = np.take_along_axis(array, where, through).squeeze(through)
    return plane, _extent(array, affine, through)


def _extent(array: Array, affine: Array, through: int) -> Array:
    edges = apply_trans(affine, np.array([[0, 0, 0], array.shape]) - 0.5)
    return np.delete(edges, through, axis=1).T.ravel()


def _show(ax: Axes, plane: Array, extent: Array, **style: Any) -> Any:
    return ax.imshow(plane.T, origin="lower", extent=tuple(extent), **style)
