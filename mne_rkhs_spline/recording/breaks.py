"""Where a recording's annotations say that it breaks, and which spans are good."""

from __future__ import annotations

import re

import mne
import numpy as np

from ..ball.arrays import Array

#: How EEGLAB and ERPLAB name a break, alone or as one tag of a name.
TAG = re.compile(r"(^|/)(boundary|-99)($|/)", re.I)
# Those two names, and the names in MNE, BrainVision, Nihon Kohden and GDF.
_MARK = re.compile(
    rf"{TAG.pattern}|^(edge|bad)[ _]boundary|^edge$|new segment|dc correction"
    r"|^segment: rec start|^32766$",
    re.I,
)


def is_break(name: str) -> bool:
    """Tell whether an annotation of this name marks a break in the recording."""
    return bool(_MARK.search(name))


def is_bad(name: str) -> bool:
    """Tell whether an annotation of this name marks a span to leave out, as in MNE."""
    return name.lower().startswith("bad")


def break_times(annotations: mne.Annotations) -> Array:
    """Return the sorted onsets of the breaks, in s.

    Their durations are ignored: EEGLAB's are those of the data that were cut out.
    """
    chosen = np.array([is_break(name) for name in annotations.description], dtype=bool)
    return np.sort(annotations.onset[chosen])


def break_samples(raw: mne.io.BaseRaw) -> Array:
    """Return the first sample after each break, numbered as in MNE's events."""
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
    """Return the first sample at or after each time, allowing for its rounding."""
    return np.ceil(times * raw.info["sfreq"] - 0.25)
