"""Long annotated blocks, as of eyes open and closed, cut into stretches."""

from __future__ import annotations

import mne
import numpy as np

from ...ball.arrays import Array
from ...base.limits import MAX_EPOCHED, check_size
from ...sources.comparison import peak_seconds
from ..options import Options

# In s: an annotation that lasts so long marks a state, and not an event.
_SHORTEST_BLOCK = 10.0


def cut_blocks(
    raw: mne.io.BaseRaw, events: Array, codes: dict[str, int], options: Options
) -> tuple[mne.Epochs, Array] | None:
    """Cut long annotations into epochs, and return each block's first sample too.

    This applies to a band's power with no ``tmax`` and no baseline; else the result is
    None. ``tmin`` leaves out the start of each block.
    """
    marks, sfreq, skipped = raw.annotations, raw.info["sfreq"], options.tmin or 0
    chosen = np.flatnonzero([name in codes for name in marks.description])
    is_timed = options.tmax is not None or options.baseline or options.baseline_window
    if not (options.band and len(chosen) == len(events) > 0) or is_timed or skipped < 0:
        return None
    if np.median(marks.duration[chosen]) < _SHORTEST_BLOCK:
        return None
    length = round(2 * peak_seconds((options.band[0], options.band[1])) * sfreq)
    ends = events[:, 0] + np.rint(marks.duration[chosen] * sfreq).astype(int)
    ends = np.minimum(ends, [*events[1:, 0], raw.last_samp + 1])  # none counts twice
    starts = [
        (start, 0, code)
        for (first, _, code), end in zip(events, ends, strict=True)
        for start in range(first + round(skipped * sfreq), end - length + 1, length)
    ]
    if not starts:
        raise ValueError(f"--tmin {skipped:g} leaves nothing of the blocks. Lower it.")
    size = float(len(starts)) * length * len(raw.ch_names)
    check_size(size, MAX_EPOCHED, "numbers in the blocks", "Resample the data.")
    tmax = (length - 1) / sfreq
    epochs = mne.Epochs(
        raw, np.array(starts), codes, 0, tmax, baseline=None, on_missing="ignore"
    )
    return epochs, events[:, 0]
