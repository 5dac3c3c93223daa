"""An operator whose kernel the data choose."""

from __future__ import annotations

import mne

from ..ball.arrays import Array
from ..base.log import Verbose, log, log_level, progress
from ..model.operator import SplineInverse, as_operator
from ..solvers.evidence import weigh_symbols


def tune_spline_inverse(
    evoked: mne.Evoked, inverse_operator: SplineInverse, *, verbose: Verbose = None
) -> SplineInverse:
    """Tune an operator's kernel to some data, by their evidence.

    The candidates are the symbols hⁿ·nᵖ that peak by degree 10 and can be summed.
    Apply the result with ``lambda2="auto"``, since λ is part of the same fit.

    Parameters
    ----------
    evoked : mne.Evoked
        The data. All samples count, so crop them to the response.
    inverse_operator : SplineInverse
        It gives the sensors, noise and grid, and no local terms. In a real head, its
        kernel's weights for depth serve all candidates.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    inverse_operator : SplineInverse
        A new operator. Print its ``tuning`` to see what was chosen and how sharply,
        or draw it with :func:`plot_kernel_evidence`.

    Notes
    -----
    The evidence is the probability of the data under a kernel, with the current
    averaged out. Tuning suits smooth currents; for focal ones use
    :func:`adapt_spline_inverse`. See :doc:`/choosing`.

    References
    ----------
    MacKay (1992). Bayesian interpolation. Neural Computation 4, 415–447.

    Examples
    --------
    >>> import mne_rkhs_spline as spline
    >>> from mne_rkhs_spline.studies import simulate_visual_response
    >>> evoked, cov = simulate_visual_response()
    >>> inv = spline.make_spline_inverse(evoked.info, None, cov, verbose=False)
    >>> tuned = spline.tune_spline_inverse(evoked.crop(0.08, 0.1), inv, verbose=False)
    >>> stc = spline.apply_spline_inverse(evoked, tuned, "auto", verbose=False)
    >>> stc.lambda2 < 1 / 9  # the response is strong
    True
    """
    inv = as_operator(inverse_operator).unadapted()
    with log_level(verbose):
        white = inv.channels.whitener @ inv.channels.data_of(evoked)
        return tuned_to(white, inv, inv.channels.noise_variance(evoked.nave))


def tuned_to(white: Array, inv: SplineInverse, noise: float | None) -> SplineInverse:
    """Return the operator tuned to whitened data, whose noise may be unknown."""
    tuning = weigh_symbols(
        inv.representers_to_tune().series,
        white,
        noise,
        progress=lambda items: progress(items, len(items), "Kernels"),
    )
    log(f"The evidence chose the {tuning}")
    tuned = inv.with_kernel(tuning.symbol)
    tuned.tuning = tuning
    return tuned
