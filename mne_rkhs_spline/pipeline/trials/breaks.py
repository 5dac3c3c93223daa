"""Breaks in a recording, at which its voltages step, however the format marks them."""

from __future__ import annotations

from pathlib import Path

import mne
import numpy as np

from ...ball.arrays import Array
from ...base.mne_private import raw_sfreq
from ...recording.breaks import TAG, break_samples, break_times
from .triggers import fresh_starts

#: The reason that a trial gets in the drop log.
BREAK = "boundary"


def mark_breaks(raw: mne.io.BaseRaw, path: Path | None = None) -> None:
    """Annotate the breaks that BDF keeps in its status, and EDF+D in its records.

    Those of EDF+D are found only with the ``path`` that the data were just read from.
    """
    if path is not None and path.suffix.lower() in (".edf", ".bdf"):
        _close_gaps(raw, path)
    if len(times := fresh_starts(raw)):
        raw.annotations.append(times, 0, BREAK)


def room_around(raw: mne.io.BaseRaw, samples: Array) -> tuple[float, float]:
    """Return the median time in s from events to the last break, and to the next."""
    sfreq = raw.info["sfreq"]
    starts = np.sort(np.r_[raw.first_samp, break_samples(raw), raw.last_samp + 1])
    following = np.searchsorted(starts, samples, "right").clip(1, len(starts) - 1)
    room = samples - starts[following - 1], starts[following] - 1 - samples
    before, after = np.quantile(room, 0.5, axis=1, method="higher") / sfreq
    return float(before), float(after)


def crossing_a_break(epochs: mne.BaseEpochs) -> Array:
    """Return a mask of the epochs that have samples on both sides of a break."""
    # EEGLAB's epochs are named after all the events in them.
    named = [
        k for name, k in epochs.event_id.items() if "/" in name and TAG.search(name)
    ]
    crossing = np.isin(epochs.events[:, 2], named)
    if epochs.annotations is not None:
        samples, sfreq = epochs.events[:, 0] + 0.25, raw_sfreq(epochs)
        spans = samples / sfreq + epochs.times[[0, -1], None]
        first, last = np.searchsorted(break_times(epochs.annotations), spans)
        crossing |= first < last
    return crossing


def _close_gaps(raw: mne.io.BaseRaw, path: Path) -> None:
    """Mark the gaps of an EDF+D file as breaks, and shift the annotations to match.

    MNE joins the records end to end, but leaves the annotations at their clock times.
    """
    starts = _record_starts(path)
    duration = raw.n_times / raw.info["sfreq"] / max(len(starts), 1)
    gaps = 1 + np.flatnonzero(np.diff(starts) > duration + 1 / raw.info["sfreq"])
    if not len(gaps):
        return
    marks = mne.read_annotations(path)
    record = np.maximum(np.searchsorted(starts, marks.onset, "right") - 1, 0)
    within = np.minimum(marks.onset - starts[record], duration)
    moved = mne.Annotations(
        np.r_[duration * record + within, duration * gaps],
        np.r_[marks.duration, 0 * gaps],
        [*map(str, marks.description), *[BREAK] * len(gaps)],
    )
    raw.set_annotations(moved, emit_warning=False)


def _record_starts(path: Path) -> Array:
    """Return the start in s of each record of an EDF+D or BDF+D file; else none."""
    with path.open("rb") as file:
        header = file.read(256)
        if header[193:197] != b"DF+D":
            return np.empty(0)
        count, width = int(header[252:]), 3 if header[192:193] == b"B" else 2
        signals = file.read(256 * count)
        labels = np.frombuffer(signals, "S16", count)
        sizes = width * np.frombuffer(signals, "S8", count, 216 * count).astype(int)
        clock = [b"DF Annotations" in label for label in labels].index(True)
        first, starts = file.tell() + sizes[:clock].sum(), []
        for record in range((path.stat().st_size - file.tell()) // sizes.sum()):
            file.seek(first + record * sizes.sum())
            starts.append(float(file.read(sizes[clock]).partition(b"\x14")[0]))
    return np.subtract(starts, starts[:1])
