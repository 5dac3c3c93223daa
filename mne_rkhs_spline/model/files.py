"""Operator files: HDF5, with a format version and a checksum."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import fields
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import h5io
import mne
import numpy as np
from scipy import sparse

from ..ball.arrays import Array
from ..ball.sensors import Sensors
from ..ball.shells import Shells
from ..ball.symbols import Kernel, Symbol
from ..base.log import calling_mne
from ..base.staging import staged
from ..head.physics import ForwardPhysics, SpherePhysics
from ..head.sources import Sources
from ..head.sphere import Head
from .engine import Setup

#: Raise this with any change of the contents, and keep reading the older ones.
FORMAT_VERSION = 1
_TITLE = "mne_rkhs_spline"


def write_setup(fname: str | os.PathLike, setup: Setup, overwrite: bool) -> None:
    """Write all that defines an operator."""
    path = Path(fname).expanduser().resolve()
    if path.is_dir():
        raise IsADirectoryError(f"{fname} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{fname} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder of {fname} does not exist. Create it.")
    contents = _pack(setup)
    stored = dict(
        format_version=FORMAT_VERSION, checksum=_checksum(contents), contents=contents
    )
    with staged(path.parent) as scratch:
        h5io.write_hdf5(str(scratch / path.name), stored, title=_TITLE)


def read_setup(fname: str | os.PathLike) -> Setup:
    """Read what :func:`write_setup` wrote."""
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no operator file {fname}.")
    try:
        stored = h5io.read_hdf5(str(path), title=_TITLE)
        version = int(stored["format_version"])
        if version <= FORMAT_VERSION:
            if _checksum(stored["contents"]) != stored["checksum"]:
                raise ValueError("its checksum is wrong")
            return _unpack(stored["contents"])
    except Exception as error:  # a damaged file can fail in any way
        raise ValueError(
            f"{fname} is damaged, or is not a spline operator file ({error}). Save the "
            "operator again. For -inv.fif, use mne.minimum_norm.read_inverse_operator."
        ) from error
    raise ValueError(
        f"{fname} has format version {version}, newer than the {FORMAT_VERSION} that "
        "this release reads. Upgrade mne-rkhs-spline."
    )


def _pack(setup: Setup) -> dict[str, Any]:
    src, physics = setup.sources.src, setup.physics
    contents = dict(
        info=_as_fif(lambda path: mne.io.write_info(path, setup.info)),
        src=_as_fif(lambda path: src.save(path)),
        # FIF rounds to single precision, which would move the points.
        points=[space["rr"][space["vertno"]] for space in src],
        normals=[space["nn"][space["vertno"]] for space in src],
        mri_head_t=setup.sources.mri_head_t["trans"],
        centre=setup.head.centre,
        radii=np.array(setup.head.shells.radii),
        conductivities=np.array(setup.head.shells.conductivities),
        whitener=setup.whitener,
        noise_is_known=setup.noise_is_known,
        symbols=[[w.weights, w.name] for w in (setup.kernel.meg, setup.kernel.eeg)],
        tol=float(setup.tol),
    )
    if isinstance(physics, ForwardPhysics):
        table = {each.name: getattr(physics, each.name) for each in fields(physics)}
        return dict(contents, forward=dict(table, radius=float(physics.radius)))
    sensors, mixing = physics.sensors, physics.sensors.channel_weights().tocoo()
    return dict(
        contents,
        order=physics.order,
        sensors=[sensors.coils, sensors.normals, sensors.electrodes],
        mixing=[mixing.data, *mixing.coords, np.array(mixing.shape)],
    )


def _unpack(contents: dict[str, Any]) -> Setup:
    info = _from_fif(contents["info"], mne.io.read_info)
    src = _from_fif(contents["src"], mne.read_source_spaces)
    for space, *exact in zip(src, contents["points"], contents["normals"], strict=True):
        space["rr"][space["vertno"]], space["nn"][space["vertno"]] = exact
    sources = Sources(src, mne.Transform("mri", "head", contents["mri_head_t"]))
    shells = Shells(*(tuple(contents[k].tolist()) for k in ("radii", "conductivities")))
    head = Head(contents["centre"], shells)
    physics: SpherePhysics | ForwardPhysics
    if "forward" in contents:
        physics = ForwardPhysics(**contents["forward"])
    else:
        weights, rows, columns, shape = contents["mixing"]
        mixing = sparse.csr_array((weights, (rows, columns)), shape=tuple(shape))
        coils, normals, electrodes = contents["sensors"]
        sensors = Sensors(shells, coils, normals, electrodes, mixing)
        physics = SpherePhysics(
            sensors, contents["order"], sources.points - head.centre
        )
    kernel = Kernel(*(Symbol(*symbol) for symbol in contents["symbols"]))
    noise = contents["whitener"], contents["noise_is_known"]
    return Setup(info, head, sources, physics, *noise, kernel, contents["tol"])


def _as_fif(write: Callable[[Path], None]) -> Array:
    """Return the bytes of a FIF file: the one format that MNE keeps stable."""
    with TemporaryDirectory() as scratch, calling_mne():
        path = Path(scratch) / "part-src.fif"
        write(path)
        return np.fromfile(path, dtype=np.uint8)


def _from_fif(stored: Array, read: Callable[..., Any]) -> Any:
    with TemporaryDirectory() as scratch, calling_mne():
        path = Path(scratch) / "part-src.fif"
        stored.tofile(path)
        return read(path)


def _checksum(value: Any) -> str:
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
