"""What one person gives to a test: a difference, a slope, or one condition's level.

A magnitude grows with noise, and so with fewer trials. None of these measures does.
A person is kept as sensor data and a filter, which are small, until the bins are known.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ..ball.arrays import Array
from ..groups.people import Data
from ..model.operator import SplineInverse
from ..sources.band_power import BandPower
from ..sources.measured import Measured
from .bins import Bins
from .clusters import REPEATS, SIZE, VECTOR
from .filters import Standardised, time_weights

_TINY = np.float32(1e-30)


class OnTheGrid(NamedTuple):
    """A person's measures, each of shape (n_components, n_points, n_bins).

    A difference of a and b also has its ``power``, which shows the place best, and the
    ``products`` a·a, b·b and a·b without their noise, which show how they differ.
    """

    measures: dict[str, Array]
    power: Array | None = None
    products: Array | None = None


@dataclass(frozen=True, eq=False)
class Decibels:
    """A band's power, or its difference or slope, shape (n_points, 1), in a window."""

    window: tuple[float, float]
    values: Array

    def on_the_grid(self, bins: Bins) -> OnTheGrid:
        """Return the values as the measure of size."""
        return OnTheGrid({SIZE: self.values[None]})


@dataclass(frozen=True, eq=False)
class Difference:
    """Two conditions' responses a and b, or the two ends of a slope.

    Attributes
    ----------
    halves : ndarray, shape (n_halves, 2, rank, n_times)
        a and b, from the odd and from the even trials. Averages have one half.
    share : ndarray, shape (n_points, 1)
        The noise of b + share · (a − b) is independent of the difference's.
    noise : ndarray, shape (n_points, 1) | float
        The power of the noise of two averages' difference.
    gains : ndarray, shape (n_times,) | None
        The filter in time from :func:`time_weights`. Averages have none.
    """

    times: Array
    spline: Standardised
    halves: Array
    share: Array
    noise: Array | float = 0.0
    gains: Array | None = None

    def on_the_grid(self, bins: Bins) -> OnTheGrid:
        """Return the measures in some bins. By chance, either sign is as likely."""
        weights = bins.weights(self.times)
        currents = self.spline(self.halves.mean(axis=0) @ weights)
        difference = currents[0] - currents[1]
        size = _dot(difference, _directions(currents[1] + self.share * difference))
        measures, odd, even = {SIZE: size[None], VECTOR: difference}, currents, currents
        if self.gains is not None:
            spectra = scipy.fft.dct(self.halves, norm="ortho") * self.gains
            odd, even = self.spline(scipy.fft.idct(spectra, norm="ortho") @ weights)
            # People's latencies differ, and the root keeps a strong one from ruling.
            repeats = bins.smoothed(_dot(odd[0] - odd[1], even[0] - even[1]))
            measures[REPEATS] = np.sign(repeats) * np.sqrt(np.abs(repeats))[None]
        first = _dot(odd[0], even[0]) - (1 - self.share) * self.noise
        second = _dot(odd[1], even[1]) - self.share * self.noise
        both = (_dot(odd[0], even[1]) + _dot(odd[1], even[0])) / 2
        difference = odd[0] - odd[1] + even[0] - even[1]
        power = _dot(difference, difference)
        unit = np.nanmean(power) + _TINY  # a person's own scale must not decide
        return OnTheGrid(measures, power / unit, np.array([first, second, both]) / unit)


@dataclass(frozen=True, eq=False)
class Level:
    """One condition's response, as ``halves`` of shape (n_halves, rank, n_times).

    An average has one half, a ``nave``, its ``noise``'s power and any ``baseline``.
    """

    times: Array
    spline: Standardised
    halves: Array
    nave: float | None = None
    baseline: Array | None = None
    noise: Array | float = 0.0

    def on_the_grid(self, bins: Bins) -> OnTheGrid:
        """Return the response's power less the noise's, and its current, in some bins.

        With trials, the power is the product of the two halves' currents. A mean over
        all pairs of trials would be skewed by chance, and a test takes that for a
        difference.
        """
        weights = bins.weights(self.times)
        currents, noise = self.spline(self.halves @ weights), self.noise
        if self.baseline is not None:  # in bins like the window's
            box = np.trim_zeros(weights[:, 0])[: self.baseline.shape[1]]
            quiet = sliding_window_view(self.baseline, len(box), axis=1) @ box
            noise = self.spline.power(quiet @ quiet.T / quiet.shape[1])
        size = _dot(currents[0], currents[-1]) - noise
        return OnTheGrid({SIZE: size[None], VECTOR: currents.mean(axis=0)})


Measure: TypeAlias = Decibels | Difference | Level


