"""The current of least total variation."""

from __future__ import annotations

from numbers import Real
from typing import Any

import mne
import numpy as np

from ..ball.arrays import blocks
from ..base.log import Verbose, log, log_level, warn
from ..head.sources import LabelLike
from ..model.estimate import timing_of
from ..model.operator import SplineInverse, as_operator
from ..model.piecewise import PiecewiseFit


def apply_spline_tv(
    evoked: mne.Evoked,
    inverse_operator: SplineInverse,
    lambda2: float | str = "auto",
    *,
    pick_ori: str | None = None,
    label: LabelLike = None,
    unit: str | None = None,
    return_residual: bool = False,
    verbose: Verbose = None,
) -> Any:
    """Estimate a current that is even within blocks, by a total-variation penalty.

    The blocks are the same for all samples, and the current is zero between them.
    Unlike the plain spline, it shows depth.

    Parameters
    ----------
    evoked : mne.Evoked
        The data, cropped to the response.
    inverse_operator : SplineInverse
        It gives the head, the noise, the sources and ``loose``; its kernel and
        ``depth`` do not enter the penalty. A sphere's shell gives way to a volume.
    lambda2 : float | "auto"
        1 / SNR² of the time courses that are fitted; above 0. ``"auto"`` takes it from
        the data. A larger value leaves fewer and weaker blocks.
    pick_ori : None | "normal" | "vector"
        As in :func:`apply_spline_inverse`.
    label : mne.Label | array-like of int | str | None
        As in :func:`apply_spline_inverse`. The fit still uses the whole head.
    unit : None | "density" | "Am"
        As in :func:`apply_spline_inverse`.
    return_residual : bool
        Whether to return the unexplained data too.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    stc : SplineEstimate | VectorSplineEstimate | mne.SourceEstimate
        Data of shape (n_points[, 3], n_times), in A/m² (A/m with a forward on a
        surface).
    residual : mne.Evoked
        With ``return_residual``.

    See Also
    --------
    find_spline_sources : Places sources more exactly, and counts them.

    Notes
    -----
    The data are first reduced to the time courses that stand above the noise, eight
    at most. A block's size reflects the penalty as much as the source. See
    :ref:`total-variation`.

    References
    ----------
    Chambolle and Pock (2011). A first-order primal-dual algorithm for convex problems
    with applications to imaging. Journal of Mathematical Imaging and Vision 40,
    120–145.

    Examples
    --------
    >>> import mne_rkhs_spline as spline
    >>> from mne_rkhs_spline.studies import simulate_visual_response
    >>> evoked, cov = simulate_visual_response()
    >>> inv = spline.make_spline_inverse(evoked.info, None, cov, verbose=False)
    >>> stc = spline.apply_spline_tv(evoked.crop(0.08, 0.1), inv, verbose=False)
    >>> stc.src.kind, stc.unit
    ('volume', 'A/m²')
    """
    inv = as_operator(inverse_operator)
    is_auto = isinstance(lambda2, str) and lambda2 == "auto"
    if not (is_auto or (isinstance(lambda2, Real) and 0 < float(lambda2) < np.inf)):
        raise ValueError(
            "For total variation, lambda2 must be 'auto' or a finite number above 0, "
            f"got {lambda2!r}."
        )
    with log_level(verbose):
        data = inv.channels.data_of(evoked, real=True)
        if label is not None and inv.sources.is_a_shell:
            raise ValueError(
                "Total variation needs depth, so this shell would give way to a volume "
                "that the label does not fit. Make the operator on a volume or a "
                "cortex."
            )
        inv = inv.unadapted().beyond_a_shell()
        readout = inv.readout(pick_ori, label).in_unit(unit)
        values, piecewise = readout.empty(data.shape[1], data), PiecewiseFit(inv)
        currents, courses, used = piecewise.fit(
            inv.rotation @ data, None if is_auto else float(lambda2)
        )
        count = np.count_nonzero(currents.any(axis=(1, 2)))
        log(f"Total variation: {len(courses)} time courses on {count} sources")
        if not count:
            warn(
                "Nothing stands above the noise, so the current is zero. Crop the "
                "data to the response, or give a smaller lambda2."
            )
        for places in blocks(len(readout.rows), 6 * data.shape[1]):
            at = np.arange(places.start, places.stop)
            components = readout.components(at, currents[readout.rows[at]]) @ courses
            readout.fill(values, [(at, slice(None), components)])
        stc = readout.estimate(values, timing_of(evoked), readout.unit, used)
        if not return_residual:
            return stc
        explained = inv.solver.vectors @ piecewise.explained(currents) @ courses
        return stc, inv.channels.residual(evoked, explained)
