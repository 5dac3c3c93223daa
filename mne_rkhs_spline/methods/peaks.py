"""Peaks of the standardised field, off the grid.

At a point, the square of the standardised field is the part of the data, measured
with (G + λI)⁻¹, that a dipole there can explain. Its maximum is thus a least-squares
fit of a dipole to the data in that measure.
"""

from __future__ import annotations

from numbers import Integral
from typing import Any

import mne
import numpy as np

from ..ball.arrays import blocks, directions, lengths
from ..base.log import Verbose, log_level, progress
from ..model.operator import SplineInverse, as_operator
from ..recording.checks import check_enough_channels
from ..solvers.dipoles import DipoleSearch

_MAX_PEAKS = 8


def find_spline_peaks(
    evoked: mne.Evoked,
    inverse_operator: SplineInverse,
    lambda2: float | str = 100.0,
    *,
    n_peaks: int = 1,
    verbose: Verbose = None,
) -> Any:
    """Find the maximum of the standardised (sLORETA) field at each sample.

    Parameters
    ----------
    evoked : mne.Evoked
        The data.
    inverse_operator : SplineInverse
        In a sphere, the whole ball is searched, whatever the operator's grid. With a
        forward, peaks stay on its sources, since only they have lead fields.
    lambda2 : float | str
        As in :func:`apply_spline_inverse`. Focal sources are placed best with a
        large value, hence the default.
    n_peaks : int
        How many sources to find, up to 8. Each is the maximum of the field once the
        others are projected out.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    dipoles : mne.Dipole | list of mne.Dipole
        Positions in head coordinates (m), moments (A·m) and the share of the
        whitened data that all peaks explain (%). For several peaks, a list from left
        to right.
    """
    inv = as_operator(inverse_operator)
    most = max(1, min(_MAX_PEAKS, inv.rank // 6))
    if not (isinstance(n_peaks, Integral) and 1 <= n_peaks <= most):
        raise ValueError(
            f"n_peaks must be a whole number from 1 to {most} for these sensors, got "
            f"{n_peaks!r}."
        )
    with log_level(verbose):
        data = inv.channels.data_of(evoked, real=True)
        check_enough_channels(inv.rank, n_peaks)
        lambda2 = inv.choose_lambda2(lambda2, evoked.nave, lambda: inv.power([data]))
        weights = np.sqrt(inv.solver.gains(lambda2))
        channel_map = weights[:, None] * inv.rotation
        space = inv.physics.search_space(channel_map, inv.sources)
        search, weighted = DipoleSearch(space), (channel_map @ data).T
        spans = list(blocks(len(weighted), 4 * n_peaks * len(space.candidates)))
        found = [
            search.fit(weighted[span], n_peaks)
            for span in progress(spans, len(spans), "Peaks")
        ]
    places, moments, residuals = map(np.concatenate, zip(*found, strict=True))
    # The goodness of fit is that of the whitened data, as in mne.fit_dipole.
    weights = np.where(weights > 0, weights, np.inf)
    left, whole = lengths(residuals / weights), lengths(weighted / weights)
    unexplained = np.divide(left, whole, out=np.ones_like(left), where=whole > 0)
    goodness = 100 * np.maximum(1 - unexplained**2, 0)
    order = np.argsort(places[..., :1], axis=1)
    places, moments = (
        np.take_along_axis(a, order, 1).swapaxes(0, 1) for a in (places, moments)
    )
    centre = inv.physics.head.centre
    dipoles = [
        mne.Dipole(
            evoked.times,
            centre + x,
            lengths(q),
            directions(q),
            goodness,
            evoked.comment,
        )
        for x, q in zip(places, moments, strict=True)
    ]
    return dipoles[0] if n_peaks == 1 else dipoles
