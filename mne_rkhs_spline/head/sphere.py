"""The spherical head: given by the user, or fitted to the digitisation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TypeAlias

import mne
import numpy as np
from mne.io.constants import FIFF
from numpy.typing import ArrayLike

from ..ball.arrays import Array, directions, fit_sphere, lengths
from ..ball.shells import Shells
from ..base.fif import Entry
from ..base.limits import check_head_size
from ..base.log import calling_mne, log, warn
from ..recording.info import digitised, good_sensors

SphereLike: TypeAlias = mne.bem.ConductorModel | Sequence[float] | Array | str

_DEFAULT_CENTRE, _DEFAULT_RADIUS = (0.0, 0.0, 0.04), 0.09
# Real heads are centred within this of the z axis of head coordinates, in m.
_FARTHEST_CENTRE = 0.04
# A fit is off by about this many times the head's own departure from a sphere, at most.
_MAGNIFICATION = 2.0
_FEWEST_POINTS = 6
# Conductivities in S/m, from a tenth of the least that is in use to that of the fluid.
_SKULL_RANGE = 0.0003, 1.0
PASS_A_SPHERE = (
    "To choose the sphere, pass sphere=(x, y, z, radius) in metres, or "
    "sphere=mne.make_sphere_model(r0, head_radius)."
)


@dataclass(frozen=True, eq=False)
class Head:
    """Concentric shells about a centre, which is in head coordinates (m)."""

    centre: Array
    shells: Shells
    given: mne.bem.ConductorModel | None = None

    @cached_property
    def conductor(self) -> mne.bem.ConductorModel:
        """The head as MNE's sphere model. It is made on demand, as that is slow."""
        if self.given is not None:
            return self.given
        with calling_mne():
            return mne.make_sphere_model(
                self.centre,
                self.shells.scalp,
                relative_radii=np.divide(self.shells.radii, self.shells.scalp),
                sigmas=self.shells.conductivities,
            )

    def entry(self) -> Entry:
        """Return the head as an operator file stores it."""
        return dict(
            centre=self.centre,
            radii=np.array(self.shells.radii),
            conductivities=np.array(self.shells.conductivities),
        )

    @classmethod
    def from_entry(cls, entry: Entry) -> Head:
        """Return the head that :meth:`entry` describes."""
        radii, sigmas = (tuple(entry[k].tolist()) for k in ("radii", "conductivities"))
        return cls(entry["centre"], Shells(radii, sigmas))

    def __str__(self) -> str:
        centre = ", ".join(f"{1e3 * each:z.1f}" for each in self.centre)
        return (
            f"centre ({centre}) mm, scalp {1e3 * self.shells.scalp:.1f} mm, "
            f"source ball {1e3 * self.shells.ball:.1f} mm"
        )


def make_head(
    sphere: SphereLike, info: mne.Info | None, skull: float | None = None
) -> Head:
    """Return the head that the ``sphere=`` and ``skull=`` arguments stand for."""
    if isinstance(sphere, mne.bem.ConductorModel):
        head = _from_conductor(sphere, info)
    elif isinstance(sphere, str) and sphere == "auto" and info is not None:
        head = _paper_head(*_fit(info))
    elif isinstance(sphere, tuple | list | np.ndarray) and np.shape(sphere) == (4,):
        head = _paper_head(sphere[:3], sphere[3])
    else:
        raise TypeError(f"Cannot make a head from sphere={sphere!r}. {PASS_A_SPHERE}")
    check_head_size(head.shells.scalp, "The sphere has")
    if not lengths(head.centre) < 1:
        raise ValueError(
            f"The sphere's centre, {head.centre}, is over 1 m from the origin of head "
            "coordinates. Give it in metres."
        )
    if skull is not None:
        head = _with_skull(head, checked_skull(skull))
    log(f"Sphere: {head}")
    return head


def checked_skull(skull: float) -> float:
    """Return a ``skull`` argument in S/m; refuse an implausible conductivity."""
    low, high = _SKULL_RANGE
    is_number = isinstance(skull, Real) and not isinstance(skull, bool)
    if not (is_number and low <= float(skull) <= high):
        raise ValueError(
            f"skull is a conductivity in S/m, from {low} to {high}; got "
            f"{skull!r}. For a ratio to the brain such as 1 : 25, pass 0.3 / 25."
        )
    return float(skull)


def check_unit(points: Array, what: str) -> None:
    """Refuse points on a head whose spread shows that they are not in metres."""
    if len(points) < 2:
        return
    spread = float(np.median(lengths(points - np.median(points, axis=0))))
    # A small patch of sensors has a small spread, but is still far from the origin.
    size = spread if spread > 0.02 else max(spread, float(np.median(lengths(points))))
    if not 0.02 <= size <= 0.2:
        fitted = fit_sphere(points)[1]
        check_head_size(
            fitted if size < fitted < 2 * size else size, f"The {what} give"
        )


