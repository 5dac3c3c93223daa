"""Keeping a person's results from an earlier run, if all that made them is the same."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from hashlib import file_digest
from os import PathLike
from pathlib import Path
from typing import Any

from ..base.cache import release
from ..base.packing import read_packed, write_packed
from .data_set import is_inside, sidecars
from .heads import mri_folder
from .options import Options
from .reading.files import header_path
from .reading.regressor import persons_value
from .saving import Layout
from .script import script_of

_FILE = "resume.npz"
_SIDECARS = "channels.tsv", "events.tsv", "electrodes.tsv", "coordsystem.json"


def fingerprint(options: Options) -> str | None:
    """Return a digest of the code, the options and the files' contents.

    A recording that is an object has none, since it may read from any file.
    """
    import joblib

    if not options.is_on_disk:
        return None
    own = replace(options, out=None, jobs=1, person=None)
    value = options.regressor and persons_value(options)
    digests = _digests(sorted({*_inputs(options)}))
    return joblib.hash((release(), own, script_of([own]), value, digests))


def record(folder: Path, key: str, outcome: object) -> None:
    """Add what the group needs of a person to a draft that has their other files."""
    names = sorted(path.name for path in folder.iterdir())
    digests = _digests(folder / name for name in names)
    write_packed(folder / _FILE, (key, names, digests, outcome))


def recorded(out: Path, layout: Layout, key: str) -> Any:
    """Return the outcome that has this key, if its files are whole; else None."""
    folder = out / layout.folder
    with suppress(Exception):  # a damaged file can fail in any way, and only costs time
        own, names, digests, outcome = read_packed(folder / f"{layout.prefix}{_FILE}")
        files = (folder / f"{layout.prefix}{name}" for name in names)
        if own == key and digests == _digests(files):
            return outcome
    return None


def _inputs(options: Options) -> Iterator[Path]:
    """Yield every file that a person's analysis may read, and some that it does not."""
    for run in options.files:
        yield from _parts(run)
        for ending in _SIDECARS if is_inside(run) else ():
            yield from sidecars(run, ending)
    atlas = options.atlas[0] if isinstance(options.atlas, tuple) else options.atlas
    others = options.montage, options.cov, options.ica, options.forward, options.trans
    for each in *others, options.places, atlas, mri_folder(options):
        if isinstance(each, str | PathLike) and Path(each).expanduser().exists():
            yield from _parts(Path(each).expanduser(), is_a_recording=False)


def _parts(path: Path, is_a_recording: bool = True) -> Iterator[Path]:
    """Yield all that a folder holds, or a file with those that belong to it."""
    path = header_path(path) if is_a_recording else path
    if path.is_dir():
        yield from filter(Path.is_file, path.rglob("*"))
        return
    # Other suffixes, FIF's later parts, the other hemisphere, a table's frame, and BTi.
    stem = re.escape(path.name.removesuffix(".gz").rpartition(".")[0] or path.name)
    stem = re.sub(r"split\\-\d+", r"split-\\d+", re.sub(r"^[lr]h\\", r"[lr]h\\", stem))
    stem = stem.replace("electrodes", "(electrodes|coordsystem)")
    own = re.compile(rf"{stem}(-\d+)?(\..*)?|config|hs_file", re.IGNORECASE)
    with suppress(OSError):  # the analysis tells why it cannot be read
        yield path
        beside = (each for each in path.parent.iterdir() if own.fullmatch(each.name))
        yield from filter(Path.is_file, beside)
        if path.suffix.lower() in (".vhdr", ".ahdr"):  # whose parts may have any names
            text = path.read_text("utf-8", "replace")
            names = re.findall(r"^(?:Data|Marker)File=(.+)", text, re.MULTILINE)
            yield from (path.parent / name.strip() for name in names)


def _digests(files: Iterable[Path]) -> list[str]:
    """Return a digest of each file's contents, or nothing if it cannot be read."""
    digests = []
    for path in files:
        digests.append("")
        with suppress(OSError), path.open("rb") as file:
            digests[-1] = file_digest(file, "sha256").hexdigest()
    return digests
