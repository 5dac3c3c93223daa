"""Operator files, in today's format and in the earlier ones."""

from __future__ import annotations

import os
from typing import TypeAlias

import numpy as np

from ..ball.arrays import Array
from ..base.fif import Entry
from ..base.mne_private import local_frames
from ..base.stored import Format
from ..head.forward import ForwardPhysics
from ..head.grid import NO_MRI
from ..head.physics import Physics
from ..head.sources import Sources
from ..head.sphere_physics import SpherePhysics
from ..recording.channels import Channels
from ..recording.noise import pseudo_inverse
from .priors.adapted import AdaptedPrior, Prior
from .priors.smooth import SmoothPrior

#: All that defines an operator; the rest is computed from it.
Parts: TypeAlias = tuple[Channels, Physics, Sources, Prior]

OPERATOR_FILE = Format(
    "mne_rkhs_spline",
    6,
    "operator file",
    "Save the operator again. For -inv.fif, use "
    "mne.minimum_norm.read_inverse_operator.",
)
_PHYSICS: dict[str, type[Physics]] = dict(sphere=SpherePhysics, forward=ForwardPhysics)
_PRIORS: dict[str, type[Prior]] = dict(
    spectral=SmoothPrior, shaped=SmoothPrior, adapted=AdaptedPrior
)


def write_operator(fname: str | os.PathLike, parts: Parts, overwrite: bool) -> None:
    """Write an operator's parts to an HDF5 file, whole or not at all."""
    OPERATOR_FILE.write(fname, _entries(parts), overwrite)


def read_operator(fname: str | os.PathLike) -> Parts:
    """Read what :func:`write_operator` wrote, in this release or an earlier one."""
    return OPERATOR_FILE.read(
        fname,
        lambda old, version: (_parts_of_format_1 if version == 1 else _parts)(old),
    )


def _entries(parts: Parts) -> Entry:
    """Lay out a file's contents. Each part names its own keys, in its ``entry``."""
    channels, physics, sources, prior = parts
    return dict(
        channels=channels.entry(),
        physics=dict(physics.entry(), kind=physics.name),
        sources=sources.entry(),
        prior=prior.entry(),
    )


def _parts(contents: Entry) -> Parts:
    physics, prior = contents["physics"], contents["prior"]
    return (
        Channels.from_entry(contents["channels"]),
        _PHYSICS[physics["kind"]].from_entry(physics),
        Sources.from_entry(contents["sources"]),
        _PRIORS[prior["kind"]].from_entry(prior),
    )


def _parts_of_format_1(old: Entry) -> Parts:
    """Sort the first format's flat contents into entries."""
    head = {key: old[key] for key in ("centre", "radii", "conductivities")}
    physics = dict(head=head, tol=old["tol"])
    prior = dict(kind="spectral", symbols=old["symbols"])
    sources = {key: old[key] for key in ("src", "points", "normals", "mri_head_t")}
    sources.update(subjects=None, sizes=None, frames=None)
    if (forward := old.get("forward")) is None:
        coils, normals, electrodes = old["sensors"]
        physics.update(kind="sphere", order=old["order"], mixing=old["mixing"])
        physics.update(coils=coils, normals=normals, electrodes=electrodes)
    else:
        physics.update(kind="forward", lead=forward["lead"])
        sources.update(sizes=forward["shares"], frames=_frames_of_format_1(forward))
        if forward["shaping"] is not None:
            prior.update(kind="shaped", shaping=forward["shaping"])
    channels = {key: old[key] for key in ("info", "whitener", "noise_is_known")}
    channels.update(names=None, colourer=pseudo_inverse(old["whitener"]))
    parts = _parts(
        dict(channels=channels, physics=physics, sources=sources, prior=prior)
    )
    first = parts[2].src[0]
    if forward is None and not (
        first["subject_his_id"] or first.get("mri_volume_name")
    ):
        first["subject_his_id"] = NO_MRI
    return parts


def _frames_of_format_1(forward: Entry) -> Array | None:
    """Return the sources' frames. In the first format, shaping shows loose ones."""
    normals, shaping = forward["normals"], forward["shaping"]
    if forward["fixed"]:
        return normals[:, None]
    if shaping is None or np.allclose(shaping, shaping[:, :1, :1] * np.eye(3)):
        return None
    return local_frames(normals)
