"""Several recordings' analyses, and what they say of the group."""

from __future__ import annotations

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import mne

from ..base.log import Verbose, log_level
from ..drawing.canvas import save
from ..drawing.maps import plot_spline_estimate
from ..groups.result import SplineGroupSources
from ..head.atlas import as_atlas
from ..model.estimate import SplineEstimate
from ..stats.result import SplineStatistics
from .analysis import SplineAnalysis
from .brain_map import BrainMap
from .findings.group import GroupFinding
from .report.pages import Pages, new_report
from .saving import Layout, write_tables

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False)
class SplineGroupAnalysis:
    """What :func:`run_spline_analysis` gives for several recordings.

    Attributes
    ----------
    table, components : pandas.DataFrame | None
        The rows of all, as in each one's.
    analyses : dict of str to SplineAnalysis
        By each recording's name. With ``out`` there are none: each is let go once it
        is saved, so that a large group fits in memory.
    failures : dict of str to str
        Why each of the other recordings gave no result.
    files : list of pathlib.Path
        Those of the group itself that were written last.
    """

    table: pd.DataFrame | None
    components: pd.DataFrame | None
    analyses: dict[str, SplineAnalysis]
    failures: dict[str, str]
    # The rest is internal, but for the files.
    layout: Layout
    mean: BrainMap | None
    n_results: int
    finding: GroupFinding
    files: list[Path] = field(default_factory=list)

    @property
    def sources(self) -> SplineGroupSources | None:
        """Those that the people share; None with fewer than two results in MNI."""
        return self.finding.sources

    @property
    def statistics(self) -> SplineStatistics | None:
        """Likewise with ``contrast`` or ``regressor``, the test."""
        return self.finding.tested.statistics if self.finding.tested else None

    @property
    def estimate(self) -> SplineEstimate | None:
        """The mean of the maps in MNI152; None with fewer than two to average."""
        return None if self.mean is None else self.mean.estimate()

    @property
    def regions(self) -> mne.Evoked | None:
        """Likewise, the mean of each region that all have."""
        return None if self.mean is None else self.mean.regions

    def __str__(self) -> str:
        return "\n\n".join(filter(None, [self.finding.text(), self._mean_in_words()]))

    def _mean_in_words(self) -> str:
        if self.table is None:
            return f"Group: the table has the components of {self.n_results} files."
        if self.mean is None:
            return (
                "Group: there is no mean, which needs two results in MNI that share "
                "some times."
            )
        place, when = self.mean.peak()
        where = ", ".join(f"{1e3 * each:z.0f}" for each in place)
        region = [*next(as_atlas("AAL").near(place[None])), "no region"][0]
        return (
            f"Group: the mean map of {self.mean.regions.nave} files peaks at {when} in "
            f"{region}, at ({where}) mm in MNI152."
        )

    def __repr__(self) -> str:
        counts = f"{self.n_results} analysed, {len(self.failures)} failed"
        return f"<SplineGroupAnalysis | {counts}. {self.finding.headline() or self}>"

    def save(
        self, out: str | PathLike, *, report: bool = True, verbose: Verbose = None
    ) -> None:
        """Write a folder for each of the ``analyses``, and one for the group.

        Parameters
        ----------
        out, report : object
            As in :meth:`SplineAnalysis.save`.
        verbose : bool | str | int | None
            MNE's log level during the call.
        """
        if own := [analysis.layout for analysis in self.analyses.values()]:
            with log_level(verbose):
                self.layout.warn_of_others(Path(out).expanduser(), [*own, self.layout])
        for analysis in self.analyses.values():
            analysis.save(out, report=report, verbose=verbose)
        with log_level(verbose), self.layout.writing(Path(out).expanduser()) as draft:
            write_tables(draft.folder, self.table, self.components)
            if self.mean is not None:
                self.mean.write(draft.folder)
            self.finding.write(draft.folder)
            if report and self.table is not None:
                self._write_report(draft.folder)
        self.files = draft.files

    def _write_report(self, folder: Path) -> None:
        report = new_report()
        self.finding.add_pages(report, folder, self.failures)
        pages = Pages(report, "Diagnostics")
        if self.mean is not None:
            title = f"Mean of {self.mean.regions.nave}"
            figure = plot_spline_estimate(self.estimate, title=title, show=False)
            save(figure, folder / "map.png")
            pages.add_figure(
                "Mean map",
                folder / "map.png",
                "The mean of everyone's own map. It is not tested. Maps of over three "
                "times the usual size count less.",
            )
        pages.save(folder / "report.html")
