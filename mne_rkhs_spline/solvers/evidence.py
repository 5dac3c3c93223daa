"""Choosing the kernel: by the data's evidence, or from the sensors' spacing."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..ball.arrays import Array, as_points, directions
from ..ball.sensors import Sensors
from ..ball.spline import Field, SplineSpace
from ..ball.symbols import Symbol
from ..ball.truncation import TERMS, TOLERANCE, needed_degree
from .rules import LambdaPath
from .tikhonov import Tikhonov

_H = np.array(
    [0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
)
_P = np.arange(-4.0, 7.0)
#: A basis for this kernel is long enough to compare all candidates on.
SEARCH_KERNEL = 0.9
# A candidate's own series must have converged by this degree. Left alone, the
# evidence of real data runs on to symbols that are not summable.
_ROUGHEST = 128
# Nor may it still rise at this degree. Such a symbol describes noise that the
# covariance understates, and moves the peak of a real response.
_LATEST_PEAK = 10


@dataclass(frozen=True, eq=False)
class SymbolEvidence:
    """How well each symbol hⁿ·nᵖ explains some data.

    Attributes
    ----------
    h, p : ndarray, shape (n_h,) and (n_p,)
        The candidates.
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
        Whitened likewise.
    noise : float | None
        The variance of the whitened noise, or None if it is unknown.
    progress : callable
        Wraps the list of candidates, as ``tqdm`` does.

    Returns
    -------
    evidence : SymbolEvidence
        The comparison and the chosen symbol.
    """
    if not data.any():
        raise ValueError("The data are all zero, so they favour no kernel.")
    n_samples, degrees = data.size // len(data), space.basis.degrees
    evidence = np.full((len(_H), len(_P)), -np.inf)
    scaled = np.zeros((*evidence.shape, len(TERMS)))
    for i, j, symbol in progress(list(_candidates())):
        solver = Tikhonov.of(replace(space, weights=symbol(degrees)).gram())
        path = LambdaPath.of(solver, data, noise)
        evidence[i, j] = scipy.special.logsumexp(n_samples * path.log_evidence)
        # Symbols are averaged at the size that the data give each of them.
        if noise is None:
            sizes = solver.gains(path.lambdas) @ path.power / len(data)
        else:
            sizes = noise / path.lambdas
        scaled[i, j] = (
            scipy.special.softmax(n_samples * path.log_evidence)
            @ sizes
            * symbol.weights
        )
    probability = scipy.special.softmax(evidence)
    mean = np.tensordot(probability * (probability > 1e-6), scaled, axes=2)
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
        if needed_degree(symbol.weights, TOLERANCE) <= _ROUGHEST
        and TERMS[symbol.weights.argmax()] <= _LATEST_PEAK
    ]


def fit_self_tuned(sensors: Sensors, data: ArrayLike) -> Field:
    """Fit a spline to data whose noise grows with each value, with nothing to set.

    This is :func:`~mne_rkhs_spline.tune_spline_inverse` with ``lambda2="auto"``, for
    plain arrays. The noise's level need not be known.

    Parameters
    ----------
    sensors : Sensors
        The sensors and the head.
    data : array-like, shape (n_channels,)
        In T and V.

    Returns
    -------
    current : Field
        In A/m².
    """
    data = np.asarray(data, dtype=float)
    if data.shape != (len(sensors),) or not np.isfinite(data).all() or not data.any():
        raise ValueError(f"data must be {len(sensors)} finite values, not all zero.")
    space = SplineSpace.of(sensors, SEARCH_KERNEL, 1e-6)
    expected, floor = data, np.empty_like(data)
    for part in np.split(np.arange(len(data)), [sensors.n_meg]):
        floor[part] = 0.02 * np.linalg.norm(data[part]) / np.sqrt(max(len(part), 1))
    # A value that the noise shrank would get too much weight, so the second pass
    # weights by the first one's fit.
    for _ in range(2):
        spread = np.maximum(np.abs(expected), floor)
        white = replace(space, functionals=space.functionals / spread[:, None])
        symbol = weigh_symbols(white, data / spread).symbol
        white = replace(white, weights=symbol(space.basis.degrees))
        solver = Tikhonov.of(white.gram())
        path = LambdaPath.of(solver, data / spread)
        lam = path.lambdas[np.argmax(path.log_evidence)]
        current = white.spline(solver.solve(data / spread, lam))
        expected = space.measure(current)
    return current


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
