"""What a BIDS data set says of a recording, through mne-bids."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ...base.log import calling_mne, warn
from ...base.messages import listed
from ...recording.breaks import is_bad, is_break
from ..trials.conditions import count, find_events
from .coordsystem import Frame
from .montage import set_montage

# What mne-bids says of things that have no bearing here, or that we say ourselves.
_NO_NEWS = (
    "(?s).*(participants|Unable to map|The unit for channel|Not setting position"
    "|without locations|only a subset|Synthesizing|Did not find any|no task entity"
    "|'boundary' events|nasion not found|Input line)"
)


def with_sidecars(own: Any, path: Path, wanted: Sequence[str]) -> Any:
    """Return the data that were read from a file, as its data set describes them.

    The file keeps its ``own`` events if the data set's lack some that are ``wanted``.
    """
    is_raw = isinstance(own, mne.io.BaseRaw)
    try:
        with calling_mne(), warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("ignore", _NO_NEWS)
            data = _read(path, is_raw)
    except Exception as error:  # a sidecar can be wrong in any way
        message = (
            f"mne-bids cannot read the sidecars of {path} ({error!r}), so their bad "
            "channels, events and electrodes are not used. Check them with the BIDS "
            "validator."
        )
        if is_raw and not (_has_all(own, wanted) or "stim" in own):
            raise ValueError(message) from error
        warn(message)
        return own
    for each in caught:
        warn(f"{path}: {each.message}")
    if is_raw:
        _add_own_marks(data, own.annotations, wanted)
    return data


def _read(path: Path, is_raw: bool) -> Any:
    import mne_bids

    read = mne_bids.read_raw_bids if is_raw else mne_bids.read_epochs_bids
    place = mne_bids.get_bids_path_from_fname(path.absolute(), check=False)
    data = read(place, on_ch_mismatch="reorder")
    table = place.find_matching_sidecar("electrodes", ".tsv", on_error="ignore")
    # mne-bids leaves out the fiducials, which may be all that tells the axes.
    if table and place.datatype == "eeg" and Frame.beside(table).fiducials:
        set_montage(data, str(table))
    return data


def _has_all(raw: mne.io.BaseRaw, wanted: Sequence[str]) -> bool:
    """Tell whether some events are wanted, and all are among the annotations."""
    try:
        return bool(find_events(wanted, count(raw.annotations.description), ""))
    except ValueError:
        return False


def _add_own_marks(
    raw: mne.io.BaseRaw, own: mne.Annotations, wanted: Sequence[str]
) -> None:
    """Put back the breaks and bad spans, which the table of events has replaced."""
    names = count(raw.annotations.description)
    kept = np.array(
        [is_break(name) or is_bad(name) for name in own.description],
        dtype=bool,
    )
    if not _has_all(raw, wanted):
        kept |= np.array([name not in names for name in own.description], dtype=bool)
    elif "stim" in raw:  # it would offer the same events again
        raw.pick(np.flatnonzero(np.array(raw.get_channel_types()) != "stim"))
    marks = own[np.flatnonzero(kept)]
    raw.annotations.append(marks.onset, marks.duration, marks.description)


def joined(runs: list[Any], names: Sequence[Path]) -> Any:
    """Return a person's runs as one. A channel that is bad in one is so in all."""
    if len(runs) == 1:
        return runs[0]
    bads = list(dict.fromkeys(name for run in runs for name in run.info["bads"]))
    try:
        for run in runs:
            run.info["bads"] = list(bads)
        is_raw = isinstance(runs[0], mne.io.BaseRaw)
        join = mne.concatenate_raws if is_raw else mne.concatenate_epochs
        return join(runs, on_mismatch="warn")
    except (ValueError, RuntimeError) as error:
        raise ValueError(
            f"The runs {listed(each.name for each in names)} cannot be joined "
            f"({error}). Give their files one at a time."
        ) from error
