"""Applying an operator to evoked, raw and epoched data, and to a covariance."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import mne
import numpy as np

from ..ball.arrays import Array
from ..base.limits import check_output
from ..base.log import Verbose, log, log_level
from ..base.messages import check_choice, check_mne_options, check_type
from ..model.imaging import Imager
from ..model.operator import SplineInverse, engine_of
from ..recording.checks import (
    check_channels,
    match_channels,
    residual_evoked,
)
from ..recording.noise import covariance_matrix
from ..recording.streams import EpochStream, RawStream

_MNE_OPTIONS = ("prepared", "method_params", "use_cps")


def apply_spline_inverse(
    evoked: mne.Evoked,
    inverse_operator: SplineInverse,
    lambda2: float | str = 1 / 9,
    method: str = "spline",
    pick_ori: str | None = None,
    *,
    label: Any = None,
    return_residual: bool = False,
    verbose: Verbose = None,
    **mne_options: Any,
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
    method : "spline" | "MNE" | "dSPM" | "sLORETA"
        ``"spline"``, or ``"MNE"``, is the current in A/m² (A/m with a forward on a
        surface). The others have no unit. Only ``"sLORETA"`` shows depth.
    pick_ori : None | "normal" | "vector"
        The magnitude, the component along the normal, or all three components in
        head coordinates. With fixed sources, None is the normal component.
    label : mne.Label | array-like of int | str | None
        Only these points: a label on a cortex, vertex numbers on a grid, or the
        name of a volume label.
    return_residual : bool
        Whether to return the data that the current leaves unexplained.
    verbose : bool | str | int | None
        MNE's log level during the call.
    **mne_options : dict
        MNE's ``prepared``, ``method_params`` and ``use_cps=True``; they have no effect.

    Returns
    -------
    stc : SplineEstimate | VectorSplineEstimate | mne.SourceEstimate
        Data of shape (n_points[, 3], n_times). With an MRI's source space, MNE's own
        class for it. ``stc.lambda2`` is the value used.
    residual : mne.Evoked
        With ``return_residual``: after the operator's projectors. Channels that the
        operator does not use are left as they were.
    """
    check_mne_options(mne_options, _MNE_OPTIONS)
    engine = engine_of(inverse_operator)
    with log_level(verbose):
        data = engine.read(evoked)
        imager = Imager(engine, method, pick_ori, label, evoked.nave)
        imager.shape(data.shape[1])
        imager.regularise(lambda2, lambda: engine.power(data))
        log(f"Applying {method} to {evoked.comment!r}, nave {evoked.nave}")
        timing = float(evoked.times[0]), 1 / evoked.info["sfreq"]
        imager.keep_arrows(data)
        stc = imager.estimate(imager.image(data), *timing)
        if not return_residual:
            return stc
        return stc, residual_evoked(evoked, engine.setup.info, imager.explained(data))


