"""The sources of a rhythm, and a map of the change in its power."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...ball.arrays import Array
from ...drawing.fields import Courses
from ...model.operator import SplineInverse
from ...model.request import Request
from ...sources.band_power import BandPower
from ...sources.diagnostics import FitDiagnostics
from ...sources.explanation import Explanation, Wanted
from ...sources.rhythm_result import SplineRhythms
from ..brain_map import ChangeMap
from ..options import Options
from ..preparation import Prepared
from ..saving import of_window, write_table
from .search import SearchResult
from .table import Columns, rounded


@dataclass(frozen=True, eq=False, kw_only=True)
class RhythmResult(SearchResult):
    """The result for the power in a band. Its ``estimate`` is the change in dB.

    Attributes
    ----------
    against : str
        What the power was held against, in words.
    pieces : str
        The units of the test, such as "40 trials".
    segment : float
        The length in s of the segments in which the power was measured.
    """

    sources: SplineRhythms
    against: str
    pieces: str
    segment: float

    kind = "rhythm"

    @classmethod
    def of(
        cls, prepared: Prepared, inv: SplineInverse, options: Options
    ) -> tuple[RhythmResult, Explanation]:
        """Search and map with one operator."""
        (data, *versus), estimator = prepared.sides, inv.in_depth()
        tmin = options.tmin if prepared.blocks is None else None  # they are cut to it
        measured = BandPower.of(
            *(data, inv, options.band, tmin, options.tmax),
            baseline=options.baseline_window or options.baseline,
            versus=versus[0] if versus else None,
            subtract_evoked=options.subtract_evoked,
            blocks=prepared.blocks if versus else None,
        )
        measured = replace(measured, comment=prepared.name)
        wanted = Wanted.of(inv.rank, None, options.n_sources, options.places)
        explanation = Explanation.of(measured, inv, wanted, options.exact_head)
        sources = SplineRhythms.of_power(explanation)
        result = cls(
            name=prepared.name,
            options=options,
            inv=measured.inv,
            sources=replace(sources, atlas=options.known_atlas),
            diagnostics=FitDiagnostics.of(explanation),
            estimator=estimator,
            estimate=_change(measured, estimator, options),
            against=_against(measured),
            pieces=f"{measured.n_pieces} {measured.pieces}",
            segment=len(measured.comparison.target.tapers) / inv.info["sfreq"],
        )
        return result, explanation

    @property
    def span(self) -> str:
        """The band, the window and what they are held against, in words."""
        (low, high), (first, last) = self.sources.band, self.sources.window
        window = f"from {first:z.3g} to {last:z.4g} s"
        return f"in {low:g} to {high:g} Hz, {window}, {self.against}"

    def size_columns(self) -> Columns:
        """Return each source's change of power."""
        return {"Change (dB)": rounded(self.sources.change, 1)}

    def courses(self) -> Courses:
        """Return the changes in dB, over time in s."""
        found, errors = self.sources, self.sources.decibel_errors
        errors = None if errors is None else errors[None]
        return Courses(found.times, [""], found.decibels[None], errors, None, True)

    def map_in_mni(self, to_mni: Array) -> ChangeMap:
        """Compute the change of power in each voxel and each region."""
        atlas = self.sources.atlas
        return ChangeMap.of_estimate(self.estimate, self.estimator, atlas, to_mni)

    def write(self, folder: Path) -> None:
        """Write the files, with each source's change over time."""
        import pandas as pd

        super().write(folder)
        names = [f"source_{number}_dB" for number in self.frame.index]
        table = pd.DataFrame(self.sources.decibels.T, self.sources.times, names)
        path = folder / of_window("power.csv", self.options.number)
        write_table(table.rename_axis("time_s"), path)


def _against(measured: BandPower) -> str:
    baseline, flanks = measured.comparison.baseline, measured.comparison.flanks
    references = []
    if baseline is not None:
        references.append("the baseline from {:z.3g} to {:z.3g} s".format(*baseline))
    if len(measured.sides) > 1:
        references.append("the other condition")
    if flanks:
        beside = " and ".join(f"{low:.3g} to {high:.3g}" for low, high in flanks)
        references.append(f"the bands beside it, {beside} Hz")
    return "against " + ", and then against ".join(references)


def _change(measured: BandPower, inv: SplineInverse, options: Options) -> Any:
    """Estimate the change in dB. All powers share a filter, whose scale cancels."""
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