def difference_of(data: Data, inv: SplineInverse) -> Decibels | Difference:
    """Return a person's first condition less their second."""
    spline = Standardised.of(data, inv)
    if isinstance(data, BandPower):
        each, groups = decibels(data, spline), data.groups
        return Decibels(data.window, each[~groups].mean(0) - each[groups].mean(0))
    if data.trials is not None:
        sides = np.array([~data.trials.groups, data.trials.groups])
        turns = (sides * sides.cumsum(axis=1)).sum(axis=0) % 2
        halves = np.array([sides & (turns == k) for k in (1, 0)])
        return _of_trials(data, spline, halves / halves.sum(axis=2, keepdims=True))
    first, second = data.counts
    noise = np.zeros((data.data.shape[0],) * 2)
    if data.baseline is not None:
        noise = data.baseline @ data.baseline.T / data.baseline.shape[1]
    share = np.full((1, 1), first / (first + second), np.float32)
    return Difference(
        data.times, spline, np.array([data.means]), share, spline.power(noise)
    )


def slope_of(data: Data, inv: SplineInverse, regressor: Array) -> Decibels | Difference:
    """Fit a line through a person's trials, and return its values at ±1 deviation."""
    spline, scores = Standardised.of(data, inv), scipy.stats.zscore(regressor)
    if isinstance(data, BandPower):
        weights = 2 * scores / len(regressor)
        return Decibels(data.window, np.tensordot(weights, decibels(data, spline), 1))
    # Taking turns in the regressor's order gives both halves its whole range.
    order = np.argsort(regressor, kind="stable")
    weights = np.zeros((2, 2, len(regressor)))
    for half, rows in zip(weights, (order[::2], order[1::2]), strict=True):
        own = scores[rows]
        slope = (own - own.mean()) / (len(rows) * own.var() + 1e-9)
        ends = np.array([1, -1]) - own.mean()
        half[:, rows] = 1 / len(rows) + np.outer(ends, slope)
    return _of_trials(data, spline, weights)


def level_of(data: Data, inv: SplineInverse) -> Decibels | Level:
    """Return a person's response or band power in one condition."""
    if isinstance(data, Measured) and (trials := data.trials) is not None:
        odd, even = (trials.data[k::2].mean(axis=0, dtype=float) for k in (0, 1))
        # A filter weakens whatever it was fitted to, so it sees neither half's mean.
        share = len(trials.data[::2]) / len(trials.data)
        between = share * (1 - share) * (odd - even) @ (odd - even).T / trials.length
        spline = Standardised.of(data, inv, trials.covariance - between)
        return Level(data.times, spline, np.array([odd, even]))
    spline = Standardised.of(data, inv)
    if isinstance(data, BandPower):
        return Decibels(data.window, decibels(data, spline).mean(axis=0))
    average = data.times, spline, data.data[None], data.counts[0]
    if data.baseline is not None:
        noise = data.baseline @ data.baseline.T / data.baseline.shape[1]
        return Level(*average, data.baseline, spline.power(noise))
    if (variance := inv.channels.noise_variance(data.counts[0])) is None:
        raise ValueError(
            "Nothing shows this average's noise, which would count as a response. Give "
            "trials, an average with a baseline, or an operator with a covariance."
        )
    return Level(*average, noise=spline.power(variance * np.eye(inv.rank)))


def each_trial(data: Measured, spline: Standardised, bins: Bins) -> dict[str, Array]:
    """Return the measures of single trials, with the trials along the first axis."""
    currents = spline(_whole_trials(data) @ bins.weights(data.times))
    size = np.einsum("ncpb,cpb->npb", currents, _directions(currents.mean(axis=0)))
    return {SIZE: size[:, None], VECTOR: currents}


def decibels(data: BandPower, spline: Standardised) -> Array:
    """Return each trial's power in dB, less any baseline's; (n_trials, n_points, 1).

    A mean of these logarithms has no bias from the number of trials.
    """
    parts = 2 if data.comparison.references else 1
    powers = np.array([[*map(spline.power, each[:parts])] for each in data.sums])
    logs = 10 * np.log10(np.maximum(powers / data.sizes[:, None, None, None], 1e-12))
    return logs[:, 0] - logs[:, 1:].sum(axis=1)


def _of_trials(data: Measured, spline: Standardised, weights: Array) -> Difference:
    """Return the difference of two weighted sums of trials, in each half.

    The weights have shape (2 halves, 2 sides, n_trials).
    """
    trials, (a, b) = _whole_trials(data), weights.mean(axis=0)
    flat = trials.reshape(len(trials), -1)
    axes = np.linalg.qr(np.c_[a, b])[0].astype(np.float32)
    rests = (flat - axes @ (axes.T @ flat)).reshape(trials.shape)

    def noise_between(first: Array, second: Array) -> Array:
        weighed = (first * second).astype(np.float32)[:, None, None] * rests
        return spline.power(np.tensordot(weighed, rests, ((0, 2), (0, 2))))

    share = noise_between(b, b - a) / (noise_between(a - b, a - b) + _TINY)
    halves = np.tensordot(weights, trials, 1)
    return Difference(data.times, spline, halves, share, gains=time_weights(data))


def _whole_trials(data: Measured) -> Array:
    """Return the trials with the conditions' common response put back in."""
    assert data.trials is not None
    common = data.means[0] - data.trials.sides[0].mean(axis=0)
    return data.trials.data + common.astype(np.float32)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("cpb,cpb->pb", first, second)


def _directions(currents: Array) -> Array:
    return currents / (np.sqrt(_dot(currents, currents)) + _TINY)
