"""Whether local terms only mimic a current that is smoother than the kernel."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..solvers.local_evidence import Fit, Problem
from ..solvers.tikhonov import Tikhonov
from .operator import SplineInverse

# The smoother kernels, as factors of h.
_SMOOTHER = 0.7, 0.45, 0.25
# They are in question unless they lose this much to the operator's own kernel.
_TOO_SMOOTH = 1.0


def margin_over_smoother(inv: SplineInverse, fit: Fit, empty: Fit) -> float:
    """Return what each term gains over a smoother kernel, if one suits the data."""
    cost = _smooth_cost(inv, fit.problem) if fit.sources else np.inf
    if cost > empty.cost + _TOO_SMOOTH:
        return np.inf
    return (cost - fit.cost) / fit.n_terms


def _smooth_cost(inv: SplineInverse, problem: Problem) -> float:
    """Return the least cost of a smoother kernel with no source."""
    series, costs = inv.representers.series, []
    white = inv.solver.vectors @ problem.data
    for factor in _SMOOTHER:
        weights = series.weights * factor**series.basis.degrees
        solver = Tikhonov.of(replace(series, weights=weights).gram())
        turned = replace(
            problem,
            data=solver.vectors.T @ white,
            eigenvalues=solver.values / solver.values.mean(),
        )
        costs.append(Fit(turned).refined().cost)
    return min(costs)
