"""Applying an operator to evoked, raw and epoched data, and to a covariance."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import mne
import numpy as np
from numpy.typing import DTypeLike

from ..ball.arrays import Array
from ..base.log import Verbose, log, log_level
from ..base.messages import check_choice
from ..head.sources import LabelLike
from ..model.estimate import Estimate, timing_of
from ..model.operator import SplineInverse, as_operator
from ..model.priors.eloreta import MethodParams
from ..model.request import Request
from ..recording.streams import EpochStream, RawStream


def apply_spline_inverse(
    evoked: mne.Evoked,
    inverse_operator: SplineInverse,
    lambda2: float | str = 1 / 9,
    method: str = "spline",
    pick_ori: str | None = None,
    prepared: bool = False,
    label: LabelLike = None,
    method_params: MethodParams = None,
    return_residual: bool = False,
    use_cps: bool = True,
    verbose: Verbose = None,
    *,
    unit: str | None = None,
) -> Any:
    """Apply a spline inverse operator to evoked data.

    It takes the place of :func:`mne.minimum_norm.apply_inverse`.

    Parameters
    ----------
    evoked : mne.Evoked
        The data.
    inverse_operator : SplineInverse
        From :func:`make_spline_inverse`.
    lambda2 : float | str
        The regularisation on MNE's scale, 1 / SNR²; 0 interpolates. Or a rule that
        chooses it from all samples: ``"auto"`` (evidence), ``"lcurve"``,
        ``"discrepancy"``, ``"quasi-optimality"`` or ``"gcv"``.
    method : "spline" | "MNE" | "dSPM" | "sLORETA" | "eLORETA"
        ``"spline"``, or ``"MNE"``, is the current's density in A/m² (A/m with a forward
        on a surface). ``"dSPM"`` and ``"sLORETA"`` have no unit. ``"eLORETA"`` is
        MNE's, in A·m, and uses neither the kernel nor ``depth``. The last two show
        depth.
    pick_ori : None | "normal" | "vector"
        The magnitude, the component along the normal, or all three components in
        head coordinates. With fixed sources, None is the normal component.
    prepared : bool
        Preparing is never needed. If MNE has done it, True takes ``lambda2`` and the
        number of trials from there, as MNE does.
    label : mne.Label | array-like of int | str | None
        Only these points: a label on a cortex, vertex numbers on a grid, or the
        name of a volume label.
    method_params : dict | None
        MNE's ``eps``, ``max_iter`` and ``force_equal``, for ``"eLORETA"``.
    return_residual : bool
        Whether to return the data that the current leaves unexplained.
    use_cps : bool
        Whether ``pick_ori="normal"`` takes each patch's mean normal, where the operator
        has not settled that.
    verbose : bool | str | int | None
        MNE's log level during the call.
    unit : None | "density" | "Am"
        ``"Am"`` gives each source's moment in A·m, as MNE does, in place of the
        density. A shell has no volume, and refuses. None is the method's own unit.

    Returns
    -------
    stc : SplineEstimate | VectorSplineEstimate | mne.SourceEstimate
        Data of shape (n_points[, 3], n_times). With an MRI's source space, MNE's own
        class for it. ``stc.lambda2`` is the value used.
    residual : mne.Evoked
        With ``return_residual``: after the operator's projectors. Channels that the
        operator does not use are left as they were.

    Notes
    -----
    The current is the sum of one smooth field for each channel that best balances the
    fit against its norm. It is always largest at the brain's surface, so read depth
    from ``"sLORETA"`` in a volume, or use :func:`find_spline_sources`. See
    :doc:`/method`.

    References
    ----------
    Leweke, Hauk and Michel (2022). Vector-valued spline method for the spherical
    multiple-shell electro-magnetoencephalography problem. Inverse Problems.
    doi:10.1088/1361-6420/ac62f5

    Pascual-Marqui (2002). Standardized low-resolution brain electromagnetic tomography
    (sLORETA). Methods and Findings in Experimental and Clinical Pharmacology 24D, 5–12.

    Examples
    --------
    >>> import mne_rkhs_spline as spline
    >>> from mne_rkhs_spline.studies import simulate_visual_response
    >>> evoked, cov = simulate_visual_response()
    >>> inv = spline.make_spline_inverse(evoked.info, None, cov, verbose=False)
    >>> stc = spline.apply_spline_inverse(evoked, inv, verbose=False)
    >>> stc.data.shape, stc.unit
    ((2562, 201), 'A/m²')
    >>> print(f"{stc.get_peak()[1]:.2f} s")
    0.09 s
    """
    inv = as_operator(inverse_operator)
    with log_level(verbose):
        data = inv.channels.data_of(evoked)
        request = Request(
            lambda2, method, pick_ori, label, evoked.nave, method_params, use_cps, unit
        )
        request = request.as_prepared(inverse_operator, prepared)
        spatial = request.filter(inv, data.shape[1], lambda: inv.power([data]))
        log(f"Applying {method} to {evoked.comment!r}, nave {evoked.nave}")
        stc = spatial.estimate(data, timing_of(evoked), arrows=True)
        if not return_residual:
            return stc
        return stc, inv.channels.residual(evoked, spatial.explained(data))


def apply_spline_inverse_raw(
    raw: mne.io.BaseRaw,
    inverse_operator: SplineInverse,
    lambda2: float | str = 1 / 9,
    method: str = "spline",
    label: LabelLike = None,
    start: int | None = None,
    stop: int | None = None,
    nave: float = 1,
    time_func: Callable[[Array], Array] | None = None,
    pick_ori: str | None = None,
    buffer_size: int | None = None,
    prepared: bool = False,
    method_params: MethodParams = None,
    use_cps: bool = True,
    verbose: Verbose = None,
    *,
    unit: str | None = None,
    dtype: DTypeLike = float,
) -> Estimate:
    """Apply a spline inverse operator to raw data, which are read in blocks.

    It takes the place of :func:`mne.minimum_norm.apply_inverse_raw`.

    Parameters
    ----------
    raw : mne.io.Raw
        The data, preloaded or not.
    inverse_operator : SplineInverse
        From :func:`make_spline_inverse`.
    lambda2, method, label : object
        As in :func:`apply_spline_inverse`. A rule reads the data twice.
    start, stop : int | None
        The first sample, and the one after the last.
    nave : float
        The number of trials in each sample, which scales the noise.
    time_func : callable | None
        A linear function of the data (n_channels, n_times), applied first. It gets
        all samples at once.
    pick_ori : None | "normal" | "vector"
        As in :func:`apply_spline_inverse`.
    buffer_size : int | None
        Samples in a block. None chooses by the number of channels.
    prepared, method_params, use_cps, verbose, unit : object
        As in :func:`apply_spline_inverse`.
    dtype : numpy.float64 | numpy.float32
        As in :func:`apply_spline_inverse_epochs`.

    Returns
    -------
    stc : SplineEstimate | VectorSplineEstimate | mne.SourceEstimate
        Data of shape (n_points[, 3], n_times).
    """
    inv = as_operator(inverse_operator)
    with log_level(verbose):
        stream = RawStream(raw, inv.channels, start, stop, buffer_size, time_func)
        request = Request(
            lambda2, method, pick_ori, label, nave, method_params, use_cps, unit, dtype
        )
        request = request.as_prepared(inverse_operator, prepared)
        spatial = request.filter(inv, stream.n_times, lambda: inv.power(stream))
        spatial, done = spatial.for_samples(stream.n_times), 0
        for data in stream:
            if not done:  # only now is it known what time_func gives
                n_times = data.shape[1] if time_func else stream.n_times
                values = spatial.readout.empty(n_times, data)
            spatial.apply(data, out=values[..., done : done + data.shape[1]])
            done += data.shape[1]
    timing = stream.first / raw.info["sfreq"], 1 / raw.info["sfreq"]
    return spatial.readout.estimate(values, timing, spatial.unit, spatial.lambda2)


def apply_spline_inverse_epochs(
    epochs: mne.BaseEpochs,
    inverse_operator: SplineInverse,
    lambda2: float | str = 1 / 9,
    method: str = "spline",
    label: LabelLike = None,
    nave: float = 1,
    pick_ori: str | None = None,
    return_generator: bool = False,
    prepared: bool = False,
    method_params: MethodParams = None,
    use_cps: bool = True,
    verbose: Verbose = None,
    *,
    unit: str | None = None,
    dtype: DTypeLike = float,
) -> Any:
    """Apply a spline inverse operator to each epoch.

    It takes the place of :func:`mne.minimum_norm.apply_inverse_epochs`.

    Parameters
    ----------
    epochs : mne.Epochs
        The data, preloaded or not.
    inverse_operator : SplineInverse
        From :func:`make_spline_inverse`.
    lambda2, method, label : object
        As in :func:`apply_spline_inverse`. A rule chooses one value for all epochs.
    nave : float
        The number of trials in each epoch, which scales the noise.
    pick_ori : None | "normal" | "vector"
        As in :func:`apply_spline_inverse`.
    return_generator : bool
        Whether to compute and hold one epoch at a time. Channels that are picked or
        reordered meanwhile do not change it; a new projector or ``drop_bad`` is
        refused.
    prepared, method_params, use_cps, verbose, unit : object
        As in :func:`apply_spline_inverse`.
    dtype : numpy.float64 | numpy.float32
        The precision of the estimates. Single precision takes half the memory and about
        half the time, and keeps six digits of the largest value.

    Returns
    -------
    stcs : list | generator
        An estimate for each epoch, with data of shape (n_points[, 3], n_times).
    """
    inv = as_operator(inverse_operator)
    with log_level(verbose):
        stream, timing = EpochStream(epochs, inv.channels), timing_of(epochs)
        n_times = stream.n_epochs * stream.n_times
        held = stream.n_times if return_generator else n_times
        request = Request(
            lambda2, method, pick_ori, label, nave, method_params, use_cps, unit, dtype
        )
        request = request.as_prepared(inverse_operator, prepared)
        spatial = request.filter(inv, held, lambda: inv.power(stream))
        spatial = spatial.for_samples(n_times)
        if not return_generator:
            return spatial.estimates(stream, timing)

    def estimates() -> Iterator[Estimate]:
        remaining = iter(stream)
        while True:
            with log_level(verbose):  # but not while the caller's own code runs
                if (data := next(remaining, None)) is None:
                    return
                stc = spatial.estimate(data, timing)
            yield stc

    return estimates()


def apply_spline_inverse_cov(
    cov: mne.Covariance,
    info: mne.Info,
    inverse_operator: SplineInverse,
    nave: float = 1,
    lambda2: float | str = 1 / 9,
    method: str = "spline",
    pick_ori: str | None = None,
    prepared: bool = False,
    label: LabelLike = None,
    method_params: MethodParams = None,
    use_cps: bool = True,
    verbose: Verbose = None,
    *,
    unit: str | None = None,
) -> Estimate:
    """Apply a spline inverse operator to a data covariance, for source power.

    It takes the place of :func:`mne.minimum_norm.apply_inverse_cov`.

    Parameters
    ----------
    cov : mne.Covariance
        The covariance of the data.
    info : mne.Info
        The recording that it comes from.
    inverse_operator : SplineInverse
        From :func:`make_spline_inverse`.
    nave : float
        The number of trials in each sample, which scales the noise.
    lambda2, method : object
        As in :func:`apply_spline_inverse`.
    pick_ori : None | "normal"
        The power of all three components, or of the normal one.
    label : mne.Label | array-like of int | str | None
        As in :func:`apply_spline_inverse`.
    prepared, method_params, use_cps, verbose, unit : object
        As in :func:`apply_spline_inverse`.

    Returns
    -------
    stc : SplineEstimate | mne.SourceEstimate
        Data of shape (n_points, 1), in the square of the method's unit.
    """
    inv = as_operator(inverse_operator)
    check_choice(pick_ori, (None, "normal"), "pick_ori")
    with log_level(verbose):
        matrix = inv.channels.covariance_of(cov, info)

        def power() -> Array:
            return np.abs((inv.rotation @ matrix * inv.rotation).sum(axis=1))

        request = Request(
            lambda2, method, pick_ori, label, nave, method_params, use_cps, unit
        )
        request = request.as_prepared(inverse_operator, prepared)
        spatial = request.filter(inv, 1, power)
        timing, unit = (0.0, 1 / info["sfreq"]), f"({spatial.unit})²"
        return spatial.readout.estimate(
            spatial.power(spatial.operator.rotated(matrix)),
            timing,
            unit,
            spatial.lambda2,
        )
