"""The test of a contrast or of a slope, in one person or in a group."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ...base.log import warn
from ...head.atlas import AtlasLike, as_atlas
from ...sources.explanation import Explanation
from ...stats.compute import brain_places
from ...stats.contrast import ALPHA, Contrast
from ...stats.result import SplineStatistics, in_a_word
from ..options import Options
from ..preparation import Prepared
from ..saving import numbered, of_window, write_image
from .contribution import trials_with_values
from .table import Columns, Table, Tables, p_values, rounded

if TYPE_CHECKING:
    import pandas as pd

_MOST_REGIONS = 8


@dataclass(frozen=True, eq=False)
class EffectResult:
    """A test of two ``conditions``, of a ``regressor``, or of both together."""

    statistics: SplineStatistics
    conditions: tuple[str, ...]
    regressor: str | None

    @classmethod
    def of_trials(
        cls, explanation: Explanation, prepared: Prepared, options: Options
    ) -> EffectResult:
        """Test the slope on the regressor over one recording's trials."""
        data, values = trials_with_values(explanation, prepared, options)
        contrast = Contrast.of_trials(data, explanation.head.inv, values)
        places = partial(brain_places, explanation)
        statistics = SplineStatistics.of(contrast, atlas_in_mni(options), places)
        return cls(statistics, (), options.regressor)

    @property
    def sides(self) -> tuple[str, ...]:
        """What a positive and what a negative effect favours."""
        if self.regressor:
            return f"higher {self.regressor}", f"lower {self.regressor}"
        return self.conditions

    def tables(self) -> Tables:
        """Return the tables of the clusters and of the regions."""
        clusters = self.statistics.to_data_frame().round(dict.fromkeys("xyz", 1))
        regions = self.statistics.regions.set_index("region")
        return dict(clusters=numbered(clusters, "cluster"), region_tests=regions)

    def write(self, folder: Path, number: int) -> None:
        """Write the map, for the window of this ``number``."""
        write_image(self.statistics.t, folder / of_window("t.nii.gz", number))

    def headline(self) -> str:
        """Say whether there is an effect, and of what kind."""
        (first, second), what = self.sides, "activity"
        if self.regressor and self.conditions:
            what = "difference of {} and {}".format(*self.conditions)
        if not self.statistics.n_significant:
            claim = f"{first} and {second} differ"
            if self.regressor:
                claim = f'the {what} follows "{self.regressor}"'
            return f"The test does not show that {claim}."
        best = self.statistics.to_data_frame().iloc[0]
        change, sign = best["change"], best["sign"]
        if self.regressor:
            claim = f"The {what} is {in_a_word(change, sign)} at {first}"
        elif change == "size":
            stronger, weaker = (first, second) if sign > 0 else (second, first)
            claim = f'The condition "{stronger}" is stronger than "{weaker}"'
        else:
            claim = f'The conditions "{first}" and "{second}" differ in {change}'
        return f"{claim} (p = {best['p']:.2g}), most of all in {best['lobe']} areas."

    def table(self) -> Table | None:
        """Return the significant clusters as they are printed, if there are any."""
        if not self.statistics.n_significant:
            return None
        frame = self.statistics.to_data_frame().query(f"p < {ALPHA}")
        columns = {
            "#": rounded(frame.index + 1),
            "Region": [r or lobe for r, lobe in frame[["region", "lobe"]].to_numpy()],
            **{axis: rounded(frame[axis]) for axis in "xyz"},
            **self._outcomes(frame),
        }
        return Table(
            columns,
            "A cluster's p says that there is an effect. It does not test the "
            "cluster's edges: neither where the effect begins and ends, nor when. The "
            "place, in MNI152 (mm), is where it is largest. The change is what differs "
            "most there: the current's size, its sign or its direction.",
        )

    def region_table(self) -> Table:
        """Return the regions with the smallest p, as they are printed."""
        frame = self.statistics.regions.head(_MOST_REGIONS)
        return Table(
            {"Region": list(frame["region"]), **self._outcomes(frame)},
            "The surest regions. Each p is corrected over all regions and times. A "
            "region picks up its neighbours, so one source makes several of them "
            "differ.",
        )

    def _outcomes(self, frame: pd.DataFrame) -> Columns:
        spans = zip(1e3 * frame["tmin"], 1e3 * frame["tmax"], strict=True)
        return {
            "Change": [change or "-" for change in frame["change"]],
            "Stronger": [self.sides[1 if sign < 0 else 0] for sign in frame["sign"]],
            "Times (ms)": [
                f"{a:z.0f} to {b:z.0f}" if a <= b else "-" for a, b in spans
            ],
            "Peak t": rounded(frame["peak_t"], 1),
            "p": p_values(frame["p"]),
        }


def atlas_in_mni(options: Options) -> AtlasLike:
    """Return the atlas asked for, or AAL if that one exists only for each person."""
    try:
        as_atlas(options.known_atlas)
    except ValueError:
        warn("The atlas is each person's own, so names in MNI are those of AAL.")
        return "AAL"
    return options.known_atlas
