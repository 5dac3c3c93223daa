"""Users' files, as the command reads them."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import mne

from ..base.log import calling_mne, warn
from ..base.messages import listed
from ..studies.layouts import simulate_visual_response

T = TypeVar("T")


def read_recording(
    file: Path | None, cov_file: Path | None, condition: str | None = None
) -> tuple[mne.Evoked, mne.Covariance | None, int]:
    """Return evoked data, their covariance, and their number in the file.

    With no file, they are the built-in simulation.
    """
    if file is None:
        return *simulate_visual_response(), 0
    evokeds = read_file(mne.read_evokeds, file, "evoked data")
    index = _find_condition(evokeds, condition, file)
    if cov_file is None:
        return evokeds[index], None, index
    return evokeds[index], read_file(mne.read_cov, cov_file, "a covariance"), index


def read_file(reader: Callable[[Path], T], path: Path, what: str) -> T:
    """Call one of MNE's readers, and say plainly if it fails."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        with warnings.catch_warnings(record=True) as caught, calling_mne():
            warnings.simplefilter("always", RuntimeWarning)
            warnings.filterwarnings("ignore", ".*naming conventions")
            contents = reader(path)
    except Exception as error:  # a damaged file can fail in any way
        raise ValueError(
            f"Cannot read {what} from {path} ({error}). Give a file that "
            f"mne.{reader.__name__} reads."
        ) from error
    for each in caught:
        warn(f"{path}: {each.message}")
    return contents


def _find_condition(
    evokeds: list[mne.Evoked], condition: str | None, file: Path
) -> int:
    """Return the entry that a name or a number means; None means the first average."""
    if not evokeds:
        raise ValueError(
            f"{file} holds no evoked data. Give a file such as NAME-ave.fif."
        )
    # A standard error is stored under the name of its average, and may come first.
    order = sorted(range(len(evokeds)), key=lambda k: evokeds[k].kind != "average")
    if condition is None:
        return order[0]
    named = [k for k in order if evokeds[k].comment == condition]
    numbered = [k for k in order if str(k) == condition]
    if not named + numbered:
        choices = (f"{k}: {each.comment!r}" for k, each in enumerate(evokeds))
        raise ValueError(
            f"{file} has no condition {condition!r}. Give the name or number of one "
            f"of these: {listed(choices, len(evokeds))}."
        )
    first, *others = dict.fromkeys(named + numbered)
    if others := [k for k in others if evokeds[k].kind == "average"]:
        warn(
            f"--condition {condition} is taken for entry {first} of {file}, the first "
            f"of that name, and not for entry {listed(others)}."
        )
    return first
