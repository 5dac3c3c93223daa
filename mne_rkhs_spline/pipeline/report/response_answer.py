"""The answer for one response, and the doubts that are its own."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from ...ball.arrays import Array
from ...model.operator import DEFAULT_LAMBDA2, SplineInverse
from ...recording.checks import RANK_PER_SOURCE
from ...recording.montage import REFERENCE_ASSUMPTION
from ...search.constants import FEWEST
from ...sources.diagnostics import FitDiagnostics
from ...sources.explanation import Explanation, too_few_channels
from ...sources.measured import Measured, Recording
from ...sources.responses import no_sources, search
from .answer import Answer
from .cells import Cells, rounded

# The factors that are worth a word: in the noise's amplitude, and in lambda2.
_LOUD, _FAR = 2.5, 10.0


@dataclass(frozen=True, eq=False)
class ResponseAnswer(Answer):
    """That of some samples.

    Attributes
    ----------
    evoked : mne.Evoked
        The samples that were searched.
    residual : mne.Evoked
        The data less the sources' fields.
    n_trials : int
        How many were tested; 0 for an average.
    shows_noise : bool
        Whether trials or a baseline showed the search the noise.
    loudness : float
        An average's baseline over its covariance's noise, in amplitude; else NaN.
    refusal : str
        Why there was no search, if there was none.
    """

    evoked: mne.Evoked
    residual: mne.Evoked
    n_trials: int
    shows_noise: bool
    loudness: float
    refusal: str

    caption = (
        "Each line points along a source's current, and each curve is its moment along "
        "that line. A shadow is its 95 % ellipsoid, and a dashed circle its width."
    )
    caption_of_each = (
        "Its 95 % ellipsoid, its moment, and its field at the peak. With trials, the "
        "band is the moment's 95 % interval for a source that is just there."
    )
    remedy = "Look at the maps, or at times closer around one peak."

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
    ) -> tuple[ResponseAnswer, Explanation | None]:
        """Search the ``data`` that an evoked was made from, or else the evoked itself.

        The keywords are those of :func:`find_spline_sources`. The explanation holds the
        trials, so the answer does not keep it.
        """
        inv, refusal = inv.unadapted(), ""
        measured = Measured.of(evoked if data is None else data, inv, **window)
        evoked = evoked.copy().crop(*measured.times[[0, -1]])
        sources = no_sources(measured, inv)
        explanation = explained = diagnostics = None
        if n_sources is None and inv.rank < RANK_PER_SOURCE:  # maps can still be had
            refusal = too_few_channels(inv.rank)
        else:
            sources, explanation = search(measured, inv, None, n_sources, exact_head)
        if explanation is not None:
            diagnostics = FitDiagnostics.of(explanation)
            explained = inv.solver.vectors @ explanation.explained
        n_trials = 0 if measured.trials is None else len(measured.trials.data)
        # The residual would not do: it holds all of a response that is not focal.
        loudness, expected = np.nan, inv.channels.noise_variance(evoked.nave)
        if expected and measured.baseline is not None and not n_trials:
            loudness = float(np.sqrt(np.mean(measured.baseline**2) / expected))
        residual = inv.channels.residual(evoked, explained)
        shared = evoked.comment or "", inv, sources, exact_head, diagnostics
        noise = n_trials, bool(n_trials) or measured.baseline is not None, loudness
        return cls(*shared, evoked, residual, *noise, refusal), explanation

    @property
    def span(self) -> str:
        """The window."""
        first, last = (f"{1e3 * time:z.0f}" for time in self.evoked.times[[0, -1]])
        return f"at {first} ms" if first == last else f"from {first} to {last} ms"

    @property
    def reference_note(self) -> str:
        """What is assumed of a custom reference, if the EEG in use has one."""
        is_used = "eeg" in self.inv.info.get_channel_types()
        is_custom = self.evoked.info["custom_ref_applied"]
        return REFERENCE_ASSUMPTION if is_used and is_custom else ""

    def headline(self) -> str:
        """Say how many sources there are, or why none were looked for."""
        if self.refusal:
            return f"No sources were looked for. {self.refusal}"
        return super().headline()

    def sizes(self) -> Cells:
        """Return the time of each peak, and the moment then."""
        return {
            "Peak (ms)": rounded(1e3 * self.table["peak_time_s"]),
            "Moment (nAm)": rounded(self.table["peak_nAm"], 1),
        }

    def courses(self) -> tuple[Array, Array, Array | None]:
        """Return them in ms and nA·m."""
        marks = self.sources.marks([""] * len(self.sources))
        moments = 1e9 * np.array([mark.direction @ mark.moment for mark in marks])
        errors = None if self.diagnostics is None else self.diagnostics.errors
        return (
            1e3 * self.sources.times,
            moments,
            None if errors is None else 1e9 * errors,
        )

    def fitted(self, sample: int) -> str:
        """Return its time."""
        return f"{1e3 * self.sources.times[sample]:z.0f} ms"

    def advice(self) -> Iterator[str]:
        """Yield what suits the verdict, and these data."""
        if self.sources.verdict == "not focal":
            yield "Take a window about one peak, with --tmin and --tmax."
            yield (
                "Search a difference, with --contrast. What two conditions share "
                "cancels, which leaves fewer sources."
            )
            yield "Or report the standardised map, which assumes no focal source."
        else:
            yield (
                "Check the events and the window. A response would show as a peak "
                'under "Measured and explained".'
            )
            yield "A response that is not locked in phase shows in power: try --band."
            yield "Give a whole group, in which weaker sources show."
        if self.n_trials:
            yield "Lessen the noise: more trials, --filter 0.5 30, or --reject 150."
        else:
            yield "Give the single trials, which show weaker sources than an average."
            yield "Shorten the window: in an average, a slow wave looks like drift."

    def doubts(self) -> Iterator[str]:
        """Yield those about the noise first."""
        if not (self.shows_noise or self.inv.channels.noise_is_known):
            yield (
                "There is no noise covariance and no baseline, so the sources may be "
                "only ongoing activity. Give either, or the trials."
            )
        if self.loudness > _LOUD:
            yield (
                f"The baseline's noise is {self.loudness:.1f} times as large as its "
                "covariance says, so standardised maps look too strong. Give the "
                "covariance of single trials that were cleaned and filtered like "
                f"these, and check that the average is of {self.evoked.nave:g} (nave)."
            )
        yield from super().doubts()


def first_time(times: Array) -> float | None:
    """Return where a search starts by default: at 0, if a baseline comes before."""
    return 0.0 if (times < 0).sum() >= FEWEST and times[-1] > 0 else None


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
