"""Opening users' files with MNE, and saying plainly why one does not open."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypeAlias

import mne

from ...base.fif import is_cut_short
from ...base.log import calling_mne, warn

Data: TypeAlias = list[mne.Evoked] | mne.BaseEpochs | mne.io.BaseRaw
Reader: TypeAlias = Callable[[Path], Any]

# MNE opens the data of BrainVision, Persyst and EEGLAB by a header that lies beside.
_HEADERS = {
    ".eeg": (".vhdr", ".ahdr"),
    ".vmrk": (".vhdr",),
    ".dat": (".vhdr", ".lay"),
    ".fdt": (".set",),
}
# Warnings about things that the analysis handles. MNE gives them the same class as
# those of lost samples or events, which must reach the user, so only their words tell.
_HANDLED = (
    ".*(naming conventions|contains 'boundary' events|FieldTrip data without an info"
    "|does not have an elec or grad|Cannot guess the correct type of channel)"
)


def read_file(path: Path, what: str, *readers: Reader) -> Any:
    """Read a file with the first reader that takes it, and pass on its warnings.

    If none does, the error names ``what`` was expected, and quotes the first reader.
    """
    if path.is_symlink() and not path.exists():
        raise FileNotFoundError(
            f"{path} is a link to a file that is not here. In a DataLad data set, "
            "fetch it with: datalad get"
        )
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}.")
    errors = []
    for reader in readers:
        try:
            with calling_mne(), warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", RuntimeWarning)
                warnings.filterwarnings("ignore", _HANDLED)
                contents = reader(path)
            if isinstance(contents, list) and not contents:
                raise ValueError("it holds no averages")
        except Exception as error:  # a damaged file can fail in any way
            errors.append(error)
        else:
            for each in caught:
                warn(f"{path}: {each.message}")
            return contents
    raise ValueError(_explain_failure(path, what, errors[0])) from errors[0]


def read_cov(cov: Path | mne.Covariance | None) -> mne.Covariance | None:
    """Read a noise covariance from its file, or return one that is read already."""
    if isinstance(cov, Path):
        return read_file(cov, "a covariance", mne.read_cov)
    return cov


def read_data(path: Path) -> Data:
    """Read averages, epochs or continuous data, in any format that MNE knows."""
    path = header_path(path)
    what = "evoked data, epochs or continuous data"
    data = read_file(path, what, *_readers(path))
    return [data] if isinstance(data, mne.Evoked) else data


def header_path(path: Path) -> Path:
    """Return the file or folder that MNE opens, for any part of a recording."""
    if not path.exists():
        return path
    if path.parent.suffix.lower() in (".ds", ".mff") and ".fif" not in path.suffixes:
        return path.parent
    if headers := _HEADERS.get(path.suffix.lower()):
        beside = (path.with_suffix(s) for h in headers for s in (h, h.upper()))
        return next(filter(Path.is_file, beside), path)
    if path.is_file() or path.suffix.lower() in (".ds", ".mff", ".mefd"):
        return path
    bti_data = list(filter(Path.is_file, path.glob("[ce],rf*")))
    if len(bti_data) != 1 or not (path / "config").is_file():
        raise ValueError(
            f"{path} is a folder, but not one recording, as NAME.ds and NAME.mff are. "
            "Give the files in it."
        )
    return bti_data[0]


def _readers(path: Path) -> list[Reader]:
    """Return the readers to try: ``mne.io.read_raw``, or others where it falls short.

    It reads no epochs or averages, and does not know BTi or EGI's simple binary.
    """
    io, name = mne.io, path.name.lower().removesuffix(".gz")
    suffix = Path(name).suffix
    if suffix == ".fif":  # MaxShield is refused later, unless only the EEG is used
        raw: Reader = partial(io.read_raw, allow_maxshield="yes")
        evokeds = partial(mne.read_evokeds, allow_maxshield="yes")
        # The kind that the name suggests comes first, since its error is quoted.
        named: dict[str, Reader] = {"ave.fif": evokeds, "epo.fif": _read_epochs}
        return list(
            dict.fromkeys([named.get(name[-7:], raw), raw, _read_epochs, evokeds])
        )
    if suffix == ".mff" and (path / "categories.xml").exists():
        return [mne.read_evokeds_mff, io.read_raw]
    if re.match("[ce],rf", name) or (not suffix and path.with_name("config").is_file()):
        return [_read_bti]
    if suffix == ".mat":
        fieldtrip = mne.read_evoked_fieldtrip, io.read_raw_fieldtrip
        return [partial(f, info=None) for f in (*fieldtrip, mne.read_epochs_fieldtrip)]
    return {
        ".set": [io.read_raw, io.read_epochs_eeglab],
        ".raw": [io.read_raw_egi],
        ".cnt": [_read_cnt],
        ".dat": [io.read_raw_curry, io.read_raw],  # read_raw hides why Curry's failed
        ".avr": [mne.read_evoked_besa],
        ".mul": [mne.read_evoked_besa],
    }.get(suffix, [io.read_raw, mne.read_evokeds])


def _read_epochs(path: Path) -> mne.BaseEpochs:
    """Load epochs from FIF one at a time. With ``preload``, MNE holds them twice."""
    return mne.read_epochs(path, preload=False).load_data()


def _read_bti(path: Path) -> mne.io.BaseRaw:
    shape = path.with_name("hs_file")
    config = path.with_name("config")
    return mne.io.read_raw_bti(path, config, shape if shape.exists() else None)


def _read_cnt(path: Path) -> mne.io.BaseRaw:
    """Read ANT's or Neuroscan's file. Trying ANT's reader on the other can crash."""
    with path.open("rb") as file:
        is_ant = file.read(4) in (b"RIFF", b"RF64")
    if not is_ant:
        return mne.io.read_raw_cnt(path)
    import_module("antio")  # MNE's own error for its absence has no type of its own
    return mne.io.read_raw_ant(path)


def _explain_failure(path: Path, what: str, error: Exception) -> str:
    """Return the message for a file that no reader took."""
    origin = error.__context__ if type(error) is ImportError else error
    if isinstance(origin, ModuleNotFoundError) and origin.name:
        package = origin.name.partition(".")[0]
        return f"To read {path}, MNE needs another package: pip install {package}"
    failure = f"Cannot read {what} from {path}"
    if is_cut_short(path):
        return f"{failure}: it ends too early, and is damaged. Copy or save it again."
    cause = " ".join(str(error).split()) or type(error).__name__
    return (
        f"{failure} ({cause}). It may be damaged, or of another kind. If MNE reads it "
        "with other arguments, save it from there as FIF."
    )
