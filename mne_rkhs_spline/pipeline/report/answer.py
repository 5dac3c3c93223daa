"""An answer in words: its sources, what they explain, and what to doubt."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ...ball.arrays import Array
from ...base.messages import listed
from ...drawing.fields import SourceView, plot_each_source, plot_fit
from ...drawing.maps import plot_spline_estimate
from ...head.atlas import AtlasLike, built_in_name
from ...model.operator import SplineInverse
from ...search.constants import SIGNIFICANT
from ...sources.diagnostics import Z_95, FitDiagnostics
from ...sources.names import NOT_LOCALISED
from ...sources.result import SplineSources
from .cells import Cells, as_text, percent, places_in, rounded

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_HALVES = "neither", "one", "both"


@dataclass(frozen=True, eq=False)
class Answer(ABC):
    """What an operator found in the data of some ``name``, as users are told of it."""

    name: str
    inv: SplineInverse
    sources: SplineSources
    exact_head: bool
    diagnostics: FitDiagnostics | None

    #: That of the sources' figure.
    caption: ClassVar[str]
    #: That of the figure with a row for each source.
    caption_of_each: ClassVar[str]
    #: What to do where a few sources are not enough.
    remedy: ClassVar[str]

    @property
    @abstractmethod
    def span(self) -> str:
        """What part of the data was searched."""

    @abstractmethod
    def sizes(self) -> Cells:
        """Return the table's columns that say how large each source is."""

    @abstractmethod
    def courses(self) -> tuple[Array, Array, Array | None]:
        """Return times, each source's course and any standard errors, as drawn."""

    @abstractmethod
    def fitted(self, sample: int) -> str:
        """Name a sample of the data that the sources explain."""

    @abstractmethod
    def advice(self) -> Iterator[str]:
        """Yield what to try next, for a verdict other than "localised"."""

    def named_by(self, atlas: AtlasLike) -> Self:
        """Return the answer with the names of another atlas."""
        return replace(self, sources=replace(self.sources, atlas=atlas))

    @cached_property
    def to_mni(self) -> Array | None:
        """The matrix from head coordinates, if the template can be fitted."""
        return self.sources.to_mni()

    @cached_property
    def table(self) -> pd.DataFrame:
        """That of the sources, numbered from 1."""
        table = self.sources.to_data_frame().assign(
            share_above_noise=self.shares if self.knows_noise else np.nan,
            halves=np.nan if self.halves is None else self.halves,
        )
        return table.set_axis(table.index + 1).rename_axis("source")

    @property
    def knows_noise(self) -> bool:
        """Whether it is known how much of the data is noise."""
        return self.diagnostics is not None and not np.isnan(
            self.diagnostics.explainable
        )

    @property
    def shares(self) -> Array:
        """Each source's, of what is not noise as far as that is known."""
        share = self.sources.share
        return share if self.diagnostics is None else self.diagnostics.shares(share)

    @property
    def halves(self) -> Array | None:
        """In how many halves of the trials each source comes back."""
        return None if self.diagnostics is None else self.diagnostics.halves

    def headline(self) -> str:
        """Say in a sentence how many sources there are, and where."""
        sources, span, count = self.sources, self.span, len(self.sources)
        who = "1 source explains" if count == 1 else f"{count} sources explain"
        whole = sources.subject if self.knows_noise else sources.whole
        explain = f"{who} {percent(self.shares.sum())} % of the {whole}"
        if sources.verdict == "localised":
            names = [label for label, _ in self.labels if label]
            return f"{explain} {span}" + f": {listed(names, 4)}" * bool(names) + "."
        if sources.verdict == "not focal":
            return (
                f"There is a {sources.subject} {span}, but it is not focal: "
                f"{sources.where_strongest()}." + f" {explain}." * bool(count)
            )
        nothing = f"No source was found {span}: nothing stands out from the noise."
        return nothing + " The table has the best guesses." * bool(count)

    @cached_property
    def labels(self) -> list[tuple[str, float]]:
        """Each source's finest likely name, and its probability."""
        return self.sources.labels(self.to_mni)

    def cells(self) -> Cells:
        """Return the table's columns as rounded text."""
        table = self.table
        return {
            "#": list(map(str, table.index)),
            **places_in(table, self.labels, self.to_mni is not None),
            "Width (mm)": rounded(table["extent_mm"]),
            **self.sizes(),
            "Share (%)": [*map(percent, self.shares)],
            "Exists (%)": rounded(100 * table["probability"]),
            "p": [f"{p:.2g}" for p in table["p"]],
            **(
                {}
                if self.halves is None
                else {"Halves": [_HALVES[n] for n in self.halves]}
            ),
        }

    def footnote(self) -> str:
        """Say how to read :meth:`cells`."""
        held = "the noise's alone" if self.exact_head else "the noise's and the head's"
        error = f"The error (95 %) is {held}."
        sentences = [
            f"Positions are in MNI152 (mm). {error} Each name is the finest that is "
            "likely, with its probability."
            if self.to_mni is not None
            else f"Positions are head coordinates in mm, not MNI. {error}",
            "Shares are of all the data, whose noise is unknown.",
        ]
        if self.diagnostics is not None and self.knows_noise:
            noise = 1 - max(self.diagnostics.explainable, self.sources.share.sum())
            sentences[1] = (
                f"Shares are of what is not noise, and about {percent(noise)} % of the "
                "data is noise."
            )
        if self.halves is not None:
            sentences.append(
                "Halves says whether the odd and the even trials, each searched alone, "
                "have that source too."
            )
        return " ".join(sentences)

    def text(self, tally: str) -> str:
        """Return the headline, the ``tally`` of trials and the table, for a console."""
        lines = [f"{self.name}: " * bool(self.name) + self.headline(), tally]
        if len(self.sources):
            lines += ["", as_text(self.cells(), self.footnote())]
        return "\n".join(lines)

    def plot(self, **options: Any) -> Figure:
        """Draw the sources, on a brain if there is a way to one."""
        on_brain = self.sources.is_on_a_brain(self.to_mni)
        shown = replace(self.sources, share=self.shares)
        return shown.plot(on_brain=on_brain, show=False, **options)

    def plot_each(self) -> Figure:
        """Draw each source by itself, with its band and its topography."""
        assert self.diagnostics is not None
        sources, (times, courses, errors) = self.sources, self.courses()
        views = []
        for k, mark in enumerate(sources.marks([""] * len(sources))):
            title = f"{k + 1}: {self.labels[k][0] or 'no name'}"
            if self.halves is not None:
                both = "ves" if self.halves[k] == 2 else "f"
                title += f", found again in {_HALVES[self.halves[k]]} hal{both}"
            band = (
                None if errors is None else courses[k] + Z_95 * errors[k] * [[-1], [1]]
            )
            views.append(
                SourceView(title, mark, courses[k], band, self.diagnostics.patterns[k])
            )
        backdrop, _ = sources.backdrop(sources.is_on_a_brain(self.to_mni))
        is_power = sources.subject != "response"
        return plot_each_source(views, times, is_power, self.inv.info, backdrop)

    def plot_probability(self) -> Figure:
        """Draw the chance of a source near each point."""
        stc = self.sources.probability_map()
        grid = self.inv.physics.sources_in_depth(self.inv.sources)
        return plot_spline_estimate(stc, grid.src, clim=(0, 1), show=False)

    def plot_fit(self) -> Figure:
        """Draw the measured, the explained and the left-over topographies."""
        assert self.diagnostics is not None
        fields = self.diagnostics.measured, self.diagnostics.explained
        titles = [*map(self.fitted, self.diagnostics.samples)]
        return plot_fit(
            *fields, titles, self.inv.info, self.sources.subject == "response"
        )

    def doubts(self) -> Iterator[str]:
        """Yield what a reader of the sources must be told."""
        sources, numbers = self.sources, self.table.index
        if sources.verdict == "not focal":
            yield (
                f"This {sources.subject} is mostly wide, or too weak to place, so "
                f"a source is only the middle of an area. {self.remedy}"
            )
        elif sources.may_be_smooth:
            yield (
                "Some of these sources may be wide, and then stand for an area. See "
                "their widths."
            )
        labels = np.array([label for label, _ in self.labels], dtype=str)
        # Another atlas need not cover all grey matter.
        is_whole = self.to_mni is not None and built_in_name(sources.atlas) == "AAL"
        nameless = (self.table["region"] == "") & is_whole
        is_brain, is_vague = sources.kind == "brain", labels == NOT_LOCALISED
        for which, doubt in (
            (
                sources.kind == "eye",
                "Blinks or saccades: source {}. Reject those trials, or use ICA.",
            ),
            (
                sources.kind == "scalp",
                "One sensor or a muscle, and not the brain: source {}. Look at that "
                "channel, and mark it bad if it is faulty.",
            ),
            (
                is_vague,
                "Real, but too weak to place: source {}. More trials will help.",
            ),
            (
                (self.table["halves"] == 0) & is_brain & ~is_vague,
                "Found in neither half of the trials: source {}. It is weak or the "
                "trials are few, so do not rest a claim on its place.",
            ),
            (sources.p > SIGNIFICANT, "No more than noise could give: source {}."),
            (
                (nameless | ~sources.in_brain) & is_brain & ~is_vague,
                "Not in or near grey matter: source {}. Such a source is often a "
                "muscle, or several sources taken for one.",
            ),
        ):
            if which.any():
                yield doubt.format(listed(numbers[which]))
