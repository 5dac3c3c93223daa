"""From the source of an analysis to data that are ours to change."""

from __future__ import annotations

from pathlib import Path

import mne

from ...base.limits import MAX_EPOCHED, check_size
from ...base.messages import listed
from ...base.mne_private import raw_view
from ..data_set import is_inside, recordings
from ..options import Options
from ..trials.breaks import mark_breaks
from . import bids
from .files import Data, entrance, read_data


def read_source(options: Options) -> Data:
    """Read a file or a subject's runs, or copy an object."""
    source = options.source
    if options.is_of_a_data_set:
        return _subjects_runs(options)
    if options.path is not None:
        return _file(options.path, options)
    if isinstance(source, mne.Evoked | list):
        return [each.copy() for each in (source if type(source) is list else [source])]
    is_only_read = isinstance(source, mne.io.BaseRaw) and not options.filter
    data = raw_view(source) if is_only_read else source.copy()
    if isinstance(data, mne.io.BaseRaw):
        mark_breaks(data)
    elif not data.preload:
        size = float(len(data.events)) * len(data.ch_names) * len(data.times)
        check_size(size, MAX_EPOCHED, "numbers in the epochs", "Decimate or crop them.")
        data.load_data()
    return data


def _file(path: Path, options: Options) -> Data:
    data, path = read_data(path), entrance(path)
    if isinstance(data, mne.io.BaseRaw):
        mark_breaks(data, path)
    if is_inside(path) and not isinstance(data, list):
        return bids.with_sidecars(data, path, options.named)
    return data


def _subjects_runs(options: Options) -> Data:
    chosen = [str(options.subject)], options.task, options.session, options.picks
    (runs,) = recordings(options.source, *chosen).values()
    paths = [run.fpath for run in runs]
    if len({run.run for run in runs}) < len(runs):
        raise ValueError(
            f"{options.name} has recordings that are not runs of one: "
            f"{listed(path.name for path in paths)}. Give the files that you want."
        )
    return bids.joined([_file(path, options) for path in paths], paths)
