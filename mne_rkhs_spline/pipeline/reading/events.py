"""Annotating recordings from BIDS's ``events.tsv``, which overrides their markers."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from itertools import chain
from pathlib import Path

import mne
import numpy as np

from ...ball.arrays import Array
from ...base.log import warn
from ...base.messages import listed
from ...recording.breaks import is_bad, is_break
from ..data_set import sidecars
from ..trials.conditions import count, events_meant
from ..trials.tally import AT_AN_END
from .event_table import USUAL, EventTable

# The tables have renamed a kind of marker if this share of them lie on their rows.
_ON_ROWS = 0.25
# An annotation keeps its row's cells for a regressor, except these: MNE reserves them.
_RESERVED = "onset", "duration", "description", "ch_names"


def apply_events(
    runs: dict[Path, mne.io.BaseRaw], wanted: Sequence[str]
) -> Counter[str]:
    """Annotate some runs by their tables, and count the ``wanted`` rows that are lost.

    A file keeps its breaks and bad spans. Its other events serve only for a name that
    no run's table has, or where it has no table.
    """
    tables = {
        path: EventTable.of(table)
        for path in runs
        for table in sidecars(path, "events.tsv")[:1]
    }
    title, lost = _column_with(wanted, tables.values()), Counter[str]()
    renamed = _renamed_markers(runs, tables)
    for path, raw in runs.items():
        if title is not None and "stim" in raw:  # it would offer the same events again
            raw.pick(np.flatnonzero(np.array(raw.get_channel_types()) != "stim"))
        if table := tables.get(path):
            own, usual = raw.annotations.description, table.names("")
            kept = _are_breaks_or_bad(own)
            if title is None:  # keep the markers that the table neither has nor removed
                is_gone = np.isin(own, renamed) & ~_lie_on_rows(raw, table)
                kept |= ~is_gone & ~np.isin(own, usual)
            raw.annotations.delete(np.flatnonzero(~kept))
            names = np.where(_are_breaks_or_bad(usual), usual, table.names(title or ""))
            lost += _annotate(raw, table, names.astype(str), wanted)
        if title is not None:
            _check_has_trials(path, raw, table, wanted)
    return lost


def _column_with(wanted: Sequence[str], tables: Collection[EventTable]) -> str | None:
    """Return the title of the column that has all wanted names, or None.

    The title is "" if they are among the tables' default names.
    """

    def rows_meant(title: str) -> tuple[bool, ...]:
        names = [name for table in tables for name in table.names(title)]
        meant = [events_meant(each, count(names)) for each in wanted]
        return tuple(np.isin(names, [*chain(*meant)])) if meant and all(meant) else ()

    for title in "", *USUAL:
        if rows_meant(title):
            return title
    titles = dict.fromkeys(title for table in tables for title in table.columns)
    found = {rows: title for title in titles if (rows := rows_meant(title))}
    if len(found) > 1:
        raise ValueError(
            f"The tables of events have {listed(wanted)} in several columns. Say "
            f"which, as in: {listed(f'{t}/{wanted[0]}' for t in found.values())}."
        )
    return next(iter(found.values()), None)


def _are_breaks_or_bad(names: Sequence[str]) -> Array:
    """Return a mask of the names that mark a break or a bad span."""
    return np.array([is_break(name) or is_bad(name) for name in names], dtype=bool)


def _lie_on_rows(raw: mne.io.BaseRaw, table: EventTable) -> Array:
    """Return a mask of the file's own events that lie within a sample of a row."""
    own, sfreq = raw.annotations.onset - raw.first_time, raw.info["sfreq"]
    rows = np.rint(table.onsets * sfreq)[:, None] + [-1, 0, 1]
    return np.isin(np.rint(own * sfreq), rows)


def _renamed_markers(
    runs: dict[Path, mne.io.BaseRaw], tables: dict[Path, EventTable]
) -> list[str]:
    """Return the names of the files' markers that the tables list by another name."""
    found = defaultdict(list)
    for path, table in tables.items():
        names = runs[path].annotations.description
        for name, on_a_row in zip(names, _lie_on_rows(runs[path], table), strict=True):
            found[str(name)].append(on_a_row)
    return [name for name, each in found.items() if np.mean(each) >= _ON_ROWS]


def _annotate(
    raw: mne.io.BaseRaw, table: EventTable, names: Array, wanted: Sequence[str]
) -> Counter[str]:
    """Add the rows that lie in the recording, and count the wanted ones that do not."""
    meant = [each for name in wanted for each in events_meant(name, count(names))]
    starts, ends = table.onsets, table.onsets + table.durations
    is_wanted, last = np.isin(names, meant), raw.times[-1]
    is_unknown = np.isnan(starts)
    is_outside = (np.where(is_wanted, starts, ends) < 0) | (starts > last)
    lost = Counter[str]()
    for reason, mask in ("with no onset", is_unknown), (AT_AN_END, is_outside):
        if total := int((is_wanted & mask).sum()):
            warn(f"{table.path.name} has {total} of these events {reason}.")
            lost[reason] = total
    kept = ~is_unknown & ~is_outside & (names != "")
    starts, ends = starts[kept].clip(0), ends[kept].clip(0, last)
    extras = [
        {title: cell for title, cell in table.rows[k].items() if title not in _RESERVED}
        for k in np.flatnonzero(kept)
    ]
    raw.annotations.append(
        raw.first_time + starts, ends - starts, names[kept], extras=extras
    )
    return lost


def _check_has_trials(
    path: Path, raw: mne.io.BaseRaw, table: EventTable | None, wanted: Sequence[str]
) -> None:
    """Warn of a run that has no table, or none of the wanted events."""
    counts = count(raw.annotations.description)
    has_some = any(events_meant(name, counts) for name in wanted)
    if table is None:
        outcome = "its own events are used" if has_some else "it gives no trial"
        warn(f"{path.name} has no events.tsv, so {outcome}.")
    elif not has_some:
        warn(f"{table.path.name} has no {listed(wanted)}, so that run gives no trial.")
