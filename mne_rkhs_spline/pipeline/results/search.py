"""What the results for a response and for a rhythm have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ...ball.arrays import Array
from ...base.log import calling_mne, warn
from ...base.messages import listed
from ...drawing.fields import Courses
from ...head.atlas import built_in_name
from ...model.operator import SplineInverse
from ...search.constants import SIGNIFICANT
from ...sources.diagnostics import FitDiagnostics
from ...sources.names import NOT_LOCALISED, WIDESPREAD
from ...sources.result import SplineSources
from ..brain_map import BrainMap
from ..options import Options
from ..saving import numbered, of_window
from .table import Columns, Table, Tables, p_values, place_columns, rounded

if TYPE_CHECKING:
    import pandas as pd

#: In how many halves of the trials a source is found again, in words.
HALVES = "neither", "one", "both"
_FIRST_COLUMNS = (
    *("x", "y", "z", "region", "nearby"),
    *("peak_time_s", "moment_nAm", "share", "error_mm"),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchResult(ABC):
    """The sources of one recording, and an estimate of the whole brain beside them.

    Attributes
    ----------
    name : str
        The conditions that were searched; empty for continuous data.
    options : Options
        What the user asked for.
    inv, sources : SplineInverse, SplineSources
        The operator that searched, and what it found. All names and shares that users
        are shown are those of ``sources``.
    diagnostics : FitDiagnostics | None
        How well they fit; None if there was no search.
    estimator, estimate : SplineInverse, source estimate
        The operator of the estimate, and its current or its change of power.
    """

    name: str
    options: Options
    inv: SplineInverse
    sources: SplineSources
    diagnostics: FitDiagnostics | None
    estimator: SplineInverse
    estimate: Any

    #: "response" or "rhythm", by which the report tells them apart.
    kind: ClassVar[str]

    @property
    @abstractmethod
    def span(self) -> str:
        """The part of the data that was searched, in words."""

    @abstractmethod
    def size_columns(self) -> Columns:
        """Return the printed table's columns that say how large each source is."""

    @abstractmethod
    def courses(self) -> Courses:
        """Return the sources' time courses, as they are drawn."""

    @abstractmethod
    def map_in_mni(self, to_mni: Array) -> BrainMap:
        """Compute the map and the regions."""

    @cached_property
    def to_mni(self) -> Array | None:
        """The matrix from head coordinates to MNI152, if there is a way there."""
        return self.sources.to_mni()

    @cached_property
    def brain_map(self) -> BrainMap | None:
        """The map and the regions in MNI152, if there can be any."""
        try:
            return None if self.to_mni is None else self.map_in_mni(self.to_mni)
        except ValueError as error:  # the other results do without them
            warn(f"There is no map and no table of regions. {error}")
            return None

    @cached_property
    def labels(self) -> list[tuple[str, float]]:
        """Each source's finest likely name, and the probability of that."""
        return self.sources.labels(self.to_mni)

    @property
    def halves(self) -> Array | None:
        """In how many halves of the trials each source is found again."""
        return None if self.diagnostics is None else self.diagnostics.halves

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The sources' data frame, numbered from 1, with two columns of diagnostics."""
        table = self.sources.to_data_frame()
        table["share_above_noise"] = table["halves"] = np.nan
        if self.diagnostics is not None and np.isfinite(self.diagnostics.explainable):
            table["share_above_noise"] = self.diagnostics.shares(self.sources.share)
        if self.halves is not None:
            table["halves"] = self.halves
        return numbered(table, "source")

    @property
    def has_own_map(self) -> bool:
        """Whether it has an estimate and a map that no earlier window has."""
        return True

    def tables(self) -> Tables:
        """Return the tables whose rows are joined with other windows' and people's."""
        table = self.frame.rename(columns=dict(peak_nAm="moment_nAm"))
        table = table[[*dict.fromkeys([*_FIRST_COLUMNS, *table])]]
        table = table.assign(condition=self.name, verdict=self.sources.verdict)
        return dict(sources=table)

    def write(self, folder: Path) -> None:
        """Write all files but the pictures and those tables."""
        number = self.options.number
        self.sources.save(folder / of_window("sources.h5", number))
        if number == 1:
            self.estimator.save(folder / "operator-spline.h5")
        if self.has_own_map:
            with calling_mne():
                self.estimate.save(
                    folder / of_window("estimate-stc.h5", number), ftype="h5"
                )
            if self.brain_map is not None:
                self.brain_map.write(folder, number)

    def headline(self) -> str:
        """Say how many sources there are, how much they explain, and where they are."""
        sources, count = self.sources, len(self.sources)
        if sources.verdict == "nothing":
            what = "best guesses" if self.options.places is None else "given places"
            guesses = f" The table has the {what}." if count else ""
            return (
                f"No source was found {self.span}: nothing stands out from the "
                f"noise.{guesses}"
            )
        who = "1 source explains" if count == 1 else f"{count} sources explain"
        explain = f"{who} {_percent(sources.share.sum())} of the {sources.whole}"
        if sources.verdict == "localised":
            return f"{explain} {self.span}{self._places()}"
        wide = f"There is a {sources.subject} {self.span}, but it is not focal"
        if not sources.lobes or self._are(WIDESPREAD).any():
            wide += f": {sources.where_strongest()}"
        return f"{wide}. {explain}{self._places()}" if count else f"{wide}."

    def _places(self) -> str:
        """End a sentence on the sources with their regions, and tell of the others."""
        kind, is_vague = self.sources.kind, self._are(NOT_LOCALISED)
        is_widespread = self._are(WIDESPREAD)
        has_a_place = (kind == "brain") & ~is_vague & ~is_widespread
        is_placed = has_a_place & self.sources.in_brain
        pairs = zip(self.labels, is_placed, strict=True)
        names = [label for (label, _), placed in pairs if placed and label]
        regions = f": {listed(names, 4)}" if names else ""
        if is_placed.all():
            return f"{regions}."
        groups = {
            f"in the brain{regions}": is_placed,
            "spread over several lobes": is_widespread,
            "of uncertain place": is_vague,
            "outside the brain": has_a_place & ~is_placed,
            "from the eyes": kind == "eye",
            "on the scalp": kind == "scalp",
        }
        return "." + "".join(
            f" {_numbers(which).capitalize()} {'are' if which.sum() > 1 else 'is'} "
            f"{where}."
            for where, which in groups.items()
            if which.any()
        )

    def _are(self, word: str) -> Array:
        """Return a mask of the sources that have this word in place of a name."""
        return np.array([label == word for label, _ in self.labels], bool)

    def table(self) -> Table | None:
        """Return the sources as they are printed, if there are any."""
        if not len(self.sources):
            return None
        frame = self.frame
        columns = {
            "#": rounded(frame.index),
            **place_columns(frame, self.labels, self.to_mni is not None),
            "Width (mm)": rounded(frame["extent_mm"]),
            **self.size_columns(),
            "Share (%)": rounded(100 * self.sources.share, 1),
            "Exists (%)": rounded(100 * frame["probability"]),
            "p": p_values(frame["p"]),
        }
        if self.halves is not None:
            columns["Halves"] = [HALVES[count] for count in self.halves]
        return Table(columns, " ".join(self._footnote()))

    def _footnote(self) -> Iterator[str]:
        if self.to_mni is None:
            yield "Positions are head coordinates in mm, not MNI."
        else:
            yield "Positions are in MNI152 (mm)."
            yield "Each name is the finest that is likely, with its probability."
        if self.options.places is not None:
            yield "The brain's places were given, and not found."
        head = "alone" if self.options.exact_head else "and the head's"
        yield f"The error (95 %) is the noise's {head}."
        shares = f"Shares are of the {self.sources.whole}, noise included"
        if self.diagnostics is not None and np.isfinite(self.diagnostics.explainable):
            noise = 1 - max(self.diagnostics.explainable, self.sources.share.sum())
            yield f"{shares}. The noise makes up {_percent(noise, 'about ')}."
        else:
            yield f"{shares}."
        if self.halves is not None:
            yield (
                "Halves says whether the odd and the even trials each have that "
                "source too."
            )

    def doubts(self) -> Iterator[str]:
        """Yield the warnings that a reader of the sources needs."""
        sources, is_vague = self.sources, self._are(NOT_LOCALISED)
        if sources.verdict == "not focal":
            yield (
                f"This {sources.subject} is mostly wide, or cannot be placed, so a "
                "source is only the middle of an area. Look at the map too."
            )
        elif sources.may_be_smooth:
            yield (
                "Some of these sources may be wide, and then stand for an area. See "
                "their widths."
            )
        is_brain = sources.kind == "brain"
        shares = np.where(is_brain, sources.share, -1)
        is_strongest = shares == shares.max(initial=0)
        has_a_place = is_brain & ~is_vague & ~self._are(WIDESPREAD)
        # Another atlas need not cover all grey matter.
        is_whole = self.to_mni is not None and built_in_name(sources.atlas) == "AAL"
        is_nameless = (self.frame["region"].to_numpy() == "") & is_whole
        for which, doubt in (
            (
                sources.kind == "eye",
                "Blinks or saccades: {}. Reject those trials, or use ICA.",
            ),
            (
                sources.kind == "scalp",
                "One sensor or a muscle, and not the brain: {}. Look at that channel, "
                "and mark it bad if it is faulty.",
            ),
            (
                is_vague & is_strongest,
                "No sure place: {}. It is the brain's strongest, so it may be wide, or "
                "several sources taken for one.",
            ),
            (
                is_vague & ~is_strongest,
                "Too weak to place: {}. More trials may help.",
            ),
            (
                (self.frame["halves"].to_numpy() == 0) & has_a_place,
                "Found in neither half of the trials: {}. Do not rest a claim on a "
                "place that does not repeat.",
            ),
            (sources.p > SIGNIFICANT, "No more than noise could give: {}."),
            (
                (is_nameless | ~sources.in_brain) & has_a_place,
                "Not in or near grey matter: {}. Such a source is often a muscle, or "
                "several sources taken for one.",
            ),
        ):
            if which.any():
                yield doubt.format(_numbers(which))


def _numbers(which: Array) -> str:
    """Name the sources of a mask, as in "sources 1, 2 and 4"."""
    *others, last = np.flatnonzero(which) + 1
    return f"sources {listed(others)} and {last}" if others else f"source {last}"


def _percent(share: float, prefix: str = "") -> str:
    """Word a share, so that a small one does not round to nothing."""
    return "less than 1 %" if share < 0.005 else f"{prefix}{100 * share:.0f} %"
