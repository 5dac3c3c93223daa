"""One person's runs, joined into one recording."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ...ball.arrays import lengths
from ...base.limits import MAX_EPOCHED, check_size
from ...base.log import warn
from ...base.messages import listed
from ...recording.info import head_positions, is_eeg, is_good, of_kind
from ..trials.conditions import brief_name
from .files import Data

# In m: the median movement of sensors between runs that warns, and that is refused.
# Sources are off by about half as much.
_STILL, _MOVED = 0.003, 0.01


def joined(runs: dict[Path, Any], kinds: set[str]) -> Data:
    """Join runs into one. A channel that is bad or missing in one is so in all.

    The ``kinds`` of sensor, "meg" and "eeg", are those whose places must agree.
    """
    first, *others = runs.values()
    if not others:
        return first
    parts = [part for run in runs.values() for part in _parts(run)]
    for path, run in runs.items():
        _check_still(parts[0].info, _parts(run)[0].info, kinds, next(iter(runs)), path)
    try:
        _share_channels(parts)
        if isinstance(first, list):
            return _pooled(parts)
        if isinstance(first, mne.BaseEpochs):
            return mne.concatenate_epochs(_with_one_code(parts), on_mismatch="ignore")
        return mne.concatenate_raws(_in_one_scale(parts), on_mismatch="ignore")
    except (ValueError, RuntimeError, TypeError, AttributeError) as error:
        raise ValueError(
            f"The runs {listed(path.name for path in runs)} cannot be joined "
            f"({error}). Give their files one at a time."
        ) from error


def _parts(run: Any) -> list[Any]:
    return run if isinstance(run, list) else [run]


def _check_still(
    first: mne.Info, later: mne.Info, kinds: set[str], start: Path, path: Path
) -> None:
    """Warn of sensors that moved between two runs, or refuse a large movement."""
    _, here, there = np.intersect1d(
        first["ch_names"], later["ch_names"], return_indices=True
    )
    shifts = lengths(head_positions(first)[here] - head_positions(later)[there])
    usable = is_good(first)[here] & is_good(later)[there]
    masks = dict(eeg=is_eeg(first), meg=of_kind(first, FIFF.FIFFV_MEG_CH))
    for kind in sorted(kinds):
        own = shifts[usable & masks[kind][here]]
        if not len(own) or (shift := np.median(own)) <= _STILL:
            continue
        what, fix = "The cap", "Give their files one at a time, or one --montage."
        if kind == "meg":
            what = "The head"
            fix = "Give their files one at a time, or align them with maxwell_filter."
        message = (
            f"{what} moved by {1e3 * shift:.0f} mm between {start.name} and "
            f"{path.name}, and at some sensors by {1e3 * own.max():.0f} mm."
        )
        if shift > _MOVED:
            raise ValueError(f"{message} Such runs cannot be joined. {fix}")
        warn(f"{message} They are joined at the first one's position.")


def _share_channels(parts: list[Any]) -> None:
    """Give all runs the same channels, order and bad channels, in place."""
    every = dict.fromkeys(name for part in parts for name in part.ch_names)
    shared = [name for name in every if all(name in part.ch_names for part in parts)]
    if 2 * len(shared) <= len(every):
        raise ValueError("they have other channels")
    if lacking := [name for name in every if name not in shared]:
        warn(f"Leaving out the channels that some runs lack: {listed(lacking)}.")
    bads = [name for name in shared if any(name in p.info["bads"] for p in parts)]
    for part in parts:
        if part.ch_names != shared:
            part.reorder_channels(shared)
        part.info["bads"] = list(bads)


def _pooled(evokeds: list[mne.Evoked]) -> list[mne.Evoked]:
    """Return each condition's mean over its trials in all runs."""
    conditions: dict[str, list[mne.Evoked]] = {}
    for evoked in evokeds:
        if evoked.kind == "average":
            conditions.setdefault(brief_name(evoked.comment), []).append(evoked)
    means = [mne.combine_evoked(each, "nave") for each in conditions.values()]
    for mean, name in zip(means, conditions, strict=True):
        mean.comment = name
    return means


def _with_one_code(runs: list[mne.BaseEpochs]) -> list[mne.BaseEpochs]:
    """Give each event's name one code in all runs. Readers number each file anew."""
    codes = dict(runs[0].event_id)
    for run in runs[1:]:
        before = run.events[:, 2].copy()
        for name, code in run.event_id.items():
            free = max(codes.values()) + 1 if code in codes.values() else code
            run.events[before == code, 2] = codes.setdefault(name, free)
        run.event_id = {name: codes[name] for name in run.event_id}
    return runs


def _in_one_scale(runs: list[mne.io.BaseRaw]) -> list[mne.io.BaseRaw]:
    """Load runs whose files differ in resolution, since MNE would not join them."""
    scales = [[ch["cal"] * ch["range"] for ch in run.info["chs"]] for run in runs]
    if all(each == scales[0] for each in scales):
        return runs
    size = sum(float(run.n_times) * len(run.ch_names) for run in runs)
    check_size(size, MAX_EPOCHED, "numbers in the runs", "Resample them.")
    loaded = []
    for run in runs:
        info, marks = run.info.copy(), run.annotations
        for ch in info["chs"]:
            ch.update(cal=1.0, range=1.0)
        loaded.append(mne.io.RawArray(run.get_data(), info, run.first_samp))
        columns = marks.onset, marks.duration, marks.description
        loaded[-1].annotations.append(*columns, extras=list(map(dict, marks.extras)))
    return loaded
