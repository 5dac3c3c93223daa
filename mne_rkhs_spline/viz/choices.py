"""Plots for choosing λ and the kernel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..ball.legendre import legendre_sum
from ..ball.symbols import Symbol, SymbolLike
from ..ball.truncation import TERMS, needed_degree
from ..drawing.canvas import AxesLike, Sheet, finish, legend_beside, plain, row_of_axes
from ..model.operator import SplineInverse
from ..solvers.rules import LambdaPath

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class LCurveChoice:
    """The point that is picked on an L-curve, by a click or by :meth:`select`.

    Attributes
    ----------
    index : int | None
        The point's place among the path's values of λ.
    value : float | None
        The point's λ. For an operator's path, pass it on as ``lambda2``.
    """

    def __init__(self, path: LambdaPath, ax: Axes) -> None:
        self.index: int | None = None
        self.value: float | None = None
        self._path, self._ax = path, ax
        (self._marker,) = ax.plot([], [], "*", color="k", ms=14, zorder=5)
        ax.figure.canvas.mpl_connect("button_press_event", self._click)

    def select(self, index: int) -> float:
        """Pick a point of the curve.

        Parameters
        ----------
        index : int
            Its place among the path's values of λ.

        Returns
        -------
        value : float
            That λ.
        """
        value = self.mark(index)
        self._ax.figure.canvas.draw_idle()
        return value

    def mark(self, index: int) -> float:
        """Pick a point of the curve, without drawing the figure again."""
        path = self._path
        self.value, self.index = path.choose(index), index
        self._marker.set_data([path.residual[index]], [path.norm[index]])
        self._ax.set_title(f"Picked λ = {self.value:.3g} (index {index})", y=1)
        return self.value

    def _click(self, event: Any) -> None:
        if event.inaxes is self._ax:
            curve = self._ax.transData.transform(
                np.c_[self._path.residual, self._path.norm]
            )
            self.select(int(np.nanargmin(np.hypot(*(curve - (event.x, event.y)).T))))


def plot_l_curve(
    path: LambdaPath,
    *,
    index: int | None = None,
    axes: AxesLike = None,
    show: bool = True,
) -> Any:
    """Plot the L-curve with each rule's choice. Click on it to choose by hand.

    Parameters
    ----------
    path : LambdaPath
        Such as ``inv.lambda_path(evoked)``.
    index : int | None
        A point to pick at once.
    axes : matplotlib.axes.Axes | None
        Where to draw.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        Its ``choice.value`` is the picked λ, and ``choice.select(index)`` picks one.
    """
    if not path.power.any():
        raise ValueError("The data are all zero, so they have no L-curve.")
    if axes is None:
        axes = Sheet(7.75, 4.5).graph(0.15, 0.35, 5.1, 4.15)
    fig, (ax,) = row_of_axes(axes, 1)
    ax.loglog(path.residual, path.norm, color="0.4")
    chosen = {rule: int(np.argmin(path.score(rule))) for rule in path.rules}
    for (rule, best), marker in zip(chosen.items(), "osD^v", strict=False):
        label = f"{rule}: λ = {path.lambdas[best]:.2g}"
        ax.plot(
            path.residual[best],
            path.norm[best],
            marker,
            ms=9,
            mew=2,
            mfc="none",
            label=label,
        )
    # Far to the left the solution only interpolates, and the corner would be lost.
    ax.set_xlim(max(path.residual[0], 1e-4 * path.residual[-1]), 2 * path.residual[-1])
    ax.set_xlim(
        left=min(ax.get_xlim()[0], np.median(path.residual[[*chosen.values()]]) / 3)
    )
    norm = "α" if path.solver.squared else "the spline"
    ax.set(xlabel="Residual (unit of the data)", ylabel=f"Norm of {norm}")
    legend_beside(ax)
    choice = vars(fig)["choice"] = LCurveChoice(path, ax)
    if index is not None:
        choice.mark(index)
    return finish(fig, show)


def plot_kernel_evidence(
    inverse_operator: SplineInverse, *, axes: AxesLike = None, show: bool = True
) -> Figure:
    """Plot the evidence for each kernel that tuning tried.

    Parameters
    ----------
    inverse_operator : SplineInverse
        From :func:`tune_spline_inverse`.
    axes : matplotlib.axes.Axes | None
        Where to draw.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        Blank cells are symbols that fall too slowly.
    """
    tuning = inverse_operator.tuning
    if tuning is None:
        raise ValueError(
            "This operator has no tuning to show. See tune_spline_inverse."
        )
    fig, (ax,) = row_of_axes(axes, 1, (6.8, 4.4))
    image = ax.imshow(
        tuning.log_evidence.T, origin="lower", aspect="auto", vmin=-15, vmax=0
    )
    ax.plot(*np.argwhere(tuning.log_evidence == 0)[0], "*", color="crimson", ms=14)
    ax.set_xticks(range(len(tuning.h)), [f"{h:g}" for h in tuning.h], fontsize="small")
    ax.set_yticks(range(len(tuning.p)), [f"{p:g}" for p in tuning.p])
    ax.set(xlabel="h", ylabel="p", title=f"Chosen symbol: {plain(tuning.symbol.name)}")
    fig.colorbar(image, ax=ax, label="Log evidence per sample (nats)", extend="min")
    return finish(fig, show)


def plot_kernel_shape(
    symbols: Sequence[SymbolLike] = (0.6, 0.8, 0.85, 0.95),
    *,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Plot the profile Σ (2n + 1) w_n P_n of kernels on the ball's surface.

    Parameters
    ----------
    symbols : sequence of float | Symbol
        The kernels' symbols.
    axes : matplotlib.axes.Axes | None
        Where to draw.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        Each profile is scaled to a peak of 1.
    """
    fig, (ax,) = row_of_axes(axes, 1, (7.2, 3.8))
    angle = np.linspace(-90, 90, 721)
    t = np.cos(np.radians(angle))
    for symbol in map(Symbol, symbols):
        terms = np.r_[0, (2 * TERMS + 1) * symbol(TERMS)]
        profile = legendre_sum(terms.item, needed_degree(terms[1:], 1e-6), t, t**0)
        ax.plot(angle, profile / profile.max(), label=plain(symbol.name))
    ax.set(xlabel="Angle from the kernel's centre (°)", ylabel="Kernel / its peak")
    legend_beside(ax, title="Symbol")
    return finish(fig, show)
