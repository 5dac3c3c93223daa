"""Several recordings' analyses, and what they say of the group."""

from __future__ import annotations

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import mne

from ..base.log import Verbose, log_level
from ..groups.result import SplineGroupSources
from ..model.estimate import SplineEstimate
from ..stats.result import SplineStatistics
from .analysis import SplineAnalysis
from .brain_map import BrainMap
from .report.pages import write_report
from .results.group import GroupResult
from .results.table import paragraphs, with_warnings
from .saving import Layout, write_tables

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False)
class SplineGroupAnalysis:
    """What :func:`run_spline_analysis` gives for several recordings.

    Attributes
    ----------
    table, components : pandas.DataFrame | None
        The rows of all recordings, as in :class:`SplineAnalysis`.
    analyses : dict of str to SplineAnalysis
        By each recording's name. With ``out`` there are none: each is let go once it
        is saved, so that a large group fits in memory.
    failures : dict of str to str
        Why each of the other recordings gave no result.
    files : list of pathlib.Path
        The group's own files that were written last.
    """

    table: pd.DataFrame | None
    components: pd.DataFrame | None
    analyses: dict[str, SplineAnalysis]
    failures: dict[str, str]
    # The rest is internal, but for the files.
    layout: Layout
    mean: BrainMap | None
    n_results: int
    result: GroupResult
    files: list[Path] = field(default_factory=list)

    @property
    def sources(self) -> SplineGroupSources | None:
        """The sources that people share; None with fewer than two results in MNI."""
        return self.result.sources

    @property
    def statistics(self) -> SplineStatistics | None:
        """With ``contrast`` or ``regressor``, the test over the people."""
        return self.result.effect.statistics if self.result.effect else None

    @property
    def estimate(self) -> SplineEstimate | None:
        """The mean of the maps in MNI152; None with fewer than two to average."""
        return None if self.mean is None else self.mean.estimate()

    @property
    def regions(self) -> mne.Evoked | None:
        """The mean of each region that all have; None with fewer than two maps."""
        return None if self.mean is None else self.mean.regions

    @property
    def _warnings(self) -> list[str]:
        """The group's own warnings, after a line for each recording that it lacks."""
        left_out = self.result.left_out
        return [
            *(f"{name} gave no result. {why}" for name, why in self.failures.items()),
            *(f"{name} was left out. {why}" for name, why in left_out.items()),
            *self.result.warnings,
        ]

    def _headline(self) -> str:
        if self.table is None:
            return f"The table has the components of {self.n_results} files."
        return self.result.headline()

    def __str__(self) -> str:
        mean = ""
        if self.mean is not None:
            mean = f"The mean map is of {self.mean.regions.nave} files, and is no test."
        elif self.table is not None:
            mean = "There is no mean map: it needs two results in MNI that share times."
        answer = with_warnings(f"Group: {self._headline()}", self._warnings)
        clusters = self.result.effect.table() if self.result.effect else None
        return paragraphs(answer, self.result.table(), clusters, mean)

    def __repr__(self) -> str:
        counts = f"{self.n_results} analysed, {len(self.failures)} failed"
        return f"<SplineGroupAnalysis | {counts}. {self._headline()}>"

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
        out = Path(out).expanduser()
        with log_level(verbose):
            if own := [analysis.layout for analysis in self.analyses.values()]:
                self.layout.warn_of_others(out, [*own, self.layout])
            for analysis in self.analyses.values():
                analysis.save(out, report=report)
            with self.layout.writing(out) as draft:
                write_tables(draft.folder, self.table, self.components)
                if self.mean is not None:
                    self.mean.write(draft.folder)
                self.result.write(draft.folder)
                if report and self.table is not None:
                    write_report(
                        draft.folder,
                        "group.jinja",
                        result=self.result,
                        mean=self.mean,
                        warnings=self._warnings,
                    )
        self.files = draft.files
