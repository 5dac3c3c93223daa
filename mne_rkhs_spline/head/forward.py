"""Real head geometry: sensor functionals from an MNE forward solution."""

from __future__ import annotations

from numbers import Real
from typing import Any

import mne
import numpy as np
import scipy
from mne.io.constants import FIFF

from ..ball.arrays import Array, lengths
from ..ball.shells import Shells
from ..base.limits import check_points
from ..recording.checks import check_same_setup
from .physics import ForwardPhysics
from .sources import Sources
from .sphere import Head, make_head

# Gives a cortex a volume where it shares a source space with volumes, in m.
_CORTICAL_THICKNESS = 2.5e-3


def read_forward(
    forward: mne.Forward,
    info: mne.Info,
    sphere: Any,
    loose: Any,
    depth: Any,
    fixed: Any,
) -> tuple[Head, Sources, ForwardPhysics]:
    """Return a ball around a forward's sources, the sources, and its lead fields."""
    if forward["coord_frame"] != FIFF.FIFFV_COORD_HEAD:
        raise ValueError(
            "The forward must be in head coordinates, as mne.make_forward_solution "
            "gives it."
        )
    check_points(forward["nsource"])
    # Electrodes are often moved onto the scalp for a forward, and that is no fault.
    check_same_setup(forward["info"], info, "the forward", electrode_slack=0.04)
    forward = mne.pick_channels_forward(forward, info["ch_names"], ordered=True)
    free = forward["source_ori"] != FIFF.FIFFV_MNE_FIXED_ORI
    loose, fixed = _orientation(forward["src"].kind, free, loose, fixed)
    if free:
        mne.convert_forward_solution(forward, surf_ori=True, copy=False)
    if not np.isfinite(forward["sol"]["data"]).all():
        raise ValueError(
            "The forward has NaN or infinity. Compute it again, without sources at "
            "the centre of a sphere model or channels that have no position."
        )
    sources = Sources(forward["src"], forward["mri_head_t"])
    # Rows of a frame are the directions of the forward's dipoles; the normal is last.
    frames = forward["source_nn"].astype(float).reshape(len(sources), -1, 3)
    gain = forward["sol"]["data"].T.reshape(len(sources), frames.shape[1], -1)
    prior = np.ones(frames.shape[:2])
    if depth:
        prior *= _depth_prior(forward, info, depth).reshape(prior.shape)
    if fixed:
        frames, gain, prior = frames[:, -1:], gain[:, -1:], prior[:, -1:]
    elif loose is not None:
        prior *= mne.forward.compute_orient_prior(forward, loose).reshape(-1, 3)
    shaping = None
    if fixed or (prior != 1).any():
        shaping = frames.mT @ (np.sqrt(prior / prior.mean())[..., None] * frames)
    head = _enclosing_head(sources.points, sphere)
    physics = ForwardPhysics(
        frames.mT @ gain,
        sources.points - head.centre,
        head.shells.ball,
        *_shares(sources.src),
        frames[:, -1],
        shaping,
        fixed,
    )
    return head, sources, physics


def _orientation(kind: str, free: bool, loose: Any, fixed: Any) -> tuple[Any, bool]:
    """Settle ``loose`` and ``fixed`` as MNE does, except that both start off."""
    if fixed not in (True, False, None, "auto"):
        raise ValueError(f"fixed must be True, False or 'auto', got {fixed!r}.")
    if isinstance(loose, Real) and not 0 <= float(loose) <= 1:
        raise ValueError(f"loose must be from 0 to 1, got {loose}.")
    held = fixed is True or loose == 0 or not free
    if held and (fixed is False or loose not in (None, "auto", 0)):
        raise ValueError(
            f"loose={loose!r} and fixed={fixed!r} do not go together with a forward of "
            f"{'free' if free else 'fixed'} orientation. Fixed sources have loose=0."
        )
    if held and free and kind in ("volume", "mixed"):
        raise ValueError("A volume has no normals to fix sources to; leave them free.")
    return loose, held


