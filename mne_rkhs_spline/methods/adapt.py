"""The adaptive spline: an operator whose kernel has a term for each source found."""

from __future__ import annotations

import mne
import numpy as np
import scipy

from ..ball.arrays import Array
from ..base.log import Verbose, log, log_level
from ..base.messages import check_type
from ..head.patches import Patches
from ..head.sources import Sources
from ..model.files import Parts
from ..model.operator import DEFAULT_LAMBDA2, SplineInverse, as_operator
from ..model.priors.adapted import AdaptedPrior
from ..model.priors.local import Bumps, Cells, Shapes
from ..search.variances import fit_variances
from ..search.waveforms import Waveform
from ..sources.explanation import Explanation, Wanted
from ..sources.measured import Measured
from .tune import tuned_to

_STEPS = 60
# Over the noise's variance. The least background keeps the Gram matrix well
# conditioned. A brief source has little variance over all samples, which would shrink
# its peak; with this much it loses a fifth at most.
_LEAST_SMOOTH, _LEAST_LOCAL = 1e-5, 4.0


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
        As in :func:`find_spline_sources`.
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
    Unless the sources are "localised", the brain gets no local terms, and the paper's
    part of the kernel is tuned instead, as by :func:`tune_spline_inverse`.
    The operator's noise is the covariance at the level that the data show, so dSPM and
    uncertainties are on that scale. What the eyes or the scalp explain is left out of
    the current.

    References
    ----------
    Leweke, Hauk and Michel (2022). Vector-valued spline method for the spherical
    multiple-shell electro-magnetoencephalography problem. Inverse Problems.
    doi:10.1088/1361-6420/ac62f5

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
        wanted = Wanted.of(inv.rank, max_sources)
        if not measured.data.any():
            raise ValueError("The data are all zero, so they favour no kernel.")
        explanation = Explanation.of(measured, inv, wanted, exact_head)
        # If most of the response is wide, all of it is the smooth part's to explain.
        is_smooth, smooth = explanation.verdict != "localised", inv
        local = [
            each
            for each in explanation.waveforms
            if not (is_smooth and each.term.kind == "brain")
        ]
        if is_smooth:
            rest = measured.data - sum(each.part(measured.data) for each in local)
            smooth = tuned_to(inv.solver.vectors @ rest, inv, None)
        parts = _adapted_parts(explanation, local, evoked.nave, smooth)
        del explanation, local  # whose tables of a fine cortex outweigh any operator
        adapted = SplineInverse(*parts)
        adapted.tuning = smooth.tuning
        log(f"Made {adapted}")
    return adapted


def _adapted_parts(
    explanation: Explanation, local: list[Waveform], nave: float, smooth: SplineInverse
) -> Parts:
    """Return the parts of the adapted operator, with the smooth prior of ``smooth``.

    Its channels have the noise that the data show, for a mean of ``nave`` trials.
    """
    inv = explanation.head.inv
    fields = np.hstack([np.empty((inv.rank, 0)), *(each.fields for each in local)])
    fields, vectors = inv.solver.vectors @ fields, smooth.solver.vectors
    kernels = [np.eye(inv.rank), (vectors * smooth.solver.values) @ vectors.T]
    # Correlated samples make some of the noise seem smooth, so the search decides.
    kernels[1] *= 1.0 if smooth is not inv else 0.0
    kernels += [np.outer(field, field) for field in fields.T]
    least = np.r_[0, _LEAST_SMOOTH, _LEAST_LOCAL / (fields**2).sum(axis=0)]
    data = inv.solver.vectors @ explanation.data
    noise, background, *sizes = fit_variances(data, np.array(kernels), _STEPS, least)
    # The prior's variance is 1/(lambda2·nave) times the kernel.
    sizes = np.sqrt(DEFAULT_LAMBDA2 * nave * np.array(sizes))
    sources = inv.sources
    if not sources.fill(inv.physics.head):
        sources = inv.physics.sources_in_depth(sources)
    prior = AdaptedPrior(
        smooth.prior.smooth,
        DEFAULT_LAMBDA2 * background / noise,
        _shapes(explanation, local, sizes, sources),
        inv.channels.colourer @ (fields * sizes),
    )
    return inv.channels.with_noise(noise * nave), inv.physics, sources, prior


def _shapes(
    explanation: Explanation, local: list[Waveform], sizes: Array, sources: Sources
) -> Shapes:
    """Return the local terms' currents. Terms outside the brain have no current."""
    if explanation.posterior.candidates.space.region is None:
        spreads = [_on_the_cortex(explanation, each, sources) for each in local]
        moments = np.concatenate([np.zeros((len(sources), 3, 0)), *spreads], axis=2)
        return Cells.of(moments * sizes, sources)
    centre = explanation.head.inv.physics.head.centre
    directions = [
        (centre + each.term.place, moment * (each.term.kind == "brain"))
        for each in local
        for moment in each.moments.T
    ]
    places, moments = np.reshape(directions, (-1, 2, 3)).swapaxes(0, 1)
    return Bumps.of(places, moments * sizes[:, None], sources)


def _on_the_cortex(explanation: Explanation, own: Waveform, sources: Sources) -> Array:
    """Return the posterior mean of a term's moments, (n_sources, 3, n_directions)."""
    posterior = explanation.posterior
    spread = np.zeros((len(sources), 3, len(own.mixing)))
    tree = scipy.spatial.KDTree(posterior.candidates.space.points)
    for support in own.term.law if own.term.kind == "brain" else ():
        kernels, rows = support.kernels, support.rows
        amounts = np.tensordot(support.amounts(posterior.weights), own.mixing, (0, 1))
        if kernels.kind == "brain" and amounts.shape[1] == 1:  # patches
            amounts = amounts[:, 0] * kernels.scales[rows, None]
            for some, shares in Patches.of(sources).shares(rows):
                along = shares.T @ amounts[np.searchsorted(rows, some)]
                spread += sources.normals[..., None] * along[:, None]
        elif kernels.kind == "brain":
            nearest = tree.query(kernels.places[rows])[1]
            np.add.at(spread, nearest, kernels.moments[rows].mT @ amounts)
    if sources.fixed:  # a wide term's summed moment need not follow its centre's normal
        normals = sources.normals[..., None]
        return normals @ (normals.mT @ spread)
    return spread
