"""Reading an analysis's input, so that later steps may change it in place."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

import mne

from ...base.limits import MAX_EPOCHED, check_size
from ...base.mne_private import raw_view
from ...recording.streams import readable_in_pieces
from ..data_set import is_inside
from ..options import Options
from ..trials.breaks import mark_breaks
from .events import apply_events
from .files import Data, header_path, read_data
from .runs import joined
from .sidecars import apply_channels, apply_electrodes


def read_source(options: Options) -> tuple[Data, Counter[str]]:
    """Read a file or a person's runs, or copy an MNE object.

    Also return how many rows of ``events.tsv`` can give no trial, by reason.
    """
    if not options.files:
        return _copy(options), Counter()
    runs = {path: _read_run(path, options) for path in options.files}
    continuous = {
        path: run
        for path, run in runs.items()
        if is_inside(path) and isinstance(run, mne.io.BaseRaw)
    }
    lost = apply_events(continuous, options.named)
    kinds = {options.picks} if options.picks else {"meg", "eeg"}
    return joined(runs, kinds if options.montage is None else kinds - {"eeg"}), lost


def _copy(options: Options) -> Data:
    source = options.source
    if isinstance(source, mne.Evoked | list):
        return [each.copy() for each in (source if type(source) is list else [source])]
    if isinstance(source, mne.io.BaseRaw):
        data = readable_in_pieces(source)
        data = data.copy() if options.filter else raw_view(data)
        mark_breaks(data)
        return data
    data = source.copy()
    if not data.preload:
        size = float(len(data.events)) * len(data.ch_names) * len(data.times)
        check_size(size, MAX_EPOCHED, "numbers in the epochs", "Decimate or crop them.")
        data.load_data()
    return data


def _read_run(path: Path, options: Options) -> Any:
    """Read one file, with its breaks and any BIDS tables of channels and electrodes."""
    data = read_data(path)
    info = (data[0] if isinstance(data, list) else data).info
    if info.get("maxshield") and options.picks != "eeg":
        raise ValueError(
            f"{path} was recorded with active shielding (MaxShield), which distorts "
            "MEG until it is Maxwell filtered. Use mne.preprocessing.maxwell_filter or "
            "MaxFilter first, or give --picks eeg."
        )
    if isinstance(data, mne.io.BaseRaw):
        data = readable_in_pieces(data)
        mark_breaks(data, header_path(path))
    if is_inside(path) and not isinstance(data, list):
        apply_channels(data, path)
        if options.montage is None and options.picks != "meg":
            apply_electrodes(data, path)
    return data
