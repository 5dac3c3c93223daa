"""Which points and components of a current are wanted, and their estimate."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from ..ball.arrays import Array
from ..base.limits import check_output
from ..base.messages import check_choice
from ..head.grid import ARROWS
from ..head.sources import Sources
from .estimate import Estimate, make_estimate

#: Parts of a result: places among the rows, samples, and components (n, 3 | 1, k).
Pieces: TypeAlias = Iterable[tuple[Array | slice, slice, Array]]
UNITS = None, "density", "Am"
_DOUBLE = np.dtype(float)


@dataclass(frozen=True, eq=False)
class Readout:
    """Some ``rows`` of the sources, and what to take of the vector at each.

    ``pick_ori`` is None for the length, ``"normal"`` or ``"vector"``. ``sizes`` has,
    for all sources, the factor that makes a density a moment, if that is wanted.
    ``dtype`` is the precision of the values.
    """

    sources: Sources
    rows: Array
    pick_ori: str | None
    use_cps: bool = True
    sizes: Array | None = None
    dtype: np.dtype = _DOUBLE

    def in_unit(self, unit: str | None) -> Self:
        """Return the readout in densities or moments, as a ``unit`` argument asks."""
        check_choice(unit, UNITS, "unit")
        if unit != "Am":
            return self
        if self.sources.moment_per_density is None:
            raise ValueError(
                "unit='Am' needs each source's volume, and a shell or loose points "
                "have none. Make the operator with a forward, or with "
                "src=setup_sphere_grid(info, pos=5.0)."
            )
        return replace(self, sizes=self.sources.moment_per_density)

    def in_precision(self, dtype: DTypeLike) -> Self:
        """Return the readout that a ``dtype`` argument asks for."""
        try:
            name = np.dtype(dtype).name
        except (TypeError, ValueError):
            name = repr(dtype)
        check_choice(name, ("float64", "float32"), "dtype")
        return replace(self, dtype=np.dtype(name))

    def dtype_for(self, data: Array) -> np.dtype:
        """Return the type of the components for some data: complex if the data are."""
        return np.result_type(self.dtype, 1j if np.iscomplexobj(data) else 1.0)

    @property
    def unit(self) -> str:
        """The unit of the current: a density, or with ``sizes`` a moment."""
        return self.sources.unit if self.sizes is None else "A·m"

    def shape(self, n_times: int) -> tuple[int, ...]:
        """Return the values' shape for this many samples; refuse too large a result."""
        axes = (3, n_times) if self.pick_ori == "vector" else (n_times,)
        shape = len(self.rows), *axes
        check_output(np.prod(shape, dtype=float))
        return shape

    def empty(self, n_times: int, data: Array) -> Array:
        """Return an empty array for the values. Magnitudes are never complex."""
        dtype = self.dtype_for(data) if self.pick_ori else self.dtype
        return np.empty(self.shape(n_times), dtype)

    def empty_arrows(self, data: Array) -> Array | None:
        """Return an empty array for a plot's arrows, for magnitudes on a shell."""
        if not self.sources.is_a_shell or self.pick_ori or np.iscomplexobj(data):
            return None
        count = np.count_nonzero(self._vertices[0] < ARROWS)
        return np.empty((count, 3, data.shape[1]), dtype=np.float32)

    def components(self, places: Array, vectors: Array) -> Array:
        """Orient and scale the vectors at some places in ``rows``, (n, 3 | 1, k)."""
        rows, sources = self.rows[places], self.sources
        if self.pick_ori == "normal":
            normals = sources.normals if self.use_cps else sources.vertex_normals
            vectors = normals[rows, None] @ vectors
        return vectors if self.sizes is None else self.sizes[rows, None, None] * vectors

    def fill(self, values: Array, pieces: Pieces, arrows: Array | None = None) -> None:
        """Write pieces of components into ``values``, as magnitudes if so asked."""
        for places, span, components in pieces:
            values[places, ..., span] = self._combined(components)
            if arrows is not None:
                numbers = np.r_[places]
                few = numbers < len(arrows)
                arrows[numbers[few], :, span] = components[few]

    def estimate(
        self,
        values: Array,
        timing: tuple[float, float],
        unit: str,
        lambda2: float,
        arrows: Array | None = None,
    ) -> Estimate:
        """Wrap values as a source estimate; ``timing`` is (tmin, tstep) in s."""
        return make_estimate(
            self.sources, values, self._vertices, timing, unit, lambda2, arrows
        )

    @cached_property
    def _vertices(self) -> list[Array]:
        """The rows' vertex numbers. Each of MNE's estimates takes its own copy."""
        return self.sources.vertices(self.rows)

    def _combined(self, components: Array) -> Array:
        if self.pick_ori == "vector":
            return components
        if self.pick_ori == "normal":
            return components[:, 0]
        if np.iscomplexobj(components):
            components = np.abs(components)
        squares = np.einsum("pit,pit->pt", components, components)
        return np.sqrt(squares, out=squares)