def _depth_prior(forward: mne.Forward, info: mne.Info, depth: Any) -> Array:
    options = dict(depth) if isinstance(depth, dict) else dict(exp=depth)
    options.pop("allow_fixed_depth", None)
    exponent = options.setdefault("exp", 0.8)
    if not (isinstance(exponent, Real) and 0 <= float(exponent) < np.inf):
        raise ValueError(f"depth must be None or a number from 0, got {exponent!r}.")
    return mne.forward.compute_depth_prior(forward, info, **options)


def _enclosing_head(points: Array, sphere: Any) -> Head:
    """Return the head of ``sphere`` if its ball holds all points, or one that does."""
    if isinstance(sphere, str) and sphere == "auto":
        centre = _centre_of_least_ball(points)
    else:
        head = make_head(sphere, None)
        if lengths(points - head.centre).max() <= head.shells.ball:
            return head
        centre = head.centre
    ball = max(lengths(points - centre).max() / 0.99, 0.02)
    return Head(centre, Shells.paper(ball / Shells.paper(1.0).ball))


def _centre_of_least_ball(points: Array) -> Array:
    """Fit the least ball to a few points, and add the farthest until it holds all."""
    mean = points.mean(axis=0)
    unit = (points - mean) / (lengths(points - mean).max() or 1.0)
    centre, held = np.zeros(3), np.empty((0, 3))
    for _ in range(100):
        distance = lengths(unit - centre)
        if distance.max() <= lengths(held - centre).max(initial=0) + 1e-9:
            break
        held = np.r_[held, unit[[distance.argmax()]]]
        # With the unknowns c and t = ‖c‖² − R², holding a point is a linear condition.
        holds = scipy.optimize.LinearConstraint(
            np.c_[2 * held, -np.ones(len(held))], (held**2).sum(axis=1)
        )
        centre = scipy.optimize.minimize(
            lambda x: x[:3] @ x[:3] - x[3],
            [0.0, 0.0, 0.0, -1.0],
            jac=lambda x: np.r_[2 * x[:3], -1.0],
            method="SLSQP",
            constraints=holds,
            tol=1e-15,
        ).x[:3]
    return mean + centre * lengths(points - mean).max()


def _shares(src: mne.SourceSpaces) -> tuple[Array, str]:
    """Return the area or volume that each source stands for, and the current's unit."""
    flat = all(space["ntri"] for space in src)
    shares = []
    share: Array | float
    for space in src:
        points = space["rr"][space["vertno"]]
        if space["ntri"]:
            share = _patch_areas(space) * (1 if flat else _CORTICAL_THICKNESS)
        elif "src_mri_t" in space:
            share = abs(np.linalg.det(space["src_mri_t"]["trans"]))
        else:  # loose points: a cube of their usual spacing, or 1 mm for one alone
            gaps = scipy.spatial.KDTree(points).query(points, k=2)[0][:, 1]
            gaps = gaps[np.isfinite(gaps) & (gaps > 0)]
            share = np.median(gaps) ** 3 if len(gaps) else 1e-9
        shares.append(np.broadcast_to(share, len(points)))
    return np.concatenate(shares), "A/m" if flat else "A/m²"


def _patch_areas(space: dict[str, Any]) -> Array:
    """Give each piece of a surface to the nearest node of its decimation."""
    corners = space["rr"][space["tris"]]
    areas = lengths(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1))) / 2
    at_vertex = np.bincount(space["tris"].ravel(), np.repeat(areas / 3, 3), space["np"])
    # Nodes that the forward dropped keep their patches, so no neighbour swells.
    dropped = [] if space["use_tris"] is None else space["use_tris"]
    nodes = np.union1d(space["vertno"], dropped).astype(int)
    owner = scipy.spatial.KDTree(space["rr"][nodes]).query(space["rr"])[1]
    return np.bincount(owner, at_vertex, len(nodes))[np.isin(nodes, space["vertno"])]
