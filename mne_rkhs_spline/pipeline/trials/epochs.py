"""Finding events, cutting and choosing trials, and their baseline's covariance."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import ceil

import mne
import numpy as np

from ...ball.arrays import BLOCK, Array
from ...base.limits import MAX_EPOCHED, check_size
from ...base.log import warn
from ...base.messages import listed
from ...base.mne_private import epochs_view, set_info
from ...search.constants import FEWEST
from ..options import Options
from . import tally
from .breaks import BREAK, crossing_a_break, room_around
from .conditions import check_spelling, count, find_events, offer
from .triggers import trigger_events

# An epoch's span in s, as MNE's, where --tmin and --tmax do not say otherwise.
_USUAL_SPAN = -0.2, 0.5
# A rhythm needs several cycles on each side.
_RHYTHM_SPAN = -1.0, 1.0
# With fewer samples than this for each channel, MNE advises against a plain covariance.
_SAMPLES_PER_CHANNEL = 5


def cut(
    raw: mne.io.BaseRaw, events: Array, codes: dict[str, int], options: Options
) -> mne.Epochs:
    """Return Epochs around some events, without reading their data yet."""
    first, last = _span(raw, events[:, 0], options)
    check_size(
        len(events) * len(raw.ch_names) * (last - first) * raw.info["sfreq"],
        MAX_EPOCHED,
        "numbers in the epochs",
        "Give --tmin and --tmax in seconds, shorten them, or resample the data.",
    )
    return mne.Epochs(
        raw,
        events,
        codes,
        first,
        last,
        baseline=None,
        event_repeated="drop",
        on_missing="ignore",
    )


def drop_broken(epochs: mne.BaseEpochs, before: Counter) -> Counter:
    """Drop trials across a break, load the rest, and count the lost ones by reason.

    ``before`` counts the trials that were dropped earlier, which are not reported.
    """
    if (crossing := crossing_a_break(epochs)).any():
        epochs.drop(np.flatnonzero(crossing), BREAK)
    if len(epochs.events):
        epochs.load_data()
    if lost := tally.dropped(epochs) - before:
        total = lost.total() + len(epochs.events)
        tell = f"{lost.total()} of {total} trials are left out: {tally.reasons(lost)}."
        if not len(epochs.events):
            raise ValueError(f"{tell} Shorten --tmin and --tmax, which are in seconds.")
        warn(tell)
    return lost


def choose(epochs: mne.BaseEpochs, options: Options) -> list[list[str]]:
    """Return the names of the events to average, for each side of a contrast."""
    counts = _counts(epochs)
    if not counts:
        raise ValueError(f"{options.name} has no epochs left. Reject fewer of them.")
    if not options.named:
        if len(counts) > 1:
            warn(f"The epochs of all events are averaged together. {offer(counts)}")
        return [list(counts)]
    sides = [
        find_events(each, counts, options.name, epochs.event_id)
        for each in options.choices
    ]
    check_spelling([name for side in sides for name in side], counts)
    if options.contrast:  # "a" against "a/b" means the other trials of "a"
        sides = [
            [name for name in own if name not in other] if {*other} < {*own} else own
            for own, other in (sides, sides[::-1])
        ]
    if options.contrast and (both := set(sides[0]) & set(sides[1])):
        raise ValueError(
            f"Both sides of --contrast hold {listed(sorted(both))}. Give two that "
            "share no event."
        )
    return sides


def select(epochs: mne.BaseEpochs, names: list[str]) -> mne.BaseEpochs:
    """Return the epochs of exactly these events: MNE's "a" would bring "a/b" too."""
    chosen = np.isin(epochs.events[:, 2], [epochs.event_id[each] for each in names])
    return epochs if chosen.all() else epochs[np.flatnonzero(chosen)]


def split(epochs: mne.BaseEpochs, sides: list[list[str]]) -> list[mne.BaseEpochs]:
    """Return the epochs of each side of a contrast, as views of the sorted data.

    The data are sorted in place, so that they are not copied.
    """
    codes = epochs.events[:, 2]
    rows = [
        np.flatnonzero(np.isin(codes, [epochs.event_id[name] for name in names]))
        for names in sides
    ]
    rest = np.setdiff1d(np.arange(len(codes)), np.concatenate(rows))
    if (np.diff(order := np.concatenate([*rows, rest])) < 0).any():
        for channel in epochs.get_data(copy=False).swapaxes(0, 1):
            channel[:] = channel[order]
        epochs.events, epochs.selection = epochs.events[order], epochs.selection[order]
    ends = pairwise(np.cumsum([0, *map(len, rows)]))
    return [
        epochs_view(epochs, slice(*span), " + ".join(names))
        for span, names in zip(ends, sides, strict=True)
    ]


