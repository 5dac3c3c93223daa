"""One recording's analysis, and its files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne

from ..base.log import Verbose, log_level, warnings_to
from ..head.atlas import as_atlas
from ..model.operator import SplineInverse
from ..recording.checks import check_enough_channels
from ..sources.explanation import Explanation
from ..sources.places import checked_places
from ..sources.result import SplineSources
from ..stats.result import SplineStatistics
from .brain_map import BrainMap
from .heads import mri_folder, operators
from .options import Options
from .preparation import Prepared, Response, prepare
from .reading.coordinates import read_places
from .report.pages import write_report
from .results.components import ComponentResult
from .results.contribution import Contribution
from .results.effect import EffectResult
from .results.quality import Quality
from .results.response import ResponseResult
from .results.rhythm import RhythmResult
from .results.search import SearchResult
from .results.table import Tables, by_window, paragraphs, stacked, titled, with_warnings
from .saving import Layout, write_tables
from .script import script_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False, kw_only=True)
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
        The files that were written last.
    """

    evoked: mne.Evoked | None
    inverse_operator: SplineInverse
    warnings: list[str]
    files: list[Path] = field(default_factory=list)
    # The rest is internal.
    options: Options
    layout: Layout
    results: list[SearchResult]  # one for each window, as are the next two
    effects: list[EffectResult]
    contributions: list[Contribution | str]
    brain_map: BrainMap | None
    component_result: ComponentResult | None
    quality: Quality | None  # in a group
    tally: str  # how much of the data went in
    steps: list[str]  # sentences for the methods
    remarks: list[str]  # lines that are printed last
    script: str
    truth: Sequence[mne.Dipole] = ()  # a simulation's sources, to draw

    @classmethod
    def of(
        cls, options: Options, layout: Layout, in_a_group: bool = False
    ) -> SplineAnalysis:
        """Analyse a recording. Its warnings are kept, and not yet given."""
        messages: list[str] = []
        kept, script = options.without_data(), script_of([options])
        components = explanation = quality = None
        results, effects, contributions = [], [], []
        with warnings_to(messages.append):
            if isinstance(options.places, Path):
                places = checked_places(read_places(options.places))
                options = replace(options, places=places)
            mri, whole = mri_folder(options), options.over_all_windows()
            as_atlas(options.known_atlas, mri)  # so that its faults are told at once
            prepared = prepare(whole)
            estimator, inv = operators(prepared, whole, mri)
            if options.ica:
                components = ComponentResult.of(prepared, inv, whole, mri)
            is_searched = options.band or isinstance(prepared, Response)
            for own in options.without_data().of_each_window() if is_searched else ():
                result, explanation = _search(prepared, estimator, inv, own)
                results.append(result)
                if in_a_group:
                    part = Contribution.or_reason(result, explanation, prepared)
                    contributions.append(part)
                elif options.regressor and explanation:
                    effects.append(EffectResult.of_trials(explanation, prepared, own))
            if in_a_group:
                quality = Quality.of(prepared, inv, mri, explanation, results)
            brain_map = results[0].brain_map if results else None
            doubts = by_window([result.doubts() for result in results])
        if prepared.cleaning:
            cleaning = [*prepared.cleaning, "The program did no other cleaning."]
        else:
            cleaning = [
                "Nothing was cleaned: the program did not filter, reject trials or "
                "remove components."
            ]
        return cls(
            evoked=prepared.evoked if isinstance(prepared, Response) else None,
            inverse_operator=inv,
            warnings=doubts + messages,
            options=kept,
            layout=layout,
            results=results,
            effects=effects,
            contributions=contributions,
            brain_map=brain_map,
            component_result=components,
            quality=quality,
            tally=prepared.tally,
            steps=[*cleaning, prepared.tally, *prepared.steps],
            remarks=cleaning if results else [],
            script=script,
        )

    @property
    def result(self) -> SearchResult | None:
        """The first window's result."""
        return self.results[0] if self.results else None

    @property
    def windows(self) -> list[SplineSources]:
        """The ``sources`` of each ``window``. Other attributes have the first one's."""
        return [result.sources for result in self.results]

    @property
    def sources(self) -> SplineSources | None:
        """The :class:`SplineSources`, or with ``band`` the :class:`SplineRhythms`."""
        return self.result.sources if self.result else None

    @property
    def table(self) -> pd.DataFrame | None:
        """The rows of ``sources.csv``, for all windows."""
        return self.tables().get("sources")

    @property
    def estimate(self) -> Any:
        """The current, or the values of another ``method``; with ``band``, the dB."""
        return self.result.estimate if self.result else None

    @property
    def regions(self) -> mne.Evoked | None:
        """The regions of :func:`extract_spline_regions`; None with no way to MNI.

        With ``band`` it has one sample, which is each region's mean change in dB.
        """
        return self.brain_map.regions if self.brain_map else None

    @property
    def leakage(self) -> pd.DataFrame | None:
        """How much each of a response's ``regions`` picks up from the others."""
        return self.result.leakage if isinstance(self.result, ResponseResult) else None

    @property
    def statistics(self) -> SplineStatistics | None:
        """With ``regressor``, the test of its slope over one recording's trials."""
        return self.effects[0].statistics if self.effects else None

    @property
    def components(self) -> pd.DataFrame | None:
        """With ``ica``, the rows of ``components.csv``."""
        if self.component_result is None:
            return None
        return self._as_saved(self.component_result.frame)

    @property
    def ica(self) -> mne.preprocessing.ICA | None:
        """The ICA of the ``components``, as it was read or fitted."""
        return self.component_result.ica if self.component_result else None

    def __str__(self) -> str:
        parts: list[object] = []
        if result := self.result:
            prefix = f"{result.name}: " if result.name else ""
            answer = "\n".join([*(e.headline() for e in self.results), self.tally])
            parts.append(with_warnings(prefix + answer, self.warnings))
            parts += titled([each.table() for each in self.results])
        parts += titled([paragraphs(e.headline(), e.table()) for e in self.effects])
        if components := self.component_result:
            answer = f"{components.headline()}\n{components.origin}"
            warnings = [] if self.result else self.warnings
            parts += [with_warnings(answer, warnings), components.table()]
        return paragraphs(*parts, "\n".join(self.remarks))

    def __repr__(self) -> str:
        parts = (
            [*(e.headline() for e in self.results), self.tally] if self.result else []
        )
        if self.component_result:
            parts.append(self.component_result.headline())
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

    def tables(self) -> Tables:
        """Return the tables that have rows of all windows, and that of components."""
        each = {k: result.tables() for k, result in enumerate(self.results, 1)}
        for number, effect in enumerate(self.effects, 1):
            each[number] |= effect.tables()
        tables = stacked(each, "window")
        if self.results:
            tables["sources"] = self._as_saved(tables["sources"])
        if self.component_result:
            tables["components"] = self.components
        return tables

    def write(self, folder: Path, report: bool) -> None:
        """Write the files straight into a scratch folder."""
        # Writing would only repeat the analysis's warnings.
        with warnings_to(lambda _: None), log_level("warning"):
            write_tables(folder, self.tables())
            for each in filter(None, [*self.results, self.component_result]):
                each.write(folder)
            for number, effect in enumerate(self.effects, 1):
                effect.write(folder, number)
            if report:
                write_report(
                    folder,
                    "recording.jinja",
                    results=self.results,
                    effects=self.effects,
                    components=self.component_result,
                    inv=self.inverse_operator,
                    skull=self.options.known_skull,
                    tally=self.tally,
                    steps=self.steps,
                    warnings=self.warnings,
                    script=self.script,
                    truth=self.truth,
                )

    def _as_saved(self, table: pd.DataFrame) -> pd.DataFrame:
        lengths = [name for name in table if name in [*"xyz"] or name.endswith("_mm")]
        file = self.options.name if self.options.is_on_disk else ""
        return table.round(dict.fromkeys(lengths, 1)).assign(file=file)


def _search(
    prepared: Prepared, estimator: SplineInverse, inv: SplineInverse, options: Options
) -> tuple[SearchResult, Explanation | None]:
    """Find a rhythm's or a response's sources."""
    if options.band:
        return RhythmResult.of(prepared, inv, options)
    assert isinstance(prepared, Response)
    check_enough_channels(estimator.rank)
    return ResponseResult.of(prepared, estimator, inv, options)
