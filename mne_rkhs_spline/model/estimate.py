"""Source estimates that carry their grid."""

from __future__ import annotations

from inspect import signature
from typing import Any

import mne
import numpy as np

import mne_rkhs_spline

from ..ball.arrays import Array
from ..base.log import log
from ..head.sources import Sources


class _OnGrid:
    """What the scalar and the vector estimate add to MNE's volume estimates."""

    _sources: Sources
    _arrows: tuple[Array, Array] | None
    unit: str
    lambda2: float | None
    times: Array
    vertices: list[Array]

    @property
    def src(self) -> mne.SourceSpaces:
        """The grid, in head coordinates."""
        return self._sources.src

    def plot(
        self,
        src: Any = None,
        subject: Any = None,
        subjects_dir: Any = None,
        **options: Any,
    ) -> Any:
        """Plot the estimate on its grid, with no MRI.

        Parameters
        ----------
        src, subject, subjects_dir : object
            Not needed. They are taken so that MNE scripts keep running.
        **options : dict
            Passed to :func:`plot_spline_estimate`. Options that only MNE's brain
            and MRI plots have are skipped.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        # The plots are built on this layer, so they are reached by their public name.
        draw, viz = mne_rkhs_spline.plot_spline_estimate, mne.viz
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
        return draw(self, **{k: v for k, v in options.items() if k not in theirs})

    def as_volume(self, src: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Export as a NIfTI image, as MNE does; ``src`` defaults to the grid."""
        return self._inherited("as_volume", self._volume(src), *args, **kwargs)

    def save_as_volume(
        self, fname: Any, src: Any = None, *args: Any, **kwargs: Any
    ) -> None:
        """Write a NIfTI file, as MNE does; ``src`` defaults to the grid."""
        self._inherited("save_as_volume", fname, self._volume(src), *args, **kwargs)

    # MNE builds these results anew, where its other methods copy the estimate.
    def sum(self) -> Any:
        """Sum over time, as MNE does, and keep the grid."""
        return self._kept(self._inherited("sum"))

    def bin(self, *args: Any, **kwargs: Any) -> Any:
        """Summarise over bins of time, as MNE does, and keep the grid."""
        return self._kept(self._inherited("bin", *args, **kwargs))

    def _inherited(self, method: str, *args: Any, **kwargs: Any) -> Any:
        return getattr(super(), method)(*args, **kwargs)

    def _volume(self, src: Any) -> Any:
        if src is not None:
            return src
        if self.src.kind != "volume":
            raise ValueError(
                "Only a volume can be exported as an image. Make the operator with "
                "src=setup_sphere_grid(sphere, pos=5.0)."
            )
        src, vertices = self.src.copy(), self.vertices
        for space, numbers in zip(src, vertices, strict=True):  # a label has fewer
            space["inuse"][:] = 0
            space["inuse"][numbers] = 1
        return src

    def _kept(self, stc: Any) -> Any:
        timing = stc.tmin, stc.tstep
        return make_estimate(
            self._sources, stc.data, stc.vertices, timing, self.unit, self.lambda2
        )


class SplineEstimate(_OnGrid, mne.VolSourceEstimate):
    """An :class:`mne.VolSourceEstimate` that knows its grid.

    Attributes
    ----------
    unit : str
        The unit of the data when they were estimated.
    lambda2 : float | None
        The regularisation that was used, also where a rule chose it.
    """


class VectorSplineEstimate(_OnGrid, mne.VolVectorSourceEstimate):
    """An :class:`mne.VolVectorSourceEstimate` that knows its grid.

    Attributes
    ----------
    unit : str
        The unit of the data when they were estimated.
    lambda2 : float | None
        The regularisation that was used, also where a rule chose it.
    """

    def magnitude(self) -> SplineEstimate:
        """Take the vectors' lengths, as MNE does, and keep the grid."""
        return self._kept(super().magnitude())

    def project(self, *args: Any, **kwargs: Any) -> tuple[SplineEstimate, Array]:
        """Project onto directions, as MNE does, and keep the grid."""
        stc, directions = super().project(*args, **kwargs)
        return self._kept(stc), directions


def make_estimate(
    sources: Sources,
    data: Array,
    vertices: list[Array],
    timing: tuple[float, float],
    unit: str,
    lambda2: float | None,
    arrows: Array | None = None,
) -> Any:
    """Wrap data in the class that suits the source space; timing is (tmin, tstep)."""
    kind = sources.src.kind
    classes: tuple[Any, Any] = SplineEstimate, VectorSplineEstimate
    if kind == "surface":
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


def known_directions(stc: Any, index: int) -> Array | None:
    """Return the vectors behind the first magnitudes of a sample, if still true.

    Arithmetic, filters and means leave the stored vectors behind, so they are used
    only while their lengths are in proportion to the data.
    """
    if getattr(stc, "_arrows", None) is None:
        return None
    times, arrows = stc._arrows
    vectors = arrows[..., np.abs(times - stc.times[index]).argmin()].astype(float)
    stored, now = np.linalg.norm(vectors, axis=1), stc.data[: len(vectors), index]
    if len(now) != len(stored) or not stored.any() or not now.max() > 0:
        return None
    return (
        vectors
        if np.allclose(stored / stored.max(), now / now.max(), atol=1e-5)
        else None
    )
