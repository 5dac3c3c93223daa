"""The search from end to end: which terms there are, and how sure each is."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..ball.arrays import Array
from . import constants
from .dataset import Dataset
from .errors import covariances, p_values, with_patches_blended
from .evidence import Fit
from .noise import NoiseModel
from .selection import Selection, halves
from .signal import Signal


@dataclass(frozen=True, eq=False)
class Solution:
    """The terms that some data ask for. A mirrored pair is two of them.

    Attributes
    ----------
    fit : Fit
        The best one.
    p, covariances : ndarray, shape (n_terms,) and (n_terms, 3, 3)
        Of each term, and of its place.
    margin : float
        The log evidence that each direction gains over a smoother kernel with no
        terms. It is infinite unless such a kernel suits the data, or most are smooth.
    is_rather_smooth : bool
        Whether a smooth current alone is the better account, given the terms' price.
    """

    fit: Fit
    p: Array
    covariances: Array
    margin: float
    is_rather_smooth: bool = False

    @classmethod
    def of(
        cls, fit: Fit, p: Array, margin: float = np.inf, is_rather_smooth: bool = False
    ) -> Solution:
        """Return that of a final fit, whose terms have these ``p``."""
        fit = with_patches_blended(fit)
        terms, chances, spreads = [], [], []
        for term, chance, spread in zip(fit.terms, p, covariances(fit), strict=True):
            parts, each = [term], [spread]
            if term.table.mirror is not None:
                mirror = term.table.mirror[:3, :3]
                spread = spread + constants.ASYMMETRY**2 * np.eye(3)
                parts, each = halves(term, fit), [spread, mirror @ spread @ mirror.T]
            terms += parts
            spreads += each
            chances += [chance] * len(parts)
        return cls(
            fit.with_terms(*terms),
            np.array(chances),
            np.reshape(spreads, (-1, 3, 3)),
            margin,
            is_rather_smooth,
        )

    @property
    def may_be_smooth(self) -> bool:
        """Whether terms could gain as much by imitating a smooth current."""
        is_free = self.fit.dataset.tables[0].region is not None
        return self.margin < (
            constants.FREE_IMITATION if is_free else constants.HELD_IMITATION
        )

    @property
    def has_background(self) -> bool:
        """Whether a smooth current is needed too.

        A slight one would still outweigh the sources in a map, being so wide.
        """
        fit, slight = self.fit, constants.SLIGHT_BACKGROUND
        return not fit.terms or bool(
            fit.background_evidence > constants.BACKGROUND_PRICE
            and fit.smooth_share.sum() > slight * fit.explained.sum()
        )

    def without_terms(self) -> Solution:
        """Return the solution with the background alone."""
        return Solution(Fit(self.fit.dataset), self.p[:0], self.covariances[:0], np.inf)


def solve(
    dataset: Dataset, signal: Signal, selection: Selection, smoother: Iterable[Array]
) -> Solution:
    """Search a dataset that was made from a signal.

    ``smoother`` has the Gram matrices of rival kernels, on the signal's channels.
    """
    fit = Fit(dataset).refined()
    if signal.is_significant or selection.fewest:
        fit = selection.run(fit)
    while True:
        p = p_values(fit, signal)
        spare = [not (selection.fewest and term.table.count) for term in fit.terms]
        if (p * spare).max(initial=0) <= constants.SIGNIFICANT:
            break
        fit = fit.without(int((p * spare).argmax())).refined(1e-4)
    margin, is_rather_smooth = np.inf, False
    if fit.terms:
        own, best = _smooth_costs(dataset, smoother)
        score = replace(selection, fewest=0).score(fit)
        is_rather_smooth = min(own, best) < score - constants.RATHER_SMOOTH
        suits = best <= own + constants.TOO_SMOOTH
        suits = suits or fit.smooth_share.sum() > fit.explained.sum()
        if suits and any(term.table.count for term in fit.terms):
            margin = (best - fit.cost) / fit.n_directions
    return Solution.of(fit, p, margin, is_rather_smooth)


def smooth_fit(dataset: Dataset) -> Fit:
    """Return the best with a background alone."""
    return Fit(replace(dataset, background=constants.FREE_BACKGROUND)).refined()


def _smooth_costs(dataset: Dataset, smoother: Iterable[Array]) -> tuple[float, float]:
    """Return the cost of a background alone: its own, and the best smoother one."""
    whitener, costs = dataset.noise.whitener, []
    for gram in smoother:
        turn = NoiseModel.of(np.eye(len(whitener)), whitener @ gram @ whitener.T)
        turned = replace(dataset, columns=turn.whitener @ dataset.columns, noise=turn)
        costs.append(smooth_fit(turned).cost)
    return smooth_fit(dataset).cost, min(costs)
