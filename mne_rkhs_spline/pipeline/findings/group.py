"""The sources that several recordings share, and any test."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import mne
import numpy as np

from ...base.log import warn, warnings_to
from ...drawing.canvas import save
from ...groups.result import SplineGroupSources
from ...head.atlas import AtlasLike
from ...search.constants import SHOWN
from ...stats.contrast import Contrast
from ...stats.result import SplineStatistics
from ..options import Options
from ..part import Part
from ..report import group_answer as words
from ..report.cells import as_html, as_list, as_text
from ..report.methods_text import group_methods, methods_of_a_test
from ..report.pages import Pages
from ..saving import numbered, write_table
from .tested import Tested, atlas_in_mni

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class GroupFinding:
    """``own`` has each person's answer, and ``left_out`` why others have no part."""

    sources: SplineGroupSources | None
    tested: Tested | None
    own: dict[str, str]
    left_out: dict[str, str]
    warnings: list[str]
    methods: str = ""

    @classmethod
    def of(cls, given: Mapping[str, Part | str], options: Options) -> GroupFinding:
        """Search and test the recordings of these names."""
        parts = {name: part for name, part in given.items() if isinstance(part, Part)}
        left_out = {name: why for name, why in given.items() if isinstance(why, str)}
        own, messages = {name: part.own for name, part in parts.items()}, list[str]()
        sources, tested, methods = None, None, ""
        with warnings_to(messages.append):
            try:
                if len(parts) > 1:
                    sources, tested, methods = _joined(parts, options)
            except ValueError as error:  # each person's own results stand
                warn(f"The group has no sources and no test. {error}")
        for message in messages:
            warn(message)
        return cls(sources, tested, own, left_out, messages, methods)

    def headline(self) -> str:
        """Say in a sentence or two what the group has."""
        sentences = [] if self.sources is None else [words.headline(self.sources)]
        if self.tested is not None:
            sentences.append(self.tested.headline())
        return " ".join(sentences)

    def text(self) -> str:
        """Return that and the tables, for a console."""
        if self.sources is None:
            return ""
        parts = [f"Group: {self.headline()}"]
        if len(self.sources):
            parts.append(as_text(words.source_cells(self.sources), words.OF_SOURCES))
        if self.tested is not None and (table := self.tested.table()):
            parts.append(table)
        if self.left_out:
            parts.append("\n".join(words.reasons(self.left_out, "was left out")))
        return "\n\n".join(parts)

    def write(self, folder: Path) -> None:
        """Write all files but the pictures."""
        if self.sources is not None:
            for name, table in _source_tables(self.sources).items():
                write_table(table, folder / f"shared_{name}.csv")
        if self.tested is not None:
            self.tested.write(folder)

    def add_pages(
        self, report: mne.Report, folder: Path, failures: Mapping[str, str]
    ) -> None:
        """Write the pictures, and add them to a report with their text."""
        pages = Pages(report, "The answer")
        missing = [
            *words.reasons(failures, "gave no result"),
            *words.reasons(self.left_out, "was left out"),
        ]
        summary = self.headline() or "A group needs two results in MNI."
        if missing:
            summary += f" Not included: {len(missing)} of the recordings; see People."
        pages.add_lead(escape(summary))
        if self.sources is not None:
            self._add_sources(pages, self.sources, folder / "shared_sources.png")
        if self.tested is not None:
            self.tested.add_pages(pages, folder)
        own = as_list(f"{name}: {text}" for name, text in self.own.items())
        box = f'<div class="alert alert-warning">{as_list(missing)}</div>'
        pages.add_text("People", box * bool(missing) + own)
        pages.add_warnings(self.warnings)
        if self.methods:
            pages.add_methods(self.methods)

    def _add_sources(
        self, pages: Pages, sources: SplineGroupSources, path: Path
    ) -> None:
        save(sources.plot(show=False), path)
        if len(sources):
            table = as_html(words.source_cells(sources), words.OF_SOURCES)
            pages.add_text("Shared sources", table)
            pages.add_figure("On the brain", path, words.CAPTION)
        if advice := words.NEXT.get(sources.verdict):
            pages.add_text("What to try next", as_list(advice))


def _joined(
    parts: Mapping[str, Part], options: Options
) -> tuple[SplineGroupSources, Tested | None, str]:
    """Return the shared sources, any test, and the paragraph on both."""
    atlas, tested = atlas_in_mni(options), None
    members = {name: part.member for name, part in parts.items()}
    sources = SplineGroupSources.of(members, atlas=atlas)
    try:
        tested = _tested(parts, options, atlas, sources)
    except ValueError as error:
        warn(f"The group has no test. {error}")
    described = [part.described for part in parts.values()]
    test = (
        ""
        if tested is None
        else methods_of_a_test(tested.statistics, bool(options.band))
    )
    return sources, tested, group_methods(described, atlas, test)


def _tested(
    parts: Mapping[str, Part],
    options: Options,
    atlas: AtlasLike,
    sources: SplineGroupSources,
) -> Tested | None:
    measures = {name: part.measure for name, part in parts.items() if part.measure}
    values = {name: p.value for name, p in parts.items() if p.value is not None}
    if not measures:
        return None
    if values:
        known = {name: measures[name] for name, v in values.items() if np.isfinite(v)}
        contrast = Contrast.over_people(known, values)
    else:
        words = f"the slope on {options.regressor}" if options.regressor else "paired"
        contrast = Contrast.within_people(measures, words)
    statistics = SplineStatistics.of(contrast, atlas, lambda: list(sources.pos))
    conditions = next(iter(parts.values())).conditions if options.contrast else ()
    return Tested(statistics, conditions, options.regressor)


def _source_tables(sources: SplineGroupSources) -> dict[str, pd.DataFrame]:
    """Return a row for each source; for each person too; and for each time too."""
    import pandas as pd

    is_power, numbers = sources.unit == "dB", range(1, len(sources) + 1)
    factor, column = (1, "change_dB") if is_power else (1e9, "moment_nAm")

    def long(*levels: np.ndarray | list[str], **columns: np.ndarray) -> pd.DataFrame:
        names = ["source", "file", "time_s"][: 1 + len(levels)]
        index = pd.MultiIndex.from_product([numbers, *levels], names=names)
        table = pd.DataFrame({k: v.ravel() for k, v in columns.items()}, index)
        return table.reset_index(names[1:])

    table = sources.to_data_frame().round(dict.fromkeys([*"xyz", "error_mm"], 1))
    return dict(
        sources=numbered(table, "source"),
        people=long(
            sources.people,
            p=sources.own_p,
            shows=sources.own_p <= SHOWN,
            **{column: factor * sources.sizes},
        ),
        courses=long(
            sources.people, sources.times, **{column: factor * sources.courses}
        ),
    )
