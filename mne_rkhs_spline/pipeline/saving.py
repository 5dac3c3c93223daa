"""Where an analysis's files go, and how they arrive whole."""

from __future__ import annotations

import csv
import errno
import io
import os
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..base.limits import MAX_WINDOWS
from ..base.log import calling_mne, warn
from ..base.messages import listed
from ..base.staging import staged
from ..model.estimate import SplineEstimate
from .data_set import DESCRIPTION

if TYPE_CHECKING:
    import pandas as pd

_NAME, _EARLIER = "mne-rkhs-spline", "earlier"
# The files that would be taken for part of a later run, if they stayed.
_RESULTS = (
    "report.html",
    "sources.csv",
    "sources.h5",
    "waveforms.csv",
    "peaks.csv",
    "trials.csv",
    "map.nii.gz",
    "map.png",
    "regions.csv",
    "leakage.csv",
    "sources.png",
    "estimate.png",
    "power.csv",
    "people.csv",
    "components.csv",
    "components.png",
    "component_clusters.csv",
    "component_clusters.png",
    "component_members.csv",
    "shared_sources.csv",
    "shared_people.csv",
    "shared_courses.csv",
    "shared_waveforms.csv",
    "shared_peaks.csv",
    "shared_trials.csv",
    "shared_sources.h5",
    "shared_sources.png",
    "clusters.csv",
    "clusters.png",
    "region_tests.csv",
    "t.nii.gz",
)
_NOT_WRITABLE = (
    *(errno.ENOSPC, errno.EDQUOT, errno.EFBIG),
    *(errno.EROFS, errno.EACCES, errno.EPERM),
)
# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA = "=", "+", "-", "@", "\t", "\r"


@dataclass
class Draft:
    """A scratch ``folder`` to write into, and afterwards the final ``files``."""

    folder: Path
    files: list[Path] = field(default_factory=list)


@dataclass(frozen=True)
class Layout:
    """The place of one result's files within the output, and their names' ``prefix``.

    With the root of a ``data_set``, the output is a BIDS derivative of that.
    """

    folder: str = ""
    prefix: str = ""
    data_set: Path | None = None

    @contextmanager
    def writing(self, out: Path) -> Iterator[Draft]:
        """Yield a draft, whose files all arrive if the block succeeds, or none."""
        self.check(out)
        folder = out / self.folder
        try:
            with staged(folder) as scratch:
                yield (draft := Draft(scratch))
                names = sorted(path.name for path in scratch.iterdir())
                for name in names:
                    (scratch / name).rename(scratch / f"{self.prefix}{name}")
                if self.data_set is not None:
                    _describe(out, self.data_set)
        except (OSError, RuntimeError) as error:
            if not (cause := _why_not_writable(error)):
                raise
            raise OSError(
                f"Cannot write to --out {folder}: {cause}. Make room or allow it "
                "there, or give another folder."
            ) from error
        draft.files += [folder / f"{self.prefix}{name}" for name in names]
        if {"sources.csv", "components.csv"} & {*names}:
            self.warn_of_old_files(out, names)

    def check(self, out: Path | None) -> None:
        """Refuse to make a derivative where it would replace another's description."""
        if out is None or self.data_set is None:
            return
        path = out / DESCRIPTION
        if path.is_file() and _NAME.encode() not in path.read_bytes():
            raise ValueError(
                f"--out {out} holds another data set. Give a folder of its own, such "
                f"as {self.data_set / 'derivatives' / _NAME}."
            )

    def warn_of_old_files(self, out: Path | None, new: Sequence[str] = ()) -> None:
        """Name the results of an earlier run that no ``new`` file replaced."""
        if out is not None and (old := [path.name for path in self._results(out, new)]):
            warn(f"{out / self.folder} still has {listed(old)} of an earlier run.")

    def set_aside(self, out: Path) -> None:
        """Move results that no longer hold into the subfolder "earlier"."""
        for path in self._results(out):
            (path.parent / _EARLIER).mkdir(exist_ok=True)
            with suppress(FileNotFoundError):  # another worker was first
                path.replace(path.parent / _EARLIER / path.name)

    def tidy_earlier(self, out: Path) -> None:
        """Remove the results set aside that now have a successor; name the others."""
        earlier = replace(self, folder=f"{self.folder}/{_EARLIER}")
        for path in earlier._results(out):
            if (out / self.folder / path.name).is_file():
                path.unlink()
        with suppress(OSError):  # unless it is empty
            (out / earlier.folder).rmdir()
        earlier.warn_of_old_files(out)

    def warn_of_others(self, out: Path | None, own: Sequence[Layout]) -> None:
        """Name earlier runs' folders beside a group's, that none of ``own`` renews."""
        if out is None:
            return
        patterns = ["", "*/"]
        if self.data_set is not None:  # whose subjects may well be run one at a time
            task = f"*{self.prefix[self.prefix.rindex('task-') :]}"
            patterns = [f"{self.folder}/{task}"]
            if len(own) > 1:
                patterns.append(f"sub-*/**/{task}")
        folders = {
            path.parent
            for pattern, name in product(patterns, ("sources.csv", "components.csv"))
            for path in out.glob(pattern + name)
        } - {out / each.folder for each in own}
        if folders:
            warn(
                "These folders hold results of an earlier run, which this one does not "
                f"renew: {listed(sorted(folders))}."
            )

    def _results(self, out: Path, but: Sequence[str] = ()) -> list[Path]:
        folder = out / self.folder
        present = {path.name for path in folder.glob("*") if path.is_file()}
        names = (self.prefix + name for name in _ANY_WINDOWS if name not in but)
        return [folder / name for name in names if name in present]


