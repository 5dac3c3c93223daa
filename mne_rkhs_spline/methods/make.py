"""Making an operator, or reading one."""

from __future__ import annotations

from os import PathLike
from typing import Any

import mne

from ..ball.symbols import KernelLike
from ..ball.truncation import TOLERANCE
from ..base.log import Verbose, log, log_level
from ..base.messages import check_type
from ..base.mne_private import TransLike
from ..head.forward import ForwardPhysics, forward_sources
from ..head.physics import Physics
from ..head.sensors import settle_kernel
from ..head.sources import SourcesLike, make_sources
from ..head.sphere import SphereLike
from ..head.sphere_physics import SpherePhysics
from ..head.template.fit import with_cap_of_size
from ..head.template.forward import make_template_forward
from ..head.template.spaces import is_template
from ..model.files import read_operator
from ..model.operator import SplineInverse
from ..model.priors.smooth import SmoothPrior
from ..model.priors.weights import (
    Depth,
    Loose,
    depth_options,
    dipole_variances,
    tangential_variances,
)
from ..recording.channels import Channels
from ..recording.info import cap_ratio, is_eeg, with_scaled_cap
from ..recording.noise import Rank
from ..recording.selection import used_info


def make_spline_inverse(
    info: mne.Info,
    forward: mne.Forward | str | None = None,
    noise_cov: mne.Covariance | None = None,
    loose: Loose = None,
    depth: Depth = None,
    fixed: bool | str = "auto",
    rank: Rank = None,
    use_cps: bool = True,
    verbose: Verbose = None,
    *,
    sphere: SphereLike = "auto",
    src: SourcesLike = None,
    trans: TransLike = None,
    skull: float | None = None,
    head_circumference: float | None = None,
    kernel: KernelLike | str = 0.85,
    tol: float = TOLERANCE,
) -> SplineInverse:
    """Make a spline inverse operator.

    It takes the place of :func:`mne.minimum_norm.make_inverse_operator`.

    Parameters
    ----------
    info : mne.Info
        The sensors. All good MEG and EEG channels are used, jointly.
    forward : mne.Forward | "template" | None
        None uses the spherical head, with no forward solution. A forward gives the
        lead fields and the source space instead. ``"template"`` is short for that of
        :func:`make_template_forward`, which gets the arguments that it has too.
    noise_cov : mne.Covariance | None
        The noise of one trial. None uses MNE's ad hoc covariance.
    loose : float | dict | "auto" | None
        With a forward, the variance along the cortex against that across it.
    depth : float | dict | None
        With a forward, MNE's depth weighting: its exponent, or a dict of the options
        of :func:`mne.forward.compute_depth_prior`.
    fixed : bool | "auto"
        With a forward, whether to hold the current to the normals.
    rank : dict | "info" | "full" | None
        As in :func:`mne.compute_rank`. None finds it from the covariance, also
        after ICA and interpolation. No value can raise it above what is found.
    use_cps : bool
        Whether ``loose`` and ``fixed`` take each patch's mean normal, if that is known.
    verbose : bool | str | int | None
        MNE's log level during the call.
    sphere : "auto" | mne.bem.ConductorModel | tuple of float
        ``"auto"`` fits the paper's head to the digitisation, and (x, y, z, radius)
        in m places it. A spherical model may have any number of shells.
    src : mne.SourceSpaces | ndarray, shape (n_points, 3) | path-like | str | None
        Where to evaluate the current; an array is in head coordinates (m). None
        is the shell of :func:`setup_sphere_grid`. Points outside the source ball
        are dropped. The template takes ``"volume"``, which is its default, or
        ``"cortex"``.
    trans : mne.transforms.Transform | path-like | "fsaverage" | None
        Between head and MRI. None takes ``src`` to be in head coordinates.
    skull : float | None
        The skull's conductivity in S/m, for EEG. None is the paper's 0.042 in the
        sphere, and 0.0125 in the template.
    head_circumference : float | None
        In cm, as in :func:`make_template_forward`. A sphere takes it for EEG alone.
    kernel : float | Symbol | Kernel | "spacing"
        A number h in (0, 1) means the symbol hⁿ; a smaller h is smoother.
        ``"spacing"`` takes h from the distance between sensors, for each modality.
        In a real head, the kernel is normalised to the same variance everywhere.
    tol : float
        The share of the current that the series may leave out.

    Returns
    -------
    inverse_operator : SplineInverse
        The operator. The arguments are left unchanged.

    See Also
    --------
    apply_spline_inverse, fit_spline, tune_spline_inverse

    Notes
    -----
    The operator holds the head, the noise and the kernel, and no response, so one
    serves all conditions. It adds an average EEG reference and finds the rank itself.
    :doc:`/method` explains the spline, and :doc:`/from_mne` what differs from MNE.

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
    >>> len(inv.ch_names), inv.rank  # the average reference takes one
    (380, 379)
    """
    check_type(info, mne.Info, "info", "Pass evoked.info.")
    by_depth = depth_options(depth)["exp"]
    on_template = isinstance(forward, str) and forward == "template"
    if forward is not None and not on_template:
        hint = "Pass None for the sphere, or 'template'; the covariance comes third."
        check_type(forward, mne.Forward, "forward", hint)
        if any(each is not None for each in (src, trans, skull, head_circumference)):
            raise ValueError(
                "A forward brings its own src and trans, and its skull and "
                "head_circumference; leave them out."
            )
    elif forward is None and isinstance(src, str) and src in ("volume", "cortex"):
        raise ValueError(
            f"src={src!r} is the template's. Pass 'template' as the forward, or for a "
            "volume in the sphere, src=setup_sphere_grid(info, pos=7.0)."
        )
    elif forward is None and (
        (depth and by_depth)
        or loose not in (None, 1, "auto")
        or fixed not in ("auto", False, None)
    ):
        raise ValueError(
            "loose, depth and fixed weight the sources of a forward solution, and the "
            "sphere model has none: its current is a free, continuous field. Pass a "
            "forward, or leave them out; method='sLORETA' corrects for depth."
        )
    with log_level(verbose):
        used = used_info(info, noise_cov, None if on_template else forward)
        if on_template:
            where: Any = "volume" if src is None else src
            head: Any = dict(skull=skull, head_circumference=head_circumference)
            forward = make_template_forward(info, where, trans=trans, **head)
        physics: Physics
        if forward is None:
            is_fitted = isinstance(sphere, str) and is_eeg(used).all()
            if head_circumference is not None and not is_fitted:
                raise ValueError(
                    "head_circumference sizes the template, or a sphere that is fitted "
                    "to EEG alone. Take the template, or give sphere its radius."
                )
            info = with_cap_of_size(info, head_circumference)
            used = with_scaled_cap(used, cap_ratio(info, used))
            physics = SpherePhysics.of(info, used, sphere, skull, tol)
            sources = make_sources(src, trans, physics.head)
        else:
            assert not isinstance(forward, str)
            if is_template(forward["src"]):  # which may have scaled the cap
                used = with_scaled_cap(used, cap_ratio(forward["info"], used))
            tangential = tangential_variances(forward, loose, fixed)
            sources = forward_sources(
                forward,
                loose=tangential.min() < 1,
                fixed=not tangential.any(),
                use_cps=use_cps,
            )
            physics = ForwardPhysics.of(forward, used, sources, sphere, tol)
        settled = settle_kernel(kernel, used, physics.head)
        is_a_sphere = forward is None or sources.fill(physics.head, 0.8)
        prior = SmoothPrior(settled, divisor=None if is_a_sphere else settled)
        channels = Channels.of(used, noise_cov, rank)
        if forward is not None:
            variances = dipole_variances(forward, sources, channels, tangential, depth)
            if sources.fixed or (variances != 1).any():
                prior = prior.with_variances(sources, variances)
        inverse_operator = SplineInverse(channels, physics, sources, prior)
        log(f"Made {inverse_operator}")
    return inverse_operator


def read_spline_inverse(
    fname: str | PathLike, *, verbose: Verbose = None
) -> SplineInverse:
    """Read an operator that :meth:`SplineInverse.save` wrote.

    Parameters
    ----------
    fname : path-like
        The HDF5 file.
    verbose : bool | str | int | None
        MNE's log level during the call.

    Returns
    -------
    inverse_operator : SplineInverse
        The operator.
    """
    with log_level(verbose):
        inverse_operator = SplineInverse(*read_operator(fname))
        log(f"Read {inverse_operator}")
    return inverse_operator
