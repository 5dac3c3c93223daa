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

from ..ball.arrays import Array, blocks, lengths
from ..base.log import Verbose, log_level, progress
from ..head.template.spaces import is_template
from ..model.operator import SplineInverse, as_operator
from ..recording.checks import check_enough_channels
from ..recording.info import is_eeg
from ..search.confidence import grid_covariances, moment_covariances, place_covariances
from ..search.dipoles import DipoleSearch, seen_part
from ..search.places import SearchSpace
from ..sources.dipoles import Track

_MAX_PEAKS = 8
# MEG sees a radial current faintly, and through the skull's exact shape. As in
# mne.fit_dipole, a direction with under a fifth of the best field gets no moment.
_FAINT = 0.2**2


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
        forward, peaks stay on its sources, since only they have lead fields. In the
        template's volume they move between them.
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
        whitened data that all peaks explain (%). Their ``conf`` has 95 % limits, for
        the noise of the covariance over ``nave`` or of the residual, whichever is
        larger. :func:`mne.fit_dipole` ignores ``nave``, so its limits are up to √nave
        times as wide. For several peaks, a list from left to right.

    See Also
    --------
    find_spline_sources : Finds how many sources there are, from all samples at once.

    Notes
    -----
    Each sample is fitted by itself, so sources may move. With a large ``lambda2`` the
    result is a least-squares dipole fit.

    References
    ----------
    Pascual-Marqui (2002). Standardized low-resolution brain electromagnetic tomography
    (sLORETA). Methods and Findings in Experimental and Clinical Pharmacology 24D, 5–12.

    Examples
    --------
    >>> import mne_rkhs_spline as spline
    >>> from mne_rkhs_spline.studies import simulate_visual_response
    >>> evoked, cov = simulate_visual_response()
    >>> inv = spline.make_spline_inverse(evoked.info, None, cov, verbose=False)
    >>> dipole = spline.find_spline_peaks(evoked.crop(0.09, 0.09), inv, verbose=False)
    >>> (100 * dipole.pos).round()  # cm
    array([[-2., -6.,  5.]])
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
        space = inv.physics.search_space(
            channel_map, inv.sources, interpolate=is_template(inv.src)
        )
        search, weighted = DipoleSearch(space), (channel_map @ data).T
        known = (inv.channels.noise_variance(evoked.nave) or 0) * np.mean(weights**2)
        borrowed_skull = is_template(inv.src) and not is_eeg(inv.info).any()
        faint = _FAINT if borrowed_skull else 0.0
        spans = list(blocks(len(weighted), 4 * n_peaks * len(space.points)))
        fits = [
            _fit(search, space, weighted[span], n_peaks, known, faint)
            for span in progress(spans, len(spans), "Peaks")
        ]
    residuals, places, *rest = map(np.concatenate, zip(*fits, strict=True))
    # The goodness of fit is that of the whitened data, as in mne.fit_dipole.
    weights = np.where(weights > 0, weights, np.inf)
    left, whole = lengths(residuals / weights), lengths(weighted / weights)
    unexplained = np.divide(left, whole, out=np.ones_like(left), where=whole > 0)
    goodness = 100 * np.maximum(1 - unexplained**2, 0)
    centre = inv.physics.head.centre
    dipoles = [
        Track(centre + places[:, k], *(each[:, k] for each in rest)).dipole(
            evoked.times, goodness, evoked.comment, centre
        )
        for k in range(n_peaks)
    ]
    return dipoles[0] if n_peaks == 1 else dipoles


def _fit(
    search: DipoleSearch,
    space: SearchSpace,
    data: Array,
    n_peaks: int,
    known: float,
    faint: float,
) -> tuple[Array, ...]:
    """Fit dipoles to samples; return residuals, places, moments and two covariances.

    The covariances are of the places and of the moments, and dipoles go from left to
    right. The noise has the ``known`` variance, or more if the residual says so.
    Directions below the ``faint`` share of a source's best power get no moment.
    """
    places, moments, residuals = search.fit(data, n_peaks)
    order = np.argsort(places[..., :1], axis=1)
    places, moments = (np.take_along_axis(a, order, 1) for a in (places, moments))
    free = max(data.shape[1] - 6 * n_peaks, 1)
    variance = np.maximum(lengths(residuals) ** 2 / free, max(known, 1e-100))
    lead, slopes = (
        each.reshape(len(data), n_peaks, *each.shape[1:])
        for each in space.lead_and_slopes(places.reshape(-1, 3))
    )
    if space.region is not None:
        spread = place_covariances(lead, slopes, moments, variance)
    else:
        others = (np.delete(places, k, axis=1) for k in range(n_peaks))
        gains = np.stack([search.gains(each, data) for each in others], axis=1)
        log_odds = gains / (2 * variance[:, None, None])
        spread = grid_covariances(space.points, space.spacing, log_odds, places)
    errors = moment_covariances(lead, slopes, moments, spread, variance)
    if faint:
        moments = seen_part(lead, moments[..., None], faint)[..., 0]
    return residuals, places, moments, spread, errors
