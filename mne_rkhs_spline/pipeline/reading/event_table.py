"""BIDS's ``events.tsv``: the times of its rows, and their names in each column."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...ball.arrays import Array
from .tables import NO_NUMBER, number, read_columns

#: The columns that usually name events, in the order in which they count.
USUAL = "trial_type", "stim_type", "event_type", "value"
_NO_NAMES = "onset", "duration", "sample", "hed"
# Numbers in any other column, such as a block's, are not the codes of events.
_OF_CODES = re.compile("value|type|code|trigger|marker")


@dataclass(frozen=True)
class EventTable:
    """One ``events.tsv``. Times are in s from the first sample; unknown onsets are NaN.

    ``columns`` has only the columns that may name events, and ``rows`` has every cell.
    """

    path: Path
    onsets: Array
    durations: Array
    columns: dict[str, list[str]]
    rows: list[dict[str, str]]

    @classmethod
    def of(cls, path: Path) -> EventTable:
        """Read a table from its file."""
        rows, columns = read_columns(path, "onset"), {}
        for title in next(iter(rows.values()), {}):
            # A spreadsheet may write the code 1 as 1.0.
            cells = [re.sub(r"^(\d+)[.,]0+$", r"\1", r[title]) for r in rows.values()]
            has_codes = any(cells) and _OF_CODES.search(title)
            if title not in _NO_NAMES and (has_codes or _has_text(cells)):
                columns[title] = cells
        onsets, durations = (_seconds(rows, t, path) for t in ("onset", "duration"))
        return cls(
            path, onsets, np.nan_to_num(durations).clip(0), columns, [*rows.values()]
        )

    def names(self, title: str) -> list[str]:
        """Return each row's name in a column, as "title/cell".

        With no title, the names are the cells of the default column. As in mne-bids, a
        name that comes with several values gets each as a tag.
        """
        if title:
            return [f"{title}/{cell}" if cell else "" for cell in self._cells(title)]
        pairs = list(
            zip(self._cells(self._default_title()), self._cells("value"), strict=True)
        )
        n_values = Counter(name for name, _ in set(pairs))
        return [
            f"{name}/{value or 'na'}" if name and n_values[name] > 1 else name
            for name, value in pairs
        ]

    def _default_title(self) -> str:
        """Choose "trial_type", else the first column of text, or else of codes."""
        if "trial_type" in self.columns:
            return "trial_type"
        titles = [title for title in (*USUAL, *self.columns) if title in self.columns]
        return max(titles, key=lambda t: _has_text(self.columns[t]), default="")

    def _cells(self, title: str) -> list[str]:
        return self.columns.get(title, [""] * len(self.onsets))


def _has_text(cells: list[str]) -> bool:
    return any(np.isnan(number(c)) and c.lower() not in NO_NUMBER for c in set(cells))


def _seconds(rows: dict[int, dict[str, str]], title: str, path: Path) -> Array:
    """Return a column of times. A comma is refused if other cells have a point."""
    cells = {line: row.get(title, "") for line, row in rows.items()}
    has_points = any("." in cell for cell in cells.values())
    for line, cell in cells.items():
        is_clear = np.isfinite(number(cell)) and not (has_points and "," in cell)
        if not (is_clear or cell.lower() in NO_NUMBER):
            raise ValueError(
                f"Line {line} of {path} has the {title} {cell!r}. Write seconds, such "
                "as 1234.5, or n/a."
            )
    return np.array([number(cell) for cell in cells.values()], dtype=float)
