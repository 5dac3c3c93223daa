"""MNE's objects and sparse matrices as arrays, for an operator's file.

MNE's objects are stored as the bytes of FIF, its one format that stays stable.
"""

import gzip
import struct
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias, TypeVar

import numpy as np
from mne.io.constants import FIFF
from scipy import sparse

from ..ball.arrays import Array
from .log import calling_mne

#: What a part of an operator stores: arrays, numbers and text, each by its name.
Entry: TypeAlias = dict[str, Any]
T = TypeVar("T")


def to_fif(write: Callable[[Path], None]) -> Array:
    """Return the bytes that one of MNE's writers puts in a file."""
    with TemporaryDirectory() as scratch, calling_mne():
        path = Path(scratch) / "part-src.fif"
        write(path)
        return np.fromfile(path, dtype=np.uint8)


def from_fif(stored: Array, read: Callable[[Path], T]) -> T:
    """Read the bytes from :func:`to_fif` with one of MNE's readers."""
    with TemporaryDirectory() as scratch, calling_mne():
        path = Path(scratch) / "part-src.fif"
        stored.tofile(path)
        return read(path)


def sparse_entry(matrix: sparse.sparray) -> list[Array]:
    """Return a sparse matrix's values, rows, columns and shape, for a file."""
    stored = matrix.tocoo()
    return [stored.data, *stored.coords, np.array(stored.shape)]


def sparse_of_entry(arrays: list[Array]) -> sparse.csr_array:
    """Rebuild a sparse matrix from the arrays of :func:`sparse_entry`."""
    values, rows, columns, shape = arrays
    return sparse.csr_array((values, (rows, columns)), shape=tuple(shape))


def is_cut_short(path: Path) -> bool:
    """Tell whether a file starts as FIF does, but ends within a tag or a block."""
    opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
    depth, kinds = 0, {FIFF.FIFF_BLOCK_START: 1, FIFF.FIFF_BLOCK_END: -1}
    try:
        with opener(path, "rb") as file:
            if file.read(4) != struct.pack(">i", FIFF.FIFF_FILE_ID):
                return False
            file.seek(0)
            while tag := file.read(16):
                kind, _, size, _ = struct.unpack(">4i", tag)
                depth += kinds.get(kind, 0)
                file.seek(max(size, 0), 1)
    except (EOFError, struct.error):
        return True
    except OSError:  # a folder, or no gzip
        return False
    return depth > 0
