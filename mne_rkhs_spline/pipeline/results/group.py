"""The sources that several recordings share, and any test of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...ball.arrays import Array
from ...base.log import keeping_warnings, warn
from ...groups.result import SplineGroupSources, search_group
from ...search.constants import SHOWN
from ...stats.contrast import Contrast
from ...stats.result import SplineStatistics
from ..options import Options
from ..saving import numbered, of_window
from .contribution import Contribution, Description
from .effect import EffectResult, atlas_in_mni
from .table import Table, Tables, long_table, p_values, place_columns, rounded, stacked


@dataclass(frozen=True, eq=False)
class GroupResult:
    """The result for a group.

    Attributes
    ----------
    people : dict of str to Description
        The people who count in it, by their recordings' names.
    left_out : dict of str to str
        Why each of the others does not count.
    sources, effect : SplineGroupSources | None, EffectResult | None
        The shared sources and the test. Both need two people.
    waveforms : dict of str to pandas.DataFrame
        Each person's waveforms, peaks and trials at the shared sources.
    """

    options: Options
    people: dict[str, Description]
    left_out: dict[str, str]
    sources: SplineGroupSources | None
    effect: EffectResult | None
    waveforms: Tables
    warnings: list[str]

    @classmethod
    def of(
        cls, given: Mapping[str, Contribution | str], options: Options
    ) -> GroupResult:
        """Search and test the recordings that have a contribution, and not a reason."""
        left_out = {name: why for name, why in given.items() if isinstance(why, str)}
        parts = {name: one for name, one in given.items() if not isinstance(one, str)}
        sources, effect = None, None
        filters: list[Array] = []
        with keeping_warnings() as messages:
            try:
                if len(parts) > 1:
                    members = {name: part.member for name, part in parts.items()}
                    atlas = atlas_in_mni(options)
                    sources, filters = search_group(members, atlas=atlas)
                    effect = _test(parts, sources, options)
            except ValueError as error:  # each person's own results stand
                lost = "no sources and no test" if sources is None else "no test"
                warn(f"The group has {lost}. {error}")
        people = {name: part.description for name, part in parts.items()}
        waveforms = {} if sources is None else _waveforms(parts, filters)
        kept = options.without_data()
        return cls(kept, people, left_out, sources, effect, waveforms, messages)

    def tables(self) -> Tables:
        """Return the tables of the shared sources, and those of any test."""
        shared = {} if self.sources is None else _source_tables(self.sources)
        tables = {
            f"shared_{k}": table for k, table in (shared | self.waveforms).items()
        }
        return tables | (self.effect.tables() if self.effect else {})

    def write(self, folder: Path) -> None:
        """Write the files that are no tables or pictures."""
        number = self.options.number
        if self.sources is not None:
            self.sources.save(folder / of_window("shared_sources.h5", number))
        if self.effect is not None:
            self.effect.write(folder, number)

    def headline(self) -> str:
        """Say which sources are shared, and what any test shows."""
        if (sources := self.sources) is None:
            return "Shared sources need two results in MNI."
        people, count = f"The {len(sources.people)} people", len(sources)
        what = "changes of power" if sources.unit == "dB" else "responses"
        if sources.verdict == "nothing":
            text = f"{people} share no source that stands out from the noise."
        elif not count:
            text = f"{people} have {what}, but share no focal source."
        else:
            names = ", ".join(name.label for name in sources.names())
            text = f"{people} share {count} source{'s' if count > 1 else ''}: {names}."
            if sources.verdict == "not focal":
                text += f" Most have widespread {what}, so a place is only a centre."
        return text if self.effect is None else f"{text} {self.effect.headline()}"

    def table(self) -> Table | None:
        """Return the shared sources as they are printed, if there are any."""
        if (sources := self.sources) is None or not len(sources):
            return None
        frame, total = sources.to_data_frame(), len(sources.people)
        labels = [(name.label, name.chance) for name in sources.names()]
        columns = {
            "#": rounded(frame.index + 1),
            **place_columns(frame, labels, in_mni=True),
            "Shown by": [f"{count} of {total}" for count in sources.n_showing],
        }
        if sources.unit == "dB":
            columns["Change (dB)"] = rounded(frame["change_dB"], 1)
        else:
            columns["Peak (ms)"] = rounded(1e3 * frame["peak_time_s"])
        return Table(
            columns | {"p": p_values(frame["p"])},
            "Positions are in MNI152 (mm). The error (95 %) is that of the group's "
            "centre, and people scatter about it. No source rests on one person. A "
            f"person shows a source if their own p at that place is at most {SHOWN}.",
        )


def _test(
    parts: Mapping[str, Contribution], sources: SplineGroupSources, options: Options
) -> EffectResult | None:
    """Test the contrast or the slope, if the options ask for either."""
    measures = {name: part.measure for name, part in parts.items() if part.measure}
    values = {name: p.value for name, p in parts.items() if p.value is not None}
    if not measures:
        return None
    if values:
        known = {name: measures[name] for name, v in values.items() if np.isfinite(v)}
        contrast = Contrast.over_people(known, values)
    else:
        design = f"the slope on {options.regressor}" if options.regressor else "paired"
        contrast = Contrast.within_people(measures, design)
    statistics = SplineStatistics.of(contrast, sources.atlas, lambda: list(sources.pos))
    conditions = next(iter(parts.values())).conditions if options.contrast else ()
    return EffectResult(statistics, conditions, options.regressor)


def _waveforms(parts: Mapping[str, Contribution], filters: list[Array]) -> Tables:
    """Return everyone's tables at the shared sources."""
    tables = {
        name: part.data.tables(own)
        for (name, part), own in zip(parts.items(), filters, strict=True)
        if part.data is not None
    }
    return stacked(tables, "file")


def _source_tables(sources: SplineGroupSources) -> Tables:
    """Return tables by source, by source and person, and by those and time."""
    factor, column = (1, "change_dB") if sources.unit == "dB" else (1e9, "moment_nAm")
    table = sources.to_data_frame().round(dict.fromkeys([*"xyz", "error_mm"], 1))
    people = long_table(len(sources), file=sources.people)
    people["p"] = sources.own_p.ravel()
    people["shows"] = people["p"] <= SHOWN
    people[column] = factor * sources.sizes.ravel()
    courses = long_table(len(sources), file=sources.people, time_s=sources.times)
    courses[column] = factor * sources.courses.ravel()
    shared = numbered(table, "source").assign(verdict=sources.verdict)
    return dict(sources=shared, people=people, courses=courses)