def apply_spline_inverse_raw(
    raw: mne.io.BaseRaw,
    inverse_operator: SplineInverse,
    lambda2: float | str = 1 / 9,
    method: str = "spline",
    label: Any = None,
    start: int | None = None,
    stop: int | None = None,
    nave: float = 1,
    time_func: Callable[[Array], Array] | None = None,
    pick_ori: str | None = None,
    buffer_size: int | None = None,
    *,
    verbose: Verbose = None,
    **mne_options: Any,
) -> Any:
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
    verbose : bool | str | int | None
        MNE's log level during the call.
    **mne_options : dict
        MNE's ``prepared``, ``method_params`` and ``use_cps=True``; they have no effect.

    Returns
    -------
    stc : SplineEstimate | VectorSplineEstimate | mne.SourceEstimate
        Data of shape (n_points[, 3], n_times).
    """
    check_mne_options(mne_options, _MNE_OPTIONS)
    engine = engine_of(inverse_operator)
    with log_level(verbose):
        stream = RawStream(raw, engine.setup.info, start, stop, buffer_size, time_func)
        imager = Imager(engine, method, pick_ori, label, nave)
        imager.shape(stream.n_times)
        imager.regularise(lambda2, lambda: _mean_power(inverse_operator, iter(stream)))
        imager.expect(stream.n_times)
        values: Array | None = None
        done = 0
        for data in stream:
            if values is None:
                n_times = data.shape[1] if time_func else stream.n_times
                values = np.empty(imager.shape(n_times), imager.dtype(data))
            imager.image(data, out=values[..., done : done + data.shape[1]])
            done += data.shape[1]
    assert values is not None
    sfreq = raw.info["sfreq"]
    return imager.estimate(values, stream.first / sfreq, 1 / sfreq)


def apply_spline_inverse_epochs(
    epochs: mne.BaseEpochs,
    inverse_operator: SplineInverse,
    lambda2: float | str = 1 / 9,
    method: str = "spline",
    label: Any = None,
    nave: float = 1,
    pick_ori: str | None = None,
    return_generator: bool = False,
    *,
    verbose: Verbose = None,
    **mne_options: Any,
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
        reordered meanwhile, and epochs that are dropped, do not change it.
    verbose : bool | str | int | None
        MNE's log level during the call.
    **mne_options : dict
        MNE's ``prepared``, ``method_params`` and ``use_cps=True``; they have no effect.

    Returns
    -------
    stcs : list | generator
        An estimate for each epoch, with data of shape (n_points[, 3], n_times).
    """
    check_mne_options(mne_options, _MNE_OPTIONS)
    engine = engine_of(inverse_operator)
    with log_level(verbose):
        stream = EpochStream(epochs, engine.setup.info)
        imager = Imager(engine, method, pick_ori, label, nave)
        held = 1 if return_generator else stream.n_epochs
        check_output(held * np.prod(imager.shape(stream.n_times), dtype=float))
        imager.regularise(lambda2, lambda: _mean_power(inverse_operator, iter(stream)))
        imager.expect(stream.n_epochs * stream.n_times)
    timing = float(epochs.times[0]), 1 / epochs.info["sfreq"]

    def estimates() -> Iterator[Any]:
        remaining = iter(stream)
        while True:
            with log_level(verbose):  # but not while the caller's own code runs
                data = next(remaining, None)
            if data is None:
                return
            yield imager.estimate(imager.image(data), *timing)

    return estimates() if return_generator else list(estimates())


def apply_spline_inverse_cov(
    cov: mne.Covariance,
    info: mne.Info,
    inverse_operator: SplineInverse,
    nave: float = 1,
    lambda2: float | str = 1 / 9,
    method: str = "spline",
    pick_ori: str | None = None,
    *,
    label: Any = None,
    verbose: Verbose = None,
    **mne_options: Any,
) -> Any:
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
    verbose : bool | str | int | None
        MNE's log level during the call.
    **mne_options : dict
        MNE's ``prepared``, ``method_params`` and ``use_cps=True``; they have no effect.

    Returns
    -------
    stc : SplineEstimate | mne.SourceEstimate
        Data of shape (n_points, 1), in the square of the method's unit.
    """
    check_mne_options(mne_options, _MNE_OPTIONS)
    engine = engine_of(inverse_operator)
    check_type(cov, mne.Covariance, "cov")
    check_type(info, mne.Info, "info")
    check_choice(pick_ori, (None, "normal"), "pick_ori")
    with log_level(verbose):
        made = engine.setup.info
        match_channels(made, info)
        check_channels(made, cov["names"], cov["bads"], cov["projs"], "covariance")
        matrix = covariance_matrix(cov, made["ch_names"], "data covariance")
        imager = Imager(engine, method, pick_ori, label, nave)
        rotation = engine.rotation
        imager.regularise(
            lambda2, lambda: np.abs((rotation @ matrix * rotation).sum(1))
        )
        return imager.estimate(imager.power(matrix), 0.0, 1 / info["sfreq"], power=True)


def _mean_power(inverse_operator: SplineInverse, pieces: Iterator[Array]) -> Array:
    """Return the power by eigenvector over all samples of all pieces."""
    engine = engine_of(inverse_operator)
    total, count = np.zeros(inverse_operator.rank), 0
    for data in pieces:
        total += engine.power(data) * data.shape[1]
        count += data.shape[1]
    if not count:
        raise ValueError(
            "No epoch is left to choose lambda2 from. Give it as a number."
        )
    return total / count
