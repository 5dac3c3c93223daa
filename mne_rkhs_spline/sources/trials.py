"""Epochs, read once: their mean, their noise, and each trial in a window."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import mne
import numpy as np
import scipy

from ..ball.arrays import Array
from ..base.limits import MAX_EPOCHED, check_size
from ..base.log import warn
from ..model.operator import SplineInverse
from ..recording.checks import has_offsets
from ..recording.streams import EpochStream
from ..search import constants
from ..search.significance import are_too_few, least_noise
from ..search.trials import loudness_of
from .artefacts import bridged, wild_samples, wild_trials, without_copies
from .baseline import baseline_span


@dataclass(frozen=True, eq=False)
class Trials:
    """Single trials in a window. Those where ``groups`` is True are the other side's.

    ``moment`` and ``covariance`` are of whole epochs of ``length`` samples, and only
    the second is centred. The ``rows`` number them among all that were given, of
    which copies and artefacts are left out.
    """

    data: Array
    groups: Array
    moment: Array
    covariance: Array
    length: int
    rows: tuple[int, ...] = ()

    @property
    def noise_of_the_mean(self) -> Array:
        """The covariance of one sample of the mean, or of the difference of two."""
        return self.covariance * (1 / np.bincount(self.groups)).sum()

    @property
    def sides(self) -> list[Array]:
        """The trials of each condition."""
        return [self.data[self.groups == side] for side in np.unique(self.groups)]

    def noises(self) -> list[Array]:
        """Return the covariance of one sample of each side's mean, in the window."""
        rests = (side - side.mean(axis=0) for side in self.sides)
        return [
            np.tensordot(rest, rest, ((0, 2), (0, 2))).astype(float)
            / (len(rest) * max(len(rest) - 1, 1) * rest.shape[2])
            for rest in rests
        ]

    def of_rows(self, rows: Array) -> Trials:
        """Return the trials of some rows, with the noise covariance of all."""
        data, groups = self.data[rows], self.groups[rows]
        data -= groups.any() * data.mean(axis=0)
        return replace(self, data=data, groups=groups)


def halves_of(groups: Array) -> list[Array]:
    """Return the odd and the even rows, or none if either is too few to test."""
    halves = [np.arange(first, len(groups), 2) for first in (0, 1)]
    sides = 1 + groups.any()
    counts = [np.bincount(groups[rows], minlength=sides) for rows in halves]
    return [] if any(map(are_too_few, counts)) else halves


def read_trials(
    sides: list[mne.BaseEpochs], inv: SplineInverse, window: Array, before: Array | None
) -> tuple[list[Array], list[float], Trials | None]:
    """Return each side's mean and count, and the trials in the window."""
    streams = [EpochStream(epochs, inv.channels) for epochs in sides]
    shape = sum(stream.n_epochs for stream in streams), inv.rank, int(window.sum())
    fix = "Shorten the window with tmin and tmax, or resample the epochs."
    check_size(np.prod(shape, dtype=float), MAX_EPOCHED, "numbers in the trials", fix)
    offsets = _span_of_offsets(sides, streams, before)
    levels = [baseline_span(each) if offsets is None else offsets for each in sides]

    numbers: set[int] = set()

    def each_trial() -> Iterator[tuple[int, Array]]:
        for side, (stream, level) in enumerate(zip(streams, levels, strict=True)):
            for number, epoch in without_copies(stream):
                numbers.add(side * streams[0].n_epochs + number)
                if np.iscomplexobj(epoch):
                    raise TypeError("This method needs real data; take the real part.")
                trial = inv.rotation @ epoch
                if level is not None:
                    trial -= trial[:, level].mean(axis=1, keepdims=True)
                yield side, trial

    data = np.empty(shape, np.float32)
    means, counts, trials = _summed(each_trial(), data, len(sides), window)
    rows = np.empty(0, int)
    if trials is not None:
        rows = wild_trials(loudness_of(trials.data, trials.groups))
    samples = wild_samples(means[0] - sum(means[1:]), sides[0].times, window)
    if len(rows) or len(samples):
        kept = (each for row, each in enumerate(each_trial()) if row not in rows)
        mended = ((side, bridged(trial, samples)) for side, trial in kept)
        means, counts, trials = _summed(mended, data, len(sides), window)
    used = tuple(np.delete(sorted(numbers), rows))
    return means, counts, trials and replace(trials, rows=used)


def _summed(
    trials: Iterable[tuple[int, Array]], data: Array, n_sides: int, window: Array
) -> tuple[list[Array], list[float], Trials | None]:
    """Average each side's trials, and copy their windows into ``data``."""
    rank, counts = data.shape[1], np.zeros(n_sides, dtype=int)
    sums = np.zeros((n_sides, rank, len(window)))
    moment, spectrum = np.zeros((rank, rank)), np.zeros(len(window))
    for side, trial in trials:
        data[counts.sum()] = trial[:, window]
        counts[side] += 1
        sums[side] += trial
        moment += trial @ trial.T
        spectrum += (scipy.fft.dct(trial, norm="ortho") ** 2).sum(axis=0)
    if not counts.all():
        raise ValueError("No epoch is left. Reject fewer of them.")
    means, total = list(sums / counts[:, None, None]), int(counts.sum())
    if are_too_few(counts):
        warn(
            f"{' and '.join(map(str, counts))} trials are too few to test, so only "
            "their average is used, with the operator's noise covariance. Use at least "
            f"{constants.FEWEST} trials in each condition."
        )
    if are_too_few(counts) or not moment.any():
        return means, counts.tolist(), None
    covariance = moment - sum(n * m @ m.T for n, m in zip(counts, means, strict=True))
    data = data[:total]
    if n_sides > 1:  # what the two have in common is neither signal nor noise
        common = sums.sum(axis=0) / total
        data -= common[:, window]
        moment = moment - total * common @ common.T
    independent = total * np.sqrt(spectrum).sum() ** 2 / spectrum.sum()
    share = least_noise(rank, independent)
    floor = (share * np.trace(moment) / rank + 1e-200) * np.eye(rank)
    groups, size = np.arange(total) >= counts[0], total * len(window)
    held = Trials(
        data, groups, (moment + floor) / size, (covariance + floor) / size, len(window)
    )
    return means, counts.tolist(), held


def _span_of_offsets(
    sides: list[mne.BaseEpochs], streams: list[EpochStream], before: Array | None
) -> Array | None:
    """Return the samples whose mean is an offset, which would pass for a response."""
    for epochs, stream in zip(sides, streams, strict=True):
        if epochs.baseline is not None or len(epochs.times) < constants.FEWEST:
            continue
        span = np.ones(len(epochs.times), dtype=bool) if before is None else before
        total = np.asarray(sum(epoch[:, span] for epoch in stream))
        # With no baseline, a slow response is much like an offset.
        if total.ndim and has_offsets(total, 3 if before is None else 1):
            first, last = epochs.times[span][[0, -1]]
            warn(
                "The epochs have no baseline correction, and their channels have large "
                f"offsets. So each trial's mean from {first:.3g} to {last:.3g} s is "
                "subtracted. Apply a baseline or a high-pass filter to choose yourself."
            )
            return span
    return None
