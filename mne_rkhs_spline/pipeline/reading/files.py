"""Users' files: which of MNE's readers takes each, and what to say if none does."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import mne

from ...base.fif import is_cut_short
from ...base.log import calling_mne, warn

Data: TypeAlias = list[mne.Evoked] | mne.BaseEpochs | mne.io.BaseRaw

Reader: TypeAlias = Callable[[Path], Any]

# The files that MNE opens in place of these: BrainVision's, Persyst's and EEGLAB's.
_HEADERS = {
    ".eeg": (".vhdr", ".ahdr"),
    ".vmrk": (".vhdr",),
    ".dat": (".vhdr", ".lay"),
    ".fdt": (".set",),
}
# MNE's warnings of what the analysis sees to itself.
_NO_NEWS = (
    ".*(naming conventions|contains 'boundary' events|FieldTrip data without an info"
    "|does not have an elec or grad|Cannot guess the correct type of channel)"
)


def read_file(path: Path, what: str, *readers: Reader) -> Any:
    """Return what the first reader that takes a file gives, or say plainly why none."""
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
                warnings.filterwarnings("ignore", _NO_NEWS)
                contents = reader(path)
        except Exception as error:  # a damaged file can fail in any way
            if package := _missing_package(error):
                raise ValueError(
                    f"To read {path}, MNE needs the package {package}. Install it "
                    f"with: pip install {package}"
                ) from error
            errors.append(error)
            continue
        if isinstance(contents, list) and not contents:  # as averages of epochs do
            errors.append(ValueError("it holds no averages"))
            continue
        for each in caught:
            warn(f"{path}: {each.message}")
        return contents
    cause = " ".join(str(errors[0]).split()) or type(errors[0]).__name__
    name = getattr(readers[0], "func", readers[0]).__name__.lstrip("_")
    fix = f"It is damaged, or of another kind. Give a file that MNE's {name} reads."
    if is_cut_short(path):
        cause, fix = "it ends too early", "The file is damaged. Copy or save it again."
    elif "data_format" in cause:
        fix = (
            "Its header does not tell the samples' width. Read it with mne.io."
            "read_raw_cnt and data_format='int16' or 'int32', whichever gives EEG, and "
            "save it as FIF."
        )
    raise ValueError(f"Cannot read {what} from {path} ({cause}). {fix}") from errors[0]


def read_cov(cov: Path | mne.Covariance | None) -> mne.Covariance | None:
    """Return a noise covariance, from its file if that is given."""
    return (
        read_file(cov, "a covariance", mne.read_cov) if isinstance(cov, Path) else cov
    )


def read_data(path: Path) -> Data:
    """Read averages, epochs or continuous data, in any format that MNE knows."""
    path = entrance(path)
    what = "evoked data, epochs or continuous data"
    data = read_file(path, what, *_readers(path))
    return [data] if isinstance(data, mne.Evoked) else data


def entrance(path: Path) -> Path:
    """Return what MNE opens, of a recording that is made of several files."""
    if not path.exists():
        return path
    if path.parent.suffix.lower() in (".ds", ".mff") and ".fif" not in path.suffixes:
        return path.parent
    if headers := _HEADERS.get(path.suffix.lower()):
        beside = (path.with_suffix(s) for h in headers for s in (h, h.upper()))
        return next(filter(Path.is_file, beside), path)
    if (path / "config").is_file():  # BTi names its data after the filters
        return _only(path, [each for each in path.glob("[ce],rf*") if each.is_file()])
    if path.is_dir() and path.suffix.lower() not in (".ds", ".mff", ".mefd"):
        return _only(path, [])
    return path


def _only(folder: Path, files: Sequence[Path]) -> Path:
    if len(files) != 1:
        raise ValueError(
            f"{folder} is a folder, but not one recording, as NAME.ds and NAME.mff "
            "are. Give the files in it."
        )
    return files[0]


def _readers(path: Path) -> list[Reader]:
    """Return the readers to try. The first one's error is the one to tell."""
    io, name = mne.io, path.name.lower().removesuffix(".gz")
    suffix = Path(name).suffix
    if suffix == ".fif":
        shielded: dict[str, Any] = dict(allow_maxshield="yes")  # refused later, by name
        readers: list[Reader] = [
            partial(mne.read_evokeds, **shielded),
            _read_epochs,
            partial(io.read_raw_fif, **shielded),
        ]
        named = re.search(r"(epo)\.fif$|(raw|sss|meg|eeg)\.fif$", name)
        likeliest = readers.pop(named.lastindex or 0 if named else 0)
        return [likeliest, *readers]
    if suffix == ".mff" and (path / "categories.xml").exists():
        return [mne.read_evokeds_mff, io.read_raw_egi]
    if re.match("[ce],rf", name) or (not suffix and path.with_name("config").is_file()):
        shape = path.with_name("hs_file")
        beside = dict(
            config_fname=path.with_name("config"),
            head_shape_fname=shape if shape.exists() else None,
        )
        return [partial(io.read_raw_bti, **beside)]
    if suffix == ".cnt" and path.is_file():  # ANT's reader crashes on Neuroscan's files
        with path.open("rb") as file:
            is_ant = file.read(4) in (b"RIFF", b"RF64")
        return [io.read_raw_ant if is_ant else io.read_raw_cnt]
    besa = [mne.read_evoked_besa]
    # MNE's read_raw does the rest. Where it tries several, it hides a missing package.
    return {
        ".set": [io.read_raw_eeglab, io.read_epochs_eeglab],
        ".raw": [io.read_raw_egi],
        ".dat": [io.read_raw, io.read_raw_curry],
        ".mat": [
            partial(mne.read_evoked_fieldtrip, info=None),
            partial(io.read_raw_fieldtrip, info=None),
            partial(mne.read_epochs_fieldtrip, info=None),
        ],
        ".avr": besa,
        ".mul": besa,
    }.get(suffix, [io.read_raw, mne.read_evokeds])


def _read_epochs(path: Path) -> mne.BaseEpochs:
    """Read them one at a time. All at once, MNE would hold them twice."""
    return mne.read_epochs(path, preload=False).load_data()


def _missing_package(error: BaseException) -> str | None:
    if advice := re.search(r"pip install ([\w.-]*\w)", str(error)):
        return advice[1]
    if isinstance(error, ModuleNotFoundError) and error.name:
        return error.name.split(".")[0]
    if isinstance(error, ImportError) and (earlier := error.__context__):
        return _missing_package(earlier)
    return None
