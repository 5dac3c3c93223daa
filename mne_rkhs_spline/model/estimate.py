"""Source estimates that carry their grid."""

from __future__ import annotations

from inspect import signature
from os import PathLike
from typing import Any, ClassVar, Self, TypeAlias

import mne
import numpy as np

from ..ball.arrays import Array, lengths
from ..base.log import log, warn
from ..drawing.maps import plot_spline_estimate
from ..head.grid import NO_MRI, mri_sizes
from ..head.sources import Sources
from ..head.template.images import on_lattice, voxel_to_mni
from ..head.template.spaces import is_template
from ..head.template.volume import Volume

# Grids whose points differ by less than this, in m, are one grid.
_SAME_PLACE = 5e-4


class _OnGrid:
    """The grid, unit and plots that our estimates add to MNE's.

    An estimate that is built as MNE's are, from data and vertices, has no grid or unit.
    """

    _MNE_CLASS: ClassVar[type]
    _sources: Sources | None = None
    _arrows: tuple[Array, Array] | None = None
    unit: str = ""
    lambda2: float | None = None
    data: Array
    times: Array
    tmin: float
    tstep: float
    vertices: list[Array]

    @property
    def src(self) -> mne.SourceSpaces | None:
        """The grid, in head coordinates."""
        return None if self._sources is None else self._sources.src

    def plot(
        self,
        src: mne.SourceSpaces | None = None,
        subject: str | None = None,
        subjects_dir: str | PathLike | None = None,
        **options: Any,
    ) -> Any:
        """Plot the estimate on its grid with no MRI, or on the template's brain.

        Parameters
        ----------
        src : mne.SourceSpaces | None
            Only for an estimate that does not carry its grid.
        subject, subjects_dir : object
            Taken so that MNE scripts keep running, but no MRI is drawn. A grid in head
            coordinates warns of that.
        **options : dict
            Passed to :func:`plot_spline_estimate`. Options that only MNE's brain
            and MRI plots have are skipped.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        if (subject is not None or subjects_dir is not None) and not _on_template(
            self.src or src
        ):
            warn(
                "This estimate is drawn in head coordinates, which are not those of "
                "an MRI or of MNI, so subject and subjects_dir are not used. To plot "
                "on an MRI, make the operator with that MRI's src and trans."
            )
        draw, viz = plot_spline_estimate, mne.viz
        theirs = {
            name
            for function in (
                viz.plot_source_estimates,
                viz.plot_vector_source_estimates,
                viz.plot_volume_source_estimates,
            )
            for name in signature(function).parameters
        } - set(signature(draw).parameters)
        if skipped := sorted(theirs & set(options)):
            log(f"There is no MRI to plot on, so {skipped} are skipped")
        ours = {name: value for name, value in options.items() if name not in theirs}
        return draw(self, self.src or src, **ours)

    def as_volume(
        self, src: mne.SourceSpaces | None = None, *args: Any, **kwargs: Any
    ) -> Any:
        """Export as a NIfTI image; ``src`` defaults to the grid.

        The template's is in MNI152, and any other in head coordinates. The header has
        the first time as ``toffset``, in ms. The grid is its own MRI, so
        ``mri_resolution=True`` gives the same voxels.
        """
        if _on_template(self.src or src):
            image = self._in_mni(self.src or src, *args, **kwargs)
        else:
            image = self._inherited("as_volume", self._volume(src), *args, **kwargs)
        image.header["toffset"] = 1e3 * self.tmin
        if self.src is not None and self.src[0]["subject_his_id"] == NO_MRI:
            log("The image is in head coordinates. Do not lay it over an MRI or atlas.")
            image.header["descrip"] = b"MNE head coordinates, not MNI and not an MRI's"
            image.set_sform(image.affine, "scanner")  # the code for no anatomy
        return image

    def save_as_volume(
        self,
        fname: str | PathLike,
        src: mne.SourceSpaces | None = None,
        *args: Any,
        **kwargs: Any,
    ) -> None:
        """Write the image of :meth:`as_volume` to a NIfTI file."""
        mne.VolSourceEstimate.save_as_volume(self, fname, src, *args, **kwargs)

    # MNE combines only estimates of one class, and reads ours back as its own.
    def __iadd__(self, other: object) -> Self:
        return self._inherited("__iadd__", self._operand(other))

    def __isub__(self, other: object) -> Self:
        return self._inherited("__isub__", self._operand(other))

    def __imul__(self, other: object) -> Self:
        self._inherited("__imul__", other := self._operand(other))
        if isinstance(other, _OnGrid):
            self.unit = ""
        return self

    def __itruediv__(self, other: object) -> Self:
        self._inherited("__itruediv__", other := self._operand(other))
        if isinstance(other, _OnGrid):
            self.unit = ""
        return self

    def __ipow__(self, power: float) -> Self:
        if np.any(power != 1):
            self.unit = ""
        return self._inherited("__ipow__", power)

    def __radd__(self, other: object) -> Self:
        return self._reflected("add", other)

    def __rsub__(self, other: object) -> Self:
        return self._reflected("sub", other)

    def __rmul__(self, other: object) -> Self:
        return self._reflected("mul", other)

    def __rtruediv__(self, other: object) -> Self:
        if not isinstance(other, self._MNE_CLASS):
            return NotImplemented
        return self._reflected("truediv", other)

    # MNE builds these results anew, where its other methods copy the estimate.
    def sum(self) -> Self:
        """Sum over time, as MNE does, and keep the grid."""
        return self._on_this_grid(self._inherited("sum"))

    def bin(self, *args: Any, **kwargs: Any) -> Self:
        """Summarise over bins of time, as MNE does, and keep the grid."""
        return self._on_this_grid(self._inherited("bin", *args, **kwargs))

    def in_label(self, *args: Any, **kwargs: Any) -> Self:
        """Restrict to a label, as MNE does, and keep the grid."""
        return self._on_this_grid(self._inherited("in_label", *args, **kwargs))

    def _inherited(self, method: str, *args: Any, **kwargs: Any) -> Any:
        return getattr(super(), method)(*args, **kwargs)

    def _reflected(self, operation: str, other: object) -> Self:
        if isinstance(other, self._MNE_CLASS):
            return getattr(self._on_this_grid(other), f"__{operation}__")(self)
        return self._inherited(f"__r{operation}__", other)

    def _operand(self, other: object) -> object:
        """Return an operand that MNE will take; warn if it is from another head."""
        if not isinstance(other, _OnGrid):
            return (
                self._on_this_grid(other)
                if isinstance(other, self._MNE_CLASS)
                else other
            )
        mine, theirs = self._sources, other._sources
        if mine is None:
            self._sources, self.unit, self.lambda2 = theirs, other.unit, other.lambda2
        elif theirs and len(theirs) == len(mine) and not is_template(mine.src):
            apart = lengths(mine.points - theirs.points).max()
            if apart > _SAME_PLACE:
                warn(
                    "These estimates are on the grids of different heads, whose points "
                    f"lie up to {1e3 * apart:.0f} mm apart. They are combined point by "
                    "point, and the result has the first one's coordinates. For one "
                    "frame, make all operators with 'template' as the forward."
                )
        return other

    def _in_mni(self, src: mne.SourceSpaces, *args: Any, **kwargs: Any) -> Any:
        data = lengths(self.data.mT) if self.data.ndim == 3 else self.data
        volume, voxels, values = on_lattice(src, self.vertices, data)
        stc = mne.VolSourceEstimate(values, [voxels], self.tmin, self.tstep)
        image = stc.as_volume(_restricted(volume, [voxels]), *args, **kwargs)
        image.header["descrip"] = b"MNI152, by a template fitted to the head"
        image.set_sform(voxel_to_mni(volume), "mni")
        image.set_qform(voxel_to_mni(volume), "mni")
        return image

    def _volume(self, src: mne.SourceSpaces | None) -> mne.SourceSpaces:
        if self.src is None:
            if src is None:
                raise ValueError("This estimate does not carry its grid. Pass inv.src.")
            return src
        if src is not None:
            if isinstance(src, mne.SourceSpaces) and src[0].get("mri_volume_name"):
                raise ValueError(
                    "This estimate is in head coordinates, and not in the MRI of this "
                    "src. Leave src out, or make the operator with that src and trans."
                )
            return src
        if self.src.kind != "volume":
            raise ValueError(
                "Only a volume can be exported as an image. Make the operator with "
                "src=setup_sphere_grid(sphere, pos=5.0)."
            )
        return _restricted(self.src, self.vertices)

    def _on_this_grid(self, stc: Any) -> Any:
        """Return one of MNE's estimates as one of ours, on this grid."""
        classes = _ON_CORTEX if isinstance(self, _ON_CORTEX) else _IN_VOLUME
        kind = classes[stc.data.ndim == 3]
        kept = kind(stc.data, stc.vertices, stc.tmin, stc.tstep, stc.subject)
        kept._sources, kept.unit, kept.lambda2 = self._sources, self.unit, self.lambda2
        return kept


