"""A response as arrays: an average or trials, in a window, along G's eigenvectors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Real
from typing import TypeAlias

import mne
import numpy as np

from ..ball.arrays import Array
from ..base.log import warn
from ..base.messages import check_type
from ..model.operator import SplineInverse
from ..recording.checks import check_amplitudes
from ..search import constants
from ..search.averages import of_average
from ..search.candidates import Candidates
from ..search.observation import Observation
from ..search.trials import of_responses
from .artefacts import bridged, wild_samples
from .baseline import baseline_span, check_quiet
from .head_model import HeadModel
from .trials import Trials, halves_of, read_trials

Recording: TypeAlias = mne.Evoked | mne.BaseEpochs


@dataclass(frozen=True, eq=False)
class Measured:
    """A response in its window, whitened by the operator.

    Attributes
    ----------
    data : ndarray, shape (rank, n_times)
        The mean, or the difference of two, in the window.
    times : ndarray, shape (n_times,)
        In s.
    baseline : ndarray, shape (rank, n_samples) | None
        The same mean before the response, if there are enough samples.
    comment : str
        The condition's name.
    means, counts : list of ndarray, list of float
        Each condition's mean in the window, and its number of trials.
    trials : Trials | None
        The single trials, if there are enough to test.
    lag : int
        The samples from the baseline's end to the window's.
    """

    data: Array
    times: Array
    baseline: Array | None
    comment: str
    means: list[Array]
    counts: list[float]
    trials: Trials | None
    lag: int

    @classmethod
    def of(
        cls,
        inst: Recording,
        inv: SplineInverse,
        tmin: float | None = None,
        tmax: float | None = None,
        versus: Recording | None = None,
    ) -> Measured:
        """Read and check the arguments of :func:`find_spline_sources`."""
        hint = "Pass one condition's Epochs, or their average."
        if not isinstance(inst, mne.BaseEpochs):
            check_type(inst, mne.Evoked, "evoked", hint)
        sides = [inst] if versus is None else [inst, versus]
        kind = mne.Evoked if isinstance(inst, mne.Evoked) else mne.BaseEpochs
        check_type(sides[-1], kind, "versus", "Give both as Epochs, or both as Evoked.")
        check_alike(inst, sides[-1])
        window, before = _spans(inst.times, inst.info["sfreq"], tmin, tmax)
        trials, span = None, baseline_span(inst)
        if isinstance(inst, mne.Evoked):
            means = [_average(each, inv) for each in sides]
            counts = [each.nave for each in sides]
            wild = wild_samples(means[0] - sum(means[1:]), inst.times, window)
            means = [bridged(mean, wild) for mean in means]
        else:
            means, counts, trials = read_trials(sides, inv, window, before)
        data = means[0] - sum(means[1:])
        check_amplitudes(inv.to_channels @ data, inv.info)
        if trials is None and span is None:  # then it serves as the noise
            span = before
        if span is not None:
            noise = None if trials is None else trials.noise_of_the_mean
            check_quiet(data, inst.times, span, noise)
        return cls(
            data[:, window],
            inst.times[window].copy(),
            None if before is None else data[:, before],
            " - ".join(map(name_of, sides)),
            [mean[:, window] for mean in means],
            counts,
            trials,
            0 if before is None else np.flatnonzero(window)[-1] + 1 - before.sum(),
        )

    def samples(self, fields: Array) -> Array:
        """Return the mean's samples, which the sources are to share."""
        return self.data

    def noise(self, of_fields: Array, inv: SplineInverse) -> Array | None:
        """Return the mean's noise: by the trials, the baseline or the operator."""
        if self.trials is not None:
            return np.sum(self.trials.noises(), axis=0)
        if self.baseline is not None:
            return self.baseline @ self.baseline.T / self.baseline.shape[1]
        nave = 1 / sum(1 / count for count in self.counts)
        variance = inv.channels.noise_variance(nave)
        return None if variance is None else variance * np.eye(len(self.data))

    def ongoing(self) -> Array | None:
        """Return the trials' covariance about their mean, if there are trials."""
        return None if self.trials is None else self.trials.covariance

    def halves(self) -> list[Measured]:
        """Return the odd and the even trials, as far as a search needs them."""
        if (trials := self.trials) is None:
            return []
        halves = []
        for half in map(trials.of_rows, halves_of(trials.groups)):
            first, *others = (side.mean(axis=0, dtype=float) for side in half.sides)
            halves.append(replace(self, data=first - sum(others), trials=half))
        return halves

    def observation(self, head: HeadModel, candidates: Candidates) -> Observation:
        """Return what stands out from the noise."""
        turn = head.turn
        if (trials := self.trials) is not None:
            data = turn.astype(np.float32) @ trials.data
            return of_responses(data, trials.groups, candidates)
        baseline = None if self.baseline is None else turn @ self.baseline
        given = "full" if head.inv.channels.noise_has_patterns else "rough"
        parts = turn @ self.data, baseline, self.lag, turn @ turn.T
        return of_average(*parts, candidates, given if head.errors else "exact")


