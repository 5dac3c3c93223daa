"""One person's values on the common grid, for a test.

A magnitude grows with noise, and so with fewer trials. None of these measures does.
All come from a standardised spline, whose filter is blind to the trials' conditions.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..ball.arrays import Array, inverse_root, lengths
from ..base.limits import MAX_TESTED, check_size
from ..model.operator import DEFAULT_LAMBDA2, SplineInverse
from ..search.constants import FEWEST
from ..sources.band_power import BandPower
from .common import Bins, common_lead
from .courses import pooled_power
from .people import Data

# The kernel's power over the noise's. With less, a filter is sharper, but can stop a
# strong source that lies between the grid's points.
_SMOOTH = {"response": 1.0, "power": 3.0, "unknown noise": 1 / DEFAULT_LAMBDA2}


@dataclass(frozen=True, eq=False)
class Measure:
    """Values of shape (n_points, n_times), which are NaN out of the head's reach.

    Attributes
    ----------
    values : ndarray
        A difference of two conditions, or one condition's level.
    power : ndarray | None
        Of a response's difference. It has no sign, but shows the place best.
    gain : ndarray, shape (n_points, 1) | None
        The power that a unit moment gives, if the values are a response's level.
    window : tuple of float | None
        For a band's power, the times that its one value is of.
    nave : float | None
        The trials in an average whose level this is. Its noise is skewed.
    """

    times: Array
    values: Array
    power: Array | None = None
    gain: Array | None = None
    window: tuple[float, float] | None = None
    nave: float | None = None


@dataclass(frozen=True, eq=False)
class _Standardised:
    """Maps of shape (n_points, 3, rank), and the ``gain`` of each point."""

    maps: Array
    gain: Array

    @classmethod
    def of(cls, inv: SplineInverse, noise: Array, smooth: float) -> _Standardised:
        """Return that for a covariance, and a kernel of ``smooth`` times its power."""
        gram = np.diag(inv.solver.values)
        gram *= smooth * len(gram) / np.linalg.solve(noise, gram).trace()
        whitener = inverse_root(noise + gram, 0)
        white = np.tensordot(common_lead(inv), whitener, 1)
        grams = white @ white.mT
        maps = np.tensordot(inverse_root(grams) @ white, whitener, 1)
        gain = grams.trace(axis1=1, axis2=2)[:, None]
        maps[gain[:, 0] == 0] = np.nan
        return cls(maps.astype(np.float32), gain)

    @classmethod
    def for_data(cls, data: Data, inv: SplineInverse) -> _Standardised:
        """Take the noise from trials. An average has the operator's."""
        if isinstance(data, BandPower):
            return cls.of(inv, pooled_power(data), _SMOOTH["power"])
        if data.trials is None:
            kind = "response" if inv.channels.noise_has_patterns else "unknown noise"
            return cls.of(inv, np.eye(inv.rank), _SMOOTH[kind])
        return cls.of(inv, data.trials.moment, _SMOOTH["response"])

    def __call__(self, data: Array) -> Array:
        return np.tensordot(self.maps, data.astype(np.float32), 1)

    def power(self, covariance: Array) -> Array:
        return np.einsum("pik,pik->p", self(covariance), self.maps)[:, None]


def difference_of(data: Data, inv: SplineInverse) -> Measure:
    """Return a person's first condition less their second.

    For a response it is the difference of the currents along their common direction.
    That is the direction of a mean whose noise is independent of the difference's. So
    by chance it is as often positive as negative, whatever the numbers of trials.
    """
    spline = _Standardised.for_data(data, inv)
    if isinstance(data, BandPower):
        each, groups = _decibels(data, spline), data.groups
        values = each[~groups].mean(axis=0) - each[groups].mean(axis=0)
        return _of_a_band(data, values)
    _check_size(spline, len(data.times))
    noises: list[Any] = [1 / count for count in data.counts]
    if (trials := data.trials) is not None:
        noises = [*map(spline.power, trials.noises())]
    share = np.reshape(noises[1] / (noises[0] + noises[1] + 1e-30), (-1, 1, 1))
    difference = spline(data.data)
    common = _directions(spline(data.means[1]) + np.float32(share) * difference)
    return Measure(data.times, (difference * common).sum(1), (difference**2).sum(1))


def level_of(data: Data, inv: SplineInverse) -> Measure:
    """Return a person's one condition: a response's power, without its noise's.

    With trials, that is the product of the odd and the even ones' means. A mean over
    all pairs would be skewed by chance, and a test takes that for a difference.
    """
    spline = _Standardised.for_data(data, inv)
    if isinstance(data, BandPower):
        return _of_a_band(data, _decibels(data, spline).mean(axis=0))
    _check_size(spline, len(data.times))
    if (trials := data.trials) is not None:
        odd, even = (spline(trials.data[k::2].mean(axis=0)) for k in (0, 1))
        return Measure(data.times, (odd * even).sum(axis=1), gain=spline.gain)
    power = (spline(data.data) ** 2).sum(axis=1)
    if data.baseline is not None:
        power -= spline.power(data.baseline @ data.baseline.T / len(data.baseline.T))
    elif (variance := inv.channels.noise_variance(data.counts[0])) is not None:
        power -= spline.power(variance * np.eye(inv.rank))
    else:
        raise ValueError(
            "Nothing shows this average's noise, which would count as a response. Give "
            "trials, an average with a baseline, or an operator with a covariance."
        )
    return Measure(data.times, power, gain=spline.gain, nave=data.counts[0])


def trials_of(
    data: Data, inv: SplineInverse, bins: Bins
) -> tuple[Array, Array, Array | None]:
    """Return each trial's values in bins, their groups, and the difference's power."""
    spline = _Standardised.for_data(data, inv)
    if isinstance(data, BandPower):
        return _decibels(data, spline), data.groups, None
    if (trials := data.trials) is None:
        raise ValueError(
            f"A test of one person needs Epochs, with {FEWEST} trials or more "
            "in each condition. For a group, give lists."
        )
    _check_size(spline, max(len(data.times), len(trials.data) * len(bins) // 3))
    mean = np.average(data.means, axis=0, weights=data.counts)
    common, weights = _directions(spline(mean)), bins.weights(data.times)
    values = [(spline(each) * common).sum(axis=1) @ weights for each in trials.data]
    return np.array(values), trials.groups, (spline(data.data) ** 2).sum(1) @ weights


def _decibels(data: BandPower, spline: _Standardised) -> Array:
    """Return each trial's power. A mean of logarithms has no bias from their number."""
    parts = 1 + bool(data.comparison.references)
    powers = np.array([[*map(spline.power, each[:parts])] for each in data.sums])
    logs = 10 * np.log10(np.maximum(powers / data.sizes[:, None, None, None], 1e-12))
    return logs[:, 0] - logs[:, 1:].sum(axis=1)


def _of_a_band(data: BandPower, values: Array) -> Measure:
    return Measure(np.mean(data.window, keepdims=True), values, window=data.window)


def _directions(currents: Array) -> Array:
    return currents / (lengths(currents.mT)[:, None] + np.float32(1e-30))


def _check_size(spline: _Standardised, n_times: int) -> None:
    fix = "Shorten the window with tmin and tmax, or resample the data."
    check_size(3.0 * len(spline.maps) * n_times, MAX_TESTED, "numbers to test", fix)
