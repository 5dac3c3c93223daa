"""``--regressor``: a column of ``participants.tsv``, or of the trials' own tables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...base.messages import listed
from ...stats.contrast import check_design
from ...stats.designs import Slope
from ...stats.regressors import as_numbers, known_rows
from ..data_set import person_of
from ..options import Options
from .tables import as_value, read_columns

if TYPE_CHECKING:
    import pandas as pd

# Each subject's cells, by the subject's label and the column's title.
_Participants = dict[str, dict[str, str]]


def _read_participants(study: Path) -> _Participants:
    """Read a study's ``participants.tsv``. If there is none, it has no rows."""
    path = study / "participants.tsv"
    people: _Participants = {}
    if path.is_file():
        for line, row in read_columns(path, "participant_id").items():
            label = row.pop("participant_id").removeprefix("sub-")
            if people.setdefault(label, row) != row:
                raise ValueError(
                    f"Line {line} of {path} repeats the participant_id {label!r}. "
                    "Give each person one row."
                )
    return people


def _participant_row(
    options: Options, read: Callable[[Path], _Participants] = _read_participants
) -> dict[str, str]:
    """Return a person's row of that table. It has empty cells if they are not in it."""
    person = person_of(options.files[0]) if options.files else None
    if person is None:
        return {}
    people = read(person[0])
    titles = next(iter(people.values()), {})
    return people.get(person[1], dict.fromkeys(titles, ""))


def persons_value(options: Options, row: dict[str, str] | None = None) -> float | None:
    """Return a person's regressor from ``participants.tsv``, or from their ``row``.

    It is None if the table has no such column, and NaN if their cell is empty.
    """
    name = str(options.regressor)
    cell = (_participant_row(options) if row is None else row).get(name.lower())
    return None if cell is None else float(as_numbers([as_value(cell)], name)[0])


def check_peoples_values(people: Sequence[Options]) -> None:
    """Refuse a column of ``participants.tsv`` that gives no slope, before the work."""
    if (name := people[0].regressor) is None:
        return
    read_once = cache(_read_participants)
    values = [persons_value(each, _participant_row(each, read_once)) for each in people]
    if any(value is not None for value in values):
        known = np.array(values, dtype=float)
        if len(known) == 1:
            raise ValueError(
                f"{name!r} has one value for each person, so its slope needs a group. "
                "Give more people, or a column of the trials."
            )
        known = known[known_rows(known, name, "people")]
        check_design(Slope(known), f"a slope over {len(known)} people")


def trials_values(table: pd.DataFrame, options: Options) -> dict[int, float]:
    """Return the regressor's value for each trial, from the trials' metadata."""
    name, columns = str(options.regressor), list(table.columns)
    meant = [each for each in columns if each.lower() == name.lower()]
    if not meant:
        known = listed([*columns, *_participant_row(options)]) or "none"
        raise ValueError(
            f"{options.name} has no column {name!r}, in its epochs' metadata or in "
            f"BIDS's tables. Give --regressor one of: {known}."
        )
    if options.contrast:
        raise ValueError(
            f"{name!r} has a value for each trial, so its slope is tested in place of "
            "a contrast. Leave --contrast out, and give --event."
        )
    values = as_numbers(map(as_value, table[name if name in meant else meant[0]]), name)
    return dict(zip(table.index.tolist(), values.tolist(), strict=True))
