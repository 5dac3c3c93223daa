"""From sensor data to values on the grid, for every method, in bounded memory."""

from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

import numpy as np

from ..ball.arrays import Array, blocks, directions
from ..base.limits import check_output
from ..base.log import log
from ..base.messages import check_choice, listed
from ..head.grid import ARROWS
from ..head.physics import SpherePhysics
from ..recording.checks import check_enough_channels, check_nave
from ..recording.noise import colourer
from ..solvers.rules import RULES
from .engine import KEPT, Engine
from .estimate import make_estimate

METHODS = ("spline", "MNE", "dSPM", "sLORETA")
# Weaker directions of a lead field, such as MEG's radial one, count as unseen.
_UNSEEN = 1e-10


def resolve_lambda2(
    engine: Engine, lambda2: float | str, nave: float, power: Callable[[], Array]
) -> float:
    """Return a ``lambda2`` argument as a number; only a rule asks for ``power``."""
    check_lambda2(lambda2)
    if not isinstance(lambda2, str):
        return float(lambda2)
    if lambda2 == "discrepancy" and not engine.setup.noise_is_known:
        raise ValueError(
            "lambda2='discrepancy' needs the noise's level. Make the operator with a "
            "noise covariance, or use 'auto'."
        )
    chosen = engine.path(power(), nave).choose(lambda2)
    log(f"The rule {lambda2!r} chose lambda2 = {chosen:.3g}")
    return chosen


def check_lambda2(lambda2: object) -> None:
    """Refuse what is neither a number from 0 nor a rule's name."""
    number = isinstance(lambda2, Real) and 0 <= float(lambda2) < np.inf
    if not number and not (isinstance(lambda2, str) and lambda2 in RULES):
        raise ValueError(
            "lambda2 must be a finite number that is not negative, or one of "
            f"{listed(map(repr, RULES))}; got {lambda2!r}."
        )


def inverse_root(grams: Array) -> Array:
    """Return S^(-1/2) for a stack of small Gram matrices, on the directions seen."""
    strength, axes = np.linalg.eigh(grams)
    seen = strength > _UNSEEN * strength[..., -1:]
    return axes / np.sqrt(np.where(seen, strength, np.inf))[..., None, :] @ axes.mT