class _VectorOnGrid(_OnGrid):
    """The methods of MNE's vector estimates, made to keep the grid."""

    def magnitude(self) -> Any:
        """Take the vectors' lengths, as MNE does, and keep the grid."""
        return self._on_this_grid(self._inherited("magnitude"))

    def project(self, *args: Any, **kwargs: Any) -> tuple[Any, Array]:
        """Project onto directions, as MNE does, and keep the grid."""
        stc, directions = self._inherited("project", *args, **kwargs)
        return self._on_this_grid(stc), directions


class SplineEstimate(_OnGrid, mne.VolSourceEstimate):
    """An :class:`mne.VolSourceEstimate` that knows its grid.

    Attributes
    ----------
    unit : str
        The data's unit. It is empty after a power, or a product or ratio of estimates.
    lambda2 : float | None
        The regularisation that was used, also where a rule chose it.
    """

    _MNE_CLASS = mne.VolSourceEstimate


class VectorSplineEstimate(_VectorOnGrid, mne.VolVectorSourceEstimate):
    """An :class:`mne.VolVectorSourceEstimate` that knows its grid.

    Attributes
    ----------
    unit : str
        The data's unit. It is empty after a power, or a product or ratio of estimates.
    lambda2 : float | None
        The regularisation that was used, also where a rule chose it.
    """

    _MNE_CLASS = mne.VolVectorSourceEstimate


