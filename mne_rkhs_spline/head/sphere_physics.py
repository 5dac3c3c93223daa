"""The physics of concentric shells, as a series that holds anywhere in the ball."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from math import isqrt
from typing import ClassVar, Self

import mne
import numpy as np

from ..ball.arrays import Array, Blocks, directions, lengths
from ..ball.basis import Basis
from ..ball.grading import graded, on_grid
from ..ball.harmonics import MAX_DEGREE
from ..ball.sensors import Sensors
from ..ball.symbols import Kernel
from ..ball.truncation import TERMS, needed_degree
from ..base.fif import Entry, sparse_entry, sparse_of_entry
from ..base.limits import MAX_LEAD_SERIES, check_size
from ..base.log import warn
from ..recording.info import is_eeg
from ..search.places import Ball, SearchSpace
from .brain import in_average_skull
from .grid import REACH, SCAN, setup_sphere_grid
from .sensors import check_geometry, make_sensors
from .sources import Sources, make_sources
from .sphere import Head, SphereLike, make_head

# The spacing of a volume, as a share of the ball's radius.
_VOLUME_SPACING = 0.1
# Up to this many points, series are not graded: they are quick enough whole.
_FEW_POINTS = 3000
# From this tol on, single precision is lost in what the series leaves out.
_SINGLE_PRECISION_TOL = 1e-5
# Little regularisation lifts fine detail. So deep points keep the degrees that the
# sensors resolve, and the rest are cut with this caution.
_CAUTION = 1.25


@dataclass(frozen=True, eq=False)
class SpherePhysics:
    """The head model of concentric shells, with lead fields anywhere in the ball.

    ``sensors`` has MEG first, and ``order`` holds its row for each channel in use.
    ``tol`` is the share of a series that may be left out. Series are ``graded`` if they
    end sooner at deeper sources, which they do not in files before format 5.
    """

    name: ClassVar[str] = "sphere"
    head: Head
    sensors: Sensors
    order: Array
    tol: float
    graded: bool = False

    @classmethod
    def of(
        cls,
        info: mne.Info,
        used: mne.Info,
        sphere: SphereLike,
        skull: float | None,
        tol: float,
    ) -> Self:
        """Place the ``used`` channels; ``info`` still has their reference channels."""
        check_geometry(used)
        head = make_head(sphere, info, skull)
        picks = np.flatnonzero(np.isin(info["ch_names"], used["ch_names"]))
        order = np.argsort(np.argsort(is_eeg(used), kind="stable"))
        return cls(head, make_sensors(info, picks, head), order, tol, graded=True)

    def basis(self, kernel: Kernel, sources: Sources) -> Basis:
        """Return the basis that holds a kernel's splines in the whole ball."""
        terms = self.sensors.term_sizes(self.head.shells.ball)
        sizes = kernel.meg(TERMS) * terms[0], kernel.eeg(TERMS) * terms[1]
        return self._graded(self.sensors.basis(kernel, self.tol), sizes, sources)

    def functionals(self, basis: Basis, channel_map: Array, sources: Sources) -> Array:
        """Return what each row reads from each basis function, (n_rows, n_basis)."""
        return self.sensors.functionals(basis, channel_map[:, np.argsort(self.order)])

    def lead_fields(self, channel_map: Array, sources: Sources, rows: Array) -> Blocks:
        """Yield (places in ``rows``, lead fields of shape (n_block, 3, n_rows))."""
        points = sources.points - self.head.centre
        reach = lengths(points).max()
        basis = self._lead_basis(reach, len(channel_map))
        series = self.functionals(basis, channel_map, sources).T
        by_depth = self._graded(basis, self.sensors.term_sizes(reach), sources)
        return on_grid(by_depth, series, points, rows)

    def search_space(
        self, channel_map: Array, sources: Sources, *, interpolate: bool = False
    ) -> SearchSpace:
        """Return where dipoles can be put: the whole ball, whatever the sources."""
        radius = self.head.shells.ball
        basis = self._lead_basis(REACH * radius, len(channel_map))
        series = self.functionals(basis, channel_map, sources).T
        ball = Ball(partial(basis.evaluate, series), REACH * radius)
        points = self._lattice(SCAN).points - self.head.centre
        return SearchSpace(points, ball.formula(points), ball)

    def in_brain(self, points: Array) -> Array:
        """Tell which points, in head coordinates, lie inside an average skull."""
        return in_average_skull(points, self.head)

    def sources_in_depth(self, sources: Sources) -> Sources:
        """Return sources that fill the ball: a volume of about 4000 points."""
        return self._lattice(_VOLUME_SPACING)

    def is_blind_to_normals(self, sources: Sources) -> bool:
        """Tell whether no sensor sees the normals, as MEG sees no radial ones."""
        outward = directions(sources.points - self.head.centre)
        radial = np.abs(np.cross(sources.normals, outward)).max() < 1e-5
        return bool(radial) and not len(self.sensors.electrodes)

    def entry(self) -> Entry:
        """Return the model as an operator file stores it."""
        return dict(
            head=self.head.entry(),
            coils=self.sensors.coils,
            normals=self.sensors.normals,
            electrodes=self.sensors.electrodes,
            mixing=sparse_entry(self.sensors.channel_weights()),
            order=self.order,
            tol=float(self.tol),
            graded=self.graded,
        )

    @classmethod
    def from_entry(cls, entry: Entry) -> Self:
        """Return the model that :meth:`entry` describes."""
        head, mixing = Head.from_entry(entry["head"]), sparse_of_entry(entry["mixing"])
        sensors = Sensors(
            head.shells, entry["coils"], entry["normals"], entry["electrodes"], mixing
        )
        graded = bool(entry.get("graded"))
        return cls(head, sensors, entry["order"], entry["tol"], graded)

    def _graded(
        self, basis: Basis, sizes: tuple[Array, Array], sources: Sources
    ) -> Basis:
        if not self.graded or len(sources) <= _FEW_POINTS:
            return basis
        by_depth = graded(basis, sizes, self.tol, isqrt(len(self.sensors)), _CAUTION)
        return (
            replace(by_depth, precision=np.float32)
            if self.tol >= _SINGLE_PRECISION_TOL
            else by_depth
        )

    def _lattice(self, spacing: float) -> Sources:
        grid = setup_sphere_grid(self.head, pos=1e3 * spacing * self.head.shells.ball)
        return make_sources(grid, None, self.head)

    def _lead_basis(self, reach: float, n_rows: int) -> Basis:
        """Return the basis for lead fields up to ``reach`` from the centre."""
        sizes = self.sensors.term_sizes(reach)
        degrees = [needed_degree(each, self.tol) for each in sizes]
        basis = Basis(self.head.shells.ball, *(min(n, MAX_DEGREE) for n in degrees))
        check_size(
            len(basis) * n_rows,
            MAX_LEAD_SERIES,
            "channels times terms of the lead fields",
            "Sensors lie close to the sources. Use fewer channels, a smaller sphere or "
            "grid, a larger tol, or a forward.",
        )
        if max(degrees) > MAX_DEGREE:
            warn(
                "Sensors almost touch the grid, so the lead fields of its outermost "
                f"points need degree {max(degrees)}, and get {MAX_DEGREE}. Use a grid "
                "with a smaller radius for full accuracy."
            )
        return basis
