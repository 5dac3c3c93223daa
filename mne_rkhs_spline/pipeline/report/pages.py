"""A spline inverse's pages in an MNE report: the answer, and then diagnostics."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ...base.log import calling_mne, log_level
from ...base.messages import check_type
from ...drawing.canvas import save
from ...drawing.maps import plot_spline_estimate
from ...head.template.spaces import is_template
from ...methods.apply import apply_spline_inverse
from ...methods.current import fit_spline
from ...model.operator import SplineInverse, as_operator
from ...recording.checks import time_index
from ...viz.choices import plot_kernel_evidence, plot_l_curve
from ...viz.sensors import plot_explained, plot_sphere_sensors
from .answer import Answer
from .cells import as_html, as_list
from .methods_text import cited_in, response_methods
from .response_answer import ResponseAnswer, first_time, lambda_doubts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# On a phone, MNE's page would give part of its width to the contents.
_STYLE = """
@media (max-width: 767px) {
  #toc { display: none; }
  #content { width: 100%; margin-left: 0; padding: 0.3rem; }
  .accordion-button .badge, footer { display: none; }
  .accordion-body { padding: 0.4rem; }
}
"""


@log_level(None)  # so that its many steps give each warning once
def add_spline_report(
    report: mne.Report,
    evoked: mne.Evoked,
    inverse_operator: SplineInverse,
    lambda2: float | str = 1 / 9,
    *,
    time: float | None = None,
    section: str = "Spline inverse",
    warnings: Sequence[str] | None = None,
    script: str | None = None,
) -> None:
    """Add a spline inverse of evoked data to a report.

    Parameters
    ----------
    report : mne.Report
        It gets the sources from time 0 on, what they explain, the map, warnings and a
        methods paragraph. Then come the sensors, the choice of λ and the uncertainty.
    evoked : mne.Evoked
        The data.
    inverse_operator : SplineInverse
        The operator.
    lambda2 : float | str
        As in :func:`apply_spline_inverse`.
    time : float | None
        When to show the current, in s. None takes its peak.
    section : str
        The section's title.
    warnings : sequence of str | None
        Messages to list, beside the report's own.
    script : str | None
        Python code that repeats the run. None leaves that part out.
    """
    check_type(report, mne.Report, "report")
    inv = as_operator(inverse_operator)
    value = fit_spline(evoked, inv, lambda2).lambda2
    if time is not None:
        time_index(evoked.times, time)  # before the search, which takes a while
    answer, _ = ResponseAnswer.of(evoked, inv, tmin=first_time(evoked.times))
    pages = Pages(report, section)
    doubts = [*answer.doubts(), *lambda_doubts(evoked, inv, value)]
    tally = f"The average is of {evoked.nave:.4g} trial{'s' * (evoked.nave != 1)}."
    pages.add_answer(answer, tally, warnings := [*(warnings or ()), *doubts])
    pages.add_response(answer, value, time)
    pages.add_warnings(warnings)
    pages.add_methods(response_methods(answer, inv, value, ()), answer.reference_note)
    stc = apply_spline_inverse(evoked, inv, value)
    if time is None:
        time = evoked.times[np.abs(stc.data).max(axis=0).argmax()]
    pages.add_estimate(
        plot_spline_estimate(stc, inv.src, initial_time=time, show=False)
    )
    pages.add_sensors(inv)
    pages.add_choices(evoked, inv, value)
    pages.add_uncertainty(evoked, inv, value)
    if script is not None:
        pages.add_script(script)


def new_report() -> mne.Report:
    """Return an empty report for one analysis."""
    with calling_mne():
        report = mne.Report(title="Spline inverse")
    report.add_custom_css(_STYLE)
    return report


@dataclass(frozen=True)
class Pages:
    """One section of a report. Users' text is escaped here, since MNE does not."""

    report: mne.Report
    section: str

    def add_answer(
        self,
        answer: Answer,
        tally: str,
        warnings: Sequence[str],
        picture: Path | None = None,
    ) -> None:
        """Add the sources and the count of trials, and point to any warnings."""
        name, sources = answer.name, answer.sources
        summary = f"<b>{escape(name)}</b>: " if name else ""
        summary += escape(f"{answer.headline()} {tally}")
        if warnings:
            summary += f" Mind the {'warnings' if warnings[1:] else 'warning'} below."
        self.add_lead(summary)
        if len(sources):
            self.add_text("Table", _table(answer))
            self.add_figure("Sources", picture or answer.plot(title=""), answer.caption)
            if "brain" in sources.kind:
                self.add_figure(
                    "Where they may lie",
                    answer.plot_probability(),
                    "The chance that a source's centre is within 15 mm. Unlike an "
                    "ellipsoid, it shows a source that may lie in two places.",
                )
            self.add_figure("Each source", answer.plot_each(), answer.caption_of_each)

    def add_advice(self, answer: Answer) -> None:
        """Add what to try next, unless the sources are the answer."""
        if answer.sources.verdict != "localised":
            self.add_text("What to try next", as_list(answer.advice()))

    def add_fit(self, answer: Answer) -> None:
        """Add the topographies by which to judge the sources."""
        if answer.diagnostics is not None:
            self.add_figure(
                "Topographies",
                answer.plot_fit(),
                "Each row has one scale. What is left should be small or speckled; "
                "a wide pattern in it is activity that the sources miss.",
            )

    def add_response(
        self, answer: ResponseAnswer, lambda2: float, time: float | None = None
    ) -> None:
        """Add the checks on a response's sources. With none, the map is the answer."""
        if answer.sources.verdict != "localised":
            self.add_map(answer.evoked, answer.inv, lambda2, time)
        self.add_advice(answer)
        self.add_fit(answer)
        self.add_explained(answer)
        if answer.sources.verdict == "localised":
            self.add_map(answer.evoked, answer.inv, lambda2, time)

    def add_lead(self, html: str) -> None:
        """Add the sentences that a reader sees first."""
        self.add_text("Summary", f'<p class="lead">{html}</p>')

    def add_explained(self, answer: ResponseAnswer) -> None:
        """Add what a response's sources explain at each time."""
        used = answer.inv.ch_names
        measured = answer.inv.channels.residual(answer.evoked).pick(used)
        self.add_figure(
            "Measured and explained",
            plot_explained(measured, answer.residual.copy().pick(used), show=False),
            "The size of the data, and of the sources' fields. The residual should be "
            "level; where it rises, there is activity that they do not explain.",
        )

    def add_warnings(self, warnings: Sequence[str]) -> None:
        """Add them, or say that there were none."""
        box = f'<div class="alert alert-warning">{as_list(warnings)}</div>'
        self.add_text("Warnings", box if warnings else "<p>There were none.</p>")

    def add_methods(
        self, paragraph: str, note: str = "", title: str = "Methods"
    ) -> None:
        """Add a paragraph for a paper, with its references and any note."""
        notes = cited_in(paragraph)
        html = f"<p>{escape(paragraph)}</p><small>{as_list(notes)}</small>"
        if note:
            html += f"<p>{note}</p>"
        self.add_text(title, html)

    def add_map(
        self,
        evoked: mne.Evoked,
        inv: SplineInverse,
        lambda2: float,
        time: float | None = None,
    ) -> None:
        """Add the standardised map at a time, or at its peak."""
        inv = inv.in_depth()
        stc = apply_spline_inverse(evoked, inv, lambda2, "sLORETA")
        time = None if time is None else np.clip(time, *evoked.times[[0, -1]])
        self.add_figure(
            "Standardised map",
            plot_spline_estimate(stc, inv.src, initial_time=time, show=False),
            "It assumes no focal sources, so it is a check on them. It is wide even "
            "for a single point, and it is not tested: noise has a peak too.",
        )

    def add_estimate(self, picture: Figure | Path, method: str = "spline") -> None:
        """Add a picture of the current, or of another method's estimate."""
        if method not in ("spline", "MNE"):
            self.add_figure("Estimate and time course", picture, f"By {method}.")
            return
        self.add_figure(
            "Current and time course",
            picture,
            "The part of the current that the sensors can see. The paper's is always "
            "largest at the brain's surface, so it shows no depth.",
        )

    def add_uncertainty(
        self, evoked: mne.Evoked, inv: SplineInverse, lambda2: float
    ) -> None:
        """Add the current's."""
        spread = fit_spline(evoked, inv, lambda2).std_estimate()
        views = "left", "front", "bottom", "top"
        clim = 0, spread.data.max()
        self.add_figure(
            "Uncertainty",
            plot_spline_estimate(spread, inv.src, views=views, clim=clim, show=False),
            "The current's standard deviation. It is a little larger where there are "
            "no sensors, and covers only the part that MEG and EEG can see.",
        )

    def add_script(self, script: str) -> None:
        """Add the code that repeats the run."""
        self.add_text("Script", f"<pre>{escape(script)}</pre>")

    def save(self, path: Path) -> None:
        """Write the whole report."""
        with calling_mne():
            self.report.save(path, open_browser=False)

    def add_sensors(self, inv: SplineInverse) -> None:
        """Add the sensors about the head, unless that is a forward of the user's."""
        if inv.physics.sensors is not None:
            title, caption = "sphere", "The current lives in the grey ball."
        elif is_template(inv.src):
            title = "template"
            caption = "Electrodes and the head shape should lie on the scalp."
        else:
            return
        self.add_figure(
            f"Sensors and {title}", plot_sphere_sensors(inv, show=False), caption
        )

    def add_choices(
        self, evoked: mne.Evoked, inv: SplineInverse, lambda2: float
    ) -> None:
        """Add the L-curve, and any tuning."""
        path = inv.lambda_path(evoked)
        if path.power.any():
            nearest = int(np.abs(path.lambdas - lambda2).argmin())
            fig = plot_l_curve(path, index=nearest, show=False)
            fig.axes[0].set_title(f"lambda2 = {lambda2:.3g}")
            self.add_figure(
                "Choice of lambda2",
                fig,
                "The star is the value used; the other marks are the rules' choices.",
            )
        if inv.tuning is not None:
            fig = plot_kernel_evidence(inv, show=False)
            self.add_figure("Choice of kernel", fig, "The star is the best.")

    def add_text(self, title: str, html: str) -> None:
        """Add some that is escaped already."""
        self.report.add_html(html, title, section=self.section, tags=("spline",))

    def add_figure(self, title: str, picture: Figure | Path, caption: str) -> None:
        """Add it as a file of 256 colours, which is a quarter of the size."""
        from PIL import Image

        with TemporaryDirectory() as scratch:
            small = Path(scratch, "picture.png")
            if not isinstance(picture, Path):
                save(picture, small)
            with Image.open(picture if isinstance(picture, Path) else small) as image:
                plain = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
            plain.save(small)
            where: dict[str, Any] = dict(section=self.section, tags=("spline",))
            with calling_mne():
                self.report.add_image(small, title, caption=caption, **where)


def _table(answer: Answer) -> str:
    brain = answer.table.query("kind == 'brain'")
    nearby = [f"{k}: {names}" for k, names in brain["nearby"].items() if names]
    near = f"Regions within 10 mm<small>{as_list(nearby)}</small>" if nearby else ""
    return as_html(answer.cells(), answer.footnote()) + near
