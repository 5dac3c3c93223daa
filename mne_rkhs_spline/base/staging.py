"""Writing several files so that all of them arrive, or none."""

import os
import platform
import re
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

_SCRATCH = ".writing-"
# In s: after so long, a process that cannot be asked about is taken to be dead.
_LONGEST_RUN = 24 * 3600


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder, whose files move to ``folder`` if the block succeeds.

    A file that is replaced hands its permissions on to the new one. The scratch
    folder is named after its process, so that :func:`sweep` can tell when it is dead.
    """
    folder = folder.resolve()
    existing = next(each for each in (folder, *folder.parents) if each.exists())
    if not existing.is_dir():
        raise NotADirectoryError(f"{existing} is a file, not a folder to write into.")
    _remove_abandoned(existing)
    prefix = f"{_SCRATCH}{_host()}-{os.getpid()}-"
    with TemporaryDirectory(dir=existing, prefix=prefix) as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        new.mkdir()
        old.mkdir()
        yield new
        names = sorted(path.name for path in new.iterdir())
        for name in names:
            if (folder / name).is_dir():
                raise IsADirectoryError(
                    f"{folder / name} is a folder, so nothing was written. Move it "
                    "away, or write elsewhere."
                )
        folder.mkdir(parents=True, exist_ok=True)
        _replace_all(names, new, folder, old)


def sweep(folder: Path) -> None:
    """Remove the scratch that killed processes left in a folder or in its parents."""
    folder = folder.resolve()
    for parent in folder, *folder.parents:
        _remove_abandoned(parent)


def _remove_abandoned(folder: Path) -> None:
    with suppress(OSError):  # another run may clear them first
        for scratch in filter(_is_abandoned, folder.glob(f"{_SCRATCH}*")):
            shutil.rmtree(scratch, ignore_errors=True)


def _is_abandoned(scratch: Path) -> bool:
    """Tell whether a folder is the scratch of a process of ours that has ended."""
    owner = re.fullmatch(rf"{_SCRATCH}(\d+)-(\d+)-.*", scratch.name)
    if owner is None or set(os.listdir(scratch)) - {"new", "old"}:
        return False  # another program's
    if owner[1] != _host() or os.name != "posix":
        return time.time() - scratch.stat().st_mtime > _LONGEST_RUN
    try:
        os.kill(int(owner[2]), 0)  # signal 0 only asks whether the process runs
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _host() -> str:
    return str(zlib.crc32(platform.node().encode()))


def _replace_all(names: list[str], new: Path, folder: Path, old: Path) -> None:
    """Move files into a folder; after a failure, put back what was there."""
    replaced = []
    try:
        for name in names:
            if (folder / name).exists():
                shutil.copymode(folder / name, new / name)
                if name != names[-1]:  # no later move can fail
                    shutil.copy2(folder / name, old / name)
            os.replace(new / name, folder / name)
            replaced.append(name)
    except BaseException:
        for name in replaced:
            if (old / name).exists():
                os.replace(old / name, folder / name)
            else:
                (folder / name).unlink()
        raise
