"""The sources of a rhythm: of a change in its power, or of its peak at rest."""

from __future__ import annotations

from collections.abc import Sequence

import mne
from numpy.typing import ArrayLike

from ..base.log import Verbose, log, log_level
from ..model.operator import SplineInverse, as_operator
from .band_power import BandPower
from .explanation import Explanation, Wanted
from .rhythm_result import SplineRhythms


def find_spline_rhythms(
    inst: mne.BaseEpochs | mne.io.BaseRaw,
    inverse_operator: SplineInverse,
    band: Sequence[float],
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    baseline: Sequence[float | None] | bool | None = None,
    versus: mne.BaseEpochs | mne.io.BaseRaw | None = None,
    subtract_evoked: bool = False,
    n_sources: int | None = None,
    max_sources: int | None = None,
    places: ArrayLike | None = None,
    exact_head: bool = False,
    verbose: Verbose = None,
) -> SplineRhythms:
    """Find where the power in a band changes: how many sources, where, and how surely.

    The power is held against a ``baseline``, or against another condition. At rest
    there is neither, and the sources are those of a peak over the bands beside it.

    Parameters
    ----------
    inst : mne.Epochs | mne.io.Raw
        The data, preloaded or not. Do not filter them to the band. Continuous data are
        read a stretch at a time, without their breaks and the spans marked bad.
    inverse_operator : SplineInverse
        It gives the head model. It needs no noise covariance: the data show theirs.
    band : tuple of float
        The lower and the higher edge in Hz.
    tmin, tmax : float | None
        The window in s, of at least three cycles of the lower edge. By default it runs
        from the baseline's end, or else from the first sample, to the last.
    baseline : tuple of float | bool | None
        Its start and end in s, where None is that of the epochs. True is all before
        time 0, and False is none. By default it is True for epochs that span time 0,
        unless there is a ``versus``.
    versus : mne.Epochs | mne.io.Raw | None
        Another condition of the same type; epochs must have the same times. With a
        ``baseline`` too, the two conditions' changes from it are compared.
    subtract_evoked : bool
        Whether to take each condition's average from its trials first. That leaves
        the induced power, which is not locked to the event.
    n_sources, max_sources, places, exact_head : object
        As in :func:`find_spline_sources`.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    sources : SplineRhythms
        The strongest first, each with its ``change`` in dB. There may be none.

    See Also
    --------
    find_spline_sources : The sources of a response that is locked to an event.
    apply_spline_inverse_cov : A map of power.

    Notes
    -----
    The test's draws are seeded, so the same data give the same result. See
    :doc:`/rhythms` for how to read it, and when to trust it.

    Examples
    --------
    >>> import mne
    >>> import mne_rkhs_spline as spline
    >>> from mne_rkhs_spline.studies import simulate_hand_movements
    >>> raw = simulate_hand_movements()
    >>> epochs = mne.Epochs(raw, None, "right", -1.5, 1.5, verbose=False)
    >>> inv = spline.make_spline_inverse(raw.info, None, verbose=False)
    >>> sources = spline.find_spline_rhythms(epochs, inv, (8, 13), verbose=False)
    >>> len(sources), bool(sources.pos[0, 0] < 0), bool(sources.change[0] < -3)
    (1, True, True)
    """
    inv = as_operator(inverse_operator).unadapted()
    with log_level(verbose):
        wanted = Wanted.of(inv.rank, max_sources, n_sources, places)
        measured = BandPower.of(
            inst, inv, band, tmin, tmax, baseline, versus, subtract_evoked
        )
        sources = SplineRhythms.of_power(
            Explanation.of(measured, inv, wanted, exact_head)
        )
        log("Found", sources)
    return sources