def _average(evoked: mne.Evoked, inv: SplineInverse) -> Array:
    data = inv.rotation @ inv.channels.data_of(evoked, real=True)
    span = baseline_span(evoked)
    return data if span is None else data - data[:, span].mean(axis=1, keepdims=True)


def check_alike(inst: Recording, versus: Recording) -> None:
    """Refuse two sides of a difference that have other times."""
    if inst.times.shape != versus.times.shape or not np.allclose(
        inst.times, versus.times, rtol=0, atol=0.1 / inst.info["sfreq"]
    ):
        spans = (
            f"{len(each.times)} samples from {each.times[0]:.4g} to "
            f"{each.times[-1]:.4g} s"
            for each in (inst, versus)
        )
        raise ValueError(
            "The two sides of the difference have {} and {}. Crop and resample them "
            "alike.".format(*spans)
        )


def name_of(inst: Recording) -> str:
    """Return the name of the condition that an average or epochs hold."""
    if isinstance(inst, mne.Evoked):
        return inst.comment or ""
    return " + ".join(
        n for n, code in inst.event_id.items() if code in inst.events[:, 2]
    )


def window_of(
    times: Array,
    sfreq: float,
    tmin: float | None,
    tmax: float | None,
    name: str = "window",
) -> Array:
    """Return a mask of the samples from one time to another. None is the data's end."""
    ends = ("tmin", "tmax") if name == "window" else (f"{name}[0]", f"{name}[1]")
    for end, value in zip(ends, (tmin, tmax), strict=True):
        if not (value is None or (isinstance(value, Real) and np.isfinite(value))):
            raise ValueError(f"{end} must be None or a time in s, got {value!r}.")
    first = times[0] if tmin is None else tmin
    last, half = times[-1] if tmax is None else tmax, 0.5 / sfreq
    window = (first - half < times) & (times <= last + half)
    if first > last or not window.any():
        raise ValueError(
            f"{ends[0]}={tmin} and {ends[1]}={tmax} select no sample: the data run "
            f"from {times[0]:.4g} to {times[-1]:.4g} s. Give them in seconds, "
            f"{ends[0]} first."
        )
    if first < times[0] - 3 * half or last > times[-1] + 3 * half:
        warn(
            f"The data run only from {times[0]:.4g} to {times[-1]:.4g} s, so the "
            f"{name} from {first:.4g} to {last:.4g} s is cut to them."
        )
    return window


def slice_of(
    times: Array,
    sfreq: float,
    tmin: float | None,
    tmax: float | None,
    name: str = "window",
) -> slice:
    """Return the samples of :func:`window_of` as a slice."""
    first, last = np.flatnonzero(window_of(times, sfreq, tmin, tmax, name))[[0, -1]]
    return slice(int(first), int(last) + 1)


def _spans(
    times: Array, sfreq: float, tmin: float | None, tmax: float | None
) -> tuple[Array, Array | None]:
    """Return masks of the window, and of the baseline if there is one."""
    window = window_of(times, sfreq, tmin, tmax)
    first, last = (
        times[0] if tmin is None else tmin,
        times[-1] if tmax is None else tmax,
    )
    # A window that starts before time 0 on purpose holds a response there.
    end = 0 if window[0] and last > 0 else min(first, 0)
    before = times < end - 0.5 / sfreq
    return window, before if before.sum() >= constants.FEWEST else None
