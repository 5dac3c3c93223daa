"""One recording's analysis, and its files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ..base.log import Verbose, calling_mne, log_level, warn, warnings_to
from ..drawing.canvas import save
from ..drawing.maps import plot_spline_estimate
from ..head.atlas import AtlasLike, as_atlas
from ..head.freesurfer_atlases import with_freesurfers_names
from ..methods.apply import apply_spline_inverse
from ..methods.regions import extract_spline_regions
from ..model.operator import SplineInverse
from ..recording.checks import check_enough_channels
from ..sources.result import SplineSources
from .brain_map import BrainMap
from .heads import mri_folder, operators
from .options import Options
from .report.answer import Answer, first_time, lambda_doubts
from .report.pages import Pages, new_report
from .response import Response, read_response
from .saving import Layout, write_table

if TYPE_CHECKING:
    import pandas as pd

_FIRST_COLUMNS = (
    *"xyz",
    "region",
    "nearby",
    "peak_time_s",
    "moment_nAm",
    "share",
    "error_mm",
)


@dataclass(eq=False, repr=False)
class SplineAnalysis:
    """What :func:`run_spline_analysis` gives for one recording. It prints the answer.

    Attributes
    ----------
    evoked : mne.Evoked
        The response, as it was prepared.
    estimate : VectorSplineEstimate | mne.VolVectorSourceEstimate
        The current, or the values of another ``method``. On a cortex it is MNE's class.
    warnings : list of str
        All that the analysis warned of.
    files : list of pathlib.Path
        Those that were written last.
    """

    evoked: mne.Evoked
    estimate: Any
    warnings: list[str]
    # The rest is internal, but for the files.
    options: Options
    layout: Layout
    answer: Answer
    brain_map: BrainMap | None
    estimator: SplineInverse
    tally: str
    steps: list[str]
    remarks: list[str]
    script: str
    truth: Sequence[mne.Dipole] = ()
    files: list[Path] = field(default_factory=list)

    @classmethod
    def of(cls, options: Options, layout: Layout) -> SplineAnalysis:
        """Do the work, and keep its warnings."""
        messages: list[str] = []
        with warnings_to(messages.append):
            mri, atlas = mri_folder(options), _atlas(options)
            as_atlas(atlas, mri)  # a fault of it need not wait for the rest
            response = read_response(options)
            evoked = response.evoked
            inv, for_sources = operators(response, options, mri)
            lambda2, method = options.lambda2, options.method
            stc = apply_spline_inverse(evoked, inv, lambda2, method, "vector")
            check_enough_channels(inv.rank)
            answer = _search(response, for_sources, options).named_by(atlas)
            brain_map = _brain_map(evoked, answer, options, atlas)
            peak = _peak(evoked, inv, stc, method)
            messages += [*answer.doubts(), *lambda_doubts(evoked, inv, stc.lambda2)]
        cleaning = [*response.cleaning, "The program did no other cleaning."]
        if not response.cleaning:
            cleaning = [
                "Nothing was cleaned: no filter, no rejection of trials, no ICA."
            ]
        kept = replace(options, source=options.path)  # a result outlives its recording
        return cls(
            *(evoked, stc, messages, kept, layout, answer, brain_map, inv),
            response.tally,
            [*cleaning, response.tally, *response.steps],
            [peak, *cleaning],
            options.call(),
        )

    @property
    def sources(self) -> SplineSources:
        """The sources, as from :func:`find_spline_sources`."""
        return self.answer.sources

    @property
    def table(self) -> pd.DataFrame:
        """The rows of ``sources.csv``."""
        table = self.answer.table.rename(columns=dict(peak_nAm="moment_nAm"))
        table = table[[*dict.fromkeys([*_FIRST_COLUMNS, *table])]]
        lengths = [name for name in table if name in [*"xyz"] or name.endswith("_mm")]
        return table.round(dict.fromkeys(lengths, 1)).assign(
            condition=self.evoked.comment or "",
            file=self.options.name if self.options.path else "",
        )

    @property
    def regions(self) -> mne.Evoked | None:
        """As from :func:`extract_spline_regions`; None if there is no way to MNI."""
        return None if self.brain_map is None else self.brain_map.regions

    @cached_property
    def leakage(self) -> pd.DataFrame | None:
        """How much each of the ``regions`` picks up from the others: the cross-talk."""
        if self.regions is None:
            return None
        lambda2, method = self.options.lambda2, self.options.method
        with log_level("error"):  # the regions have given its warnings
            return extract_spline_regions(
                *(self.evoked, self.answer.inv, lambda2, self.sources.atlas),
                method=method,
                return_cross_talk=True,
            )[1]

    @property
    def inverse_operator(self) -> SplineInverse:
        """The operator of the sources and the regions."""
        return self.answer.inv

    def __str__(self) -> str:
        return "\n".join([self.answer.text(self.tally), "", *self.remarks])

    def __repr__(self) -> str:
        return f"<SplineAnalysis | {self.answer.headline()} {self.tally}>"

    def save(
        self, out: str | PathLike, *, report: bool = True, verbose: Verbose = None
    ) -> None:
        """Write the report and the command's other files: all of them, or none.

        Parameters
        ----------
        out : path-like
            A folder, which is made if need be. Files of the same names are replaced.
        report : bool
            False leaves out the report and all pictures, which take most of the time.
        verbose : bool | str | int | None
            MNE's log level during the call.
        """
        with log_level(verbose), self.layout.writing(Path(out).expanduser()) as draft:
            self.write(draft.folder, report)
        self.files = draft.files

    def write(self, folder: Path, report: bool) -> None:
        """Write the files into a folder that is ours alone."""
        # Its warnings would only repeat.
        with warnings_to(lambda _: None), log_level("warning"):
            with calling_mne():
                self.estimate.save(folder / "estimate-stc.h5")
            self.estimator.save(folder / "operator-spline.h5")
            write_table(self.table, folder / "sources.csv")
            if self.brain_map is not None:
                self.brain_map.write(folder)
            if self.options.atlas is not None and self.leakage is not None:
                write_table(self.leakage.rename_axis("region"), folder / "leakage.csv")
            if report:
                self._write_report(folder)

    def _write_report(self, folder: Path) -> None:
        evoked, stc, inv = self.evoked, self.estimate, self.estimator
        sources, current = folder / "sources.png", folder / "estimate.png"
        save(self.answer.plot(truth=self.truth), sources)
        save(
            plot_spline_estimate(stc, inv.src, title=evoked.comment, show=False),
            current,
        )
        report = new_report()
        pages = Pages(report, "The answer")
        pages.add_answer(self.answer, self.tally, self.warnings, sources)
        pages.add_methods(self.answer, inv, stc.lambda2, self.steps)
        pages = Pages(report, "Diagnostics")
        pages.add_map(evoked, self.answer.inv, stc.lambda2)
        pages.add_estimate(current, self.options.method)
        pages.add_sensors(self.answer.inv)
        pages.add_choices(evoked, inv, stc.lambda2)
        pages.add_script(self.script)
        pages.save(folder / "report.html")


def _atlas(options: Options) -> AtlasLike:
    return "AAL" if options.atlas is None else with_freesurfers_names(options.atlas)


def _search(response: Response, inv: SplineInverse, options: Options) -> Answer:
    """Find the sources, by default from where the baseline ends."""
    (data, *versus), times, tmin = response.sides, response.evoked.times, options.tmin
    if tmin is None:
        end = options.baseline_window[1] if options.baseline_window else 0
        tmin = end if end < min(0, times[-1]) else first_time(times)
    return Answer.of(
        *(response.evoked, inv, data),
        tmin=tmin,
        tmax=options.tmax,
        versus=versus[0] if versus else None,
        n_sources=options.n_sources,
        exact_head=options.exact_head,
    )


def _brain_map(
    evoked: mne.Evoked, answer: Answer, options: Options, atlas: AtlasLike
) -> BrainMap | None:
    """Return the results in MNI, if there can be any; the others do without them."""
    if answer.to_mni is None:
        return None
    try:
        return BrainMap.of(evoked, answer.inv, answer.to_mni, options, atlas)
    except ValueError as error:
        warn(f"There is no map and no table of regions. {error}")
        return None


def _peak(evoked: mne.Evoked, inv: SplineInverse, stc: Any, method: str) -> str:
    """Describe the largest value of the estimate."""
    if method in ("sLORETA", "eLORETA"):  # a shell would hide their depth
        inv = inv.in_depth()
        stc = apply_spline_inverse(evoked, inv, stc.lambda2, method, "vector")
    size = stc.magnitude().data
    row, sample = np.unravel_index(size.argmax(), size.shape)
    x, y, z = 1e3 * inv.sources.points[row]
    return (
        f"{evoked.comment}: peak at {1e3 * stc.times[sample]:z.1f} ms, "
        f"({x:z.1f}, {y:z.1f}, {z:z.1f}) mm, "
        f"{size.max():.3g} {stc.unit}, with lambda2 = {stc.lambda2:.3g}\n"
        "That is the estimate's peak. Its place is in head coordinates, not in MNI."
    )
