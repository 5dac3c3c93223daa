"""The arguments that ask for a filter, checked before any data are read."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from numpy.typing import DTypeLike

from ..ball.arrays import Array
from ..base.log import log, warn
from ..base.messages import check_choice
from ..head.sources import LabelLike
from ..recording.checks import check_enough_channels, check_nave
from .filter import Filter, checked_method
from .operator import SplineInverse
from .priors.eloreta import MethodParams, eloreta_options
from .readout import UNITS, Readout


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of :func:`apply_spline_inverse` that shape its filter."""

    lambda2: float | str
    method: str
    pick_ori: str | None
    label: LabelLike
    nave: float
    method_params: MethodParams = None
    use_cps: bool = True
    unit: str | None = None
    dtype: DTypeLike = float

    def as_prepared(self, operator: Mapping[str, Any], prepared: bool) -> Self:
        """Take λ and the trials from an operator that MNE prepared, if asked to."""
        if not (prepared and "reginv" in operator):
            return self
        sing, gain = operator["sing"][0], operator["reginv"][0]
        return replace(
            self, lambda2=max(sing / gain - sing**2, 0), nave=operator["nave"]
        )

    def filter(
        self, inv: SplineInverse, n_times: int, power: Callable[[], Array]
    ) -> Filter:
        """Check the arguments and return the filter, for ``n_times`` samples at once.

        Every check comes first, since a rule for λ reads all data for their ``power``.
        """
        method, nave = checked_method(self.method), check_nave(self.nave)
        readout = self._in_unit(inv.readout(self.pick_ori, self.label, self.use_cps))
        readout = readout.in_precision(self.dtype)
        readout.shape(n_times)
        if method == "eLORETA":
            eloreta_options(self.method_params)
        if method in ("sLORETA", "eLORETA"):  # their peak is a dipole's fit
            check_enough_channels(inv.rank)
        lambda2 = inv.choose_lambda2(self.lambda2, nave, power)
        return inv.filter(readout, method, lambda2, nave, self.method_params)

    def _in_unit(self, readout: Readout) -> Readout:
        check_choice(self.unit, UNITS, "unit")
        if self.method == "MNE" and self.unit is None and readout.sources.is_on_an_mri:
            warn(
                f"method='MNE' gives the current's density here, in {readout.unit}, "
                "and not MNE's moments in A·m. Pass unit='Am' for those, or "
                "unit='density' to keep these."
            )
        elif self.method == "spline" and not self.unit and readout.sources.is_on_an_mri:
            log(
                f"The estimate is the current's density, in {readout.unit}. For the "
                "thresholds of an MNE script pass its method, such as 'dSPM', and for "
                "estimate_snr or apply_forward pass unit='Am'."
            )
        if self.method in ("spline", "MNE"):
            return readout.in_unit(self.unit)
        if self.unit is None or (self.method, self.unit) == ("eLORETA", "Am"):
            return readout
        own = "moments in A·m" if self.method == "eLORETA" else "scores with no unit"
        raise ValueError(
            f"method={self.method!r} gives {own}, and not unit={self.unit!r}. "
            "Leave unit out, or use method='spline'."
        )
