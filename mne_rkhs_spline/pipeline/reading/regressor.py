"""``--regressor``: a column of ``participants.tsv``, or of the trials' own tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from ...base.messages import listed
from ...stats.contrast import check_design
from ...stats.designs import Slope
from ...stats.regressors import as_numbers, known_rows
from ..data_set import person_of
from ..options import Options
from .tables import NO_NUMBER, number, read_columns


def persons_value(options: Options) -> float | None:
    """Return it if ``participants.tsv`` has the column; NaN if it has none for them."""
    rows, title = _participants(options), str(options.regressor).lower()
    if not any(title in row for row in rows.values()):
        return None
    cell = rows.get(_label(options), {}).get(title)
    return float(as_numbers([_as_value(cell)], str(options.regressor))[0])


def check_peoples_values(people: Sequence[Options]) -> None:
    """Refuse a column of ``participants.tsv`` that gives no slope, before the work."""
    if (name := people[0].regressor) is None:
        return
    values = [persons_value(each) for each in people]
    if any(value is not None for value in values):
        known = np.array(values, dtype=float)
        if len(known) == 1:
            raise ValueError(
                f"{name!r} has one value for each person, so its slope needs a group. "
                "Give more people, or a column of the trials."
            )
        known = known[known_rows(known, name, "people")]
        check_design(Slope(known), f"a slope over {len(known)} people")


def trials_values(
    data: Any, epochs: mne.BaseEpochs, options: Options
) -> dict[int, float]:
    """Return each epoch's value under its ``selection``. They are of ``data``."""
    import pandas as pd

    name, table = str(options.regressor), epochs.metadata
    if isinstance(data, mne.io.BaseRaw):  # whose annotations hold the rows of BIDS
        marks, names = data.annotations, {c: n for n, c in epochs.event_id.items()}
        samples = np.rint(marks.onset * data.info["sfreq"]).astype(int)
        keys = zip(samples.tolist(), map(str, marks.description), strict=True)
        rows = dict(zip(keys, map(dict, marks.extras), strict=True))
        table = pd.DataFrame([rows.get((s, names[c]), {}) for s, _, c in epochs.events])
    columns = [] if table is None else list(map(str, table.columns))
    meant = [each for each in columns if each.lower() == name.lower()]
    if not meant:
        others = next(iter(_participants(options).values()), {})
        known = listed([*columns, *others]) or "none"
        raise ValueError(
            f"{options.name} has no column {name!r}, in its epochs' metadata or in "
            f"BIDS's tables. Give --regressor one of: {known}."
        )
    if options.contrast:
        raise ValueError(
            f"{name!r} has a value for each trial, so its slope is tested in place of "
            "a contrast. Leave --contrast out, and give --event."
        )
    values = as_numbers(
        map(_as_value, table[name if name in meant else meant[0]]), name
    )
    return dict(zip(epochs.selection.tolist(), values.tolist(), strict=True))


def _as_value(cell: Any) -> Any:
    """Return a table's text as a number, or as None if it says that there is none."""
    if not isinstance(cell, str):
        return cell
    if cell.lower() in NO_NUMBER:
        return None
    return number(cell) if np.isfinite(number(cell)) else cell


def _label(options: Options) -> str:
    person = person_of(options.files[0])
    return person[1] if person else ""


def _participants(options: Options) -> dict[str, dict[str, str]]:
    """Return the rows of the study's table, by each subject's label."""
    person = person_of(options.files[0]) if options.files else None
    if person is None or not (path := person[0] / "participants.tsv").is_file():
        return {}
    people: dict[str, dict[str, str]] = {}
    for line, row in read_columns(path, "participant_id").items():
        label = row.pop("participant_id").removeprefix("sub-")
        if people.setdefault(label, row) != row:
            raise ValueError(f"Line {line} of {path} has {label} again. Keep one.")
    return people
