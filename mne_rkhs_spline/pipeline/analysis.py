"""One recording's analysis, and its files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne

from ..base.log import Verbose, log_level, warnings_to
from ..head.atlas import as_atlas
from ..model.operator import SplineInverse
from ..sources.band_power import BandPower
from ..sources.explanation import Explanation
from ..sources.measured import Measured
from ..sources.result import SplineSources
from ..stats.compute import brain_places
from ..stats.contrast import Contrast
from ..stats.result import SplineStatistics
from .brain_map import BrainMap
from .findings.components import ComponentFinding
from .findings.finding import Account, Finding
from .findings.response import ResponseFinding
from .findings.rhythm import RhythmFinding
from .findings.tested import Tested, atlas_in_mni
from .heads import mri_folder, operators
from .options import Options
from .part import Part, trials_with_values
from .preparation import Prepared, Response, prepare
from .report.methods_text import methods_of_a_test
from .report.pages import Pages, new_report
from .saving import Layout, write_tables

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

    Continuous data with ``ica``, and with no event or ``band``, have only their
    ``components``. Their sources, table, estimate and regions are then None.

    Attributes
    ----------
    evoked : mne.Evoked | None
        The response, as it was prepared; None for continuous data with no events.
    inverse_operator : SplineInverse
        The operator of the sources, the regions and the components.
    warnings : list of str
        All that the analysis warned of.
    files : list of pathlib.Path
        Those that were written last.
    """

    evoked: mne.Evoked | None
    inverse_operator: SplineInverse
    warnings: list[str]
    # The rest is internal, but for the files.
    options: Options
    layout: Layout
    finding: Finding | None
    located: ComponentFinding | None
    tally: str
    steps: list[str]
    remarks: list[str]
    script: str
    part: Part | str | None = None
    tested: Tested | None = None
    truth: Sequence[mne.Dipole] = ()
    files: list[Path] = field(default_factory=list)

    @classmethod
    def of(
        cls, options: Options, layout: Layout, in_a_group: bool = False
    ) -> SplineAnalysis:
        """Do the work, and keep its warnings."""
        messages: list[str] = []
        finding: Finding | None = None
        explanation: Explanation | None = None
        # A result outlives its recording.
        kept = options if options.is_on_disk else replace(options, source=None)
        with warnings_to(messages.append):
            mri, atlas = mri_folder(options), options.known_atlas
            as_atlas(atlas, mri)  # a fault of it need not wait for the rest
            prepared = prepare(options)
            _, inv = both = operators(prepared, options, mri)
            located = None
            if options.ica:
                located = ComponentFinding.of(options, prepared, inv, mri)
            if options.band:
                finding, explanation = RhythmFinding.of(prepared, inv, kept, atlas)
            elif isinstance(prepared, Response):
                finding, explanation = ResponseFinding.of(prepared, both, kept, atlas)
            part, tested = None, None
            if in_a_group and finding:
                part = Part.or_reason(explanation, finding.answer, options, prepared)
            elif options.regressor and explanation:
                tested = _slope(explanation, prepared, options)
        cleaning = [*prepared.cleaning, "The program did no other cleaning."]
        steps = [*cleaning, prepared.tally, *prepared.steps]
        if not prepared.cleaning:
            steps[0] = "The program did no filtering, rejection or ICA of its own."
            last = "no component removed" if located else "no ICA"
            cleaning = [
                f"Nothing was cleaned: no filter, no rejection of trials, {last}."
            ]
        return cls(
            prepared.evoked if isinstance(prepared, Response) else None,
            inv,
            messages + (finding.doubts if finding else []),
            *(kept, layout, finding, located, prepared.tally),
            steps,
            [*filter(None, [finding.remark]), *cleaning] if finding else [],
            options.call(),
            part,
            tested,
        )

    @property
    def sources(self) -> SplineSources | None:
        """:class:`SplineSources`, or with ``band`` :class:`SplineRhythms`."""
        return self.finding.answer.sources if self.finding else None

    @property
    def table(self) -> pd.DataFrame | None:
        """The rows of ``sources.csv``."""
        if self.finding is None:
            return None
        answer = self.finding.answer
        table = answer.table.rename(columns=dict(peak_nAm="moment_nAm"))
        table = table[[*dict.fromkeys([*_FIRST_COLUMNS, *table])]]
        return self._as_saved(table.assign(condition=answer.name))

    @property
    def estimate(self) -> Any:
        """The current, or the values of another ``method``; with ``band``, the dB."""
        return self.finding.estimate if self.finding else None

    @property
    def regions(self) -> mne.Evoked | None:
        """As from :func:`extract_spline_regions`; None if there is no way to MNI.

        With ``band`` it has one sample, which is each region's mean change in dB.
        """
        return self.brain_map.regions if self.brain_map else None

    @property
    def leakage(self) -> pd.DataFrame | None:
        """How much each of a response's ``regions`` picks up from the others."""
        return self.finding.leakage if self.finding else None

    @property
    def statistics(self) -> SplineStatistics | None:
        """With ``regressor``, the test of its slope over one recording's trials."""
        return self.tested.statistics if self.tested else None

    @property
    def components(self) -> pd.DataFrame | None:
        """With ``ica``, the rows of ``components.csv``."""
        return self._as_saved(self.located.table) if self.located else None

    @property
    def ica(self) -> mne.preprocessing.ICA | None:
        """The ICA of those, as it was read or fitted."""
        return self.located.ica if self.located else None

    @property
    def brain_map(self) -> BrainMap | None:
        """Internal: the results in MNI."""
        return self.finding.brain_map if self.finding else None

    def __str__(self) -> str:
        parts = [self.finding.answer.text(self.tally)] if self.finding else []
        parts += [self.tested.headline(), self.tested.table()] if self.tested else []
        parts += [self.located.text()] if self.located else []
        return "\n\n".join(filter(None, [*parts, "\n".join(self.remarks)]))

    def __repr__(self) -> str:
        parts = [self.finding.answer.headline(), self.tally] if self.finding else []
        parts += [self.located.headline()] if self.located else []
        return f"<SplineAnalysis | {' '.join(parts)}>"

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
            write_tables(folder, self.table, self.components)
            if self.finding:
                self.finding.write(folder)
            if self.tested:
                self.tested.write(folder)
            if self.located:
                self.located.write(folder)
            if report:
                self._write_report(folder)

    def _write_report(self, folder: Path) -> None:
        report = new_report()
        last = Pages(report, "Diagnostics")
        if self.finding:
            account = Account(self.tally, self.steps, self.warnings, self.truth)
            self.finding.add_pages(report, folder, account)
        if self.tested:
            pages = Pages(report, "The slope")
            pages.add_text(
                "Outcome", f'<p class="lead">{escape(self.tested.headline())}</p>'
            )
            self.tested.add_pages(pages, folder)
            paragraph = methods_of_a_test(
                self.tested.statistics, bool(self.options.band)
            )
            pages.add_methods(paragraph, title="Methods for the slope")
        if self.located:
            self.located.add_pages(report, folder)
        if not self.finding:
            last.add_warnings(self.warnings)
            last.add_sensors(self.inverse_operator)
        last.add_script(self.script)
        last.save(folder / "report.html")

    def _as_saved(self, table: pd.DataFrame) -> pd.DataFrame:
        lengths = [name for name in table if name in [*"xyz"] or name.endswith("_mm")]
        file = self.options.name if self.options.is_on_disk else ""
        return table.round(dict.fromkeys(lengths, 1)).assign(file=file)


def _slope(explanation: Explanation, prepared: Prepared, options: Options) -> Tested:
    """Test it over one recording's trials."""
    searched, inv = explanation.measured, explanation.head.inv
    assert isinstance(searched, Measured | BandPower)
    data, values = trials_with_values(searched, inv, prepared, options)
    contrast = Contrast.of_trials(data, inv, values)
    search = partial(brain_places, explanation)
    return Tested(
        SplineStatistics.of(contrast, atlas_in_mni(options), search),
        (),
        options.regressor,
    )
