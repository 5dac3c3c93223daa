"""Choosing the kernel: by the data's evidence, or from the sensors' spacing."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..ball.arrays import Array, as_points, directions
from ..ball.spline import SplineSpace
from ..ball.symbols import Symbol, as_kernel
from ..ball.truncation import TERMS, TOLERANCE, needed_degree
from .rules import LambdaPath
from .tikhonov import Tikhonov

_H = np.array(
    [0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
)
_P = np.arange(-4.0, 7.0)
#: A basis for this kernel is long enough to compare all candidates on.
LONGEST_KERNEL = as_kernel(0.9)
# A candidate's own series must have converged by this degree. Left alone, the
# evidence of real data runs on to symbols that are not summable.
_MAX_DEGREE = 128
# Nor may it still rise at this degree. Such a symbol describes noise that the
# covariance understates, and moves the peak of a real response.
_LATEST_PEAK = 10


@dataclass(frozen=True, eq=False)
class SymbolEvidence:
    """How well each symbol hⁿ·nᵖ explains some data.

    Attributes
    ----------
    h, p : ndarray, shape (n_h,) and (n_p,)
        The candidates' values of h and of p.
    log_evidence : ndarray, shape (n_h, n_p)
        Per sample, relative to the best; −inf where a symbol falls too slowly.
    symbol : Symbol
        The choice: the candidates' mean, weighted by their probability.
    """

    h: Array
    p: Array
    log_evidence: Array
    symbol: Symbol

    def __str__(self) -> str:
        rows, columns = np.nonzero(self.log_evidence >= -3)
        h, p = self.h[rows], self.p[columns]
        return (
            f"symbol {self.symbol.name}; {len(h)} of "
            f"{np.isfinite(self.log_evidence).sum()} candidates are within 3 of its "
            f"log evidence per sample, with h from {h.min():g} to {h.max():g} and p "
            f"from {p.min():g} to {p.max():g}"
        )


@dataclass(frozen=True, eq=False)
class Tuned:
    """A long series, and the comparison of symbols on it."""

    series: SplineSpace
    evidence: SymbolEvidence

    @cached_property
    def space(self) -> SplineSpace:
        """The series under the chosen symbol."""
        weights = self.evidence.symbol(self.series.basis.degrees)
        return replace(self.series, weights=weights)

    @cached_property
    def solver(self) -> Tikhonov:
        """The decomposed Gram matrix under the chosen symbol."""
        return Tikhonov.of(self.space.gram())


def weigh_symbols(
    space: SplineSpace,
    data: Array,
    noise: float | None = None,
    *,
    progress: Callable[[list], Iterable] = iter,
) -> SymbolEvidence:
    """Compare symbols by their marginal likelihood, with λ integrated out.

    Parameters
    ----------
    space : SplineSpace
        Whitened functionals on a long basis. Its own weights are not used.
    data : ndarray, shape (n_data,) | (n_data, n_samples)
        Whitened as the functionals are.
    noise : float | None
        The variance of the whitened noise, or None if it is unknown.
    progress : callable
        Wraps the list of candidates, as ``tqdm`` does.

    Returns
    -------
    evidence : SymbolEvidence
        The comparison and the chosen symbol.
    """
    return tune(space, data.reshape(len(data), 1, -1), noise, progress)[0].evidence


def tune(
    space: SplineSpace,
    data: Array,
    noise: float | None = None,
    progress: Callable[[list], Iterable] = iter,
) -> list[Tuned]:
    """Compare symbols for each of several data sets, (n_data, n_sets, n_samples)."""
    if not data.any(axis=(0, 2)).all():
        raise ValueError("The data are all zero, so they favour no kernel.")
    (n_data, n_sets, n_samples), degrees = data.shape, space.basis.degrees
    evidence = np.full((n_sets, len(_H), len(_P)), -np.inf)
    scales, weights = np.zeros_like(evidence), np.zeros((len(_H), len(_P), len(TERMS)))
    for i, j, symbol in progress(list(_candidates())):
        solver = Tikhonov.of(replace(space, weights=symbol(degrees)).gram())
        power = (np.abs(np.tensordot(solver.vectors, data, (0, 0))) ** 2).mean(axis=2).T
        path = LambdaPath.of_power(solver, power, noise)
        by_lambda = n_samples * path.log_evidence
        evidence[:, i, j] = scipy.special.logsumexp(by_lambda, axis=1)
        # Symbols are averaged at the size that the data give each of them.
        if noise is None:
            sizes = power @ solver.gains(path.lambdas).T / n_data
        else:
            sizes = noise / path.lambdas
        scales[:, i, j] = (scipy.special.softmax(by_lambda, axis=1) * sizes).sum(axis=1)
        weights[i, j] = symbol.weights
    return [
        Tuned(space, _mixture(*each, weights, n_samples))
        for each in zip(evidence, scales, strict=True)
    ]


def _mixture(
    evidence: Array, scales: Array, weights: Array, n_samples: int
) -> SymbolEvidence:
    probability = scipy.special.softmax(evidence)
    mean = np.tensordot(probability * (probability > 1e-6) * scales, weights, axes=2)
    i, j = divmod(int(np.argmax(evidence)), len(_P))
    name = Symbol.power(_H[i], _P[j]).name
    name = name if probability[i, j] > 0.99 else f"a mixture about {name}"
    relative = (evidence - evidence.max()) / n_samples
    return SymbolEvidence(
        _H.copy(), _P.copy(), relative, Symbol(mean / mean.max(), name)
    )


@cache
def _candidates() -> list[tuple[int, int, Symbol]]:
    """Return the symbols that may be chosen, with their places in ``_H`` and ``_P``."""
    places = product(range(len(_H)), range(len(_P)))
    symbols = ((i, j, Symbol.power(_H[i], _P[j])) for i, j in places)
    return [
        (i, j, symbol)
        for i, j, symbol in symbols
        if needed_degree(symbol.weights, TOLERANCE) <= _MAX_DEGREE
        and TERMS[symbol.weights.argmax()] <= _LATEST_PEAK
    ]


def h_from_spacing(points: ArrayLike) -> float:
    """Return the h whose kernel is as wide as the sensors are apart.

    The width is that of Σ (2n + 1) hⁿ P_n at half its height, and the spacing is the
    median angle to the nearest other site.

    Parameters
    ----------
    points : array-like, shape (n_sensors, 3)
        About the ball's centre. Sensors within half a degree share a site.

    Returns
    -------
    h : float
        In (0, 1).
    """
    sites = directions(as_points(points))
    chords = scipy.spatial.KDTree(sites).query(sites, k=8)[0]
    nearest = np.where(chords > 0.01, chords, np.inf).min(axis=1)
    spacing = 2 * np.arcsin(min(np.median(nearest) / 2, 1.0))
    # Half height at the angle θ means 4h sin²(θ/2) = (2^(2/3) − 1)(1 − h)².
    a = 2 * np.sin(spacing / 4) / np.sqrt(2 ** (2 / 3) - 1)
    return float((np.sqrt(a**2 + 4) - a) ** 2 / 4)
