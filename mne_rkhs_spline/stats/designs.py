"""What is compared, and how the observations are redrawn under no effect.

Values have shape (n_observations, n_components, n_points). Each design turns them into
Fisher's F for many draws at once. With one component, that is t squared.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, permutations, product
from math import comb, factorial, prod
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

from ..ball.arrays import Array

_TINY = np.float32(1e-12)


class Scores(NamedTuple):
    """F, the first component's effect, and each component's degrees of freedom.

    Their shapes are (n_draws, n_points), the same, and (n_draws,).
    """

    ratio: Array
    effect: Array
    freedom: Array


#: Gives the scores of some draws, which have shape (n_draws, n_observations).
Scorer: TypeAlias = Callable[[Array], Scores]


@dataclass(frozen=True)
class AgainstZero:
    """A test of people's differences or slopes against zero. A draw flips signs."""

    count: int

    @property
    def least_p(self) -> float:
        """The smallest p that this design can give."""
        return 2.0 ** (1 - self.count)

    def draws(self, most: int) -> Array:
        """Return up to ``most`` rows of signs, starting with the data's own."""
        if 2 ** (self.count - 1) <= most:
            return np.array([(1, *s) for s in product((1, -1), repeat=self.count - 1)])
        signs = np.random.default_rng(0).choice([1, -1], (4 * most, self.count))
        return _distinct(np.r_[np.ones((1, self.count)), signs * signs[:, :1]], most)

    def scorer(self, values: Array) -> Scorer:
        """Return a function from draws to the F of the mean."""
        return _of_a_line(values, 1 / np.sqrt(self.count), self.count - 1)

    def ends(self, values: Array) -> tuple[Array, Array, Array, Array]:
        """Return the two sides, which are the mean and 0, and then their variances."""
        mean, variance = _mean_and_variance(values)
        return mean, 0 * mean, variance, 0 * variance


@dataclass(frozen=True)
class TwoGroups:
    """A test of the first people or trials against the rest. A draw mixes them."""

    n_first: int
    n_second: int

    @property
    def least_p(self) -> float:
        """The smallest p that this design can give."""
        orders = comb(self.n_first + self.n_second, self.n_first)
        return (1 + (self.n_first == self.n_second)) / orders

    def draws(self, most: int) -> Array:
        """Return up to ``most`` masks of the first group, the true one first."""
        rows = np.arange(self.n_first + self.n_second)
        if comb(len(rows), self.n_first) <= most:
            return np.array(
                [np.isin(rows, c) for c in combinations(rows, self.n_first)]
            )
        draws = _shuffled(rows < self.n_first, 4 * most)
        if self.n_first == self.n_second:  # then swapping all gives the same clusters
            draws = draws == draws[:, :1]
        return _distinct(draws, most)

    def scorer(self, values: Array) -> Scorer:
        """Return a function from draws to Welch's F, which allows a noisier group."""
        values = _scaled(values - values.mean(axis=0))
        squares, n, m = (values**2).sum(axis=1), self.n_first, self.n_second
        total = squares.sum(axis=0)

        def scores(draws: Array) -> Scores:
            # The values are centred, so the second group's sum is minus the first's.
            sums, own = np.tensordot(draws, values, 1), draws @ squares
            power = np.einsum("dcp,dcp->dp", sums, sums)
            first = np.maximum(own - power / n, _TINY) / (n * (n - 1))
            second = np.maximum(total - own - power / m, _TINY) / (m * (m - 1))
            ratio = power * (1 / n + 1 / m) ** 2 / (first + second)
            # Satterthwaite's, from all points: one alone would add much chance.
            share = first.sum(axis=1) / (first + second).sum(axis=1)
            freedom = 1 / (share**2 / (n - 1) + (1 - share) ** 2 / (m - 1))
            return Scores(ratio, sums[:, 0], freedom)

        return scores

    def ends(self, values: Array) -> tuple[Array, Array, Array, Array]:
        """Return the groups' means, and the variance of each."""
        first, second = map(_mean_and_variance, np.split(values, [self.n_first]))
        return first[0], second[0], first[1], second[1]


@dataclass(frozen=True, eq=False)
class Slope:
    """A test of a slope over people or trials. A draw shuffles the ``regressor``."""

    regressor: Array

    @property
    def least_p(self) -> float:
        """The smallest p that this design can give."""
        ties = np.unique(self.regressor, return_counts=True)[1]
        return 2 * prod(map(factorial, ties)) / factorial(len(self.regressor))

    def draws(self, most: int) -> Array:
        """Return up to ``most`` orders of the z-scored regressor, the true first."""
        own = scipy.stats.zscore(self.regressor)
        if factorial(len(own)) <= most:
            return np.array(list(permutations(own)))
        return _distinct(_shuffled(own, 2 * most), most)

    def scorer(self, values: Array) -> Scorer:
        """Return a function from draws to the F of the slope."""
        count = len(self.regressor)
        return _of_a_line(values - values.mean(axis=0), 1 / np.sqrt(count), count - 2)

    def ends(self, values: Array) -> tuple[Array, Array, Array, Array]:
        """Return the line one deviation above and below the mean, and its variances."""
        mean, variance = _mean_and_variance(values)
        slope = np.tensordot(
            scipy.stats.zscore(self.regressor) / len(values), values, 1
        )
        variance = 2 * (variance - (slope**2).sum(axis=0) / (len(values) - 1))
        return mean + slope, mean - slope, variance, variance


Design: TypeAlias = AgainstZero | TwoGroups | Slope


def _of_a_line(values: Array, factor: float, freedom: int) -> Scorer:
    """Return the scorer of a least-squares fit to draws of norm 1 / ``factor``."""
    values = _scaled(values) * np.float32(factor)

    def scores(draws: Array) -> Scores:
        sums = np.tensordot(draws, values, 1)
        explained = np.einsum("dcp,dcp->dp", sums, sums)
        ratio = freedom * explained / np.maximum(1 - explained, np.float32(1e-7))
        return Scores(ratio, sums[:, 0], np.full(len(draws), freedom))

    return scores


def _scaled(values: Array) -> Array:
    """Give each point's squares a sum of 1, so that single precision holds them."""
    sizes = np.sqrt(np.einsum("ncp,ncp->p", values, values, dtype=float))
    return np.divide(values, np.where(sizes > 0, sizes, 1), dtype=np.float32)


def _mean_and_variance(values: Array) -> tuple[Array, Array]:
    """Return the mean, and its own variance summed over the components."""
    return values.mean(axis=0), values.var(axis=0, ddof=1).sum(axis=0) / len(values)


def _shuffled(own: Array, count: int) -> Array:
    others = np.random.default_rng(0).permuted(np.tile(own, (count - 1, 1)), axis=1)
    return np.r_[[own], others]


def _distinct(draws: Array, most: int) -> Array:
    """Return the first ``most`` distinct draws. A repeat of the data would raise p."""
    return draws[np.sort(np.unique(draws, axis=0, return_index=True)[1])[:most]]