class CortexEstimate(_OnGrid, mne.SourceEstimate):
    """An :class:`mne.SourceEstimate` on the template, which plots with no 3-D."""

    _MNE_CLASS = mne.SourceEstimate

    def estimate_snr(self, *args: Any, **kwargs: Any) -> Any:
        """Compute MNE's SNR, which needs moments."""
        if self.unit.startswith("A/m"):
            warn(
                f"This estimate is a density in {self.unit}, so its SNR comes out tens "
                "of dB too high. Apply the operator with unit='Am'."
            )
        return super().estimate_snr(*args, **kwargs)


class VectorCortexEstimate(_VectorOnGrid, mne.VectorSourceEstimate):
    """An :class:`mne.VectorSourceEstimate` on the template, which plots with no 3-D."""

    _MNE_CLASS = mne.VectorSourceEstimate


# The scalar and the vector class.
_IN_VOLUME = SplineEstimate, VectorSplineEstimate
_ON_CORTEX = CortexEstimate, VectorCortexEstimate

Estimate: TypeAlias = (
    mne.SourceEstimate
    | mne.VectorSourceEstimate
    | mne.VolSourceEstimate
    | mne.VolVectorSourceEstimate
    | mne.MixedSourceEstimate
    | mne.MixedVectorSourceEstimate
)


def make_estimate(
    sources: Sources,
    data: Array,
    vertices: list[Array],
    timing: tuple[float, float],
    unit: str,
    lambda2: float | None,
    arrows: Array | None = None,
) -> Estimate:
    """Wrap data in the class that suits the source space; timing is (tmin, tstep)."""
    kind = sources.src.kind
    classes: tuple[type, type] = _IN_VOLUME
    if kind == "surface" and is_template(sources.src):
        classes = _ON_CORTEX
    elif kind == "surface":
        classes = mne.SourceEstimate, mne.VectorSourceEstimate
    elif kind == "mixed":
        classes = mne.MixedSourceEstimate, mne.MixedVectorSourceEstimate
    elif kind == "volume" and sources.src[0].get("mri_volume_name"):
        classes = mne.VolSourceEstimate, mne.VolVectorSourceEstimate
    stc = classes[data.ndim == 3](data, vertices, *timing, subject=sources.subject)
    stc.unit, stc.lambda2 = unit, lambda2
    if isinstance(stc, _OnGrid):
        stc._sources = sources
        stc._arrows = None if arrows is None else (stc.times, arrows)
    return stc


def estimate_in_mni(
    volume: Volume, data: Array, timing: tuple[float, float], unit: str
) -> SplineEstimate:
    """Return an estimate on the template's volume, for data (n_voxels, n_times)."""
    grid = Sources(volume.src(), mne.Transform("mri", "head"))
    return make_estimate(grid, data, grid.vertices(), timing, unit, None)


def _on_template(src: object) -> bool:
    return isinstance(src, mne.SourceSpaces) and is_template(src)


def _restricted(src: mne.SourceSpaces, vertices: list[Array]) -> mne.SourceSpaces:
    """Return a copy with only these vertices in use, as an estimate of a label has."""
    src = src.copy()
    for space, numbers in zip(src, vertices, strict=True):
        space["inuse"][:] = 0
        space["inuse"][numbers] = 1
        if not space.get("mri_volume_name"):  # operator files may have them swapped
            space.update(mri_sizes(space["shape"]))
    return src


def timing_of(data: mne.Evoked | mne.BaseEpochs) -> tuple[float, float]:
    """Return the first time and the sampling interval of some data, in s."""
    return float(data.times[0]), 1 / data.info["sfreq"]
