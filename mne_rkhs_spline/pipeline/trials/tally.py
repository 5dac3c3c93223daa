"""How many trials went in, and how many were left out and why."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import mne

from ...base.log import muted
from ...recording.breaks import good_spans
from ...sources.measured import slice_of
from .breaks import BREAK

AT_AN_END = "past an end of the recording"
# The words for each entry of MNE's drop log. Any other entry names a bad span.
_REASONS = {
    BREAK: "across a break in the recording",
    "NO_DATA": AT_AN_END,
    "TOO_SHORT": AT_AN_END,
    "DROP DUPLICATE": "at the same sample as another",
}


def dropped(epochs: mne.BaseEpochs) -> Counter[str]:
    """Return how many epochs were dropped for each reason."""
    entries = (log[0] for log in epochs.drop_log if log and log[0] != "IGNORED")
    return Counter(_REASONS.get(e, "in a span that is marked bad") for e in entries)


def reasons(lost: Counter[str]) -> str:
    """Say why trials were dropped."""
    return ", ".join(f"{number} {reason}" for reason, number in lost.most_common())


def of_trials(
    parts: Sequence[mne.Evoked], names: Sequence[str], lost: Counter[str], earlier: int
) -> str:
    """Say how many trials went in, were ``lost``, and had been dropped ``earlier``."""
    text = f"{_counted(parts, names)} went in"
    if lost:
        were = "was" if lost.total() == 1 else "were"
        text += f", and {lost.total()} {were} left out: {reasons(lost)}."
    else:
        text += ", and none was left out."
    if earlier:
        text += f" The file's log has {earlier} more, of any event, as dropped earlier."
    return text


def of_averages(parts: Sequence[mne.Evoked], holder: str) -> str:
    """Say how many trials some averages hold, according to their ``holder``."""
    counted = _counted(parts, [each.comment for each in parts])
    unknown = "it does not say if any were left out"
    return f"{counted} went in, as the {holder} says; {unknown}."


def seconds(
    raw: mne.io.BaseRaw, tmin: float | None, tmax: float | None
) -> tuple[float, float]:
    """Return how many seconds between two times are good, and how many are bad."""
    sfreq = raw.info["sfreq"]
    with muted():  # the search warns of a window beyond the data
        window = slice_of(raw.times, sfreq, tmin, tmax)
    spans = good_spans(raw, window.start, window.stop)
    good = sum(stop - start for start, stop in spans)
    return good / sfreq, (window.stop - window.start - good) / sfreq


def of_continuous(good: float, lost: float) -> str:
    """Say how many seconds went in, and how many were bad."""
    bad = f"{lost:.4g} s were" if lost else "none was"
    return f"{good:.4g} s of continuous data went in, and {bad} left out as bad."


def _counted(parts: Sequence[mne.Evoked], names: Sequence[str]) -> str:
    total = sum(part.nave for part in parts)
    each = (f"{part.nave:.0f} of {n}" for part, n in zip(parts, names, strict=True))
    split = f" ({', '.join(each)})" if len(parts) > 1 else ""
    return f"{total:.0f} {'trial' if total == 1 else 'trials'}{split}"