class Imager:
    """The linear map from sensor data to one method's values on some points.

    Making one checks the options. Call :meth:`regularise` before anything else.
    """

    def __init__(
        self, engine: Engine, method: str, pick_ori: str | None, label: Any, nave: float
    ) -> None:
        if isinstance(method, str) and method == "eLORETA":
            raise ValueError(
                "The spline has no 'eLORETA'. Use method='sLORETA', which is as exact "
                "for a single source, or MNE's own inverse operator."
            )
        check_choice(method, METHODS, "method")
        check_choice(pick_ori, (None, "normal", "vector"), "pick_ori")
        self._engine, self._nave = engine, check_nave(nave)
        self._method = "spline" if method == "MNE" else method
        if method == "sLORETA":  # its peak is a dipole's fit
            check_enough_channels(len(engine.rotation))
        self._rows = engine.setup.sources.rows(label)
        self._vertices = engine.setup.sources.vertices(self._rows)
        if pick_ori == "normal":
            self._check_normals()
        self._pick_ori = pick_ori or ("normal" if engine.setup.physics.fixed else None)
        self._rotation = engine.rotation
        self._kept: Array | None = None
        self._arrows: Array | None = None

    def regularise(self, lambda2: float | str, power: Callable[[], Array]) -> None:
        """Set λ; ``power`` gives the data's power by eigenvector if a rule needs it."""
        self.lambda2 = resolve_lambda2(self._engine, lambda2, self._nave, power)
        self._gains = self._engine.solver.gains(self.lambda2)

    def shape(self, n_times: int) -> tuple[int, ...]:
        """Return the shape of the values for this many samples, if it is allowed."""
        shape = len(self._rows), *[3] * (self._pick_ori == "vector"), n_times
        check_output(np.prod(shape, dtype=float))
        return shape

    def expect(self, n_times: int) -> None:
        """Keep the kernel if it is small, and this many samples will repay it."""
        width, n_channels = (
            1 if self._pick_ori == "normal" else 3,
            self._rotation.shape[1],
        )
        size = len(self._rows), width, n_channels
        if n_times > 2 * n_channels and np.prod(size) <= KEPT:
            self._kept = np.empty(size)
            for places, kernel in self._kernels():
                self._kept[places] = _times(kernel, self._rotation)

    def keep_arrows(self, data: Array) -> None:
        """Have the next image of magnitudes on a shell keep a few vectors to plot."""
        sources = self._engine.setup.sources
        shell = sources.src.kind == "discrete" and sources.src[0]["ntri"]
        if shell and self._pick_ori is None and np.isrealobj(data):
            count = np.count_nonzero(self._vertices[0] < ARROWS)
            self._arrows = np.empty((count, 3, data.shape[1]), dtype=np.float32)

    def image(self, data: Array, out: Array | None = None) -> Array:
        """Return the values for data of shape (n_channels, n_times)."""
        n_times = data.shape[1]
        if out is None:
            out = np.empty(self.shape(n_times), self.dtype(data))
        kernels: Iterator[tuple[Any, Array]]
        places: Any
        if self._kept is not None:
            pieces = blocks(len(self._rows), 12 * min(n_times, 512))
            kernels = ((piece, self._kept[piece]) for piece in pieces)
        else:
            data = self._rotation @ data
            if self._method == "spline" and n_times < len(data) and np.isrealobj(data):
                # With few samples, their own coefficients are cheaper than a kernel.
                alpha = (self._engine.solver.vectors * self._gains) @ data
                for places, currents in self._engine.currents(alpha, self._rows):
                    self._store(
                        out, places, slice(None), self._oriented(places, currents)
                    )
                return out
            kernels = self._kernels()
        for places, kernel in kernels:
            for span in blocks(n_times, kernel[..., 0].size):
                self._store(out, places, span, _times(kernel, data[:, span]))
        return out

    def dtype(self, data: Array) -> type:
        """Return the type of the values: complex data keep their phase if signed."""
        return complex if np.iscomplexobj(data) and self._pick_ori else float

    def power(self, covariance: Array) -> Array:
        """Return the variance of the values, shape (n_points, 1)."""
        rotated = self._rotation @ covariance @ self._rotation.T
        out = np.empty((len(self._rows), 1))
        for places, kernel in self._kernels():
            out[places, 0] = np.einsum("pik,pik->p", _times(kernel, rotated), kernel)
        return out

    def explained(self, data: Array) -> Array:
        """Return the sensor data of the estimated current."""
        solver, whitener = self._engine.solver, self._engine.setup.whitener
        kept = (solver.values * self._gains)[:, None] * (self._rotation @ data)
        return colourer(whitener) @ (solver.vectors @ kept)

    def estimate(
        self, values: Array, tmin: float, tstep: float, power: bool = False
    ) -> Any:
        """Wrap values, or their power, as a source estimate."""
        setup = self._engine.setup
        unit = setup.physics.unit if self._method == "spline" else self._method
        vertices = [each.copy() for each in self._vertices]
        unit = f"({unit})²" if power else unit
        return make_estimate(
            setup.sources,
            values,
            vertices,
            (tmin, tstep),
            unit,
            self.lambda2,
            self._arrows,
        )

    def _kernels(self) -> Iterator[tuple[Array, Array]]:
        """Yield (places, the map from rotated data to the method's components)."""
        kind = "leads" if self._method == "sLORETA" else "representers"
        for places, fields in self._engine.fields(kind, self._rows, self._kept is None):
            kernel = fields * self._gains
            if self._method == "sLORETA":
                # MNE's scale, a z-score under the model; λ = 0 has no such scale.
                scale = np.sqrt(self._nave * (self.lambda2 or 1.0))
                kernel = scale * inverse_root(kernel @ fields.mT) @ kernel
            elif self._method == "dSPM":
                noise = np.sqrt(np.einsum("pik,pik->p", kernel, kernel) / self._nave)
                kernel /= np.where(noise > 0, noise, np.inf)[:, None, None]
            yield places, self._oriented(places, kernel)

    def _oriented(self, places: Array, vectors: Array) -> Array:
        if self._pick_ori != "normal":
            return vectors
        return self._engine.normals[self._rows[places], None] @ vectors

    def _store(self, out: Array, places: Any, span: slice, components: Array) -> None:
        out[places, ..., span] = self._combined(components)
        if self._arrows is not None:
            few = places < len(self._arrows)
            self._arrows[places[few], :, span] = components[few]

    def _combined(self, components: Array) -> Array:
        if self._pick_ori == "vector":
            return components
        if self._pick_ori == "normal":
            return components[:, 0]
        if np.iscomplexobj(components):
            components = np.abs(components)
        squares = np.einsum("pit,pit->pt", components, components)
        return np.sqrt(squares, out=squares)

    def _check_normals(self) -> None:
        setup = self._engine.setup
        if setup.sources.src.kind in ("volume", "mixed"):
            raise ValueError(
                "pick_ori='normal' needs a surface, and a volume has no normals. Use "
                "None or 'vector'."
            )
        physics = setup.physics
        if isinstance(physics, SpherePhysics) and not len(physics.sensors.electrodes):
            across = np.cross(self._engine.normals, directions(physics.points))
            if np.abs(across).max() < 1e-5:
                raise ValueError(
                    "The normals of this grid are radial, and MEG sees no radial "
                    "current in a sphere, so pick_ori='normal' would be zero. Use "
                    "None or 'vector', add EEG, or pass a cortex as src."
                )


def _times(kernel: Array, data: Array) -> Array:
    """Return ``kernel @ data`` as one product, which is faster than a stack of them."""
    return (kernel.reshape(-1, len(data)) @ data).reshape(*kernel.shape[:2], -1)
