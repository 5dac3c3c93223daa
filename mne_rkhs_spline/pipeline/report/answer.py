"""The answer for one response: its sources, what they explain, and what to doubt."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from textwrap import fill
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ...ball.arrays import Array
from ...base.messages import listed
from ...head.atlas import AtlasLike, built_in_name
from ...head.subject import own_folder
from ...model.operator import DEFAULT_LAMBDA2, SplineInverse
from ...recording.checks import RANK_PER_SOURCE
from ...search.constants import FEWEST_BASELINE, SIGNIFICANT
from ...sources.explanation import too_few_channels
from ...sources.measured import Measured, Recording
from ...sources.names import NOT_LOCALISED
from ...sources.responses import search
from ...sources.result import SplineSources

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# The factors that are worth a word: in the noise's amplitude, and in lambda2.
_LOUD, _FAR = 2.5, 10.0


@dataclass(frozen=True, eq=False)
class Answer:
    """The sources of a response, as the console and the report tell of them.

    Attributes
    ----------
    evoked : mne.Evoked
        The samples that were searched.
    inv : SplineInverse
        The operator that searched them.
    sources : SplineSources
        What it found.
    residual : mne.Evoked
        The data less the sources' fields.
    n_trials : int
        How many were tested; 0 for an average.
    exact_head : bool
        Whether the head's error was left out.
    loudness : float
        An average's baseline over its covariance's noise, in amplitude; else NaN.
    refusal : str
        Why there was no search, if there was none.
    """

    evoked: mne.Evoked
    inv: SplineInverse
    sources: SplineSources
    residual: mne.Evoked
    n_trials: int
    exact_head: bool
    loudness: float
    refusal: str

    @classmethod
    def of(
        cls,
        evoked: mne.Evoked,
        inv: SplineInverse,
        data: Recording | None = None,
        *,
        n_sources: int | None = None,
        exact_head: bool = False,
        **window: Any,
    ) -> Answer:
        """Search the ``data`` that an evoked was made from, or else the evoked itself.

        The keywords are those of :func:`find_spline_sources`.
        """
        inv, refusal = inv.unadapted(), ""
        measured = Measured.of(evoked if data is None else data, inv, **window)
        evoked = evoked.copy().crop(*measured.times[[0, -1]])
        sources = SplineSources.none(inv, measured.times, measured.comment)
        explained = None
        if n_sources is None and inv.rank < RANK_PER_SOURCE:  # maps can still be had
            refusal = too_few_channels(inv.rank)
        else:
            sources, explained = search(measured, inv, None, n_sources, exact_head)
        n_trials = 0 if measured.trials is None else len(measured.trials.data)
        # The residual would not do: it holds all of a response that is not focal.
        loudness, expected = np.nan, inv.channels.noise_variance(evoked.nave)
        if expected and measured.baseline is not None and not n_trials:
            loudness = float(np.sqrt(np.mean(measured.baseline**2) / expected))
        residual = inv.channels.residual(evoked, explained)
        return cls(
            evoked, inv, sources, residual, n_trials, exact_head, loudness, refusal
        )

    def named_by(self, atlas: AtlasLike) -> Answer:
        """Return the answer with the names of another atlas."""
        return replace(self, sources=replace(self.sources, atlas=atlas))

    @cached_property
    def to_mni(self) -> Array | None:
        """The matrix from head coordinates, if the template can be fitted."""
        return self.sources.to_mni()

    @cached_property
    def table(self) -> pd.DataFrame:
        """That of the sources, numbered from 1."""
        table = self.sources.to_data_frame()
        return table.set_axis(table.index + 1).rename_axis("source")

    def headline(self) -> str:
        """Say in a sentence how many sources there are."""
        first, last = (f"{1e3 * time:z.0f}" for time in self.evoked.times[[0, -1]])
        span = f"at {first} ms" if first == last else f"from {first} to {last} ms"
        count, share = len(self.sources), self.sources.share.sum()
        if self.refusal:
            return f"No sources were looked for. {self.refusal}"
        who = "1 source explains" if count == 1 else f"{count} sources explain"
        explain = f"{who} {100 * share:.0f} % of the data"
        if self.sources.verdict == "localised":
            return f"{explain} {span}."
        if self.sources.verdict == "not focal":
            return (
                f"There is a response {span}, but it is not focal: "
                f"{self.sources.where_strongest()}." + f" {explain}." * bool(count)
            )
        nothing = (
            f"No focal source was found {span}: nothing stands out from the noise."
        )
        return nothing + " The table has the best guesses." * bool(count)

    @cached_property
    def labels(self) -> list[tuple[str, float]]:
        """Each source's finest likely name, and its probability."""
        return self.sources.labels(self.to_mni)

    def cells(self) -> dict[str, list[str]]:
        """Return the table's columns as rounded text, by their titles."""
        table, mni = self.table, self.to_mni is not None

        def rounded(column: str, factor: float = 1, digits: int = 0) -> list[str]:
            return [f"{factor * value:z.{digits}f}" for value in table[column]]

        return {
            "#": list(map(str, table.index)),
            "Region": [_with_chance(*label) or "-" for label in self.labels],
            **{a: rounded(a if mni else f"head_{a}_mm") for a in "xyz"},
            "Error (mm)": rounded("error_mm", 1, 1),
            "Peak (ms)": rounded("peak_time_s", 1e3),
            "Moment (nAm)": rounded("peak_nAm", 1, 1),
            "Share (%)": rounded("share", 100, 1),
            "p": [f"{p:.2g}" for p in table["p"]],
        }

    def footnote(self) -> str:
        """Say how to read :meth:`cells`."""
        held = "the noise's alone" if self.exact_head else "the noise's and the head's"
        error = f"The error (95 %) is {held}."
        if self.to_mni is None:
            return f"Positions are head coordinates in mm, not MNI. {error}"
        return (
            f"Positions are in MNI152 (mm). {error} Each name is the finest that is "
            "likely, with its probability."
        )

    def text(self, tally: str) -> str:
        """Return the headline, the ``tally`` of trials and the table, for a console."""
        name = self.evoked.comment
        lines = [f"{name}: " * bool(name) + self.headline(), tally]
        if len(self.sources):
            columns = []
            for title, cells in self.cells().items():
                align = "<" if title == "Region" else ">"
                width = max(map(len, [title, *cells]))
                columns.append([f"{cell:{align}{width}}" for cell in (title, *cells)])
            rows = ["  ".join(row) for row in zip(*columns, strict=True)]
            lines += ["", *rows, "", fill(self.footnote(), 80)]
        return "\n".join(lines)

    def plot(self, **options: Any) -> Figure:
        """Draw the sources, on a brain if there is a way to one."""
        on_brain = None if own_folder(self.inv.src) else self.to_mni is not None
        return self.sources.plot(on_brain=on_brain, show=False, **options)

    def doubts(self) -> Iterator[str]:
        """Yield what a reader of the sources must be told."""
        if not (self.n_trials or self.inv.channels.noise_is_known):
            yield (
                "There is no noise covariance, so all channels are taken to be equally "
                "noisy. Weak sources may be only the noise's own pattern. Give a "
                "covariance, or trials with a baseline."
            )
        if self.loudness > _LOUD:
            yield (
                f"The baseline's noise is {self.loudness:.1f} times as large as its "
                "covariance says, so standardised maps look too strong. Give the "
                "covariance of single trials that were cleaned and filtered like "
                f"these, and check that the average is of {self.evoked.nave:g} (nave)."
            )
        sources, numbers = self.sources, self.table.index
        if sources.verdict == "not focal":
            yield (
                "A few sources do not explain this response: it is widespread, or too "
                "weak to place. Look at the maps, or at times closer around one peak."
            )
        elif sources.may_be_smooth:
            yield (
                "A wide, smooth current explains the data about as well as these "
                "sources, so they may not be focal."
            )
        labels = np.array([label for label, _ in self.labels], dtype=str)
        # Another atlas need not cover all grey matter.
        is_whole = self.to_mni is not None and built_in_name(sources.atlas) == "AAL"
        nameless = (self.table["region"] == "") & is_whole
        is_eye, is_vague = sources.kind == "eye", labels == NOT_LOCALISED
        for which, doubt in (
            (is_eye, "Blinks or saccades: source {}. Reject those trials, or use ICA."),
            (
                is_vague,
                "Real, but too weak to place: source {}. More trials will help.",
            ),
            (sources.p > SIGNIFICANT, "No more than noise could give: source {}."),
            (
                (nameless | ~sources.in_brain) & ~is_eye & ~is_vague,
                "Not in or near grey matter: source {}. Such a source is often a "
                "muscle, or several sources taken for one.",
            ),
        ):
            if which.any():
                yield doubt.format(listed(numbers[which]))


def first_time(times: Array) -> float | None:
    """Return where a search starts by default: at 0, if a baseline comes before."""
    return 0.0 if (times < 0).sum() >= FEWEST_BASELINE and times[-1] > 0 else None


def _with_chance(label: str, chance: float) -> str:
    return label + f" ({100 * chance:.0f} %)" * bool(np.isfinite(chance))


def lambda_doubts(
    evoked: mne.Evoked, inv: SplineInverse, lambda2: float
) -> Iterator[str]:
    """Yield a sentence if a ``lambda2`` of the user's is far from the evidence's."""
    if lambda2 == DEFAULT_LAMBDA2:  # the report's L-curve shows how it compares
        return
    path = inv.lambda_path(evoked)
    best = path.lambdas[path.score("auto").argmin()]
    if path.power.any() and not best / _FAR <= lambda2 <= best * _FAR:
        effect = "more blurred" if lambda2 > best else "noisier"
        yield (
            f"lambda2 = {lambda2:.3g} is far from the {best:.2g} that the evidence "
            f"would choose, so the maps may be {effect} than they need be. Try the "
            "rule 'auto'. The sources do not depend on lambda2."
        )
