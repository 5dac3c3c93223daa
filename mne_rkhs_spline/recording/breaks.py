"""Where a recording's annotations say that it breaks, and which spans are good."""

from __future__ import annotations

import re

import mne
import numpy as np

from ..ball.arrays import Array

#: EEGLAB's and ERPLAB's mark, alone or among other names.
TAG = re.compile(r"(^|/)(boundary|-99)($|/)", re.I)
# Theirs, MNE's, BrainVision's, Nihon Kohden's and GDF's.
_MARK = re.compile(
    rf"{TAG.pattern}|^(edge|bad)[ _]boundary|^edge$|new segment|dc correction"
    r"|^segment: rec start|^32766$",
    re.I,
)


def is_break(name: str) -> bool:
    """Tell whether an annotation of this name marks one."""
    return bool(_MARK.search(name))


def is_bad(name: str) -> bool:
    """Tell whether an annotation of this name marks a span to leave out, as in MNE."""
    return name.lower().startswith("bad")


def break_times(annotations: mne.Annotations) -> Array:
    """Return the onsets alone. EEGLAB's durations are of the data that were cut out."""
    chosen = np.array([is_break(name) for name in annotations.description], dtype=bool)
    return np.sort(annotations.onset[chosen])


def break_samples(raw: mne.io.BaseRaw) -> Array:
    """Return the first sample after each break, counted as those of events are."""
    return _samples_from(break_times(raw.annotations), raw)


def good_spans(raw: mne.io.BaseRaw, start: int, stop: int) -> list[tuple[int, int]]:
    """Return the start and the stop of each span that is unbroken and not bad."""
    marks = raw.annotations
    bad = np.array([is_bad(name) for name in marks.description], dtype=bool)
    gaps = _samples_from(np.c_[marks.onset, marks.onset + marks.duration][bad], raw)
    gaps = np.r_[gaps, break_samples(raw)[:, None].repeat(2, 1)] - raw.first_samp
    spans = []
    for first, last in sorted([*gaps.astype(int).tolist(), [stop, stop]]):
        if min(first, stop) > start:
            spans.append((start, min(first, stop)))
        start = max(start, last)
    return spans


def _samples_from(times: Array, raw: mne.io.BaseRaw) -> Array:
    return np.ceil(times * raw.info["sfreq"] - 0.25)
