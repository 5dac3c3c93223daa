"""Arrays that are slow to make and the same for everyone, in the user's cache folder.

A file that is absent, damaged or cannot be written only costs the time to make them.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path

import mne
import numpy as np
import platformdirs

from ..ball.arrays import Array
from .limits import MAX_CACHE
from .staging import staged

Arrays = tuple[Array, ...]


def from_cache(
    make: Callable[..., Arrays], *settings: float | str, origin: str = ""
) -> Arrays:
    """Return ``make(*settings)``, from the cache if an earlier process stored it.

    The result may depend only on the settings, our code, MNE's version and ``origin``,
    which names any other data that it is made from.
    """
    key = sha256(repr((release(), origin, settings)).encode()).hexdigest()[:32]
    if (folder := _folder()) is None:
        return make(*settings)
    path = folder / f"{make.__name__.strip('_')}-{key}.npz"
    # A damaged file can fail in any way, and a changed byte fails its checksum.
    with suppress(Exception), path.open("rb") as file, np.load(file) as stored:
        count = int(stored["count"])
        return tuple(stored[f"arr_{k}"] for k in range(count))
    arrays = make(*settings)
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with staged(folder) as scratch:  # so that no process reads half a file
            np.savez(scratch / path.name, *arrays, count=len(arrays))
        _trim(folder)
    return arrays


def _folder() -> Path | None:
    """Return the cache's folder, or None if the user has no home, as in containers."""
    try:
        folder = platformdirs.user_cache_path("mne-rkhs-spline", appauthor=False)
    except RuntimeError:
        return None
    return folder if folder.is_absolute() else None


@cache
def release() -> tuple[str, str]:
    """Return a digest of our source code, and MNE's version."""
    root = Path(__file__).parents[1]
    files = sorted([*root.rglob("*.py"), *root.rglob("*.jinja")])
    code = sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    return code, mne.__version__


def _trim(folder: Path) -> None:
    """Remove the oldest files beyond the cache's size."""
    files = [(path.stat(), path) for path in folder.glob("*.npz")]
    total = 0
    for status, path in sorted(files, key=lambda each: -each[0].st_mtime_ns):
        if (total := total + status.st_size) > MAX_CACHE:
            path.unlink(missing_ok=True)
