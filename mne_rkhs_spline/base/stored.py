"""Our own files: HDF5, with a format version and a checksum."""

from __future__ import annotations

from collections.abc import Callable
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import NamedTuple, TypeVar

import h5io
import numpy as np

from .fif import Entry
from .staging import staged

T = TypeVar("T")


class Format(NamedTuple):
    """One kind of file.

    Attributes
    ----------
    title : str
        Its key in HDF5.
    version : int
        Raise it with any change of the contents, and keep reading the older ones.
    name, fix : str
        What messages call such a file, and what to do if one is not.
    """

    title: str
    version: int
    name: str
    fix: str

    def write(self, fname: str | PathLike, contents: Entry, overwrite: bool) -> None:
        """Write a file, whole or not at all."""
        path = Path(fname).expanduser().resolve()
        if path.is_dir():
            raise IsADirectoryError(f"{fname} is a folder. Give the name of a file.")
        if path.exists() and not overwrite:
            raise FileExistsError(f"{fname} exists. Pass overwrite=True to replace it.")
        if not path.parent.is_dir():
            raise FileNotFoundError(f"The folder of {fname} does not exist. Create it.")
        stored = dict(
            format_version=self.version, checksum=_checksum(contents), contents=contents
        )
        with staged(path.parent) as scratch:
            h5io.write_hdf5(str(scratch / path.name), stored, title=self.title)

    def read(self, fname: str | PathLike, build: Callable[[Entry, int], T]) -> T:
        """Return what ``build`` makes of a file's contents and its version."""
        path = Path(fname).expanduser()
        if not path.is_file():
            raise FileNotFoundError(f"There is no {self.name} {fname}.")
        try:
            stored = h5io.read_hdf5(str(path), title=self.title)
            version = int(stored["format_version"])
            if version <= self.version:
                if _checksum(stored["contents"]) != stored["checksum"]:
                    raise ValueError("its checksum is wrong")
                return build(stored["contents"], version)
        except Exception as error:  # a damaged file can fail in any way
            raise ValueError(
                f"{fname} is damaged, or is not a spline {self.name} ({error}). "
                f"{self.fix}"
            ) from error
        raise ValueError(
            f"{fname} has format version {version}, newer than the {self.version} that "
            "this release reads. Upgrade mne-rkhs-spline."
        )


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