def without_face(points: Array) -> Array:
    """Leave out the points on the nose and the chin, which no model of a head fits."""
    return points[~((points[:, 2] < 0) & (points[:, 1] > 0))]


def _paper_head(centre: ArrayLike, radius: float) -> Head:
    check_head_size(radius, "The sphere has")
    return Head(np.array(centre, dtype=float), Shells.paper(radius))


def _with_skull(head: Head, skull: float) -> Head:
    if head.given is not None:
        raise ValueError(
            "This sphere model has conductivities of its own. Leave skull out, or give "
            "the sphere as (x, y, z, radius)."
        )
    brain, fluid, _, skin = head.shells.conductivities
    return Head(head.centre, Shells(head.shells.radii, (brain, fluid, skull, skin)))


def _from_conductor(model: mne.bem.ConductorModel, info: mne.Info | None) -> Head:
    if not model["is_sphere"]:
        raise ValueError(
            "sphere must be a spherical model, not a BEM. For a BEM, compute its "
            "forward solution and pass that as forward."
        )
    centre, layers = np.array(model["r0"], dtype=float), model["layers"]
    if not layers:  # MNE's sphere for MEG has a centre only
        return _paper_head(centre, _DEFAULT_RADIUS if info is None else _fit(info)[1])
    radii, sigmas = (
        tuple(float(one[key]) for one in layers) for key in ("rad", "sigma")
    )
    return Head(centre, Shells(radii, sigmas), model.copy())


def _fit(info: mne.Info) -> tuple[Array, float]:
    """Return the centre and radius of the first sound fit, or else of a default."""
    shape = digitised(info, FIFF.FIFFV_POINT_EXTRA)
    cap = digitised(info, FIFF.FIFFV_POINT_EEG)
    electrodes, coils = good_sensors(info)
    check_unit(shape, "points of the head shape")
    doubts = []
    for points in (shape, np.r_[shape, cap], cap, electrodes):
        points = without_face(points)
        if len(points) >= 4:
            centre, radius = fit_sphere(points)
            doubt = _fault_of_fit(
                radius, points - centre, electrodes - centre, coils - centre
            )
            if doubt is None:
                if lengths(centre[:2]) > _FARTHEST_CENTRE:
                    warn(
                        "The sphere fitted to the head shape suits the sensors, but is "
                        f"doubtful: its centre is {1e3 * lengths(centre[:2]):.0f} mm "
                        "from the axis between the ears. Check the fiducials and the "
                        f"head shape. {PASS_A_SPHERE}"
                    )
                return centre, radius
            doubts.append(doubt)
    cause = "There is no head shape to fit a sphere to"
    if doubts:
        cause = f"The sphere fitted to the head shape is doubtful: {doubts[-1]}"
    centre, radius = np.array(_DEFAULT_CENTRE), _DEFAULT_RADIUS
    if len(electrodes):
        distance = lengths(electrodes)
        if len(electrodes) > 2 and np.ptp(distance) < 1e-3 * distance.max():
            centre = np.zeros(3)  # a montage of angles alone is centred on the origin
        radius = float(np.median(lengths(electrodes - centre)))
    warn(
        f"{cause}. Using the centre (0, 0, {1e3 * centre[2]:.0f}) mm and a radius of "
        f"{1e3 * radius:.0f} mm. {PASS_A_SPHERE}"
    )
    return centre, radius


def _fault_of_fit(
    radius: float, points: Array, electrodes: Array, coils: Array
) -> str | None:
    """Say what is wrong with a fitted sphere, given positions about its centre."""
    if not 0.02 <= radius <= 0.13:
        return f"its radius is {1e3 * radius:.0f} mm"
    if lengths(directions(points).mean(axis=0)) > 0.7:
        return "the points cover only one side of the head"
    if np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[2] < (
        0.03 * radius * np.sqrt(len(points))
    ):
        return "the points lie in one plane"
    # How much the centre and radius move when the points do.
    slopes = np.c_[directions(points), np.ones(len(points))]
    if np.linalg.svd(slopes, compute_uv=False)[-1] < 1 / _MAGNIFICATION or (
        len(points) < _FEWEST_POINTS
    ):
        return f"its {len(points)} points are too few, or too close together, to fix it"
    if len(electrodes) and np.median(np.abs(lengths(electrodes) / radius - 1)) > 0.1:
        return "it misses the electrodes"
    if len(coils) and np.mean(lengths(coils) < 0.95 * radius) > 0.1:
        return "it cuts through the MEG sensors"
    return None
