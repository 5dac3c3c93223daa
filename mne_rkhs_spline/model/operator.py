"""The spline inverse operator."""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from numbers import Real
from os import PathLike
from typing import Any

import mne
import numpy as np

from ..ball.arrays import Array
from ..ball.symbols import Kernel, KernelLike
from ..base.limits import KEPT
from ..base.log import Verbose, log, log_level
from ..base.messages import check_choice, check_type, listed
from ..head.physics import Physics
from ..head.sensors import settle_kernel
from ..head.sources import LabelLike, Sources
from ..recording.channels import Channels
from ..recording.info import is_eeg
from ..solvers.evidence import LONGEST_KERNEL, SymbolEvidence
from ..solvers.rules import RULES, LambdaPath
from .decomposed import Decomposed
from .files import write_operator
from .filter import Filter
from .mne_compat.export import Export, turn_to_normals
from .mne_compat.lazy import LazyOperator, origin_of
from .priors.adapted import Prior, representers_of
from .priors.eloreta import ELoretaRepresenters, MethodParams, eloreta_options
from .priors.representers import Representers
from .readout import Readout

#: The default of the functions that apply an operator: MNE's, for an SNR of 3.
DEFAULT_LAMBDA2 = 1 / 9


class SplineInverse(Decomposed, LazyOperator):
    """A spline inverse operator, which is an :class:`mne.minimum_norm.InverseOperator`.

    Get one from :func:`make_spline_inverse` or :func:`read_spline_inverse`. It has
    MNE's keys, so the functions of :mod:`mne.minimum_norm` take it; see
    :doc:`/from_mne`. Their arrays are computed when they are first read. Setting a key
    changes what MNE's functions do, and not what this package's do.

    Attributes
    ----------
    tuning : SymbolEvidence | None
        How :func:`tune_spline_inverse` chose the kernel. A file keeps the kernel, and
        not this comparison.
    """

    representers: Representers
    _last_eloreta: tuple[object, Decomposed] | None = None

    def __init__(
        self, channels: Channels, physics: Physics, sources: Sources, prior: Prior
    ) -> None:
        representers = representers_of(prior, physics, sources, channels.whitener)
        Decomposed.__init__(self, channels, physics, sources, representers)
        LazyOperator.__init__(self)
        self.prior = prior
        self.tuning: SymbolEvidence | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Return the attributes for a pickle, with their caches emptied."""
        return dict(
            vars(self), _shared={}, _fields={}, _last_sums=None, _last_eloreta=None
        )

    @property
    def src(self) -> mne.SourceSpaces:
        """The source space, in head coordinates."""
        return self.sources.src

    @property
    def sphere(self) -> mne.bem.ConductorModel:
        """The spherical head. With a forward, only its innermost ball is used."""
        return self.physics.head.conductor

    @property
    def info(self) -> mne.Info:
        """The channels in use, with all projectors."""
        return self.channels.info

    @property
    def ch_names(self) -> list[str]:
        """The names of the channels in use."""
        return self.channels.names

    @property
    def kernel(self) -> Kernel:
        """The reproducing kernel; of an adapted operator, its smooth part."""
        return self.prior.kernel

    def __setitem__(self, key: str, value: Any) -> None:
        super().__setitem__(key, value)
        if key == "reginv":  # which MNE sets as it prepares its copy
            turn_to_normals(self, self.sources)

    def compute(self, key: str) -> Any:
        """Return the value of one of MNE's keys."""
        return Export.in_moments(self, self.prior.deviations(self.sources)).entry(key)

    def __repr__(self) -> str:
        eeg, physics = is_eeg(self.info), self.physics
        return (
            f"<SplineInverse | {(~eeg).sum()} MEG + {eeg.sum()} EEG channels, rank "
            f"{self.rank} | {self.prior}, degree "
            f"{self.representers.series.basis.degree} | {physics.name}: {physics.head} "
            f"| {len(self.sources)} points ({self.src.kind})>"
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
        prior = self.prior.with_kernel(
            settle_kernel(kernel, self.info, self.physics.head)
        )
        return SplineInverse(self.channels, self.physics, self.sources, prior)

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
        return self._path(self.power([self.channels.data_of(evoked)]), evoked.nave)

    def to_mne(self) -> mne.minimum_norm.InverseOperator:
        """Return the spline as one of MNE's own inverse operators.

        Returns
        -------
        inverse_operator : mne.minimum_norm.InverseOperator
            A plain one, on which MNE's ``"MNE"`` gives the spline's density. On this
            operator itself it gives moments in A·m.
        """
        return Export.in_densities(self).operator()

    def save(
        self, fname: str | PathLike, *, overwrite: bool = False, verbose: Verbose = None
    ) -> None:
        """Write the operator to an HDF5 file. A failed write changes no file.

        The file has nothing of the subject's name, birthday or date of recording.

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
            parts = self.channels, self.physics, self.sources, self.prior
            write_operator(fname, parts, overwrite)
            log(f"Wrote {fname}")

    # The rest is internal: what the methods ask of an operator.

    def in_depth(self) -> SplineInverse:
        """Return the operator on sources that fill the brain, if its own do not."""
        sources = self.physics.sources_in_depth(self.sources)
        if sources is self.sources:
            return self
        return SplineInverse(self.channels, self.physics, sources, self.prior)

    def beyond_a_shell(self) -> SplineInverse:
        """Return the operator with a volume in place of a shell, which has no depth."""
        return self.in_depth() if self.sources.is_a_shell else self

    def unadapted(self) -> SplineInverse:
        """Return the operator without any local terms."""
        if self.prior.smooth is self.prior:
            return self
        return SplineInverse(
            self.channels, self.physics, self.sources, self.prior.smooth
        )

    def representers_to_tune(self) -> Representers:
        """Return the representers on a series that holds every candidate kernel."""
        prior = replace(self.prior.smooth, kernel=LONGEST_KERNEL)  # with its divisor
        return Representers.of(
            prior, self.physics, self.sources, self.channels.whitener
        )

    def readout(
        self, pick_ori: str | None, label: LabelLike, use_cps: bool = True
    ) -> Readout:
        """Return the points and components that these arguments ask for."""
        check_choice(pick_ori, (None, "normal", "vector"), "pick_ori")
        if pick_ori == "normal" and self.src.kind in ("volume", "mixed"):
            raise ValueError(
                "pick_ori='normal' needs a surface, and a volume has no normals. Use "
                "None or 'vector'."
            )
        if pick_ori == "normal" and self.physics.is_blind_to_normals(self.sources):
            raise ValueError(
                "The normals of this grid are radial, and MEG sees no radial "
                "current in a sphere, so pick_ori='normal' would be zero. Use "
                "None or 'vector', add EEG, or pass a cortex as src."
            )
        pick_ori = pick_ori or ("normal" if self.sources.fixed else None)
        return Readout(self.sources, self.sources.rows(label), pick_ori, use_cps)

    def filter(
        self,
        readout: Readout,
        method: str,
        lambda2: float,
        nave: float,
        method_params: MethodParams = None,
    ) -> Filter:
        """Return the filter of a method, once its arguments are checked."""
        if method == "eLORETA":
            eloreta = self._eloreta(lambda2, eloreta_options(method_params))
            return Filter(eloreta, readout, method, lambda2, nave)
        loose = None
        if method == "sLORETA" and not np.allclose(deviations := self.loose(), 1):
            loose = deviations**2
        return Filter(self, readout, method, lambda2, nave, loose)

    def choose_lambda2(
        self, lambda2: float | str, nave: float, power: Callable[[], Array]
    ) -> float:
        """Return a ``lambda2`` argument as a number. Only a rule calls ``power``."""
        check_lambda2(lambda2)
        if not isinstance(lambda2, str):
            return float(lambda2)
        if lambda2 == "discrepancy" and not self.channels.noise_is_known:
            raise ValueError(
                "lambda2='discrepancy' needs the noise's level. Make the operator with "
                "a noise covariance, or use 'auto'."
            )
        chosen = self._path(power(), nave).choose(lambda2)
        log(f"The rule {lambda2!r} chose lambda2 = {chosen:.3g}")
        return chosen

    def loose(self) -> Array:
        """Return the prior's deviation along each direction, over the normal's."""
        deviations = self.prior.deviations(self.sources)
        return deviations / deviations[:, -1:]

    def _eloreta(self, lambda2: float, options: dict[str, Any]) -> Decomposed:
        # Its weights take seconds, and a script uses one λ on many data.
        settings, last = (lambda2, options), self._last_eloreta
        if last is not None and last[0] == settings:
            return last[1]
        physics, sources, whitener = self.physics, self.sources, self.channels.whitener
        representers = ELoretaRepresenters.of(
            physics, sources, whitener, self.loose(), lambda2, options
        )
        eloreta = Decomposed(self.channels, physics, sources, representers)
        is_small = 3 * len(self.sources) * self.rank <= KEPT
        self._last_eloreta = (settings, eloreta) if is_small else None
        return eloreta

    def _path(self, power: Array, nave: float) -> LambdaPath:
        variance = self.channels.noise_variance(nave)
        return LambdaPath.of_power(self.solver, power, variance)


def as_operator(inverse_operator: SplineInverse) -> SplineInverse:
    """Return the spline operator behind an ``inverse_operator`` argument."""
    inv = origin_of(inverse_operator)
    check_type(
        inv, SplineInverse, "inverse_operator", "Make one with make_spline_inverse."
    )
    return inv


def check_lambda2(lambda2: object) -> None:
    """Refuse a ``lambda2`` that is neither a number from 0 nor a rule's name."""
    number = isinstance(lambda2, Real) and 0 <= float(lambda2) < np.inf
    if not number and not (isinstance(lambda2, str) and lambda2 in RULES):
        raise ValueError(
            "lambda2 must be a finite number that is not negative, or one of "
            f"{listed(map(repr, RULES))}; got {lambda2!r}."
        )
