"""Operator files: HDF5, with a format version and a checksum."""

from __future__ import annotations

import os
from hashlib import sha256
from pathlib import Path
from typing import TypeAlias

import h5io
import numpy as np

from ..ball.arrays import Array
from ..base.fif import Entry
from ..base.mne_private import local_frames
from ..base.staging import staged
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

#: Raise this with any change of the contents, and keep reading the older ones.
FORMAT_VERSION = 6
_TITLE = "mne_rkhs_spline"
_PHYSICS: dict[str, type[Physics]] = dict(sphere=SpherePhysics, forward=ForwardPhysics)
_PRIORS: dict[str, type[Prior]] = dict(
    spectral=SmoothPrior, shaped=SmoothPrior, adapted=AdaptedPrior
)


def write_operator(fname: str | os.PathLike, parts: Parts, overwrite: bool) -> None:
    """Write an operator's parts to an HDF5 file, whole or not at all."""
    path = Path(fname).expanduser().resolve()
    if path.is_dir():
        raise IsADirectoryError(f"{fname} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{fname} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder of {fname} does not exist. Create it.")
    contents = _entries(parts)
    stored = dict(
        format_version=FORMAT_VERSION, checksum=_checksum(contents), contents=contents
    )
    with staged(path.parent) as scratch:
        h5io.write_hdf5(str(scratch / path.name), stored, title=_TITLE)


def read_operator(fname: str | os.PathLike) -> Parts:
    """Read what :func:`write_operator` wrote, in this release or an earlier one."""
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no operator file {fname}.")
    try:
        stored = h5io.read_hdf5(str(path), title=_TITLE)
        version = int(stored["format_version"])
        if version <= FORMAT_VERSION:
            if _checksum(stored["contents"]) != stored["checksum"]:
                raise ValueError("its checksum is wrong")
            return (_parts_of_format_1 if version == 1 else _parts)(stored["contents"])
    except Exception as error:  # a damaged file can fail in any way
        raise ValueError(
            f"{fname} is damaged, or is not a spline operator file ({error}). Save the "
            "operator again. For -inv.fif, use mne.minimum_norm.read_inverse_operator."
        ) from error
    raise ValueError(
        f"{fname} has format version {version}, newer than the {FORMAT_VERSION} that "
        "this release reads. Upgrade mne-rkhs-spline."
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


def _checksum(value: object) -> str:
    """Hash nested contents. HDF5 itself does not notice a changed number."""
    if isinstance(value, dict):
        value = [[key, value[key]] for key in sorted(value)]
    if isinstance(value, list):
        data = "".join(map(_checksum, value)).encode()
    elif value is None or isinstance(value, str):
        data = str(value).encode()
    else:
        data = np.asarray(value, dtype="<f8").tobytes()
    return sha256(data).hexdigest()
