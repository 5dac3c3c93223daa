"""A test of a contrast or a slope, as text, files and pages."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ...base.log import warn
from ...drawing.canvas import save
from ...head.atlas import AtlasLike, as_atlas
from ...stats.contrast import ALPHA
from ...stats.result import SplineStatistics, in_a_word
from ..options import Options
from ..report.cells import Cells, as_html, as_text, rounded
from ..report.pages import Pages
from ..saving import numbered, write_image, write_table

if TYPE_CHECKING:
    import pandas as pd

_OF_CLUSTERS = (
    "A cluster's p says that there is an effect. It does not test the cluster's "
    "edges: neither where the effect begins and ends, nor when. The place, in MNI152 "
    "(mm), is where it is largest. The change is what differs most there: the "
    "current's size, its sign or its direction."
)
_OF_REGIONS = (
    "The surest regions. Each p is corrected over all regions and times. A region "
    "picks up its neighbours, so one source makes several of them differ."
)
_MOST_REGIONS = 8


@dataclass(frozen=True, eq=False)
class Tested:
    """That of two ``conditions``, of a ``regressor``, or of their difference on it."""

    statistics: SplineStatistics
    conditions: tuple[str, ...] = ()
    regressor: str | None = None

    def headline(self) -> str:
        """Say whether there is an effect, and of what kind."""
        (first, second), what = self._sides, "activity"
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
            claim = 'The condition "{}" is stronger than "{}"'.format(
                *self._sides[::sign]
            )
        else:
            claim = f'The conditions "{first}" and "{second}" differ in {change}'
        return f"{claim} (p = {best['p']:.2g}), most of all in {best['lobe']} areas."

    def table(self) -> str:
        """Return any significant clusters, for a console."""
        return (
            as_text(self._clusters(), _OF_CLUSTERS)
            if self.statistics.n_significant
            else ""
        )

    def write(self, folder: Path) -> None:
        """Write the tables and the map."""
        clusters = self.statistics.to_data_frame().round(dict.fromkeys("xyz", 1))
        write_table(numbered(clusters, "cluster"), folder / "clusters.csv")
        regions = self.statistics.regions.set_index("region")
        write_table(regions, folder / "region_tests.csv")
        write_image(self.statistics.t, folder / "t.nii.gz")

    def add_pages(self, pages: Pages, folder: Path) -> None:
        """Write the picture, and add it with the tables."""
        save(self.statistics.plot(show=False), picture := folder / "clusters.png")
        table = f"<p>{_OF_CLUSTERS}</p>"
        if self.statistics.n_significant:
            table = as_html(self._clusters(), _OF_CLUSTERS)
        pages.add_text(
            f"Test of the {'slope' if self.regressor else 'contrast'}", table
        )
        pages.add_figure(
            "Clusters",
            picture,
            "Red is stronger for {}, and blue for {}. Even a single point gives a wide "
            "cluster. The cross is where the effect is largest.".format(*self._sides),
        )
        regions = self.statistics.regions.head(_MOST_REGIONS)
        cells = {"Region": list(regions["region"]), **self._outcomes(regions)}
        pages.add_text("Test by region", as_html(cells, _OF_REGIONS))

    @property
    def _sides(self) -> tuple[str, ...]:
        if self.regressor:
            return f"higher {self.regressor}", f"lower {self.regressor}"
        return self.conditions

    def _clusters(self) -> Cells:
        table = self.statistics.to_data_frame().query(f"p < {ALPHA}")
        return {
            "#": rounded(table.index + 1),
            "Region": [r or lobe for r, lobe in table[["region", "lobe"]].to_numpy()],
            **{axis: rounded(table[axis]) for axis in "xyz"},
            **self._outcomes(table),
        }

    def _outcomes(self, table: pd.DataFrame) -> Cells:
        spans = zip(1e3 * table["tmin"], 1e3 * table["tmax"], strict=True)
        return {
            "Change": [change or "-" for change in table["change"]],
            "Stronger": [self._sides[sign < 0] for sign in table["sign"]],
            "Times (ms)": [
                f"{a:z.0f} to {b:z.0f}" if a <= b else "-" for a, b in spans
            ],
            "Peak t": rounded(table["peak_t"], 1),
            "p": [f"{p:.2g}" for p in table["p"]],
        }


def atlas_in_mni(options: Options) -> AtlasLike:
    """Return the atlas, unless each person has their own version of it."""
    try:
        as_atlas(options.known_atlas)
    except ValueError:
        warn("The atlas is each person's own, so names in MNI are those of AAL.")
        return "AAL"
    return options.known_atlas
