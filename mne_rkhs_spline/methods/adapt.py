"""The adaptive spline: the operator with the sources that data ask for."""

from __future__ import annotations

from dataclasses import replace

import mne
import numpy as np

from ..base.log import Verbose, log, log_level
from ..base.messages import check_type
from ..model.files import Parts
from ..model.operator import DEFAULT_LAMBDA2, SplineInverse, as_operator
from ..model.priors.adapted import AdaptedPrior
from ..search.balance import Balance
from ..sources.explanation import Explanation, selection_for
from ..sources.measured import Measured
from .tune import tuned_to


def adapt_spline_inverse(
    evoked: mne.Evoked,
    inverse_operator: SplineInverse,
    *,
    max_sources: int | None = None,
    exact_head: bool = False,
    verbose: Verbose = None,
) -> SplineInverse:
    """Adapt an operator's kernel to some data, so that its current can be focal.

    The new kernel is the paper's plus a local term at each source that
    :func:`find_spline_sources` finds. The operator is linear, like any other, and its
    default ``lambda2`` is the one that the evidence chose.

    Parameters
    ----------
    evoked : mne.Evoked
        The data, cropped to the response. To compare conditions, give their mean, or
        the operator will favour the one that it was adapted to.
    inverse_operator : SplineInverse
        As in :func:`find_spline_sources`. If it is adapted already, it starts afresh.
    max_sources : int | None
        As in :func:`find_spline_sources`.
    exact_head : bool
        Likewise.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    inverse_operator : SplineInverse
        A new operator. Its current over a source sums to that source's moment. In a
        sphere, a grid that does not fill the ball, such as a shell, gives way to a
        volume of about 4000 points.

    See Also
    --------
    find_spline_sources, tune_spline_inverse

    Notes
    -----
    If a smooth current explains the data about as well as the sources, the kernel
    gets no local terms. If the data are mostly smooth, the paper's part of the kernel
    is tuned too, as by :func:`tune_spline_inverse`. The operator's noise is the
    covariance at the level that the data show, so dSPM and uncertainties are on that
    scale. What the eyes explain is left out of the current.

    References
    ----------
    Leweke, Hauk and Michel (2022). Vector-valued spline method for the spherical
    multiple-shell electro-magnetoencephalography problem. Inverse Problems.
    doi:10.1088/1361-6420/ac62f5

    Tipping (2001). Sparse Bayesian learning and the relevance vector machine. Journal
    of Machine Learning Research 1, 211–244.

    Examples
    --------
    >>> import mne_rkhs_spline as spline
    >>> from mne_rkhs_spline.studies import simulate_visual_response
    >>> evoked, cov = simulate_visual_response()
    >>> inv = spline.make_spline_inverse(evoked.info, None, cov, verbose=False)
    >>> adapted = spline.adapt_spline_inverse(evoked, inv, verbose=False)
    >>> stc = spline.apply_spline_inverse(evoked, adapted, unit="Am", verbose=False)
    >>> print(f"{1e9 * stc.data.sum(axis=0).max():.0f} nA·m")  # as simulated
    25 nA·m
    """
    inv = as_operator(inverse_operator).unadapted()
    check_type(evoked, mne.Evoked, "evoked", "Pass one condition.")
    with log_level(verbose):
        measured = Measured.of(evoked, inv)
        selection = selection_for(inv.rank, max_sources, None)
        if not measured.data.any():
            raise ValueError("The data are all zero, so they favour no kernel.")
        explanation = Explanation.of(measured, inv, selection, exact_head)
        if explanation.solution.may_be_smooth:
            explanation = replace(
                explanation, solution=explanation.solution.without_terms()
            )
        courses, smooth = explanation.courses, inv
        if courses.is_mostly_smooth:
            rest = courses.unwhitened(courses.data - courses.explained)
            smooth = tuned_to(inv.solver.vectors @ rest, inv, None)
        parts = _adapted_parts(explanation, evoked.nave, smooth)
        del explanation, courses  # whose tables of a fine cortex outweigh any operator
        adapted = SplineInverse(*parts)
        adapted.tuning = smooth.tuning
        log(f"Made {adapted}")
    return adapted


def _adapted_parts(
    explanation: Explanation, nave: float, smooth: SplineInverse
) -> Parts:
    """Return an operator's, whose smooth part is that of ``smooth``.

    Its channels have the noise that the data show, for a mean of ``nave`` trials.
    """
    inv, courses = explanation.head.inv, explanation.courses
    balance = courses.balance
    fields = inv.solver.vectors @ courses.unwhitened(courses.fields)
    if smooth is not inv:
        turn = smooth.solver.vectors.T
        data = turn @ inv.solver.vectors @ explanation.samples[0]
        balance = Balance.of(data, smooth.solver.values, turn @ fields, True)
    # The prior's variance is 1/(lambda2·nave) times the kernel.
    sizes = np.sqrt(DEFAULT_LAMBDA2 * nave * balance.local)
    each = zip(courses.terms, explanation.solution.fit.by_term(sizes), strict=True)
    terms = [replace(term, moments=term.moments * own) for term, own in each]
    sources = inv.sources
    if not sources.fill(inv.physics.head):
        sources = inv.physics.sources_in_depth(sources)
    prior = AdaptedPrior(
        smooth.prior,
        DEFAULT_LAMBDA2 * balance.smooth / balance.noise,
        explanation.candidates.shapes(terms, sources),
        inv.channels.colourer @ (fields * sizes),
    )
    return inv.channels.with_noise(balance.noise * nave), inv.physics, sources, prior
