"""The sources of a response that is locked to an event."""

from __future__ import annotations

import mne
from numpy.typing import ArrayLike

from ..base.log import Verbose, log, log_level
from ..model.operator import SplineInverse, as_operator
from .explanation import Explanation, Wanted
from .head_model import HeadModel
from .measured import Measured
from .result import SplineSources


def find_spline_sources(
    evoked: mne.Evoked | mne.BaseEpochs,
    inverse_operator: SplineInverse,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    versus: mne.Evoked | mne.BaseEpochs | None = None,
    n_sources: int | None = None,
    max_sources: int | None = None,
    places: ArrayLike | None = None,
    exact_head: bool = False,
    verbose: Verbose = None,
) -> SplineSources:
    """Find how many sources there are, where, how wide, and how surely.

    A test tells the response from the noise. Each source's place, width and chance to
    exist then come from one posterior. There is nothing to tune.

    Parameters
    ----------
    evoked : mne.Epochs | mne.Evoked
        The data. Give the trials if you have them: they show the noise, and make the
        test exact. An average learns its noise from its baseline.
    inverse_operator : SplineInverse
        It gives the head model, and any covariance helps an average. In a
        sphere, the whole ball is searched, whatever the grid. With a volume forward,
        sources move between its points. On a cortex, they are patches of it.
    tmin, tmax : float | None
        The window in s, in which sources stay in place. None is the data's first or
        last sample. Prefer these to cropping: the rest of the data shows the noise.
    versus : mne.Epochs | mne.Evoked | None
        Another condition of the same type and times, to find the sources of the first
        less this one. The two may have different numbers of trials.
    n_sources : int | None
        How many sources the brain has, if you know. That many dipoles or patches are
        returned whatever their ``p``, and the eyes and the scalp besides if they show.
        At most a sixth of the rank.
    max_sources : int | None
        The most to find in the brain. It is never over 12, nor a ninth of the rank.
    places : array-like, shape (n_places, 3) | None
        Hold a dipole at each of these places, in MNI152 (mm), as from a paper or from
        fMRI. They come first and in this order, whatever their ``p``, and the brain
        gets no other source.
    exact_head : bool
        True is for data that were simulated with this very head and covariance. It
        leaves out the head model's error, and the allowance for real noise.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    sources : SplineSources
        The strongest first. There may be none, and its ``verdict`` says why.

    See Also
    --------
    extract_spline_sources : Their waveforms, in any data.
    adapt_spline_inverse : The operator that has these sources in its kernel.
    find_spline_peaks : A given number of dipoles, at each sample by itself.

    Notes
    -----
    The test's draws are seeded, so the same data give the same result. See
    :doc:`/adaptive` for how to read it, and when to trust it.

    References
    ----------
    Wang, Sarkar, Carbonetto and Stephens (2020). A simple new approach to variable
    selection in regression, with application to genetic fine mapping. Journal of the
    Royal Statistical Society B 82, 1273–1300.

    Examples
    --------
    >>> import mne_rkhs_spline as spline
    >>> from mne_rkhs_spline.studies import simulate_visual_response
    >>> evoked, cov = simulate_visual_response(tone=True)
    >>> inv = spline.make_spline_inverse(evoked.info, None, cov, verbose=False)
    >>> sources = spline.find_spline_sources(evoked, inv, tmin=0, verbose=False)
    >>> sources.verdict
    'localised'
    >>> list(sources.to_data_frame()["lobe"])
    ['left occipital', 'left temporal', 'right temporal']
    """
    inv = as_operator(inverse_operator).unadapted()
    with log_level(verbose):
        measured = Measured.of(evoked, inv, tmin, tmax, versus)
        wanted = Wanted.of(inv.rank, max_sources, n_sources, places)
        sources, _ = search(measured, inv, wanted, exact_head)
        log("Found", sources)
    return sources


def search(
    measured: Measured, inv: SplineInverse, wanted: Wanted, exact_head: bool
) -> tuple[SplineSources, Explanation | None]:
    """Return the sources, and how they explain the data unless those are all zero."""
    if not measured.data.any():
        return no_sources(measured, inv), None
    explanation = Explanation.of(measured, inv, wanted, exact_head)
    return SplineSources.of(explanation, measured.times, measured.comment), explanation


def no_sources(measured: Measured, inv: SplineInverse) -> SplineSources:
    """Return the result of data that are not searched."""
    head = HeadModel.of(inv, exact=True)
    return SplineSources.placed(head, (), measured.times, measured.comment)