def _describe(out: Path, data_set: Path) -> None:
    import mne_bids

    with staged(out) as scratch, calling_mne():
        mne_bids.make_dataset_description(
            path=scratch,
            name=f"Sources by {_NAME}",
            dataset_type="derivative",
            generated_by=[dict(Name=_NAME, Version=version(_NAME))],
            source_datasets=[dict(URL=data_set.absolute().as_uri())],
        )


def with_files(result: object, files: Sequence[Path]) -> str:
    """Return a result's text, and name any files that were written of it."""
    if not files:
        return str(result)
    return f"{result}\nWrote to {files[0].parent}: {', '.join(f.name for f in files)}"


def of_window(name: str, number: int) -> str:
    """Return a file's name for a window. From the second on, it has that number."""
    return name if number == 1 else re.sub(r"^\w+", rf"\g<0>_{number}", name)


_ANY_WINDOWS = [of_window(n, k + 1) for k in range(MAX_WINDOWS) for n in _RESULTS]


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write each table under its name."""
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")


def numbered(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return a table whose rows count from 1, under this name."""
    return table.set_axis(table.index + 1).rename_axis(name)


def write_image(stc: SplineEstimate, path: Path) -> None:
    """Write an estimate on the template's volume as compressed NIfTI."""
    image = stc.as_volume()
    image.set_data_dtype(np.float32)
    # Only its runs of zeros can shrink, and looking for more takes thrice as long.
    gzip = zlib.compressobj(wbits=31, strategy=zlib.Z_RLE)
    path.write_bytes(gzip.compress(image.to_bytes()) + gzip.flush())


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a CSV file in which a spreadsheet takes all text for text."""

    def as_text(cell: object) -> object:
        if isinstance(cell, float):
            return f"{cell:.0f}" if cell.is_integer() else f"{cell:.7g}"
        risky = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA)
        return f"'{cell}" if risky else cell

    rows = zip(table.index, table.to_numpy(object, na_value="").tolist(), strict=True)
    # With the default line's end, a lone carriage return in a cell is quoted too.
    writer = csv.writer(buffer := io.StringIO())
    writer.writerow(map(as_text, [table.index.name, *table.columns]))
    writer.writerows(map(as_text, [label, *cells]) for label, cells in rows)
    text = buffer.getvalue()
    # Excel needs the mark to read UTF-8, and other programs are better off without it.
    encoding = "ascii" if text.isascii() else "utf-8-sig"
    path.write_bytes(text.encode(encoding, "replace"))


def _why_not_writable(error: BaseException | None) -> str:
    """Return the system's cause if writing failed, and else nothing."""
    while isinstance(error, OSError | RuntimeError):
        # If HDF5 fails as it closes a file, its RuntimeError has the cause as text.
        quoted = re.search(r"errno = (\d+)", str(error))
        number = int(quoted[1]) if quoted else getattr(error, "errno", None)
        if number in _NOT_WRITABLE:
            return os.strerror(number).lower()
        error = error.__context__
    return ""
