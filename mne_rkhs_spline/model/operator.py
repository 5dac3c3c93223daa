"""The spline inverse operator, and the functions that make and read one."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace
from os import PathLike
from typing import Any

import mne
import numpy as np

from ..ball.symbols import Kernel, KernelLike, as_kernel
from ..ball.truncation import TOLERANCE
from ..base.log import Verbose, log, log_level
from ..base.messages import check_mne_options, check_type
from ..head.forward import read_forward
from ..head.grid import setup_sphere_grid
from ..head.physics import ForwardPhysics, SpherePhysics
from ..head.sensors import check_geometry, kernel_from_spacing, make_sensors
from ..head.sources import make_sources
from ..head.sphere import make_head
from ..recording.channels import is_eeg, select_channels
from ..recording.noise import make_whitener
from ..recording.projectors import used_info
from ..solvers.evidence import SymbolEvidence
from ..solvers.rules import LambdaPath
from .engine import Engine, Setup
from .export import to_inverse_operator
from .files import read_setup, write_setup


class SplineInverse:
    """A spline inverse operator.

    Get one from :func:`make_spline_inverse` or :func:`read_spline_inverse`. As in
    MNE, ``inv["src"]``, ``inv["info"]``, ``inv["nsource"]``, ``inv["projs"]``,
    ``inv["source_nn"]`` and ``inv["mri_head_t"]`` can be read by key.

    Attributes
    ----------
    tuning : SymbolEvidence | None
        How :func:`tune_spline_inverse` chose the kernel. A file keeps the kernel, and
        not this comparison.
    """

    def __init__(self, setup: Setup) -> None:
        self._engine = Engine(setup)
        self.tuning: SymbolEvidence | None = None

    @property
    def src(self) -> mne.SourceSpaces:
        """The source space, in head coordinates."""
        return self._engine.setup.sources.src

    @property
    def sphere(self) -> mne.bem.ConductorModel:
        """The spherical head. With a forward, only its innermost ball is used."""
        return self._engine.setup.head.conductor

    @property
    def info(self) -> mne.Info:
        """The channels in use, with all projectors."""
        return self._engine.setup.info

    @property
    def ch_names(self) -> list[str]:
        """The names of the channels in use."""
        return list(self.info["ch_names"])

    @property
    def kernel(self) -> Kernel:
        """The reproducing kernel."""
        return self._engine.setup.kernel

    @property
    def rank(self) -> int:
        """The number of independent whitened channels."""
        return len(self._engine.setup.whitener)

    def __getitem__(self, key: str) -> Any:
        setup = self._engine.setup
        if key == "source_nn":
            fixed = setup.physics.fixed
            axes = np.tile(np.eye(3), (len(setup.sources), 1))
            return self._engine.normals if fixed else axes
        entries = dict(
            src=self.src,
            info=self.info,
            nsource=len(setup.sources),
            projs=self.info["projs"],
            mri_head_t=setup.sources.mri_head_t,
        )
        if key not in entries:
            raise KeyError(
                f"A spline operator has the keys {[*entries, 'source_nn']}, not "
                f"{key!r}. For MNE's own operator and its keys, call to_mne()."
            )
        return entries[key]

    def __repr__(self) -> str:
        setup, eeg = self._engine.setup, is_eeg(self.info)
        model = "forward" if isinstance(setup.physics, ForwardPhysics) else "sphere"
        return (
            f"<SplineInverse | {(~eeg).sum()} MEG + {eeg.sum()} EEG channels, rank "
            f"{self.rank} | kernel {self.kernel.name}, degree "
            f"{self._engine.space.basis.degree} | {model}: {setup.head} | "
            f"{len(setup.sources)} points ({self.src.kind})>"
        )

    def copy(self) -> SplineInverse:
        """Return a copy of the operator.

        Returns
        -------
        inverse_operator : SplineInverse
            The copy.
        """
        return deepcopy(self)

    def with_kernel(self, kernel: KernelLike | str) -> SplineInverse:
        """Return the operator for another kernel, on the same sensors and grid.

        Parameters
        ----------
        kernel : float | Symbol | Kernel | "spacing"
            As in :func:`make_spline_inverse`.

        Returns
        -------
        inverse_operator : SplineInverse
            A new operator.
        """
        setup, kernel = self._engine.setup, _checked_kernel(kernel)
        if isinstance(kernel, str):
            kernel = kernel_from_spacing(setup.info, setup.head)
        return SplineInverse(replace(setup, kernel=kernel))

    def lambda_path(self, evoked: mne.Evoked) -> LambdaPath:
        """Follow the solution for some data over 500 values of ``lambda2``.

        Parameters
        ----------
        evoked : mne.Evoked
            The data; all samples count.

        Returns
        -------
        path : LambdaPath
            Its ``lambdas`` are values of ``lambda2``. See :func:`plot_l_curve`.
        """
        engine = self._engine
        return engine.path(engine.power(engine.read(evoked)), evoked.nave)

    def to_mne(self) -> mne.minimum_norm.InverseOperator:
        """Return the spline as one of MNE's own inverse operators.

        Returns
        -------
        inverse_operator : mne.minimum_norm.InverseOperator
            MNE's ``"MNE"`` and ``"dSPM"`` on it are the spline's. Its ``"sLORETA"``
            is a scalar form that is not ours, and its ``"eLORETA"`` refuses.
        """
        return to_inverse_operator(self._engine)

    def save(
        self, fname: str | PathLike, *, overwrite: bool = False, verbose: Verbose = None
    ) -> None:
        """Write the operator to an HDF5 file. A failed write changes no file.

        Parameters
        ----------
        fname : path-like
            By custom, it ends in ``-spline.h5``.
        overwrite : bool
            Whether to replace a file that exists.
        verbose : bool | str | int | None
            MNE's log level during the call.
        """
        with log_level(verbose):
            write_setup(fname, self._engine.setup, overwrite)
            log(f"Wrote {fname}")


def _checked_kernel(kernel: KernelLike | str) -> Kernel | str:
    if not isinstance(kernel, str):
        return as_kernel(kernel)
    if kernel != "spacing":
        raise ValueError(
            "kernel must be a number h with 0 < h < 1, a sequence, a Symbol, a Kernel "
            f"or 'spacing', got {kernel!r}."
        )
    return kernel


def engine_of(inverse_operator: SplineInverse) -> Engine:
    """Return the numbers behind an ``inverse_operator`` argument."""
    hint = "Make one with make_spline_inverse."
    check_type(inverse_operator, SplineInverse, "inverse_operator", hint)
    return inverse_operator._engine


def in_volume(inverse_operator: SplineInverse) -> SplineInverse:
    """Return an operator on a sphere, moved to a volume of about 4000 points."""
    setup = engine_of(inverse_operator).setup
    grid = setup_sphere_grid(setup.head, pos=100 * setup.head.shells.ball)
    sources = make_sources(grid, None, setup.head)
    physics = replace(setup.physics, points=sources.points - setup.head.centre)
    return SplineInverse(replace(setup, sources=sources, physics=physics))


def make_spline_inverse(
    info: mne.Info,
    forward: mne.Forward | None = None,
    noise_cov: mne.Covariance | None = None,
    *,
    sphere: Any = "auto",
    src: Any = None,
    trans: Any = None,
    kernel: KernelLike | str = 0.85,
    rank: dict[str, int] | str | None = None,
    loose: float | dict[str, float] | str | None = None,
    depth: float | dict[str, Any] | None = None,
    fixed: bool | str = "auto",
    tol: float = TOLERANCE,
    verbose: Verbose = None,
    **mne_options: Any,
) -> SplineInverse:
    """Make a spline inverse operator.

    It takes the place of :func:`mne.minimum_norm.make_inverse_operator`.

    Parameters
    ----------
    info : mne.Info
        The sensors. All good MEG and EEG channels are used, jointly.
    forward : mne.Forward | None
        None uses the spherical head, with no forward solution. A forward gives the
        lead fields and the source space instead.
    noise_cov : mne.Covariance | None
        The noise of one trial. None uses MNE's ad hoc covariance.
    sphere : "auto" | mne.bem.ConductorModel | tuple of float
        ``"auto"`` fits the paper's head to the digitisation, and (x, y, z, radius)
        in m places it. A spherical model may have any number of shells.
    src : mne.SourceSpaces | ndarray, shape (n_points, 3) | path-like | None
        Where to evaluate the current; an array is in head coordinates (m). None
        is the shell of :func:`setup_sphere_grid`. Points outside the source ball
        are dropped.
    trans : mne.transforms.Transform | path-like | "fsaverage" | None
        Between head and MRI. None takes ``src`` to be in head coordinates.
    kernel : float | Symbol | Kernel | "spacing"
        A number h in (0, 1) means the symbol hⁿ; a smaller h is smoother.
        ``"spacing"`` takes h from the distance between sensors, for each modality.
    rank : dict | "info" | "full" | None
        As in :func:`mne.compute_rank`. None estimates it, up to the header's rank.
    loose : float | dict | "auto" | None
        With a forward, the variance along the cortex against that across it.
    depth : float | dict | None
        With a forward, the exponent of MNE's depth weighting.
    fixed : bool | "auto"
        With a forward, whether to hold the current to the normals.
    tol : float
        The share of the current that the series may leave out.
    verbose : bool | str | int | None
        MNE's log level during the call.
    **mne_options : dict
        MNE's ``use_cps=True``, which is always so here.

    Returns
    -------
    inverse_operator : SplineInverse
        The operator. The arguments are left unchanged.

    See Also
    --------
    apply_spline_inverse, fit_spline, tune_spline_inverse
    """
    check_mne_options(mne_options, ["use_cps"])
    check_type(info, mne.Info, "info", "Pass evoked.info.")
    if forward is not None:
        hint = "Pass None for the sphere model; the covariance comes third."
        check_type(forward, mne.Forward, "forward", hint)
        if src is not None or trans is not None:
            raise ValueError("A forward brings its own src and trans; leave both out.")
    elif depth or loose not in (None, 1, "auto") or fixed not in ("auto", False, None):
        raise ValueError(
            "loose, depth and fixed weight the sources of a forward solution, and the "
            "sphere model has none: its current is a free, continuous field. Pass a "
            "forward, or leave them out; method='sLORETA' corrects for depth."
        )
    kernel = _checked_kernel(kernel)
    with log_level(verbose):
        info = info.copy()  # MNE unlocks an Info even to look at it
        picks = select_channels(info, noise_cov, forward)
        used = used_info(info, picks, noise_cov)
        physics: SpherePhysics | ForwardPhysics
        if forward is None:
            check_geometry(used)
            head = make_head(sphere, info)
            sensors = make_sensors(info, picks, head)
            sources = make_sources(src, trans, head)
            order = np.argsort(np.argsort(is_eeg(used), kind="stable"))
            physics = SpherePhysics(sensors, order, sources.points - head.centre)
        else:
            head, sources, physics = read_forward(
                forward, used, sphere, loose, depth, fixed
            )
        whitener = make_whitener(used, noise_cov, rank)
        if isinstance(kernel, str):
            kernel = kernel_from_spacing(used, head)
        known = noise_cov is not None
        inverse_operator = SplineInverse(
            Setup(used, head, sources, physics, whitener, known, kernel, tol)
        )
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
        inverse_operator = SplineInverse(read_setup(fname))
        log(f"Read {inverse_operator}")
    return inverse_operator
