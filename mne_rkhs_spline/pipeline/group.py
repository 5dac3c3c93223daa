"""Several recordings' analyses, and what they say of the group."""

from __future__ import annotations

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import mne

from ..base.log import Verbose, log_level
from ..base.messages import listed
from ..groups.clusters import SplineComponentClusters
from ..groups.result import SplineGroupSources
from ..model.estimate import SplineEstimate
from ..stats.result import SplineStatistics
from .analysis import SplineAnalysis
from .brain_map import BrainMap
from .report.pages import write_report
from .results.components import ClusterResult
from .results.group import GroupResult
from .results.quality import people_table
from .results.table import Tables, by_window, paragraphs, stacked, titled, with_warnings
from .saving import Layout, write_tables

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False)
class SplineGroupAnalysis:
    """What :func:`run_spline_analysis` gives for several recordings.

    Attributes
    ----------
    analyses : dict of str to SplineAnalysis
        By each recording's name. With ``out`` there are none: each is let go once it
        is saved, so that a large group fits in memory.
    failures : dict of str to str
        Why each of the other recordings gave no result.
    files : list of pathlib.Path
        The group's own files that were written last.
    """

    analyses: dict[str, SplineAnalysis]
    failures: dict[str, str]
    # The rest is internal, but for the files.
    layout: Layout
    mean: BrainMap | None
    n_results: int
    kept: list[str]  # the people whose results are of an earlier run
    script: str
    tables: Tables
    results: list[GroupResult]  # one for each window
    cluster_result: ClusterResult | None
    files: list[Path] = field(default_factory=list)

    @property
    def table(self) -> pd.DataFrame | None:
        """The rows of all recordings, as in :class:`SplineAnalysis`."""
        return self.tables.get("sources")

    @property
    def components(self) -> pd.DataFrame | None:
        """With ``ica``, the components of all recordings."""
        return self.tables.get("components")

    @property
    def clusters(self) -> SplineComponentClusters | None:
        """With ``ica``, the components that people share."""
        return self.cluster_result.clusters if self.cluster_result else None

    @property
    def windows(self) -> list[SplineGroupSources | None]:
        """The ``sources`` of each ``window``. Other attributes have the first one's."""
        return [result.sources for result in self.results]

    @property
    def sources(self) -> SplineGroupSources | None:
        """The sources that people share; None with fewer than two results in MNI."""
        return self.results[0].sources

    @property
    def statistics(self) -> SplineStatistics | None:
        """With ``contrast`` or ``regressor``, the test over the people."""
        effect = self.results[0].effect
        return effect.statistics if effect else None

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
        each = [
            [f"{name} was left out. {why}" for name, why in own.left_out.items()]
            + own.warnings
            for own in self.results
        ]
        failed = (f"{n} gave no result. {why}" for n, why in self.failures.items())
        outliers = self.tables["people"]["outlier"].items()
        odd = (f"{name} is an outlier: {why}." for name, why in outliers if why)
        of_clusters = self.cluster_result.warnings if self.cluster_result else []
        return list(dict.fromkeys([*failed, *odd, *by_window(each), *of_clusters]))

    @property
    def _searched(self) -> list[GroupResult]:
        return [] if self.table is None else self.results

    @property
    def _headlines(self) -> list[str]:
        lines = by_window([[result.headline()] for result in self._searched])
        return (
            [*lines, self.cluster_result.headline()] if self.cluster_result else lines
        )

    def __str__(self) -> str:
        mean = ""
        if self.mean is not None:
            mean = (
                f"The mean map is of {self.mean.regions.nave} people, and is no test."
            )
        elif self.table is not None:
            mean = "There is no mean map: it needs two results in MNI that share times."
        answer = with_warnings("Group: " + "\n".join(self._headlines), self._warnings)
        tables = [
            paragraphs(each.table(), each.effect and each.effect.table())
            for each in self.results
        ]
        clusters = self.cluster_result and self.cluster_result.table()
        return paragraphs(answer, *titled(tables), clusters, mean, self._resumed())

    def _resumed(self) -> str:
        """Say whose results were kept, if anyone's were."""
        if not self.kept:
            return ""
        people = self.tables["people"].index
        redone = listed(name for name in people if name not in self.kept) or "no one"
        return (
            f"{len(self.kept)} of {len(people)} people were unchanged, and their "
            f"results were kept. Analysed now: {redone}."
        )

    def __repr__(self) -> str:
        counts = f"{self.n_results} analysed, {len(self.failures)} failed"
        return f"<SplineGroupAnalysis | {counts}. {' '.join(self._headlines)}>"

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
                shared = {k: each.tables() for k, each in enumerate(self.results, 1)}
                write_tables(draft.folder, self.tables | stacked(shared, "window"))
                if self.cluster_result is not None:
                    write_tables(draft.folder, self.cluster_result.tables())
                if self.mean is not None:
                    self.mean.write(draft.folder)
                for result in self.results:
                    result.write(draft.folder)
                if report:
                    write_report(
                        draft.folder,
                        "group.jinja",
                        people=people_table(self.tables["people"]),
                        results=self._searched,
                        headlines=self._headlines,
                        components=self.cluster_result,
                        mean=self.mean,
                        warnings=self._warnings,
                        script=self.script,
                    )
        self.files = draft.files
