"""The sources and the current of an evoked response."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import mne
import numpy as np

from ...ball.arrays import Array
from ...base.log import log_level
from ...drawing.fields import Courses
from ...methods.apply import apply_spline_inverse
from ...methods.regions import extract_spline_regions
from ...model.operator import DEFAULT_LAMBDA2, SplineInverse
from ...recording.checks import RANK_PER_SOURCE
from ...search.constants import FEWEST
from ...sources.diagnostics import FitDiagnostics
from ...sources.explanation import Explanation, Wanted, too_few_channels
from ...sources.measured import Measured
from ...sources.responses import no_sources, search
from ..brain_map import BrainMap
from ..options import Options
from ..preparation import Response
from ..saving import write_table
from .search import SearchResult
from .table import Columns, Tables, rounded
from .waveforms import ConditionData

if TYPE_CHECKING:
    import pandas as pd

# The factors that are worth a warning: in the noise's amplitude, and in lambda2.
_LOUD, _FAR = 2.5, 10.0


@dataclass(frozen=True, eq=False, kw_only=True)
class ResponseResult(SearchResult):
    """The result for an evoked response.

    Attributes
    ----------
    epoch, evoked, searched : mne.Evoked
        The average: as a whole, over all windows, and in this one.
    fit : ndarray, shape (n_times,)
        How much the sources explain in the whole epoch, in %.
    data, errors : ConditionData, ndarray | None
        The conditions, and the standard errors of their sources' waveforms.
    n_trials : int
        How many trials the search had; 0 for an average.
    shows_noise : bool
        Whether trials or a baseline showed the search the noise.
    loudness : float
        An average's baseline over its covariance's noise, in amplitude; else NaN.
    refusal : str
        Why there was no search, if there was none.
    """

    epoch: mne.Evoked
    evoked: mne.Evoked
    searched: mne.Evoked
    fit: Array
    data: ConditionData
    errors: Array | None
    n_trials: int
    shows_noise: bool
    loudness: float
    refusal: str

    kind = "response"

    @classmethod
    def of(
        cls,
        response: Response,
        estimator: SplineInverse,
        inv: SplineInverse,
        options: Options,
        pick_ori: str | None = "vector",
    ) -> tuple[ResponseResult, Explanation | None]:
        """Estimate the current with ``estimator``, and search with ``inv``.

        The explanation holds the trials, so the result does not keep it.
        """
        evoked, (data, *versus), inv = response.evoked, response.sides, inv.unadapted()
        lambda2, method = options.lambda2, options.method
        estimate = apply_spline_inverse(evoked, estimator, lambda2, method, pick_ori)
        tmin = _first_time(evoked.times, options)
        measured = Measured.of(data, inv, tmin, options.tmax, *versus)
        explanation, diagnostics, refusal = None, None, ""
        count, places = options.n_sources, options.places
        if count is None and places is None and inv.rank < RANK_PER_SOURCE:
            sources, refusal = no_sources(measured, inv), too_few_channels(inv.rank)
        else:
            wanted = Wanted.of(inv.rank, None, count, places)
            sources, explanation = search(measured, inv, wanted, options.exact_head)
        fit = np.zeros(len(response.epoch.times))
        if explanation is not None:
            diagnostics = FitDiagnostics.of(explanation)
            whole = inv.rotation @ inv.channels.data_of(response.epoch)
            fit = explanation.goodness_of_fit(whole)
        filters = sources._filters @ inv.to_channels
        conditions, errors = ConditionData.of(response, measured, inv, filters)
        n_trials = 0 if measured.trials is None else len(measured.trials.data)
        # The residual would not do: it holds all of a response that is not focal.
        loudness, expected = np.nan, inv.channels.noise_variance(evoked.nave)
        if expected and measured.baseline is not None and not n_trials:
            loudness = float(np.sqrt(np.mean(measured.baseline**2) / expected))
        result = cls(
            name=response.name,
            options=options,
            inv=inv,
            sources=replace(sources, atlas=options.known_atlas),
            diagnostics=diagnostics,
            estimator=estimator,
            estimate=estimate,
            evoked=evoked,
            epoch=response.epoch,
            searched=response.epoch.copy().crop(*measured.times[[0, -1]]),
            fit=fit,
            data=conditions,
            errors=errors,
            n_trials=n_trials,
            shows_noise=n_trials > 0 or measured.baseline is not None,
            loudness=loudness,
            refusal=refusal,
        )
        return result, explanation

    @property
    def span(self) -> str:
        """The window that was searched, in words."""
        first, last = rounded(1e3 * self.searched.times[[0, -1]])
        return f"at {first} ms" if first == last else f"from {first} to {last} ms"

    def size_columns(self) -> Columns:
        """Return the time of each source's peak, and its moment then."""
        return {
            "Peak (ms)": rounded(1e3 * self.frame["peak_time_s"]),
            "Moment (nAm)": rounded(self.frame["peak_nAm"], 1),
        }

    @property
    def has_own_map(self) -> bool:
        """Whether it is the first window, whose estimate spans all of them."""
        return self.options.number == 1

    @property
    def _filters(self) -> Array:
        return self.sources._filters @ self.inv.to_channels

    def courses(self) -> Courses:
        """Return each condition's moments in nA·m, over the whole epoch in ms."""
        data, window = self.data, 1e3 * self.searched.times[[0, -1]]
        moments = 1e9 * self._filters @ data.means
        errors = None if self.errors is None else 1e9 * self.errors
        return Courses(1e3 * data.times, data.names, moments, errors, window, False)

    def tables(self) -> Tables:
        """Return the tables of the sources, their waveforms, peaks and trials."""
        return super().tables() | self.data.tables(self._filters, self.errors)

    def map_in_mni(self, to_mni: Array) -> BrainMap:
        """Compute the standardised map and the regions' time courses."""
        atlas = self.sources.atlas
        return BrainMap.of(self.evoked, self.inv, self.options, atlas, to_mni)

    @cached_property
    def leakage(self) -> pd.DataFrame | None:
        """How much each region picks up from the others."""
        if self.brain_map is None:
            return None
        arguments = self.evoked, self.inv, self.options.lambda2, self.sources.atlas
        with log_level("error"):  # the regions have given its warnings
            return extract_spline_regions(
                *arguments, method=self.options.method, return_cross_talk=True
            )[1]

    def write(self, folder: Path) -> None:
        """Write the files, with the leakage if an atlas was asked for."""
        super().write(folder)
        is_wanted = self.has_own_map and self.options.atlas is not None
        if is_wanted and self.leakage is not None:
            write_table(self.leakage.rename_axis("region"), folder / "leakage.csv")

    def headline(self) -> str:
        """Say how many sources there are, or why none were looked for."""
        if self.refusal:
            return f"No sources were looked for. {self.refusal}"
        return super().headline()

    def doubts(self) -> Iterator[str]:
        """Yield warnings about the noise, the sources and the choice of lambda2."""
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
        yield from lambda_doubts(self.evoked, self.estimator, self.estimate.lambda2)


def _first_time(times: Array, options: Options) -> float | None:
    """Return where the search starts: at ``tmin``, or else where a baseline ends."""
    if options.tmin is not None:
        return options.tmin
    if options.baseline_window and options.baseline_window[1] < min(0, times[-1]):
        return options.baseline_window[1]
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
