"""The figures that the report's templates ask for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ...base.reuse import reusable
from ...drawing.canvas import pixels
from ...drawing.epoch import plot_epoch
from ...drawing.fields import SourceView, plot_each_source, plot_fit
from ...drawing.maps import plot_spline_estimate
from ...methods.apply import apply_spline_inverse
from ...methods.current import fit_spline
from ...model.operator import SplineInverse
from ...sources.components import USUALLY_DRAWN
from ...viz.choices import plot_kernel_evidence, plot_l_curve
from ...viz.sensors import plot_sphere_sensors
from ...viz.template import draw_template_fit, fit_and_sensors
from ..results.components import ComponentResult
from ..results.response import ResponseResult
from ..results.search import HALVES, SearchResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from PIL.Image import Image


def sources(result: SearchResult, truth: Sequence[mne.Dipole]) -> Figure:
    """Draw the sources, on a brain if there is a way to one."""
    on_brain = result.sources.is_on_a_brain(result.to_mni)
    return result.sources.plot(on_brain=on_brain, truth=truth, show=False)


def probability(result: SearchResult) -> Figure:
    """Draw the chance of a source near each point."""
    stc = result.sources.probability_map()
    grid = result.inv.physics.sources_in_depth(result.inv.sources)
    return plot_spline_estimate(stc, grid.src, clim=(0, 1), show=False)


def each_source(result: SearchResult) -> Figure:
    """Draw each source by itself, with its time course and its topography."""
    assert result.diagnostics is not None
    found, views = result.sources, []
    for k, mark in enumerate(found.marks([""] * len(found))):
        title = f"{k + 1}: {result.labels[k][0] or 'no name'}"
        if result.halves is not None:
            noun = "halves" if result.halves[k] == 2 else "half"
            title += f", found again in {HALVES[result.halves[k]]} {noun}"
        views.append(SourceView(title, mark, result.diagnostics.patterns[k]))
    backdrop, _ = found.backdrop(found.is_on_a_brain(result.to_mni))
    return plot_each_source(views, result.courses(), result.inv.info, backdrop)


def topographies(result: SearchResult) -> Figure:
    """Draw the measured, the explained and the left-over topographies."""
    fit, is_response = result.diagnostics, result.kind == "response"
    assert fit is not None
    if is_response:
        titles = [f"{1e3 * result.sources.times[k]:z.0f} ms" for k in fit.samples]
    else:
        titles = [f"Pattern {k + 1}" for k in fit.samples]
    return plot_fit(fit.measured, fit.explained, titles, result.inv.info, is_response)


def epoch(results: Sequence[ResponseResult]) -> Figure:
    """Draw the whole epoch, with each window and the fit of its sources."""
    inv, windows = results[0].inv, [each.searched.times[[0, -1]] for each in results]
    measured = inv.channels.residual(results[0].epoch).pick(inv.ch_names)
    return plot_epoch(measured, windows, [each.fit for each in results])


def standardised_map(result: ResponseResult, time: float | None) -> Figure:
    """Draw the sLORETA map of the searched window, at a time or at its peak."""
    evoked, inv = result.searched, result.inv.in_depth()
    stc = apply_spline_inverse(evoked, inv, result.estimate.lambda2, "sLORETA")
    time = None if time is None else np.clip(time, *evoked.times[[0, -1]])
    return plot_spline_estimate(stc, inv.src, initial_time=time, show=False)


def estimate(
    stc: Any, inv: SplineInverse | None, title: str, time: float | None = None
) -> Figure:
    """Draw an operator's estimate, or one in MNI152, at a time or at its peak."""
    src = None if inv is None else inv.src
    return plot_spline_estimate(stc, src, initial_time=time, title=title, show=False)


def uncertainty(result: ResponseResult) -> Figure:
    """Draw the standard deviation of the current."""
    inv, views = result.estimator, ("left", "front", "bottom", "top")
    spread = fit_spline(result.evoked, inv, result.estimate.lambda2).std_estimate()
    clim = 0, spread.data.max()
    return plot_spline_estimate(spread, inv.src, views=views, clim=clim, show=False)


def l_curve(result: ResponseResult) -> Figure | None:
    """Draw the L-curve with the lambda2 that was used, unless the data are flat."""
    path, lambda2 = result.estimator.lambda_path(result.evoked), result.estimate.lambda2
    if not path.power.any():
        return None
    nearest = int(np.abs(path.lambdas - lambda2).argmin())
    figure = plot_l_curve(path, index=nearest, show=False)
    figure.axes[0].set_title(f"lambda2 = {lambda2:.3g}", y=1)
    return figure


def kernel_evidence(inv: SplineInverse) -> Figure:
    """Draw the evidence by which an operator's kernel was tuned."""
    return plot_kernel_evidence(inv, show=False)


def sensors(inv: SplineInverse) -> Figure:
    """Draw the sensors about the sphere."""
    return plot_sphere_sensors(inv, show=False)


def template(inv: SplineInverse) -> Image:
    """Draw the sensors on the template, once for people whose fit is the same."""
    return _template(*fit_and_sensors(inv.info, inv.sources.mri_head_t))


@reusable
def _template(*drawn: Any) -> Image:
    return pixels(draw_template_fit(*drawn))


def components(result: ComponentResult) -> Figure:
    """Draw the topographies and the places of the first components."""
    on_brain = result.located.sources.is_on_a_brain(result.to_mni)
    return result.located.plot(USUALLY_DRAWN, on_brain, show=False)
