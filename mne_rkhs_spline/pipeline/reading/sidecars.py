"""What a BIDS data set says of a recording's channels and electrodes.

The tables are read here, and not by mne-bids, which stops at any that is not exact.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from ...base.log import warn
from ...base.messages import listed
from ...recording.info import is_eeg, is_placed
from ..data_set import sidecars
from .coordsystem import Frame
from .montage import set_montage
from .tables import NO_NUMBER, read_columns, read_text

# BIDS's types of channel that bear on an analysis. The others are "misc".
_TYPES = dict(EEG="eeg", TRIG="stim", EOG="eog", VEOG="eog", HEOG="eog", ECG="ecg")
_OTHER_TYPES = re.compile(
    "ADC|AUDIO|DAC|DBS|ECOG|EMG|EYEGAZE|FITERR|GSR|HLU|MEG.*|MISC|NIRS.*|OTHER|PD|PPG"
    "|PUPIL|REF|RESP|SEEG|SYSCLOCK|TEMP"
)
_MEG = "mag", "grad", "ref_meg"


def apply_channels(data: Any, path: Path) -> None:
    """Set types and bad channels from ``channels.tsv``. For n/a, the file's hold."""
    if not (tables := sidecars(path, "channels.tsv")):
        return
    table = tables[0]
    names = {name.casefold(): name for name in data.ch_names}
    names |= {name: name for name in data.ch_names}
    kinds = dict(zip(data.ch_names, data.get_channel_types(), strict=True))
    types, is_bad, foreign = {}, dict.fromkeys(data.info["bads"], True), []
    rows, listed_at = read_columns(table, "name"), dict[str, int]()
    for line, row in rows.items():
        name = names.get(row["name"]) or names.get(row["name"].casefold())
        if name is None:
            foreign.append(row["name"] or f"line {line}")
            continue
        if rows[listed_at.setdefault(name, line)] != row:
            raise ValueError(f"Line {line} of {table} has {name} again. Keep one.")
        kind, status = row.get("type", "").upper(), row.get("status", "").lower()
        if status not in ("good", "bad", *NO_NUMBER):
            raise ValueError(
                f"Line {line} of {table} has the status {row['status']!r}. Write "
                "good, bad or n/a."
            )
        if status in ("good", "bad"):
            is_bad[name] = status == "bad"
        # A file knows its MEG coils better than any table.
        if kind.lower() in NO_NUMBER or kinds[name] in _MEG:
            continue
        types[name] = _TYPES.get(kind, "misc")
        if kind not in _TYPES and not _OTHER_TYPES.fullmatch(kind):
            warn(
                f"Line {line} of {table} has the type {row['type']!r}, which BIDS "
                f"does not know, so {name} is not used. An electrode's is EEG."
            )
    if foreign and not listed_at:
        raise ValueError(
            f"{table} has {listed(foreign, 6)}, and {path.name} has "
            f"{listed(data.ch_names, 6)}. Give them the same names."
        )
    if foreign:
        warn(f"{table} has channels that the data lack: {listed(foreign)}.")
    changed = {name: kind for name, kind in types.items() if kind != kinds[name]}
    data.set_channel_types(changed, on_unit_change="ignore")
    data.info["bads"] = [name for name in data.ch_names if is_bad.get(name)]


def apply_electrodes(data: Any, path: Path) -> None:
    """Place electrodes from ``electrodes.tsv``, unless an MEG file has their places."""
    eeg = is_eeg(data.info)
    if not eeg.any() or ("meg" in data and is_placed(data.info)[eeg].any()):
        return
    tables = [each for each in sidecars(path, "electrodes.tsv") if _has_places(each)]
    if tables:
        set_montage(data, str(min(tables, key=_vagueness)))


def _has_places(table: Path) -> bool:
    """Tell whether a table of electrodes has numbers. Some have n/a throughout."""
    return bool(re.search(r"""[\t;, ]["']?[-−+.]*\d""", read_text(table)))


def _vagueness(table: Path) -> tuple[bool, bool]:
    """Rank tables: a known frame goes first, and the person's own head before MNI."""
    frame = Frame.beside(table)
    return frame.axes is None and not frame.fiducials, frame.is_in_mni
