"""Results as pages of an MNE report. The templates say what comes in which order."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any
from zlib import Z_RLE  # fast, and enough for a plot's flat colours

import mne

from ...base.log import calling_mne, log_level
from ...base.messages import check_type
from ...drawing.canvas import pixels
from ...groups.common import COMMON
from ...head.atlas import AtlasLike, built_in_name
from ...head.template.conductor import SOFT_TISSUE
from ...methods.current import fit_spline
from ...model.operator import SplineInverse, as_operator
from ...recording.checks import time_index
from ...recording.montage import REFERENCE_ASSUMPTION
from ...search.constants import (
    BETWEEN_PEOPLE,
    DIPOLAR,
    DRAWS,
    MAX_ERROR_RADIUS,
    SIGNIFICANT,
)
from ...sources.components import USUALLY_DRAWN
from ...stats.clusters import FORMING
from ...stats.result import N_PERMUTATIONS
from ..heads import HeadSummary
from ..options import Options
from ..preparation import Response
from ..results.response import ResponseResult
from ..saving import of_window
from . import figures
from .citations import WORKS

if TYPE_CHECKING:
    import jinja2
    from matplotlib.figure import Figure
    from PIL.Image import Image

# MNE's tables set numbers too close. On a phone, its contents would take up the page.
_STYLE = """
#content .table td, #content .table th { padding-right: 0.8rem; }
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
        It gets the sources from time 0 on with any warnings, their fit, the map and a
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
    tally = (
        f"The average is of {evoked.nave:.4g} trial{'' if evoked.nave == 1 else 's'}."
    )
    response = Response(evoked=evoked, epoch=evoked, cov=None, tally=tally)
    response.sides = response.averages = [evoked]
    result, _ = ResponseResult.of(
        response, inv, inv, Options(None, lambda2=value), pick_ori=None
    )
    Page(report, only_section=section).render(
        "recording.jinja",
        results=[result],
        inv=result.inv,
        tally=tally,
        warnings=[*(warnings or ()), *result.doubts()],
        script=script,
        time=time,
        shows_uncertainty=True,
    )


def write_report(folder: Path, template: str, **variables: Any) -> None:
    """Write ``report.html`` from a template, and its main pictures beside it."""
    with calling_mne():
        report = mne.Report(title="Spline inverse")
    report.add_custom_css(_STYLE)
    Page(report, folder).render(template, **variables)
    with calling_mne():
        report.save(folder / "report.html", open_browser=False)


@dataclass
class Page:
    """What a template calls ``page``: it adds the template's blocks to a report.

    A block is ``{% call page.text(title) %}HTML{% endcall %}``, or likewise
    ``page.figure`` with a caption. Jinja hands over its content as ``caller``.

    Attributes
    ----------
    folder : Path | None
        Where to keep the figures that have a file's name, if anywhere.
    only_section : str | None
        A title for all blocks, in place of the template's own sections.
    """

    report: mne.Report
    folder: Path | None = None
    only_section: str | None = None
    _place: dict[str, Any] = field(default_factory=dict)
    _window: int = 1
    _cited: set[str] = field(default_factory=set)

    def render(self, template: str, **variables: Any) -> None:
        """Add a template's blocks. All variables in them are escaped."""
        _templates().get_template(template).render(page=self, **variables)

    def section(self, title: str, window: int = 1) -> None:
        """Start a section for the blocks that follow, which are of one window."""
        self._window = window
        self._place = dict(section=self.only_section or title, tags=("spline",))

    def text(
        self, title: str, caller: Callable[[], str], keep_lines: bool = False
    ) -> str:
        """Add a block of HTML."""
        html = str(caller()) if keep_lines else " ".join(caller().split())
        self.report.add_html(html, title, **self._place)
        return ""

    def figure(
        self,
        title: str,
        figure: Figure | Image,
        caller: Callable[[], str],
        file: str = "",
    ) -> str:
        """Add a figure in 256 colours, which is a quarter of the size."""
        from PIL.Image import Quantize

        picture = self.keep(figure, file).quantize(256, Quantize.FASTOCTREE)
        with TemporaryDirectory() as scratch, calling_mne():
            picture.save(small := Path(scratch, "picture.png"), compress_type=Z_RLE)
            self.report.add_image(small, title, caption=caller(), **self._place)
        return ""

    def keep(self, figure: Figure | Image, file: str) -> Image:
        """Draw a figure, and save it beside the report if it has a file's name."""
        from PIL.Image import Image

        picture = figure if isinstance(figure, Image) else pixels(figure)
        if self.folder and file:
            path = self.folder / of_window(file, self._window)
            picture.save(path, compress_type=Z_RLE)
        return picture

    def cite(self, work: str) -> str:
        """Note that a paragraph cites one of ``WORKS``, and return the words for it."""
        self._cited.add(work)
        return work

    def references(self) -> list[str]:
        """Return the references of the works that were cited since the last call."""
        cited, self._cited = self._cited, set()
        return [WORKS[work] for work in sorted(cited)]


@cache
def _templates() -> jinja2.Environment:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        extensions=["jinja2.ext.do"],
    )
    environment.filters.update(number=format, atlas_name=_atlas_name)
    environment.globals.update(
        figures=figures,
        summary_of=HeadSummary.of,
        version=version,
        BETWEEN_PEOPLE=BETWEEN_PEOPLE,
        COMMON=COMMON,
        DIPOLAR=DIPOLAR,
        DRAWS=DRAWS,
        FORMING=FORMING,
        MAX_ERROR_RADIUS=MAX_ERROR_RADIUS,
        N_PERMUTATIONS=N_PERMUTATIONS,
        REFERENCE_ASSUMPTION=REFERENCE_ASSUMPTION,
        SIGNIFICANT=SIGNIFICANT,
        SOFT_TISSUE=SOFT_TISSUE,
        USUALLY_DRAWN=USUALLY_DRAWN,
    )
    return environment


def _atlas_name(atlas: AtlasLike) -> str:
    """Return an atlas's own name or its file's; an object has none."""
    given = atlas[0] if isinstance(atlas, tuple) else atlas
    if not isinstance(given, str | PathLike):
        return ""
    return built_in_name(given) or Path(given).name