def baseline_covariance(
    epochs: mne.BaseEpochs, window: Sequence[float]
) -> mne.Covariance | None:
    """Return the covariance in a window, or up to time 0; None if that is too short."""
    span = dict(zip(("tmin", "tmax"), window, strict=True)) if window else dict(tmax=0)
    times = epochs.times
    before = np.count_nonzero(
        (times >= span.get("tmin", -np.inf)) & (times < span["tmax"])
    )
    if before < FEWEST:
        return None
    picks = mne.pick_types(epochs.info, meg=True, eeg=True, ref_meg=False)
    broken = [not np.isfinite(epochs.get_data([k])).all() for k in picks]
    if any(broken):
        raise ValueError(
            "The data have NaN or infinity in "
            f"{listed(np.array(epochs.ch_names)[picks[broken]])}. Repair them, or mark "
            "these channels bad."
        )
    needed = ceil(_SAMPLES_PER_CHANNEL * len(picks) / before)
    # So few samples cannot show the rank, so the header must.
    options = {} if len(epochs) >= needed else dict(method="oas", rank="info")
    # MNE holds several copies of what it is given, so it gets a part at a time.
    at_once = max(needed, BLOCK // 4 // (len(epochs.ch_names) * len(times)))
    ends = np.linspace(0, len(epochs), max(len(epochs) // at_once, 1) + 1).astype(int)
    total, n_samples = 0, 0
    info = epochs.info.copy()
    set_info(info, custom_ref_applied=True)  # the operator adds the average reference
    for rows in pairwise(ends):
        part = epochs_view(epochs, slice(*rows), "all")
        part.info = info
        cov = mne.compute_covariance(part, **span, **options)
        total += cov["nfree"] * cov.data
        n_samples += cov["nfree"] + 1
    cov.update(data=total / (n_samples - 1), nfree=n_samples - 1)
    return cov


def _counts(epochs: mne.BaseEpochs) -> Mapping[str, int]:
    names = {code: name for name, code in epochs.event_id.items()}
    return count(names[code] for code in epochs.events[:, 2])


def find(raw: mne.io.BaseRaw, options: Options) -> tuple[Array, dict[str, int]]:
    """Return the events that the options name, and the code of each name.

    They come from the annotations, or else from the trigger channel.
    """
    marked, wanted = count(raw.annotations.description), options.named
    events, idle = np.empty((0, 3), int), 0
    if not (wanted and set(wanted) <= set(marked)):
        events, idle = trigger_events(raw)
    counts = count(events[:, 2]) | marked
    if not wanted:
        raise ValueError(
            f"{options.name} holds continuous data. {offer(counts)} For a rhythm at "
            "rest, give --band."
        )
    on_the_port = {str(code): code | idle for code in events[:, 2]}
    names = find_events(wanted, counts, options.name, on_the_port)
    check_spelling(names, counts)
    if set(names) <= set(marked):
        codes = {name: k for k, name in enumerate(names, 1)}
        return mne.events_from_annotations(raw, codes, regexp=None)[0], codes
    if set(names) & set(marked):
        raise ValueError(
            f"Of the events {listed(names)}, some are annotations and some are numbers "
            "of the trigger channel. Give one kind."
        )
    events = events[np.isin(events[:, 2], list(map(int, names)))]
    events[:, 2] |= idle
    codes = {name: int(on_the_port[name]) for name in names}
    return events, codes


def _span(raw: mne.io.BaseRaw, samples: Array, options: Options) -> tuple[float, float]:
    """Return an epoch's start and end in s: the usual span, widened as is asked for."""
    start, end = _RHYTHM_SPAN if options.band else _USUAL_SPAN
    if options.tmax is None and options.tmin is not None and options.tmin >= end:
        raise ValueError(f"Epochs end at {end:g} s. Give --tmax too, in seconds.")
    asked = [
        t
        for t in (options.tmin, options.tmax, *options.baseline_window)
        if t is not None
    ]
    if not options.baseline_window and options.baseline is not False:
        start += min(options.tmin or 0, 0)  # the baseline ends where the window starts
    step = 1 / raw.info["sfreq"]  # to spare, so that the later crop lies within them
    first = min([start, *(time - step for time in asked)])
    last = max([end if options.tmax is None else 0, *(time + step for time in asked)])
    # An average or segments that are stored as continuous data have less to give.
    before, after = room_around(raw, samples)
    if -before <= min(asked, default=0) + step / 2:
        first = max(first, -before)
    if after >= max([step, *asked]) - step / 2:
        last = min(last, after)
    return first, last
