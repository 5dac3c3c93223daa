"""Several recordings' analyses, and their mean on the template."""

from __future__ import annotations

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import mne
import numpy as np

from ..base.log import Verbose, log_level
from ..drawing.canvas import save
from ..drawing.maps import plot_spline_estimate
from ..head.atlas import as_atlas
from ..head.sources import Sources
from ..model.estimate import SplineEstimate, make_estimate
from .analysis import SplineAnalysis
from .brain_map import BrainMap, volume, voxel_places
from .saving import Layout, write_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False)
class SplineGroupAnalysis:
    """What :func:`run_spline_analysis` gives for several recordings.

    Attributes
    ----------
    table : pandas.DataFrame
        The sources of all, as in each one's ``table``.
    analyses : dict of str to SplineAnalysis
        By each recording's name. With ``out`` there are none: each is let go once it
        is saved, so that a large group fits in memory.
    failures : dict of str to str
        Why each of the other recordings gave no result.
    files : list of pathlib.Path
        Those of the group itself that were written last.
    """

    table: pd.DataFrame
    analyses: dict[str, SplineAnalysis]
    failures: dict[str, str]
    # The rest is internal, but for the files.
    layout: Layout
    mean: BrainMap | None
    n_results: int
    files: list[Path] = field(default_factory=list)

    @property
    def estimate(self) -> SplineEstimate | None:
        """The mean standardised map in MNI152; None with fewer than two to average."""
        if self.mean is None:
            return None
        stc, grid = (
            self.mean.estimate(),
            Sources(volume(), mne.Transform("mri", "head")),
        )
        timing = stc.tmin, stc.tstep
        return make_estimate(grid, stc.data, stc.vertices, timing, "Mean map", None)

    @property
    def regions(self) -> mne.Evoked | None:
        """Likewise, the mean of each region that all have."""
        return None if self.mean is None else self.mean.regions

    def __str__(self) -> str:
        if self.mean is None:
            return (
                "Group: there is no mean, which needs two results in MNI that share "
                "some times."
            )
        values, regions = np.nan_to_num(self.mean.values), self.mean.regions
        voxel, sample = np.unravel_index(values.argmax(), values.shape)
        place = voxel_places()[voxel]
        where = ", ".join(f"{1e3 * each:z.0f}" for each in place)
        region = [*next(as_atlas("AAL").near(place[None])), "no region"][0]
        return (
            f"Group: the mean map of {regions.nave} files peaks at "
            f"{1e3 * regions.times[sample]:z.0f} ms in {region}, at ({where}) mm in "
            "MNI152."
        )

    def __repr__(self) -> str:
        counts = f"{self.n_results} analysed, {len(self.failures)} failed"
        return f"<SplineGroupAnalysis | {counts}. {self}>"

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
        for analysis in self.analyses.values():
            analysis.save(out, report=report, verbose=verbose)
        with log_level(verbose), self.layout.writing(Path(out).expanduser()) as draft:
            write_table(self.table, draft.folder / "sources.csv")
            if self.mean is not None:
                self.mean.write(draft.folder)
            if self.mean is not None and report:
                title = f"Mean of {self.mean.regions.nave}"
                figure = plot_spline_estimate(self.estimate, title=title, show=False)
                save(figure, draft.folder / "map.png")
        self.files = draft.files
