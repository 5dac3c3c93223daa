"""A table of the trials: their conditions, and all that their file says of them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ..options import Options
from ..trials.conditions import events_meant
from .tables import as_value

if TYPE_CHECKING:
    import pandas as pd

# More events than this, if none was named, are single stimuli and no conditions.
_MOST_CONDITIONS = 8


def metadata_of(data: Any, epochs: mne.BaseEpochs) -> pd.DataFrame:
    """Return the epochs' metadata, by their numbers in ``selection``.

    Those cut from continuous ``data`` have the cells of their rows in ``events.tsv``.
    """
    import pandas as pd

    table = epochs.metadata
    if isinstance(data, mne.io.BaseRaw):  # whose annotations hold the rows of BIDS
        marks, names = data.annotations, {c: n for n, c in epochs.event_id.items()}
        samples = np.rint(marks.onset * data.info["sfreq"]).astype(int)
        keys = zip(samples.tolist(), map(str, marks.description), strict=True)
        rows = dict(zip(keys, map(dict, marks.extras), strict=True))
        table = pd.DataFrame([rows.get((s, names[c]), {}) for s, _, c in epochs.events])
        table = table.apply(_as_numbers)
    if table is None:
        return pd.DataFrame(index=epochs.selection)
    return table.set_axis(epochs.selection).rename(columns=str)


def trial_table(
    epochs: mne.BaseEpochs,
    metadata: pd.DataFrame,
    sides: list[list[str]],
    options: Options,
) -> pd.DataFrame:
    """Return each trial's number, condition and event, and then its metadata.

    A condition is one side of a contrast, one name that was given, or else one event.
    """
    import pandas as pd

    counts = dict.fromkeys((name for side in sides for name in side), 1)
    groups = {
        name: events_meant(name, counts, epochs.event_id) for name in options.named
    }
    if options.contrast:
        groups = dict(zip(options.contrast, sides, strict=True))
    elif not groups and len(counts) > _MOST_CONDITIONS:
        groups = {"all": list(counts)}
    elif not groups:
        groups = {name: [name] for name in counts}
    # Of the names "a" and "a/b", the narrower one has its own trials.
    widest_first = sorted(groups, key=lambda name: -len(groups[name]))
    conditions = {event: name for name in widest_first for event in groups[name]}
    names = {code: name for name, code in epochs.event_id.items()}
    events = [names[code] for code in epochs.events[:, 2]]
    own = dict(
        trial=epochs.selection,
        condition=pd.Categorical(list(map(conditions.get, events)), list(groups)),
        event=events,
        event_sample=epochs.events[:, 0],
    )
    metadata = metadata.rename(columns={name: f"metadata_{name}" for name in own})
    return pd.DataFrame(own, epochs.selection).join(metadata)


def _as_numbers(column: pd.Series) -> pd.Series:
    """Return a column of text as numbers, if all of its cells are numbers or empty."""
    values = column.map(as_value)
    return column if any(isinstance(each, str) for each in values) else values
