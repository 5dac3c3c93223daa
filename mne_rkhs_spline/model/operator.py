"""The spline inverse operator."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from copy import deepcopy
from numbers import Real
from os import PathLike
from typing import Any

import mne
import numpy as np

from ..ball.arrays import Array, Blocks, blocks
from ..ball.symbols import Kernel, KernelLike
from ..base.limits import KEPT
from ..base.log import Verbose, log, log_level
from ..base.messages import check_choice, check_type, listed
from ..head.physics import Physics
from ..head.sensors import settle_kernel
from ..head.sources import LabelLike, Sources
from ..recording.channels import Channels
from ..recording.info import is_eeg
from ..solvers.evidence import SymbolEvidence
from ..solvers.rules import RULES, LambdaPath
from ..solvers.tikhonov import Tikhonov
from .export import to_inverse_operator
from .files import write_operator
from .filter import Filter
from .priors import Prior
from .readout import Readout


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

    def __init__(
        self, channels: Channels, physics: Physics, sources: Sources, prior: Prior
    ) -> None:
        self.channels, self.physics = channels, physics
        self.sources, self.prior = sources, prior
        self.tuning: SymbolEvidence | None = None
        representers = prior.representers(physics, sources, channels.whitener)
        gram = representers.gram()
        scale = prior.scale(gram)
        self.representers = representers.scaled(scale)
        self.solver = Tikhonov.of(scale * gram)
        #: Takes channels to their whitened parts along the eigenvectors of G.
        self.rotation = self.solver.vectors.T @ channels.whitener
        self._fields: dict[str, Array] = {}

    def __getstate__(self) -> dict[str, object]:
        return dict(self.__dict__, _fields={})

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

    @property
    def rank(self) -> int:
        """The number of independent whitened channels."""
        return self.channels.rank

    def __getitem__(self, key: str) -> Any:
        if key == "source_nn":
            return self.sources.directions.reshape(-1, 3).copy()
        entries = dict(
            src=self.src,
            info=self.info,
            nsource=len(self.sources),
            projs=self.info["projs"],
            mri_head_t=self.sources.mri_head_t,
        )
        if key not in entries:
            raise KeyError(
                f"A spline operator has the keys {[*entries, 'source_nn']}, not "
                f"{key!r}. For MNE's own operator and its keys, call to_mne()."
            )
        return entries[key]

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
            MNE's ``"MNE"`` and ``"dSPM"`` on it are the spline's. Its ``"sLORETA"``
            is a scalar form that is not ours, and its ``"eLORETA"`` refuses.
        """
        return to_inverse_operator(self)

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

    def unadapted(self) -> SplineInverse:
        """Return the operator without any local terms."""
        if self.prior.smooth is self.prior:
            return self
        return SplineInverse(
            self.channels, self.physics, self.sources, self.prior.smooth
        )

    def readout(self, pick_ori: str | None, label: LabelLike) -> Readout:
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
        return Readout(self.sources, self.sources.rows(label), pick_ori)

    def filter(
        self, readout: Readout, method: str, lambda2: float, nave: float
    ) -> Filter:
        """Return the linear map with all of these settled."""
        return Filter(self, readout, method, lambda2, nave)

    def choose_lambda2(
        self, lambda2: float | str, nave: float, power: Callable[[], Array]
    ) -> float:
        """Return a ``lambda2`` argument as a number; only a rule asks for ``power``."""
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

    def power(self, pieces: Iterable[Array]) -> Array:
        """Return the mean square of whitened data along each eigenvector of G."""
        total, count = np.zeros(self.rank), 0
        for data in pieces:
            total += (np.abs(self.rotation @ data) ** 2).sum(axis=1)
            count += data.shape[1]
        if not count:
            raise ValueError(
                "No epoch is left to choose lambda2 from. Give it as a number."
            )
        return total / count

    def fields(self, kind: str, rows: Array, keep: bool) -> Blocks:
        """Yield (places in ``rows``, fields along the eigenvectors of G).

        The ``kind`` is "lead" or "representer". Neither depends on λ, so with ``keep``
        the last kind is stored, for a whole grid that is small enough.
        """
        if (stored := self._fields.get(kind)) is not None:
            for block in blocks(len(rows), 12 * self.rank):
                yield np.arange(block.start, block.stop), stored[rows[block]]
            return
        if kind == "lead":
            pieces = self.physics.lead_fields(self.rotation, self.sources, rows)
        else:
            pieces = self.representers.on_sources(self.solver.vectors, rows)
        if not (keep and len(rows) == len(self.sources) <= KEPT / (3 * self.rank)):
            yield from pieces
            return
        self._fields, stored = {}, np.empty((len(rows), 3, self.rank))
        for places, values in pieces:
            stored[places] = values
            yield places, values
        self._fields = {kind: stored}

    def _path(self, power: Array, nave: float) -> LambdaPath:
        variance = self.channels.noise_variance(nave)
        return LambdaPath.of_power(self.solver, power, variance)


def as_operator(inverse_operator: SplineInverse) -> SplineInverse:
    """Return an ``inverse_operator`` argument, once it is known to be one."""
    hint = "Make one with make_spline_inverse."
    check_type(inverse_operator, SplineInverse, "inverse_operator", hint)
    return inverse_operator


def check_lambda2(lambda2: object) -> None:
    """Refuse what is neither a number from 0 nor a rule's name."""
    number = isinstance(lambda2, Real) and 0 <= float(lambda2) < np.inf
    if not number and not (isinstance(lambda2, str) and lambda2 in RULES):
        raise ValueError(
            "lambda2 must be a finite number that is not negative, or one of "
            f"{listed(map(repr, RULES))}; got {lambda2!r}."
        )
