"""The sources of a rhythm, and a map of the change in its power."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ...drawing.canvas import save
from ...drawing.maps import plot_spline_estimate
from ...head.atlas import AtlasLike
from ...model.operator import SplineInverse
from ...model.request import Request
from ...sources.band_power import BandPower
from ...sources.explanation import Counts, Explanation
from ..brain_map import ChangeMap
from ..options import Options
from ..preparation import Prepared
from ..report.methods_text import rhythm_methods
from ..report.pages import Pages
from ..report.rhythm_answer import RhythmAnswer
from ..saving import write_table
from .finding import Account, Finding, map_if_any


@dataclass(frozen=True, eq=False)
class RhythmFinding(Finding):
    """Its ``estimate`` is the change in dB."""

    answer: RhythmAnswer

    @classmethod
    def of(
        cls, prepared: Prepared, inv: SplineInverse, options: Options, atlas: AtlasLike
    ) -> tuple[RhythmFinding, Explanation]:
        """Search and map with one operator."""
        (data, *versus), deep = prepared.sides, inv.in_depth()
        tmin = options.tmin if prepared.blocks is None else None  # they are cut to it
        measured = BandPower.of(
            *(data, inv, options.band, tmin, options.tmax),
            baseline=options.baseline_window or options.baseline,
            versus=versus[0] if versus else None,
            subtract_evoked=options.subtract_evoked,
            blocks=prepared.blocks if versus else None,
        )
        measured, exact = replace(measured, comment=prepared.name), options.exact_head
        counts = Counts.of(inv.rank, None, options.n_sources)
        explanation = Explanation.of(measured, inv, counts, exact)
        answer = RhythmAnswer.of(explanation, exact).named_by(atlas)
        stc = _change(measured, deep, options)
        brain_map = map_if_any(answer, partial(ChangeMap.of_estimate, stc, deep, atlas))
        shared = options, answer, stc, deep, brain_map
        return cls(*shared, [*answer.doubts()], ""), explanation

    def write(self, folder: Path) -> None:
        """Write each source's change over time too."""
        import pandas as pd

        super().write(folder)
        sources = self.answer.sources
        names = [f"source_{number}_dB" for number in self.answer.table.index]
        table = pd.DataFrame(sources.decibels.T, sources.times, names)
        write_table(table.rename_axis("time_s"), folder / "power.csv")

    def add_pages(self, report: mne.Report, folder: Path, account: Account) -> None:
        """Add the answer, the map and the sensors."""
        answer, stc, inv = self.answer, self.estimate, self.estimator
        sources, change = folder / "sources.png", folder / "map.png"
        save(answer.plot(truth=account.truth), sources)
        save(plot_spline_estimate(stc, inv.src, title=answer.name, show=False), change)
        pages = Pages(report, "The answer")
        pages.add_answer(answer, account.tally, account.warnings, sources)
        pages.add_figure(
            "Change of power",
            change,
            f"The power {answer.against}; blue is less. This map assumes no focal "
            "sources, so it is a check on them. It is wide even for a single point, "
            "and it is not tested.",
        )
        pages.add_advice(answer)
        pages.add_fit(answer)
        pages.add_warnings(account.warnings)
        pages.add_methods(rhythm_methods(answer, stc.lambda2, account.steps))
        Pages(report, "Diagnostics").add_sensors(inv)


def _change(measured: BandPower, inv: SplineInverse, options: Options) -> Any:
    """Return an estimate in dB. One filter serves all, so its scale cancels."""
    to_channels = measured.inv.to_channels
    covariances = to_channels @ measured.means @ to_channels.T
    request = Request(options.lambda2, options.method, None, None, 1)
    spatial = request.filter(inv, 1, inv.rotated(covariances[0, 0]).diagonal)
    powers = [
        [spatial.power(spatial.operator.rotated(each)) for each in side]
        for side in covariances
    ]
    change = 10 * np.log10(measured.ratio(np.array(powers)))
    return spatial.readout.estimate(change, (0.0, 1.0), "dB", spatial.lambda2)
